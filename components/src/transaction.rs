//! An update as one transaction: it becomes final in a single commit, or is undone.

use bytemuck::Zeroable;
use suit_processor::{Component, Components, Crypto, Fault, Version, features};

use crate::state::{Length, Root, StoredVersion, Transaction, WRITE_FAILED, phase};
use crate::{Memory, Store};

#[doc(hidden)]
impl<M: Memory> Store<'_, M> {
    /// The transaction that is under way.
    pub fn transaction(&self) -> &Transaction {
        &self.state.head.transaction
    }

    /// Makes the writes that follow part of the open transaction, or of a new one. Nothing is
    /// stored until one of them begins.
    pub fn start_transaction(&mut self) {
        if self.transaction().phase == phase::IDLE {
            self.state.head.transaction = Transaction::zeroed();
            for entry in &mut self.state.components {
                // The first image of an A/B component goes to slot 0, so that must be the idle one.
                if let (0, [Length::EMPTY, _]) = (entry.active, entry.lengths) {
                    (entry.active, entry.lengths) = (1, [Length::EMPTY; 2]);
                }
            }
        }
        self.updating = true;
    }

    /// Prepares a component for being written in the slot that reads see after this.
    #[inline(never)]
    pub(crate) fn claim(&mut self, component: Component) -> Result<(), Fault> {
        let (own, transaction) = (Components::of(component), *self.transaction());
        if self.updating {
            self.forget_swaps(own);
            self.mark_written(own);
            self.state.head.transaction.overwritten |= (own - self.layout.dual).0;
        } else if self.swapped().meets(own) {
            return Err(Fault::InUse);
        } else if transaction.phase == phase::OPEN {
            if Components(transaction.written | transaction.origin).meets(own) {
                // What was staged is about to be lost.
                if self.has_swapped() {
                    return Err(Fault::InstallPending);
                }
                self.settle(false);
            }
        } else if transaction.phase == phase::IDLE && self.stored_length(component) == Length::EMPTY
        {
            self.state.component_mut(component).active = 0;
        }
        Ok(())
    }

    pub(crate) fn mark_written(&mut self, components: Components) {
        let transaction = &mut self.state.head.transaction;
        transaction.phase = transaction.phase.max(phase::OPEN);
        transaction.written |= components.0;
        transaction.unlinked &= !components.0;
    }

    /// Whether undoing the transaction brings back all that a root can hold.
    pub fn is_revertible(&self) -> bool {
        self.layout.unheld().covers(Components(self.transaction().overwritten))
    }

    /// Whether making the transaction final would turn an A/B component from its image to a slot
    /// whose write failed. Unlinking it, or swapping its image away, is no such loss.
    pub fn loses_an_image(&self) -> bool {
        let meant = Components(self.transaction().unlinked) | self.layout.unheld();
        let turned = (self.state.written() & self.layout.dual) - meant;
        self.each().filter(|&own| turned.contains(own)).any(|own| {
            let entry = self.state.component(own);
            entry.resume == WRITE_FAILED && entry.lengths != [Length::EMPTY; 2]
        })
    }

    /// Whether the transaction has swaps to undo.
    pub fn has_swapped(&self) -> bool {
        self.state.head.swaps.count != 0
    }

    /// Whether the transaction has left the old images where they were.
    pub fn can_be_dropped(&self) -> bool {
        self.is_revertible() && !self.has_swapped()
    }

    /// Gives a component the version that it has once the transaction is final.
    pub fn set_version(&mut self, component: Component, version: &Version) {
        let kept = self.state.versions.get_mut(usize::from(component.0));
        if let Some(kept) = kept.filter(|_| self.layout.versions) {
            kept.pending.set(version);
        }
    }

    /// Ends the transaction in one commit: as final, or else dropped with its swaps undone already.
    #[inline(never)]
    pub fn end_transaction(&mut self, is_final: bool) -> Result<(), Fault> {
        let Transaction { unlinked, phase, .. } = *self.transaction();
        self.settle(is_final);
        if is_final || phase != phase::IDLE {
            self.commit()?;
        }
        if features::DEPENDENCIES && is_final {
            for component in self.each().filter(|&own| Components(unlinked).contains(own)) {
                for slot in &self.layout.component(component).slots {
                    let mut cursor = self.media.cursor(slot, 0);
                    while !self.media.scrub(&mut cursor)? {}
                }
            }
        }
        Ok(())
    }

    /// Does one step of undoing the transaction; `true` once it has ended.
    pub fn undo(&mut self, crypto: &mut impl Crypto) -> Result<bool, Fault> {
        if !self.has_swapped() {
            return self.end_transaction(false).map(|()| true);
        }
        if !features::SWAP {
            return Err(Fault::UnknownCommand);
        }
        self.state.head.transaction.phase = phase::UNDOING;
        self.undo_swap(crypto).map(|()| false)
    }

    /// Ends the transaction in RAM.
    #[inline(never)]
    fn settle(&mut self, is_final: bool) {
        let (state, dual) = (&mut self.state, self.layout.dual);
        let transaction = core::mem::replace(&mut state.head.transaction, Transaction::zeroed());
        for (component, entry) in (0..).map(Component).zip(&mut state.components) {
            entry.counter.settle(is_final);
            if (Components(transaction.written) & dual).contains(component) {
                let [first, second] = &mut entry.lengths;
                match (is_final, entry.active) {
                    (true, _) => (entry.active, entry.download) = (entry.active ^ 1, 0),
                    (false, 0) => *second = Length::EMPTY,
                    (false, _) => *first = Length::EMPTY,
                }
            }
            if is_final && Components(transaction.unlinked).contains(component) {
                (entry.lengths, entry.download) = ([Length::EMPTY; 2], 0);
            }
        }
        for versions in &mut state.versions {
            let pending = core::mem::replace(&mut versions.pending, StoredVersion::zeroed());
            if is_final && pending.get().is_some() {
                versions.current = pending;
            }
        }
        state.names.iter_mut().for_each(|name| name.counter.settle(is_final));
        for (slot, root) in (0..u32::BITS).zip(&mut state.roots) {
            if is_final && transaction.adds >> slot & 1 != 0 {
                root.installed = 1;
            } else if root.installed == 0 || is_final && transaction.replaces >> slot & 1 != 0 {
                *root = Root::zeroed();
            }
        }
        state.head.swaps.count = 0;
        self.updating = false;
    }
}
