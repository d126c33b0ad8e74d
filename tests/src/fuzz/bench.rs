//! Runs a [`Rig`]'s flash under the fuzzed platform, and checks what holds for every input.

use std::sync::LazyLock;

use ciborium::Value;
use suit_crypto::Backend;
use suit_device::{Device, Origin};
use suit_processor::report::{Ending, Report};
use suit_processor::{
    Download, Driver, Fault, FetchEnd, Invocation, Request, Steps, Stop, Storage,
};

use super::keys::KEYS;
use super::platform::{Probe, Work};
use crate::board::INBOX;
use crate::{Act, Booted, Network, Rig};

/// `SUIT_FUZZ_TRACE` prints each act and its result, to explain a finding.
static TRACES: LazyLock<bool> = LazyLock::new(|| std::env::var_os("SUIT_FUZZ_TRACE").is_some());

/// The network, with each step counted.
struct Counting<'c>(&'c mut Network, &'c Work);

impl Driver for Counting<'_> {
    fn fetch(&mut self, request: &Request<'_>, download: &mut impl Download) -> FetchEnd {
        self.1.step();
        self.0.fetch(request, download)
    }

    fn invoke(&mut self, invocation: &Invocation<'_>, storage: &mut impl Storage) {
        self.1.step();
        // A length past the slot cannot be read, and so is not worth its buffer.
        if invocation.length <= 1 << 16 {
            self.0.invoke(invocation, storage);
        }
    }

    fn tick(&mut self) {
        self.1.step();
    }
}

/// Runs the device from where its flash is. The work must stay within the limits, and the report on
/// it must be CBOR.
pub(super) fn perform(rig: &mut Rig, act: &Act) -> Result<(), Fault> {
    if let Act::Receive(..) | Act::Confirm = act {
        return rig.run(act);
    }
    let (memory, buffer) = (&mut vec![0; rig.memory][..], &mut [0; 256]);
    let (work, mut room) = (Work::default(), [0; 600]);
    let probe = Probe { work: &work, report: Some(Report::new(&mut room, None)), inflate: None };
    let mut device = Device::new(&mut rig.flash, rig.layout, Backend::new(&KEYS.table), probe);
    rig.network.invoked.clear();
    let driver = &mut Counting(&mut rig.network, &work);
    let mut source = match act {
        Act::Update(envelope) | Act::Stage(envelope) => &envelope[..],
        _ => &[],
    };
    let origin = match act {
        Act::UpdateInbox | Act::StageInbox => Origin::Component(INBOX),
        _ => Origin::Source(&mut source),
    };
    let ended = match act {
        Act::Update(_) | Act::UpdateInbox => device.update(origin, memory, buffer).run(driver),
        Act::Stage(_) | Act::StageInbox => device.stage(origin, memory, buffer).run(driver),
        Act::Uninstall(name) => {
            device.uninstall(Some(&[name.as_bytes()]), memory, buffer).run(driver)
        }
        Act::Recover => device.recover(memory, buffer, driver).map(|()| Stop::Done),
        _ => device.boot(memory, buffer, driver).map(|()| Stop::Done),
    };
    let ended = ended.map_err(|error| error.fault);
    let result = ended.and_then(|stop| (stop == Stop::Done).then_some(()).ok_or(Fault::Waiting));

    if *TRACES {
        println!("{act:02x?}: {result:?}");
    }

    let ports = device.ports();
    let report = ports.platform.report.take().expect("it is taken once");
    let ending = result.map_or_else(Ending::Refused, |()| Ending::Success);
    if let Ok(mut report) = report.finish(ending, None, None, &mut ports.crypto) {
        let read = ciborium::from_reader::<Value, _>(&mut report);
        assert!(read.is_ok() && report.is_empty(), "the report is not CBOR: {read:?}");
    }
    result
}

/// Resets the device and runs it, with every key and service and with its work counted.
pub fn run(rig: &mut Rig, act: &Act) -> Result<(), Fault> {
    rig.flash.reset();
    perform(rig, act)
}

/// Boots as [`run`] does, and says what ran.
pub fn boot(rig: &mut Rig) -> Booted {
    run(rig, &Act::Boot).map(|()| rig.network.invoked.clone())
}

/// Runs the device. Unless it was given something authentic, it must refuse and leave flash alone.
pub(super) fn offer(rig: &mut Rig, act: &Act, is_authentic: bool) -> Result<(), Fault> {
    let before = rig.flash.operations();
    let result = run(rig, act);
    let operations = rig.flash.operations() - before;
    assert!(
        is_authentic || result.is_err() && operations == 0,
        "{result:?} and {operations} flash operations without authentication"
    );
    result
}

/// The one image that a boot runs.
#[track_caller]
pub(super) fn running(rig: &mut Rig) -> Vec<u8> {
    let mut invoked = boot(rig).expect("the device still boots");
    assert_eq!(invoked.len(), 1, "{invoked:?}");
    invoked.remove(0).image
}
