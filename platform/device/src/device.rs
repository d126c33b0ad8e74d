//! The device, and what its update agent does with it.

use suit_components::state::phase;
use suit_components::{Layout, Memory, Store};
use suit_processor::{
    Components, Crypto, Error, Fault, Location, Platform, Ports, Procedure, Storage,
};

use crate::archive::{self, Loaded};
use crate::ledger::Run;
use crate::roots::slot_in;
use crate::update::Start;
use crate::{Ledger, Origin, Update, source};

/// A device: its memory in a layout, its cryptography and its platform.
///
/// Procedures borrow two slices. `memory` holds the envelopes, without the root's integrated
/// payloads, and is used up to the size of a manifest slot. Payloads stream through `buffer`,
/// which has at least [`MIN_BUFFER`](suit_processor::MIN_BUFFER) bytes.
pub struct Device<'l, M: Memory, C, P> {
    pub(crate) ports: Ports<Ledger<'l, M>, C, P>,
}

/// A refusal that has no place in a manifest.
#[inline(never)]
pub(crate) fn error<S: Storage>(storage: &mut S, fault: Fault) -> Error<S::Error> {
    Error::new(fault, Location::default(), storage.take_error())
}

impl<'l, M: Memory, C: Crypto, P: Platform> Device<'l, M, C, P> {
    /// A device whose state is read when it is first needed.
    #[inline]
    pub fn new(memory: M, layout: &'l Layout<'l>, crypto: C, platform: P) -> Self {
        let storage =
            Ledger { run: Run::default(), refusing: 0, store: Store::new(memory, layout) };
        Self { ports: Ports { storage, crypto, platform } }
    }

