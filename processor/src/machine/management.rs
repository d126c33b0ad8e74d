//! The commands of draft-ietf-suit-update-management.

use super::commands::holds;
use super::frame::Selection;
use super::places::Use;
use super::{Job, Processor};
use crate::cbor::Cbor;
use crate::parameters::Slot;
use crate::registry::{PRIVATE_USE_BELOW, command, parameter, wait};
use crate::{Components, Crypto, Fault, Gauge, Platform, Storage, Version};

const DAY: u32 = 86_400;
const WEEK: u32 = 7 * DAY;
/// 1970-01-01 was a Thursday.
const EPOCH_SINCE_SUNDAY: u64 = 4 * DAY as u64;

/// Checks the type of a parameter of this draft; any other is a byte string.
pub(super) fn check_parameter(label: i32, value: Cbor<'_>) -> Result<(), Fault> {
    let inner =
        || value.unwrapped().map_err(Fault::from).and_then(|inner| inner.bounded().map(|()| inner));
    match label {
        parameter::USE_BEFORE | parameter::MINIMUM_BATTERY => drop(value.uint()?),
        parameter::UPDATE_PRIORITY => drop(value.int()?),
        parameter::VERSION => drop(Version::default().satisfies(inner()?)?),
        parameter::COMPONENT_METADATA => inner()?.check_map()?,
        parameter::WAIT_INFO => {
            for (event, value) in inner()?.map()?.labelled() {
                match event {
                    wait::AUTHORIZATION | wait::POWER | wait::NETWORK => drop(value.int()?),
                    wait::OTHER_DEVICE_VERSION => {
                        other_device(value, |_| Some(Version::default()))?;
                    }
                    wait::TIME..=wait::DAY_OF_WEEK_UTC => drop(value.uint()?),
                    _ => return Err(Fault::UnknownParameter),
                }
            }
        }
        _ => drop(value.bytes()?),
    }
    Ok(())
}

/// Evaluates `[device, [+ SUIT_Parameter_Version_Match]]`.
fn other_device(
    event: Cbor<'_>,
    version_of: impl FnOnce(&[u8]) -> Option<Version>,
) -> Result<bool, Fault> {
    let mut fields = event.array()?;
    let version = version_of(fields.pop().bytes()?).ok_or(Fault::WaitUnsupported)?;
    fields.pop().array()?.items().try_fold(true, |all, wanted| Ok(all & version.satisfies(wanted)?))
}

