//! The device, and what its update agent does with it.

use suit_components::state::phase;
use suit_components::{Layout, Memory, Store};
use suit_processor::{
    Component, Crypto, Error, Fault, Location, Platform, Ports, Procedure, Storage, Write,
    fingerprint, source,
};

use crate::archive::{self, Loaded};
use crate::ledger::Run;
use crate::roots::slot_in;
use crate::{Ledger, Origin, Update};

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

    /// Reads the state without writing anything, and returns the ledger to look at.
    pub fn inspect(&mut self) -> Result<&mut Ledger<'l, M>, Error<M::Error>> {
        let result = self.store().load();
        self.explain(result).map(|()| &mut self.ports.storage)
    }

    /// Reads the root envelope in one of the manifest slots of [`Ledger::roots`]. It has not been
    /// authenticated.
    pub fn stored_root<'m>(
        &mut self,
        slot: u8,
        memory: &'m mut [u8],
    ) -> Result<&'m [u8], Error<M::Error>> {
        let store = self.store();
        let result = store.load().and_then(|()| Loaded::from_slot(store, slot, memory));
        self.explain(result).map(|loaded| loaded.root)
    }

    /// Runs the whole update procedure.
    pub fn update<'a>(
        &'a mut self,
        mut origin: Origin<'a>,
        memory: &'a mut [u8],
        buffer: &'a mut [u8],
    ) -> Update<'a, 'l, M, C, P> {
        self.ports.storage.run =
            Run { is_update: true, origin: origin.components(), ..Run::default() };
        let mut resumes = false;
        let loaded = self.load_update(&mut origin, memory, &mut resumes);
        let processor =
            archive::processor(&mut self.ports, Procedure::Update, None, loaded, buffer);
        let mut update = Update::new(processor, Some(origin));
        update.gate = Some(if resumes { Update::check_descriptions } else { Update::supersede });
        if resumes {
            update.resume();
        }
        update
    }

    /// Runs dependency-resolution and payload-fetch, and leaves the rest to the next
    /// [`boot`](Self::boot) or [`recover`](Self::recover).
    pub fn stage<'a>(
        &'a mut self,
        origin: Origin<'a>,
        memory: &'a mut [u8],
        buffer: &'a mut [u8],
    ) -> Update<'a, 'l, M, C, P> {
        let mut update = self.update(origin, memory, buffer);
        update.stops_when_staged = true;
        update
    }

    /// Runs the uninstall procedure of the root with this manifest-component-id, and removes it.
    pub fn uninstall<'a>(
        &'a mut self,
        name: Option<&[&[u8]]>,
        memory: &'a mut [u8],
        buffer: &'a mut [u8],
    ) -> Update<'a, 'l, M, C, P> {
        let slot = self.open_for_change().and_then(|()| {
            let key = name.map(|name| fingerprint(&mut self.ports.crypto, name.iter().copied()));
            self.ports.storage.root_named(&key.unwrap_or(Ok([0; 16]))?).ok_or(Fault::NoManifest)
        });
        let own = slot.map_or(0, |slot| 1u32.wrapping_shl(slot.into()));
        self.ports.storage.run = Run { own, ..Run::default() };
        let loaded = slot.and_then(|slot| Loaded::from_slot(self.store(), slot, memory));
        let processor =
            archive::processor(&mut self.ports, Procedure::Uninstall, slot.ok(), loaded, buffer);
        let mut update = Update::new(processor, None);
        update.gate = Some(Update::supersede);
        update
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

    /// Starts filling a scratch component, such as with an envelope for [`Origin::Component`].
    /// An update that is staged in it is dropped. One that has begun to overwrite an image may need
    /// any scratch component to finish, so then this is [`Fault::InstallPending`].
    pub fn receive(
        &mut self,
        component: Component,
    ) -> Result<Inbox<'_, 'l, M, C, P>, Error<M::Error>> {
        let store = self.store();
        let result = match store.layout().unheld().contains(component) {
            true => store.open().and_then(|()| match store.is_revertible() {
                true => store.begin(component, &Write::default()),
                false => Err(Fault::InstallPending),
            }),
            false => Err(Fault::WrongKind),
        };
        self.explain(result).map(|()| Inbox(self))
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
        resumes: &mut bool,
    ) -> Result<Loaded<'a>, Fault> {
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
        *resumes = transaction.phase == phase::OPEN
            && transaction.resumable != 0
            && archive::has_root(store, slot, usable.get(..length).unwrap_or_default());
        if *resumes {
            return Loaded::from_slot(store, slot, memory);
        }
        let split = memory.get_mut(..room).and_then(|usable| usable.split_at_mut_checked(length));
        split
            .map(|(root, spare)| Loaded { root, dependencies: &[], spare })
            .ok_or(Fault::OutOfMemory)
    }
}

/// A scratch component that is being filled. It is empty until [`finish`](Self::finish).
pub struct Inbox<'d, 'l, M: Memory, C, P>(&'d mut Device<'l, M, C, P>);

impl<M: Memory, C: Crypto, P: Platform> Inbox<'_, '_, M, C, P> {
    /// Adds a chunk of any size.
    pub fn push(&mut self, chunk: &[u8]) -> Result<(), Error<M::Error>> {
        let result = self.0.store().append(chunk);
        self.0.explain(result)
    }

    /// Erases what is past the content and makes it valid.
    pub fn finish(self) -> Result<(), Error<M::Error>> {
        let Ports { storage, crypto, .. } = &mut self.0.ports;
        let result = loop {
            match storage.advance(crypto) {
                Ok(false) => {}
                done => break done.and_then(|_| storage.finish()),
            }
        };
        self.0.explain(result)
    }
}
