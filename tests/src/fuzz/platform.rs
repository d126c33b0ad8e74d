//! A platform that has every source and service, and that counts the work of each procedure.

use std::cell::Cell;

use suit_components::{INFLATE, Inflate};
use suit_processor::registry::parameter;
use suit_processor::report::Report;
use suit_processor::{
    Component, Components, CustomCall, CustomKind, DecryptionKey, Event, Fault, Gauge, Identifier,
    IdentifierKind, KeyHandle, Observer, Platform, Record, Rights, Version, limits,
};

use super::keys::{ANCHORS, KEYS};
use crate::board::{RADIO, RAM, SPARE, STAGING};
use crate::{CUSTOM_COMMAND, CUSTOM_PARAMETER};

/// The device's vendor, class and own identifier.
pub(super) const UUID: [u8; 16] = [0x1D; 16];
/// The time, and what every gauge reads.
pub(super) const NOW: u8 = 30;

/// The steps that one command may take on these boards, and so may the undoing of an update.
const STEPS: usize = 512;
/// The procedures of one act: a recovery, and a boot of each manifest slot.
const PROCEDURES: usize = 5;

/// The work of one act. Counting past a limit panics, which also ends a loop that never would.
#[derive(Default)]
pub(super) struct Work {
    procedures: Cell<usize>,
    /// Of the procedure that runs.
    commands: Cell<usize>,
    /// Since the last command.
    steps: Cell<usize>,
}

fn count(counter: &Cell<usize>, limit: usize, what: &str) {
    counter.set(counter.get() + 1);
    assert!(counter.get() <= limit, "more than {limit} {what}");
}

impl Work {
    pub(super) fn step(&self) {
        count(&self.steps, STEPS, "steps with no progress");
    }
}

pub(super) struct Probe<'p> {
    pub(super) work: &'p Work,
    pub(super) report: Option<Report<'p>>,
    pub(super) inflate: Option<Box<Inflate>>,
}

impl Observer for Probe<'_> {
    fn observe(&mut self, record: &Record<'_, '_>) {
        self.work.steps.set(0);
        match record.event {
            Event::Opened if record.location.manifest == 0 => {
                count(&self.work.procedures, PROCEDURES, "procedures");
                self.work.commands.set(0);
            }
            Event::Passed | Event::Softened(_) => {
                count(&self.work.commands, limits::COMMANDS, "commands");
            }
            _ => {}
        }
        self.report.iter_mut().for_each(|report| report.observe(record));
    }
}

impl Platform for Probe<'_> {
    fn identifiers(&self, _: IdentifierKind, _: Option<Component>) -> &[Identifier] {
        const { &[Identifier::uuid(UUID), Identifier::pen(1)] }
    }

    fn trust_anchors(&self) -> &[KeyHandle] {
        &ANCHORS
    }

    fn rights(&self, anchor: u8) -> Rights<'_> {
        if anchor == 0 {
            return Rights::ALL;
        }
        let own = [RADIO, STAGING, SPARE, RAM].map(Components::of);
        Rights::writing(own[0] | own[1] | own[2] | own[3]).overriding(&[parameter::URI])
    }

    fn decryption_keys(&self) -> &[DecryptionKey<'_>] {
        &KEYS.decryption
    }

    fn time(&self) -> Option<u64> {
        Some(NOW.into())
    }

    fn gauge(&self, _: Gauge) -> Option<i64> {
        Some(NOW.into())
    }

    fn authorizes(&mut self, priority: i64) -> Option<bool> {
        Some(priority < NOW.into())
    }

    fn other_device_version(&self, _: &[u8]) -> Option<Version> {
        Version::new(&[1, 2])
    }

    fn custom_commands(&self) -> &[(i32, CustomKind)] {
        &[(CUSTOM_COMMAND, CustomKind::Plain), INFLATE]
    }

    fn custom_parameters(&self) -> &[i32] {
        &[CUSTOM_PARAMETER]
    }

    fn run_custom(&mut self, call: &CustomCall<'_, '_>) -> Result<(), Fault> {
        if call.argument.encoded() == [1] { Err(Fault::Condition) } else { Ok(()) }
    }

    fn transform_start(&mut self, _: i32) -> Result<(), Fault> {
        self.inflate.get_or_insert_default().start();
        Ok(())
    }

    fn transform(&mut self, input: &[u8]) -> Result<(usize, &[u8]), Fault> {
        self.inflate.as_mut().expect("a pass was started").transform(input)
    }

    fn transform_finish(&mut self) -> Result<(), Fault> {
        self.inflate.as_mut().expect("a pass was started").finish()
    }

    fn observer(&mut self) -> Option<&mut dyn Observer> {
        Some(self)
    }
}
