//! Rollback counters: one for each name under each trust anchor, and one for each held component.

use suit_components::Memory;
use suit_components::state::{Counter, Name};
use suit_processor::{Component, Components, Crypto, Fault, Manifest, Node, fingerprint};

use crate::Ledger;

/// The fingerprint of a manifest-component-id; all zero for none.
pub(crate) type NameKey = [u8; 16];

#[inline(never)]
pub(crate) fn name_of(manifest: &Manifest<'_>, crypto: &mut impl Crypto) -> Result<NameKey, Fault> {
    manifest.name().map_or(Ok([0; 16]), |name| fingerprint(crypto, name.segments()))
}

/// The members of a set of anchors or manifest slots.
pub(crate) fn members(mut set: u32) -> impl Iterator<Item = u8> {
    core::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as u8);
        set &= set.wrapping_sub(1);
        lowest
    })
}

/// The keys of a manifest's name counters. A dependency with no name has none.
fn keys(
    node: &Node<'_>,
    manifest: &Manifest<'_>,
    mut name: NameKey,
) -> impl Iterator<Item = NameKey> + use<> {
    let is_counted = node.dependent().is_none() || manifest.name().is_some();
    members(if is_counted { manifest.signers() } else { 0 }).map(move |anchor| {
        name[15] = anchor;
        name
    })
}

fn is_free(name: &Name) -> bool {
    name.counter.value | name.counter.pending == 0
}

fn raise(counter: &mut Counter, number: u64) {
    counter.pending = counter.pending.max(number);
}

impl<M: Memory> Ledger<'_, M> {
    fn names(&mut self) -> &mut [Name] {
        let count = self.store.layout().names().into();
        self.store.state_mut().names.get_mut(..count).unwrap_or_default()
    }

    #[inline(never)]
    fn name_entry(&mut self, key: &NameKey) -> Option<&mut Name> {
        self.names().iter_mut().find(|name| !is_free(name) && name.key == *key)
    }

    fn check(&mut self, manifest: &Manifest<'_>, counter: u64) -> Result<(), Fault> {
        self.refusing = counter;
        if manifest.sequence_number() < counter { Err(Fault::Rollback) } else { Ok(()) }
    }

    /// Checks the counters of a manifest's name, and that there is room for those it lacks.
    pub(crate) fn admit_name(
        &mut self,
        node: &Node<'_>,
        manifest: &Manifest<'_>,
        crypto: &mut impl Crypto,
    ) -> Result<NameKey, Fault> {
        let name = name_of(manifest, crypto)?;
        for key in keys(node, manifest, name) {
            match self.name_entry(&key).map(|name| name.counter.value) {
                Some(counter) => self.check(manifest, counter)?,
                None => self.run.reserved = self.run.reserved.saturating_add(1),
            }
        }
        let free = self.names().iter().filter(|name| is_free(name)).count();
        if free < self.run.reserved.into() { Err(Fault::TooManyNames) } else { Ok(name) }
    }

    /// Checks the counters of components. Those that no root can hold stay at 0.
    #[inline(never)]
    pub(crate) fn check_counters(
        &mut self,
        manifest: &Manifest<'_>,
        components: Components,
    ) -> Result<(), Fault> {
        members(components.0).try_for_each(|own| {
            self.check(manifest, self.store.state().component(Component(own)).counter.value)
        })
    }

    /// Has a manifest's counters rise when the update becomes final.
    pub(crate) fn raise_counters(
        &mut self,
        node: &Node<'_>,
        manifest: &Manifest<'_>,
        name: NameKey,
        held: Components,
    ) -> Result<(), Fault> {
        let number = manifest.sequence_number();
        for (own, entry) in (0..).map(Component).zip(&mut self.store.state_mut().components) {
            if held.contains(own) {
                raise(&mut entry.counter, number);
            }
        }
        for key in keys(node, manifest, name) {
            let entry = match self.name_entry(&key) {
                Some(entry) => entry,
                None => {
                    self.names().iter_mut().find(|name| is_free(name)).ok_or(Fault::TooManyNames)?
                }
            };
            entry.key = key;
            raise(&mut entry.counter, number);
        }
        Ok(())
    }
}
