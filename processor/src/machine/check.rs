//! The check of whole sequences, nested ones too, before any of them runs.

use super::Processor;
use super::frame::{Kind, selection};
use super::table::Traits;
use crate::cbor::{Cbor, NO_LABEL, types};
use crate::fault::holds;
use crate::manifest::sections;
use crate::parameters::Slot;
use crate::registry::{PRIVATE_USE_BELOW, command, parameter, tag};
use crate::tree::NOWHERE;
use crate::{Components, Crypto, Digest, Fault, Platform, Storage, features};

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// Checks the shared sequence of the frame's manifest, and those of `wanted` that it has.
    pub(super) fn check(&mut self, wanted: u32) -> Result<(), Fault> {
        let (mut left, mut section) = (self.node().manifest.present & wanted, 0);
        loop {
            let sequence = self.start_top(section, section == 0);
            if sequence.is_present() {
                holds(!sequence.is(types::ARRAY), Fault::SeveredMissing)?;
                self.check_sequence(sequence)?;
            }
            section = sections::take_first(&mut left);
            if section == 0 {
                return Ok(());
            }
        }
    }

    /// Walks each command of each branch once, on the frames that running it would take.
    fn check_sequence(&mut self, sequence: Cbor<'a>) -> Result<(), Fault> {
        sequence.unwrapped_array()?;
        let mut is_first = true;
        loop {
            if self.frame.rest.is_present() {
                let types = self.read_command();
                if core::mem::take(&mut is_first) && !self.frame.traits.has(Traits::SELECTS) {
                    holds(!self.node().is_plural, Fault::NoLeadingIndex)?;
                    self.check_index(0)?;
                }
                self.check_command(types)?;
            } else if self.frame.branches.is_present() {
                let branch = self.frame.branches.pop();
                if !branch.is_null() || self.frame.branches.is_present() {
                    self.frame.rest = branch.unwrapped_array()?;
                }
            } else if self.frame.kind == Kind::Top {
                return Ok(());
            } else {
                self.leave();
            }
        }
    }

    #[cfg_attr(target_os = "none", inline(never))]
    fn check_command(&mut self, types: u8) -> Result<(), Fault> {
        let (label, argument, traits) =
            (self.frame.at.command, self.frame.argument, self.frame.traits);
        holds(label != NO_LABEL, Fault::Malformed)?;
        holds(types != 0, Fault::UnknownCommand)?;
        holds(!(self.frame.at.is_shared() && traits.has(Traits::ACTS)), Fault::NotInShared)?;
        holds(argument.is(types), Fault::Malformed)?;
        argument.bounded()?;
        match label {
            command::SET_COMPONENT_INDEX => {
                self.frame.selection = selection(argument);
                let mut rest = self.frame.selection;
                // An empty list fails at its absent first item.
                while !argument.is_true() {
                    self.check_index(rest.pop().uint()?.cast_signed())?;
                    if rest.is_absent() {
                        break;
                    }
                }
            }
            command::OVERRIDE_PARAMETERS | command::SET_PARAMETERS => {
                self.check_parameters(argument)?
            }
            command::OVERRIDE_MULTIPLE | command::COPY_PARAMS if features::MANAGEMENT => {
                self.by_index(true)?
            }
            _ if traits.has(Traits::NESTS) => {
                self.nest()?;
                holds(self.frame.branches.is_present(), Fault::Malformed)?;
            }
            _ if features::RECOVERY && traits.has(Traits::WRITES) => self.note_certain_write(),
            _ => {}
        }
        Ok(())
    }

    /// Notes a write of the root that no branch can avoid.
    fn note_certain_write(&mut self) {
        let runs = self.frame.section & self.tree.procedure as u32 != 0;
        if runs && self.frame.kind == Kind::Top && self.frame.at.manifest == 0 {
            let (mut rest, mut selected) = (self.frame.selection, Components::NONE);
            while rest.is_present() {
                let place = self.place_of(rest.pop_label());
                selected |= self.place(place).set;
            }
            self.node().bound_to_write |= selected;
        }
    }

    pub(super) fn check_index(&mut self, index: i32) -> Result<(), Fault> {
        holds(self.place_of(index) != NOWHERE.into(), Fault::IndexOutOfRange)
    }

    pub(super) fn check_parameters(&mut self, mut entries: Cbor<'a>) -> Result<(), Fault> {
        entries.open_map()?;
        while entries.is_present() {
            self.frame.argument = entries.pop();
            self.check_parameter(self.frame.argument.label(), entries.pop()).map_err(|fault| {
                match fault {
                    Fault::Malformed => Fault::ParameterType,
                    other => other,
                }
            })?;
        }
        Ok(())
    }

    /// The types that a kept or custom parameter may have; none for any other.
    #[inline(always)]
    pub(super) fn parameter_types(label: i32) -> u8 {
        let is_custom = label < PRIVATE_USE_BELOW && label != parameter::CEK_VERIFICATION;
        if is_custom { types::SCALAR } else { Slot::standard(label).types() }
    }

    fn check_parameter(&mut self, label: i32, value: Cbor<'a>) -> Result<(), Fault> {
        if let parameter::SOFT_FAILURE | parameter::STRICT_ORDER = label {
            value.bool()?;
            return holds(
                label == parameter::STRICT_ORDER || self.frame.kind != Kind::Top,
                Fault::SoftFailureAtTop,
            );
        }
        let types = Self::parameter_types(label);
        holds(types != 0, Fault::UnknownParameter)?;
        holds(value.is(types), Fault::Malformed)?;
        let algorithm = match label {
            parameter::VENDOR_IDENTIFIER => {
                return Ok(value.untagged(tag::PEN).bytes().map(drop)?);
            }
            parameter::SOURCE_COMPONENT => return self.check_index(value.label()),
            parameter::IMAGE_DIGEST => Digest::unwrapped(value)?.algorithm,
            parameter::ENCRYPTION_INFO if features::DECRYPT => {
                self.encrypt.read(value.unwrapped()?)?;
                self.encrypt.algorithm
            }
            _ if features::MANAGEMENT => return self.check_managed(label, value),
            _ => return Ok(()),
        };
        holds(self.ports.crypto.supports(algorithm), Fault::Algorithm)
    }
}