/// Seconds since Sunday 00:00, worked out a byte at a time to link no 64-bit division.
fn time_of_week(time: u64) -> u32 {
    let bytes = time.wrapping_add(EPOCH_SINCE_SUNDAY).to_be_bytes();
    bytes.iter().fold(0, |rest, &byte| (rest << 8 | u32::from(byte)) % WEEK)
}

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// Checks the argument of override-multiple or copy-params, a map by component index.
    pub(super) fn check_by_index(
        &mut self,
        label: i32,
        argument: Cbor<'a>,
        is_top: bool,
    ) -> Result<Option<Components>, Fault> {
        let (mut entries, mut last) = (argument.map()?, None);
        holds(entries.is_present(), Fault::Malformed)?;
        while entries.is_present() {
            let (index, value) = (entries.pop(), entries.pop());
            index.uint()?;
            let selected = self.selected(Selection::of(index))?;
            if label == command::OVERRIDE_MULTIPLE {
                self.check_parameters(value, is_top)?;
                last = Some(selected);
                continue;
            }
            for copied in value.array()?.items() {
                self.frame.argument = copied;
                let copied = copied.int()?;
                holds(
                    Slot::standard(copied).is_some() || copied < PRIVATE_USE_BELOW,
                    Fault::UnknownParameter,
                )?;
            }
        }
        Ok(last)
    }

    pub(super) fn override_multiple(&mut self) -> Result<(), Fault> {
        for (index, map) in self.frame.argument.entries()?.labelled() {
            self.frame.selection = Selection::one(index as u8);
            self.select(index as u8);
            self.set_parameters(map, false)?;
        }
        Ok(())
    }

    pub(super) fn copy_params(&mut self) -> Result<(), Fault> {
        for (index, labels) in self.frame.argument.entries()?.labelled() {
            let from = self.node().place(index.cast_unsigned()).ok_or(Fault::IndexOutOfRange)?;
            self.authorize(from, Use::Act)?;
            for label in labels.array()?.items() {
                let label = label.int()?;
                let slot = Slot::find(label, self.ports.platform.custom_parameters());
                let value = slot.map_or(Cbor::ABSENT, |slot| self.value(from, slot));
                if let Some(place) = self.place_at(from).filter(|_| value.is_present()) {
                    self.assign(label, value, place.source, false)?;
                }
            }
        }
        Ok(())
    }

    /// Evaluates use-before, minimum-battery, update-authorized or version.
    pub(super) fn manage(&mut self, label: i32) -> Result<(), Fault> {
        // Each of these conditions has the label of its parameter.
        let value = Slot::standard(label).map_or(Cbor::ABSENT, |slot| self.value(self.place, slot));
        holds(value.is_present(), Fault::Unset)?;
        let platform = &mut self.ports.platform;
        let (truth, otherwise) = match label {
            command::USE_BEFORE => {
                let expiry = value.wide_uint()?;
                (platform.time().map(|now| now < expiry), Fault::Expired)
            }
            command::MINIMUM_BATTERY => {
                let least = value.wide_int()?;
                (platform.gauge(Gauge::Battery).map(|level| level >= least), Fault::Battery)
            }
            command::UPDATE_AUTHORIZED => {
                (platform.authorizes(value.wide_int()?), Fault::NotAuthorized)
            }
            _ => {
                let wanted = value.unwrapped()?;
                (self.version().map(|own| own.satisfies(wanted) == Ok(true)), Fault::Version)
            }
        };
        holds(truth.ok_or(Fault::NoSource)?, otherwise)
    }

    /// The current component's version; for an opened dependency, its set-version.
    pub(super) fn version(&self) -> Option<Version> {
        match self.component() {
            Some(component) => self.ports.storage.version(component),
            None => self.tree.node(self.dependency_at(self.place)?).manifest()?.set_version(),
        }
    }

    /// Passes once every event has come, and else suspends the procedure.
    pub(super) fn wait(&mut self) -> Result<(), Fault> {
        let info = self.parameter::<{ parameter::WAIT_INFO }>().unwrapped();
        let mut all = true;
        for (event, value) in info.map_err(|_| Fault::MissingParameter)?.entries()?.labelled() {
            all &= self.has_come(event, value).ok_or(Fault::WaitUnsupported)?;
        }
        self.job = Job::Wait;
        if all { self.pass() } else { Ok(()) }
    }

    fn has_come(&mut self, event: i32, value: Cbor<'a>) -> Option<bool> {
        let platform = &mut self.ports.platform;
        if event == wait::OTHER_DEVICE_VERSION {
            return other_device(value, |device| platform.other_device_version(device)).ok();
        }
        let wanted = value.wide_int().ok()?;
        let offset = match event {
            wait::AUTHORIZATION => return platform.authorizes(wanted),
            wait::POWER => return Some(platform.gauge(Gauge::Power)? >= wanted),
            wait::NETWORK => return Some(platform.gauge(Gauge::Network)? >= wanted),
            wait::TIME => return Some(platform.time()? >= value.wide_uint().ok()?),
            wait::TIME_OF_DAY | wait::DAY_OF_WEEK => platform.gauge(Gauge::UtcOffset)?,
            _ => 0,
        };
        let now = time_of_week(platform.time()?.wrapping_add_signed(offset));
        Some(match event {
            wait::TIME_OF_DAY | wait::TIME_OF_DAY_UTC => i64::from(now % DAY) >= wanted,
            _ => i64::from(now / DAY) == wanted,
        })
    }
}
