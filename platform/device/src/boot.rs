//! What the bootloader does: finish or undo what is pending, then boot each root.

use suit_components::Memory;
use suit_components::state::phase;
use suit_processor::{
    Components, Crypto, Driver, Error, Fault, Invocation, Platform, Procedure, Steps, Stop,
    Storage, features,
};

use crate::counters::members;
use crate::ledger::Run;
use crate::roots::slot_in;
use crate::update::Start;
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
    /// [`recover`](Self::recover)s, counts a trial boot, and then validates, loads and invokes each
    /// root: those with no invoke first, and each kind in the order first installed. It never fetches.
    ///
    /// A root that fails is skipped, and the first failure is the answer. A root on trial that
    /// fails is reverted at once. Over a [`ReadOnly`](suit_components::ReadOnly) memory this boots
    /// the state as it stands, and neither installs nor counts nor reverts.
    pub fn boot(
        &mut self,
        memory: &mut [u8],
        buffer: &mut [u8],
        driver: &mut impl Driver,
    ) -> Result<(), Error<M::Error>> {
        if M::WRITABLE {
            // Whatever fails here, what is installed is still validated and booted: flash that can
            // no longer be written must not stop a good image.
            let _ = self.recover(memory, buffer, driver);
            let store = self.store();
            if store.load().is_ok() && store.transaction().phase == phase::TRIAL {
                let trial = &mut store.state_mut().head.transaction;
                (trial.boots_left, trial.booted) = (trial.boots_left.saturating_sub(1), 1);
                let _ = store.commit();
            }
        }
        let (mut tried, mut result) = (0, Ok(()));
        loop {
            let own = match self.next_root(tried) {
                Ok(0) => return result,
                Ok(own) => own,
                Err(fault) => return self.explain(Err(fault)),
            };
            tried |= own;
            self.ports.storage.run = Run { own, ..Run::default() };
            let booted = self.run_stored(Procedure::Boot, memory, buffer, driver);
            let is_on_trial = M::WRITABLE && self.store().transaction().adds == own;
            if booted.is_err() && !(is_on_trial && self.undo(driver).is_ok()) && result.is_ok() {
                result = booted;
            }
        }
    }

    /// The manifest slot of the root that boots after those that were `tried`, as a set.
    #[inline(never)]
    fn next_root(&mut self, tried: u32) -> Result<u32, Fault> {
        let ledger = &mut self.ports.storage;
        ledger.store.load()?;
        let (mut next, mut earliest) = (0, u64::MAX);
        for slot in members(ledger.roots() & !tried) {
            let root = ledger.store.state().root(slot);
            let rank = u64::from(root.invokes) << u32::BITS | u64::from(root.order);
            if rank < earliest {
                (next, earliest) = (1u32.wrapping_shl(slot.into()), rank);
            }
        }
        if tried == 0 {
            ledger.store.empty_ram();
        }
        if next | tried == 0 { Err(Fault::NoManifest) } else { Ok(next) }
    }

    /// Runs a procedure over a manifest slot: that of `run`, or else the one that the open update
    /// adds. Any but a boot takes up the open transaction.
    #[inline(never)]
    fn run_stored(
        &mut self,
        procedure: Procedure,
        memory: &mut [u8],
        buffer: &mut [u8],
        driver: &mut impl Driver,
    ) -> Result<(), Error<M::Error>> {
        let (ledger, mut start) = (&mut self.ports.storage, Start::default());
        let slots =
            if ledger.run.is_update { ledger.store.transaction().adds } else { ledger.run.own };
        start.resumes = M::WRITABLE && procedure != Procedure::Boot;
        start.fault = start.loaded.read(&mut ledger.store, slot_in(slots), memory).err();
        if let Some(origin) = Origin::recorded(ledger.run.origin) {
            start.read_from(origin);
        }
        let stop =
            Update::new(&mut self.ports, procedure, start, buffer).run(&mut Offline(driver))?;
        self.explain(if stop == Stop::Done { Ok(()) } else { Err(Fault::Waiting) })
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
        let store = &mut self.ports.storage.store;
        if let Err(fault) = store.open() {
            return self.explain(Err(fault));
        }
        let transaction = store.transaction();
        let is_update = transaction.adds != 0;
        match transaction.phase {
            phase::IDLE => return Ok(()),
            phase::TRIAL if transaction.boots_left != 0 => return Ok(()),
            phase::OPEN if transaction.resumable != 0 && (is_update || features::DEPENDENCIES) => {}
            _ => return self.abandon(driver),
        }
        let (own, origin) = (transaction.replaces, Components(transaction.origin));
        self.ports.storage.run = Run { is_update, own, origin, ..Run::default() };
        let result = self.run_stored(
            if is_update { Procedure::Update } else { Procedure::Uninstall },
            memory,
            buffer,
            driver,
        );
        if let Err(error) = &result {
            let (store, may_pass) =
                (self.store(), matches!(error.fault, Fault::Waiting | Fault::Storage));
            if store.load().is_ok()
                && store.transaction().phase != phase::TRIAL
                && (!may_pass || store.has_swapped())
                && let Err(fault) = self.undo(driver)
            {
                return self.explain(Err(fault));
            }
        }
        result
    }

    /// Undoes the update that is staged, interrupted or on trial. What it overwrote in a
    /// component's only slot does not come back.
    pub fn abandon(&mut self, driver: &mut impl Driver) -> Result<(), Error<M::Error>> {
        let result = self.undo(driver);
        self.explain(result)
    }

    #[inline(never)]
    fn undo(&mut self, driver: &mut impl Driver) -> Result<(), Fault> {
        let (store, crypto) = (&mut self.ports.storage.store, &mut self.ports.crypto);
        store.open()?;
        let result = loop {
            match store.undo(crypto) {
                Ok(false) => driver.tick(),
                ended => break ended.map(drop),
            }
        };
        if features::SWAP {
            crypto.forget_keys();
        }
        result
    }
}
