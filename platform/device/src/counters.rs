//! Rollback counters: one for each name under each trust anchor, and one for each held component.

use suit_components::Memory;
use suit_components::state::{Counter, Name};
use suit_processor::{Component, Components, Crypto, Fault, Manifest, Node, fingerprint};

use crate::Ledger;

/// The fingerprint of a manifest-component-id; all zero for none.
pub(crate) type NameKey = [u8; 16];

/// The members of a set of anchors or manifest slots.
pub(crate) fn members(mut set: u32) -> impl Iterator<Item = u8> {
    core::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as u8);
        set &= set.wrapping_sub(1);
        lowest
    })
}

/// Why counters are looked at. Each checks them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Visit {
    /// Components are about to be written.
    Write,
    /// A manifest is opened: its name counts too, and must find room.
    Admit,
    /// The update has succeeded: they all rise when it becomes final.
    Raise,
}

fn is_free(name: &Name) -> bool {
    name.counter.value | name.counter.pending == 0
}

/// Checks a sequence number against a counter, and notes the counter that refuses it.
#[inline(never)]
fn check(
    counter: &mut Counter,
    number: &u64,
    visit: Visit,
    refusing: &mut u64,
) -> Result<(), Fault> {
    if *number < counter.value {
        *refusing = counter.value;
        return Err(Fault::Rollback);
    }
    if visit == Visit::Raise && *number > counter.pending {
        counter.pending = *number;
    }
    Ok(())
}

impl<M: Memory> Ledger<'_, M> {
    /// Makes a manifest's name the one in `run`.
    #[inline(never)]
    pub(crate) fn read_name(
        &mut self,
        node: &Node<'_>,
        crypto: &mut impl Crypto,
    ) -> Result<(), Fault> {
        self.run.name = [0; 16];
        let name = node.manifest().and_then(Manifest::name);
        name.map_or(Ok(()), |name| fingerprint(crypto, name.segments(), &mut self.run.name))
    }

    /// Visits the counters of `components`, and those of the name in `run` under each signer.
    /// The counter of a component that no root can hold stays at 0.
    #[inline(never)]
    pub(crate) fn visit_counters(
        &mut self,
        node: &Node<'_>,
        components: Components,
        visit: Visit,
    ) -> Result<(), Fault> {
        let Some(manifest) = node.manifest() else { return Ok(()) };
        let (number, count) =
            (manifest.sequence_number(), usize::from(self.store.layout().names()));
        let state = self.store.state_mut();
        // A dependency with no name has no counter for it.
        let is_named =
            visit != Visit::Write && (node.dependent().is_none() || manifest.name().is_some());
        let (mut key, mut signers) = (self.run.name, if is_named { manifest.signers() } else { 0 });
        while signers != 0 {
            key[15] = signers.trailing_zeros() as u8;
            signers &= signers - 1;
            let (mut found, mut free) = (None, 0);
            for name in state.names.iter_mut().take(count) {
                if is_free(name) {
                    free += 1;
                    found = found.or(Some(name));
                } else if name.key == key {
                    (found, free) = (Some(name), u8::MAX);
                    break;
                }
            }
            // A free entry is promised now, so that the update cannot fail for it when all is done.
            self.run.reserved =
                self.run.reserved.saturating_add((visit == Visit::Admit && free != u8::MAX).into());
            let name = found
                .filter(|_| visit == Visit::Raise || self.run.reserved <= free)
                .ok_or(Fault::TooManyNames)?;
            if visit == Visit::Raise {
                name.key = key;
            }
            check(&mut name.counter, &number, visit, &mut self.refusing)?;
        }
        for (own, entry) in (0..).map(Component).zip(&mut state.components) {
            if components.contains(own) {
                check(&mut entry.counter, &number, visit, &mut self.refusing)?;
            }
        }
        Ok(())
    }
}
