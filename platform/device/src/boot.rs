//! What the bootloader does: finish or undo what is pending, then boot each root.

use suit_components::Memory;
use suit_components::state::phase;
use suit_processor::{
    Component, Components, Crypto, Driver, Error, Fault, Invocation, Platform, Procedure, Steps,
    Storage,
};

use crate::archive::{self, Loaded};
use crate::counters::members;
use crate::ledger::Run;
use crate::roots::slot_in;
use crate::{Device, Origin, Update};

/// A driver that never fetches.
struct Offline<'d, D>(&'d mut D);

impl<D: Driver> Driver for Offline<'_, D> {
    fn invoke(&mut self, invocation: &Invocation<'_>, storage: &mut impl Storage) {
        self.0.invoke(invocation, storage);
    }

    fn wait(&mut self) -> bool {
        self.0.wait()
    }

    fn tick(&mut self) {
        self.0.tick();
    }
}

impl<M: Memory, C: Crypto, P: Platform> Device<'_, M, C, P> {
    /// [`recover`](Self::recover)s, counts a trial boot, and then [`start`](Self::start)s the
    /// roots. A root on trial that fails is reverted at once. It never fetches.
    pub fn boot(
        &mut self,
        memory: &mut [u8],
        buffer: &mut [u8],
        driver: &mut impl Driver,
    ) -> Result<(), Error<M::Error>> {
        // Whatever fails here, what is installed is still validated and booted: flash that can no
        // longer be written must not stop a good image.
        let _ = self.recover(memory, buffer, driver);
        let store = self.store();
        if store.load().is_ok() && store.transaction().phase == phase::TRIAL {
            let trial = &mut store.state_mut().head.transaction;
            (trial.boots_left, trial.booted) = (trial.boots_left.saturating_sub(1), 1);
            let _ = store.commit();
        }
        self.boot_roots(memory, buffer, driver, |device, driver| device.abandon(driver).is_ok())
    }

    /// Validates, loads and invokes each root as the state stands: those with no invoke first, and
    /// each kind in the order first installed. A root that fails is skipped, and the first failure
    /// is the answer.
    ///
    /// This alone neither installs nor reverts, and so links less than [`boot`](Self::boot).
    pub fn start(
        &mut self,
        memory: &mut [u8],
        buffer: &mut [u8],
        driver: &mut impl Driver,
    ) -> Result<(), Error<M::Error>> {
        self.boot_roots(memory, buffer, driver, |_, _| false)
    }

    fn boot_roots<D: Driver>(
        &mut self,
        memory: &mut [u8],
        buffer: &mut [u8],
        driver: &mut D,
        revert: impl Fn(&mut Self, &mut D) -> bool,
    ) -> Result<(), Error<M::Error>> {
        let (mut tried, mut result) = (0, Ok(()));
        loop {
            let loaded = self.store().load();
            self.explain(loaded)?;
            if tried == 0 {
                self.store().empty_ram();
            }
            let ledger = &mut self.ports.storage;
            let next = members(ledger.roots() & !tried).min_by_key(|&slot| {
                let root = ledger.store.state().root(slot);
                (root.invokes, root.order)
            });
            let Some(slot) = next else {
                return if tried == 0 { Err(Fault::NoManifest.into()) } else { result };
            };
            let own = 1u32.wrapping_shl(slot.into());
            let is_on_trial = ledger.store.transaction().adds == own;
            ledger.run = Run { own, ..Run::default() };
            tried |= own;
            let booted = self.boot_root(slot, memory, buffer, driver);
            if booted.is_err() && !(is_on_trial && revert(self, driver)) {
                result = result.and(booted);
            }
        }
    }

    #[inline(never)]
    fn boot_root(
        &mut self,
        slot: u8,
        memory: &mut [u8],
        buffer: &mut [u8],
        driver: &mut impl Driver,
    ) -> Result<(), Error<M::Error>> {
        let loaded = Loaded::from_slot(self.store(), slot, memory);
        let mut processor =
            archive::processor(&mut self.ports, Procedure::Boot, Some(slot), loaded, buffer);
        if processor.run(&mut Offline(driver))? { Ok(()) } else { Err(Fault::Waiting.into()) }
    }

    /// Brings the device to rest with no network: installs what is staged, finishes an interrupted
    /// update or uninstall, or undoes it if that cannot be done, and reverts a trial that has used
    /// its boots. The error, if any, says why the update was not installed.
    ///
    /// An update that waits, or meets a driver's failure, stays for the next time unless it has
    /// swapped images.
    pub fn recover(
        &mut self,
        memory: &mut [u8],
        buffer: &mut [u8],
        driver: &mut impl Driver,
    ) -> Result<(), Error<M::Error>> {
        let opened = self.store().open();
        self.explain(opened)?;
        let transaction = self.store().transaction();
        let result = match transaction.phase {
            phase::IDLE => return Ok(()),
            phase::TRIAL if transaction.boots_left != 0 => return Ok(()),
            phase::OPEN if transaction.resumable != 0 => self.install(memory, buffer, driver),
            _ => return self.abandon(driver),
        };
        let Err(Error { fault, .. }) = result else { return result };
        let store = self.store();
        let may_pass = matches!(fault, Fault::Waiting | Fault::Storage);
        if store.load().is_ok()
            && store.transaction().phase != phase::TRIAL
            && (!may_pass || store.has_swapped())
        {
            self.abandon(driver)?;
        }
        result
    }

    /// Replays the open transaction's manifests, and runs the rest of their procedure.
    #[inline(never)]
    fn install(
        &mut self,
        memory: &mut [u8],
        buffer: &mut [u8],
        driver: &mut impl Driver,
    ) -> Result<(), Error<M::Error>> {
        let transaction = *self.store().transaction();
        let is_update = transaction.adds != 0;
        let (procedure, slot) = match is_update {
            true => (Procedure::Update, slot_in(transaction.adds)),
            false => (Procedure::Uninstall, slot_in(transaction.replaces)),
        };
        self.ports.storage.run =
            Run { is_update, origin: Components(transaction.origin), ..Run::default() };
        let origin =
            members(transaction.origin).next().map(|own| Origin::Component(Component(own)));
        let loaded = Loaded::from_slot(self.store(), slot, memory);
        let installed = (!is_update).then_some(slot);
        let mut update = Update::new(
            archive::processor(&mut self.ports, procedure, installed, loaded, buffer),
            origin,
        );
        update.resume();
        if update.run(&mut Offline(driver))? { Ok(()) } else { Err(Fault::Waiting.into()) }
    }

    /// Undoes the update that is staged, interrupted or on trial. What it overwrote in a
    /// component's only slot does not come back.
    #[inline(never)]
    pub fn abandon(&mut self, driver: &mut impl Driver) -> Result<(), Error<M::Error>> {
        let (store, crypto) = (&mut self.ports.storage.store, &mut self.ports.crypto);
        let result = store.open().and_then(|()| {
            while !store.undo(crypto)? {
                driver.tick();
            }
            Ok(())
        });
        crypto.forget_keys();
        self.explain(result)
    }
}