    /// The three traits' implementations.
    pub fn ports(&mut self) -> &mut Ports<Ledger<'l, M>, C, P> {
        &mut self.ports
    }

    /// The memory.
    pub fn memory(&mut self) -> &mut M {
        self.store().memory()
    }

    pub(crate) fn store(&mut self) -> &mut Store<'l, M> {
        &mut self.ports.storage.store
    }

    #[inline(never)]
    pub(crate) fn explain<T>(&mut self, result: Result<T, Fault>) -> Result<T, Error<M::Error>> {
        result.map_err(|fault| error(&mut self.ports.storage, fault))
    }

    /// Gives a new device its first state; see [`Store::provision`].
    ///
    /// A state area that was wiped looks new, and provisioning it resets every counter. Call this
    /// at the factory, or where nothing but the bootloader can erase that area.
    pub fn provision(&mut self) -> Result<(), Error<M::Error>> {
        let result = self.store().provision();
        self.explain(result)
    }

    /// Reads the state without writing anything, and returns the ledger to look at: its
    /// [`phase`](Ledger::phase), and through [`Storage`] each component's slot, version and content.
    pub fn inspect(&mut self) -> Result<&mut Ledger<'l, M>, Error<M::Error>> {
        let result = self.store().load();
        self.explain(result).map(|()| &mut self.ports.storage)
    }

    /// Reads the root envelope in one of the manifest slots of `Ledger::roots`. It has not been
    /// authenticated.
    #[doc(hidden)]
    pub fn stored_root<'m>(
        &mut self,
        slot: u8,
        memory: &'m mut [u8],
    ) -> Result<&'m [u8], Error<M::Error>> {
        let (store, mut loaded) = (self.store(), Loaded::default());
        let result = store.load().and_then(|()| loaded.read(store, slot, memory));
        self.explain(result).map(|()| loaded.root)
    }

    /// Runs the whole update procedure.
    #[inline]
    pub fn update<'a>(
        &'a mut self,
        origin: Origin<'a>,
        memory: &'a mut [u8],
        buffer: &'a mut [u8],
    ) -> Update<'a, 'l, M, C, P> {
        self.begin_update(origin, memory, buffer, false)
    }

    /// Runs dependency-resolution and payload-fetch, and leaves the rest to the next
    /// [`boot`](Self::boot) or [`recover`](Self::recover).
    #[inline]
    pub fn stage<'a>(
        &'a mut self,
        origin: Origin<'a>,
        memory: &'a mut [u8],
        buffer: &'a mut [u8],
    ) -> Update<'a, 'l, M, C, P> {
        self.begin_update(origin, memory, buffer, true)
    }

    #[inline]
    fn begin_update<'a>(
        &'a mut self,
        mut origin: Origin<'a>,
        memory: &'a mut [u8],
        buffer: &'a mut [u8],
        only_stages: bool,
    ) -> Update<'a, 'l, M, C, P> {
        self.ports.storage.run =
            Run { is_update: true, origin: origin.components(), ..Run::default() };
        let mut start = Start::default();
        start.fault = self.load_update(&mut origin, memory, &mut start).err();
        start.gate =
            Some(if start.resumes { Update::check_descriptions } else { Update::supersede });
        start.stop = only_stages.then_some(Update::leave_staged);
        start.read_from(origin);
        Update::new(&mut self.ports, Procedure::Update, start, buffer)
    }

    /// Runs the uninstall procedure of the root with this manifest-component-id, and removes it.
    #[cfg(feature = "dependencies")]
    pub fn uninstall<'a>(
        &'a mut self,
        name: Option<&[&[u8]]>,
        memory: &'a mut [u8],
        buffer: &'a mut [u8],
    ) -> Update<'a, 'l, M, C, P> {
        let mut start = Start::default();
        start.gate = Some(Update::supersede);
        let loaded = self.open_for_change().and_then(|()| {
            let (Ports { storage, crypto, .. }, mut key) = (&mut self.ports, [0; 16]);
            if let Some(name) = name {
                suit_processor::fingerprint(crypto, name.iter().copied(), &mut key)?;
            }
            let own = storage.root_named(&key);
            storage.run = Run { own, ..Run::default() };
            if own == 0 {
                Err(Fault::NoManifest)
            } else {
                start.loaded.read(&mut storage.store, slot_in(own), memory)
            }
        });
        start.fault = loaded.err();
        Update::new(&mut self.ports, Procedure::Uninstall, start, buffer)
    }

    /// Makes the update on trial final. Before its first boot this does nothing, as it would be
    /// the old image that vouches for the new one.
    pub fn confirm(&mut self) -> Result<(), Error<M::Error>> {
        let store = self.store();
        let result = store.open().and_then(|()| match store.transaction() {
            trial if trial.phase == phase::TRIAL && trial.booted != 0 => {
                store.end_transaction(true)
            }
            _ => Ok(()),
        });
        self.explain(result)
    }

    fn open_for_change(&mut self) -> Result<(), Fault> {
        let store = self.store();
        store.open()?;
        if store.transaction().phase == phase::TRIAL { Err(Fault::TrialOpen) } else { Ok(()) }
    }

    /// Loads a new envelope; if it is that of the open transaction, what is stored of it instead.
    fn load_update<'a>(
        &mut self,
        origin: &mut Origin<'_>,
        memory: &'a mut [u8],
        start: &mut Start<'a, 'l, M, C, P>,
    ) -> Result<(), Fault> {
        self.open_for_change()?;
        let store = self.store();
        let room = memory
            .len()
            .min(store.layout().manifest_size() as usize)
            .saturating_sub(archive::OVERHEAD);
        let usable = memory.get_mut(..room).unwrap_or_default();
        let length = origin.with_source(store, |source| source::load(source, usable))?;
        let transaction = *store.transaction();
        let slot = slot_in(transaction.adds);
        // What was put in RAM may be gone, so such an update starts over while it still can.
        let restarts = store.layout().volatile().meets(Components(transaction.written))
            && store.can_be_dropped();
        start.resumes = transaction.phase == phase::OPEN
            && !restarts
            && transaction.resumable != 0
            && archive::has_root(store, slot, usable.get(..length).unwrap_or_default());
        if start.resumes {
            return start.loaded.read(store, slot, memory);
        }
        let split = memory.get_mut(..room).and_then(|usable| usable.split_at_mut_checked(length));
        let (root, spare) = split.ok_or(Fault::OutOfMemory)?;
        start.loaded = Loaded { root, dependencies: &[], spare };
        Ok(())
    }
}
