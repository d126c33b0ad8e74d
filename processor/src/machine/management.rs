//! The commands of draft-ietf-suit-update-management.

use super::{Job, Processor};
use crate::cbor::{Cbor, types};
use crate::fault::holds;
use crate::registry::{command, parameter, wait};
use crate::{Crypto, Fault, Gauge, Platform, Storage, Version, clock};

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// Checks what is inside the byte string of a parameter of this draft.
    pub(super) fn check_managed(&mut self, label: i32, value: Cbor<'a>) -> Result<(), Fault> {
        if !matches!(
            label,
            parameter::VERSION | parameter::WAIT_INFO | parameter::COMPONENT_METADATA
        ) {
            return Ok(());
        }
        let (mut inner, any) = (value.unwrapped()?, Version::default());
        inner.bounded()?;
        if label == parameter::VERSION {
            return holds(any.satisfies(inner).is_ok(), Fault::Malformed);
        }
        inner.open_map()?;
        while label == parameter::WAIT_INFO && inner.is_present() {
            let (event, value) = (inner.pop_label(), inner.pop());
            match event {
                wait::OTHER_DEVICE_VERSION => drop(any.satisfies_all(value)?),
                wait::AUTHORIZATION..=wait::DAY_OF_WEEK_UTC => {
                    holds(
                        value.is(if event < wait::TIME { types::INT } else { types::UINT }),
                        Fault::Malformed,
                    )?;
                }
                _ => return Err(Fault::UnknownParameter),
            }
        }
        Ok(())
    }

    /// Checks or runs override-multiple or copy-params, whose argument is a map by component index.
    pub(super) fn by_index(&mut self, is_check: bool) -> Result<(), Fault> {
        let mut rest = self.frame.argument;
        rest.open_map()?;
        // An empty map fails at its absent first key.
        loop {
            let (key, value) = (rest.pop(), rest.pop());
            let index = key.uint()?.cast_signed();
            self.check_index(index)?;
            if self.frame.at.command == command::COPY_PARAMS {
                self.copy_params(index, is_check, value.array()?)?;
            } else if is_check {
                self.frame.selection = key;
                self.check_parameters(value)?;
            } else {
                self.frame.selection = key;
                self.select(index);
                self.set_parameters(value)?;
            }
            if rest.is_absent() {
                return Ok(());
            }
        }
    }

    fn copy_params(
        &mut self,
        index: i32,
        is_check: bool,
        mut labels: Cbor<'a>,
    ) -> Result<(), Fault> {
        let from = self.place_of(index);
        while labels.is_present() {
            let label = labels.pop().int()?;
            holds(Self::parameter_types(label) != 0, Fault::UnknownParameter)?;
            if !is_check {
                self.authorize(from, None)?;
                let slot = self.slot_of(label);
                let place = self.place(from);
                let (value, source) = (place.parameters.at(slot), place.source);
                if value.is_present() {
                    self.assign(label, source, value)?;
                }
            }
        }
        Ok(())
    }

    /// Evaluates use-before, minimum-battery, update-authorized or version.
    pub(super) fn manage(&mut self, value: Cbor<'a>) -> Result<(), Fault> {
        let (truth, otherwise) = match self.frame.at.command {
            command::USE_BEFORE => (
                clock::has_come(&self.ports.platform, value).map(|is_past| !is_past),
                Fault::Expired,
            ),
            command::MINIMUM_BATTERY => (self.reaches(Gauge::Battery, value), Fault::Battery),
            command::UPDATE_AUTHORIZED => {
                (self.has_come(wait::AUTHORIZATION, value), Fault::NotAuthorized)
            }
            _ => (
                self.version().as_ref().map(|own| own.satisfies(value.inner()) == Ok(true)),
                Fault::Version,
            ),
        };
        holds(truth.ok_or(Fault::NoSource)?, otherwise)
    }

    /// The current component's version.
    pub(super) fn version(&mut self) -> Option<Version> {
        self.current().component().and_then(|component| self.ports.storage.version(component))
    }

    /// Passes once every event has come, and else suspends the procedure.
    pub(super) fn wait(&mut self) -> Result<(), Fault> {
        let info = self.parameter::<{ parameter::WAIT_INFO }>();
        holds(info.is_present(), Fault::MissingParameter)?;
        let (mut events, mut all) = (info.inner().inner(), true);
        while events.is_present() {
            all &= self.has_come(events.pop_label(), events.pop()).ok_or(Fault::WaitUnsupported)?;
        }
        self.job = Job::Wait;
        if all { self.pass() } else { Ok(()) }
    }

    fn reaches(&self, gauge: Gauge, level: Cbor<'_>) -> Option<bool> {
        Some(self.ports.platform.gauge(gauge)? >= level.signed())
    }

    /// Whether an event has come, unless the device cannot tell.
    fn has_come(&mut self, event: i32, value: Cbor<'a>) -> Option<bool> {
        let platform = &mut self.ports.platform;
        let offset = match event {
            wait::AUTHORIZATION => return platform.authorizes(value.signed()),
            wait::POWER => return self.reaches(Gauge::Power, value),
            wait::NETWORK => return self.reaches(Gauge::Network, value),
            wait::OTHER_DEVICE_VERSION => {
                return platform
                    .other_device_version(value.inner().pop().content())
                    .as_ref()?
                    .satisfies_all(value)
                    .ok();
            }
            wait::TIME => return clock::has_come(platform, value),
            wait::TIME_OF_DAY | wait::DAY_OF_WEEK => platform.gauge(Gauge::UtcOffset)?,
            _ => 0,
        };
        let ((day, second), wanted) = (clock::day_and_second(platform, offset)?, value.count());
        Some(match event {
            wait::TIME_OF_DAY | wait::TIME_OF_DAY_UTC => second >= wanted,
            _ => day == wanted,
        })
    }
}
