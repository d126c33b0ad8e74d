//! The store with the device's policy in front of it.

use suit_components::{Memory, Store};
use suit_processor::{
    Component, ComponentId, Components, Crypto, Fault, Manifest, Node, Procedure, Storage, Tree,
    Version, Write,
};

use crate::archive;
use crate::counters::{NameKey, Visit};
use crate::roots::slot_in;

/// What the ledger knows of the procedure that runs.
#[derive(Clone, Copy, Default)]
pub(crate) struct Run {
    pub(crate) is_update: bool,
    /// The envelopes that the transaction's manifest slot has.
    pub(crate) archived: u8,
    /// Counters for names that admitted manifests will take.
    pub(crate) reserved: u8,
    /// The manifest slots of the roots that it replaces, removes or boots.
    pub(crate) own: u32,
    /// Those that it replaces as well once the write that was last permitted begins.
    pub(crate) displaced: u32,
    /// The component that its envelope is in.
    pub(crate) origin: Components,
    /// The name of the manifest that was last looked at.
    pub(crate) name: NameKey,
}

/// The [`Storage`] of a [`Device`](crate::Device): a [`Store`] that also applies the rules on
/// rollback and on roots.
#[repr(C)]
pub struct Ledger<'l, M: Memory> {
    pub(crate) run: Run,
    /// The counter behind the last [`Fault::Rollback`].
    pub(crate) refusing: u64,
    pub(crate) store: Store<'l, M>,
}

impl<'l, M: Memory> Ledger<'l, M> {
    /// The store, for reading its state and layout.
    #[doc(hidden)]
    pub fn store(&self) -> &Store<'l, M> {
        &self.store
    }

    fn permit_all(&mut self, node: &Node<'_>, components: Components) -> Result<(), Fault> {
        if self.run.is_update {
            self.visit_counters(node, components, Visit::Write)?;
        }
        if components.meets(self.run.origin) {
            return Err(Fault::InUse);
        }
        self.displace_holders(node, components)
    }

    /// The counter that the last [`Fault::Rollback`] came from.
    pub fn refusing_counter(&self) -> u64 {
        self.refusing
    }
}

impl<M: Memory> Storage for Ledger<'_, M> {
    type Error = M::Error;

    fn admit(&mut self, node: &Node<'_>, crypto: &mut impl Crypto) -> Result<(), Fault> {
        if !(M::WRITABLE && self.run.is_update) {
            return Ok(());
        }
        let is_root = node.dependent().is_none();
        if is_root && self.run.archived != 0 {
            // A replay skips conditions, so no other manifest may inherit the recorded progress.
            let staged = self.store.state().root(slot_in(self.store.transaction().adds));
            if staged.seal != *archive::staged_seal(node) {
                return Err(Fault::StoredManifest);
            }
        }
        self.read_name(node, crypto)?;
        self.visit_counters(node, node.bound_to_write() & node.writable(), Visit::Admit)?;
        if is_root { self.replace_namesake(node) } else { Ok(()) }
    }

    #[inline(always)]
    fn permit(&mut self, node: &Node<'_>, components: Components) -> Result<(), Fault> {
        Store::<M>::writable()?;
        // Refuse at the first write what a later one is bound to run into.
        self.permit_all(node, components | node.bound_to_write() & node.writable())
    }

    fn checkpoint(&mut self, tree: &Tree<'_>) -> Result<(), Fault> {
        Store::<M>::writable()?;
        if tree.procedure() != Procedure::Boot {
            self.run.own |= self.run.displaced;
            self.archive(tree)?;
        }
        self.store.checkpoint(tree)
    }

    fn unlink(&mut self, component: Component) -> Result<(), Fault> {
        let state = self.store.state();
        let in_use =
            self.other_roots().any(|slot| Components(state.root(slot).held).contains(component));
        if in_use { Ok(()) } else { self.store.unlink(component) }
    }

    fn is_shared(&mut self, manifest: &Manifest<'_>) -> Result<bool, Fault> {
        for slot in self.other_roots() {
            if archive::has_manifest(&mut self.store, slot, manifest.digest())? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn take_error(&mut self) -> Option<M::Error> {
        self.store.take_error()
    }

    fn find(&self, id: &[ComponentId<'_>]) -> Option<Component> {
        self.store.find(id)
    }

    fn id(&self, component: Component) -> Option<&[&[u8]]> {
        self.store.id(component)
    }

    fn capacity(&self, component: Component) -> u32 {
        self.store.capacity(component)
    }

    fn length(&self, component: Component, declared: Option<u32>) -> Option<u32> {
        self.store.length(component, declared)
    }

    fn slot(&self, component: Component, installing: bool) -> u32 {
        self.store.slot(component, installing)
    }

    fn read(&mut self, component: Component, offset: u32, data: &mut [u8]) -> Result<(), Fault> {
        self.store.read(component, offset, data)
    }

    fn begin(&mut self, component: Component, write: &Write<'_>) -> Result<(), Fault> {
        self.store.begin(component, write)
    }

    fn append(&mut self, data: &[u8]) -> Result<(), Fault> {
        self.store.append(data)
    }

    fn advance(&mut self, crypto: &mut impl Crypto) -> Result<bool, Fault> {
        self.store.advance(crypto)
    }

    fn finish(&mut self) -> Result<(), Fault> {
        self.store.finish()
    }

    fn clear(&mut self, component: Component) -> Result<(), Fault> {
        self.store.clear(component)
    }

    fn resume_offset(&self, component: Component, download: u64) -> u32 {
        self.store.resume_offset(component, download)
    }

    fn begin_swap(
        &mut self,
        destination: Component,
        source: Component,
        encrypted: bool,
        crypto: &mut impl Crypto,
    ) -> Result<(), Fault> {
        self.store.begin_swap(destination, source, encrypted, crypto)
    }

    fn swap_interrupted(&self) -> bool {
        self.store.swap_interrupted()
    }

    fn version(&self, component: Component) -> Option<Version> {
        self.store.version(component)
    }
}
