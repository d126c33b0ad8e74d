//! Roots: which are installed, what each holds, and when one replaces another.

use suit_components::Memory;
use suit_components::state::phase;
use suit_processor::{Component, Components, Crypto, Fault, Node, Storage, Tree, features};

use crate::counters::{NameKey, Visit, members};
use crate::{Ledger, archive};

/// The one manifest slot in a set.
pub(crate) fn slot_in(set: u32) -> u8 {
    set.trailing_zeros() as u8
}

impl<M: Memory> Ledger<'_, M> {
    /// The manifest slots of the roots that boot, as a set. A root on trial stands in for those
    /// that it replaces.
    #[inline(never)]
    #[doc(hidden)]
    pub fn roots(&self) -> u32 {
        let roots = self.store.state().roots.iter();
        let installed = roots.rfold(0, |set, root| set << 1 | u32::from(root.installed != 0));
        match self.store.transaction() {
            trial if trial.phase == phase::TRIAL => installed & !trial.replaces | trial.adds,
            _ => installed,
        }
    }

    /// The roots that the running procedure leaves alone.
    pub(crate) fn other_roots(&self) -> impl Iterator<Item = u8> + use<M> {
        members(self.roots() & !self.run.own)
    }

    /// The manifest slot of the root with this name, as a set.
    #[inline(never)]
    pub(crate) fn root_named(&self, name: &NameKey) -> u32 {
        let roots = self.store.state().roots.iter();
        roots.rfold(0, |set, root| set << 1 | u32::from(root.name == *name)) & self.roots()
    }

    /// A new root replaces the one of its name, if it may write all that that one holds itself.
    pub(crate) fn replace_namesake(&mut self, node: &Node<'_>) -> Result<(), Fault> {
        let old = self.root_named(&self.run.name);
        if old != 0
            && !node.writable().covers(Components(self.store.state().root(slot_in(old)).own))
        {
            return Err(Fault::NoRightToReplace);
        }
        self.run.own |= old;
        Ok(())
    }

    /// Writing what another root holds replaces that root, and is allowed only to a manifest that
    /// lists, and may write, all that it holds.
    pub(crate) fn displace_holders(
        &mut self,
        node: &Node<'_>,
        written: Components,
    ) -> Result<(), Fault> {
        self.run.displaced = 0;
        for slot in self.other_roots() {
            let held = Components(self.store.state().root(slot).held);
            if held.meets(written) {
                if !(self.run.is_update && (node.listed() & node.writable()).covers(held)) {
                    return Err(Fault::Held);
                }
                self.run.displaced |= 1u32.wrapping_shl(slot.into());
            }
        }
        Ok(())
    }

    /// Brings the transaction up to date with the procedure, and stores an update's envelopes
    /// unless they are stored. The next commit makes both count.
    #[inline(never)]
    pub(crate) fn archive(&mut self, tree: &Tree<'_>) -> Result<(), Fault> {
        let earlier = self.store.transaction().adds;
        let is_stale = self.run.is_update && self.run.archived != tree.count();
        if is_stale {
            if self.other_roots().count() >= self.store.layout().roots().into() {
                return Err(Fault::TooManyRoots);
            }
            let mut slot = slot_in(!(self.roots() | earlier));
            if features::DEPENDENCIES && usize::from(slot) >= self.store.layout().manifests().len()
            {
                // With no second spare slot the earlier envelopes go, so nothing may replay them.
                slot = slot_in(earlier);
                self.store.set_progress(None);
                self.store.commit()?;
            }
            archive::write(&mut self.store, slot, tree)?;
            self.store.state_mut().head.transaction.adds = 1u32.wrapping_shl(slot.into());
            self.run.archived = tree.count();
        }
        let transaction = &mut self.store.state_mut().head.transaction;
        (transaction.replaces, transaction.origin) = (self.run.own, self.run.origin.0);
        if features::DEPENDENCIES && is_stale && earlier != 0 {
            // A write to RAM commits nothing, and the next dependency may take the earlier slot.
            self.store.checkpoint(tree)?;
            self.store.commit()?;
        }
        Ok(())
    }

    /// Ends a procedure that succeeded: makes it final, or puts it on trial.
    #[inline(never)]
    pub(crate) fn conclude(
        &mut self,
        tree: &Tree<'_>,
        crypto: &mut impl Crypto,
    ) -> Result<(), Fault> {
        self.archive(tree)?;
        if self.run.is_update {
            // Whoever serves a payload can make its fetch fail softly.
            if self.store.loses_an_image() && self.store.is_revertible() {
                return Err(Fault::LeftEmpty);
            }
            self.enter_root(tree, crypto)?;
            let boots = self.store.layout().trial_boots();
            if boots != 0 && self.run.own != 0 && self.store.is_revertible() {
                let transaction = &mut self.store.state_mut().head.transaction;
                (transaction.phase, transaction.boots_left) = (phase::TRIAL, boots);
                return self.store.commit();
            }
        }
        self.store.end_transaction(true)
    }

    /// Works out what each manifest of an update holds, and enters that in the state in RAM.
    fn enter_root(&mut self, tree: &Tree<'_>, crypto: &mut impl Crypto) -> Result<(), Fault> {
        let never_held = self.store.layout().unheld();
        let unlinked = Components(self.store.transaction().unlinked);
        let written = tree.nodes().fold(never_held, |all, node| all | node.wrote());
        let slot = slot_in(self.store.transaction().adds);
        for (number, node) in (0..u32::BITS).zip(tree.nodes()) {
            let Some(manifest) = node.manifest() else { continue };
            let mut held = node.wrote() - never_held;
            if held.is_empty() {
                held = node.matched() - written;
            }
            self.read_name(node, crypto)?;
            self.visit_counters(node, held, Visit::Raise)?;
            if let Some(version) = features::MANAGEMENT.then(|| manifest.set_version()).flatten() {
                members(node.wrote().0)
                    .for_each(|own| self.store.set_version(Component(own), &version));
            }
            let (state, old) = (self.store.state(), self.root_named(&self.run.name));
            let order = if old == 0 { state.head.sequence } else { state.root(slot_in(old)).order };
            let root = self.store.state_mut().root_mut(slot);
            if number == 0 {
                (root.name, root.order, root.invokes) =
                    (self.run.name, order, manifest.invokes().into());
                (root.own, root.held, root.opened) = ((held - unlinked).0, 0, 0);
            }
            root.held |= (held - unlinked).0;
            root.opened |= 1 << number;
        }
        archive::seal(tree, crypto, &mut self.store.state_mut().root_mut(slot).seal)
    }
}
