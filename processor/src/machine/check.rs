//! The check of whole sequences, nested ones too, before any of them runs.

use heapless::Vec;

use super::Processor;
use super::commands::{self, is_custom};
use super::frame::Selection;
use crate::cbor::{self, Cbor, Malformed};
use crate::cose::encrypt::Encrypt;
use crate::manifest::sections;
use crate::parameters::Slot;
use crate::registry::{PRIVATE_USE_BELOW, command, parameter, tag};
use crate::{
    Algorithm, Components, Crypto, Digest, Fault, Location, Platform, Storage, features, limits,
};

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// Checks the shared sequence and those of `wanted` that the manifest has.
    #[inline(never)]
    pub(super) fn check(&mut self, number: u8, wanted: u8) -> Result<(), Fault> {
        let manifest = &self.tree.node(number).manifest;
        let (mut left, mut section) = (manifest.present & wanted, 0);
        let (mut label, mut sequence) = (Location::SHARED, manifest.shared);
        loop {
            self.frame.start_top(number, label, section, sequence);
            if section != 0 && sequence.is(cbor::ARRAY) {
                return Err(Fault::SeveredMissing);
            }
            if sequence.is_present() {
                self.check_sequence(sequence)?;
            }
            if left == 0 {
                self.frame.start_top(number, 0, 0, Cbor::ABSENT);
                return Ok(());
            }
            section = sections::first(left);
            left &= !section;
            (label, sequence) = (sections::label(section), self.node().manifest.sequence(section));
        }
    }

    fn check_sequence(&mut self, sequence: Cbor<'a>) -> Result<(), Fault> {
        // At run time the top-level and the shared sequence take a frame each.
        let mut outer = Vec::<(Cbor<'a>, Cbor<'a>), { limits::NESTING - 2 }>::new();
        let mut branches = Cbor::ABSENT;
        self.frame.rest = sequence.unwrapped()?.array()?;
        let first = self.frame.next_label();
        if self.node().manifest.components.items().nth(1).is_some()
            && first.is_ok_and(|label| !commands::selects(label))
        {
            return Err(Fault::NoLeadingIndex);
        }
        let mut selected = self.selected(Selection::one(0)).unwrap_or_default();
        loop {
            if self.frame.rest.is_absent() {
                let branch = branches.pop();
                if branch.is_absent() {
                    let Some(resumed) = outer.pop() else { return Ok(()) };
                    (self.frame.rest, branches) = resumed;
                } else if !branch.is_null() || branches.is_present() {
                    self.frame.rest = branch.unwrapped()?.array()?;
                }
                continue;
            }
            self.frame.read_command()?;
            let (label, is_top) = (self.frame.at.command, outer.is_empty());
            if let Some(components) = self.check_command(is_top)?.filter(|_| is_top) {
                selected = components;
            }
            if let command::TRY_EACH | command::RUN_SEQUENCE = label {
                outer.push((self.frame.rest, branches)).map_err(|_| Fault::TooDeep)?;
                (self.frame.rest, branches) = (Cbor::ABSENT, self.frame.nested());
            } else if is_top
                && self.frame.at.manifest == 0
                && self.frame.section & self.tree.procedure as u8 != 0
                && self.is_write(label)
            {
                self.tree.node_mut(0).bound_to_write |= selected;
            }
        }
    }

    /// Checks the frame's command. If it selects components, the answer says which.
    fn check_command(&mut self, is_top: bool) -> Result<Option<Components>, Fault> {
        let (label, argument) = (self.frame.at.command, self.frame.argument);
        if !commands::is_supported(label) && self.custom_kind(label).is_none() {
            return Err(Fault::UnknownCommand);
        }
        if self.frame.at.is_shared() && !commands::may_be_shared(label) {
            return Err(Fault::NotInShared);
        }
        argument.bounded()?;
        let well_typed = match label {
            command::SET_COMPONENT_INDEX if argument.array().is_ok_and(Cbor::is_absent) => false,
            command::SET_COMPONENT_INDEX if argument.is_present() => {
                return self.selected(Selection::of(argument)).map(Some);
            }
            command::TRY_EACH => argument.array()?.is_present(),
            command::RUN_SEQUENCE => argument.is(cbor::BYTES),
            command::OVERRIDE_PARAMETERS | command::SET_PARAMETERS => {
                return self.check_parameters(argument, is_top).map(|()| None);
            }
            command::OVERRIDE_MULTIPLE | command::COPY_PARAMS if features::MANAGEMENT => {
                return self.check_by_index(label, argument, is_top);
            }
            _ if is_custom(label) => is_scalar(argument) || argument.is_null(),
            _ => argument.is(cbor::UNSIGNED),
        };
        if well_typed { Ok(None) } else { Err(Fault::Malformed) }
    }

    /// The device's components in a selection, all of whose indices must exist.
    #[inline(never)]
    pub(super) fn selected(&self, mut selection: Selection<'a>) -> Result<Components, Fault> {
        let (node, mut components) = (self.node(), Components::NONE);
        while let Some(index) = selection.next(node)? {
            let component = node.place(index.into()).and_then(|place| self.component_at(place));
            components |= component.map_or(Components::NONE, Components::of);
        }
        Ok(components)
    }

    #[inline(never)]
    pub(super) fn check_parameters(&mut self, map: Cbor<'a>, is_top: bool) -> Result<(), Fault> {
        let mut entries = map.map()?;
        while entries.is_present() {
            self.frame.argument = entries.pop();
            let label = self.frame.argument.int()?;
            self.check_parameter(label, entries.pop(), is_top).map_err(|fault| match fault {
                Fault::Malformed => Fault::ParameterType,
                other => other,
            })?;
        }
        Ok(())
    }

    fn check_parameter(&self, label: i32, value: Cbor<'a>, is_top: bool) -> Result<(), Fault> {
        let require = |well_typed: bool| if well_typed { Ok(()) } else { Err(Malformed) };
        match label {
            parameter::SOFT_FAILURE if is_top => return Err(Fault::SoftFailureAtTop),
            parameter::SOFT_FAILURE | parameter::STRICT_ORDER => require(value.bool().is_ok())?,
            _ if Slot::standard(label).is_none() => {
                if label >= PRIVATE_USE_BELOW || label == parameter::CEK_VERIFICATION {
                    return Err(Fault::UnknownParameter);
                }
                require(is_scalar(value) || value.bool().is_ok())?;
            }
            parameter::VENDOR_IDENTIFIER => require(value.untagged(tag::PEN).is(cbor::BYTES))?,
            parameter::IMAGE_DIGEST => {
                self.require_algorithm(Digest::unwrapped(value)?.algorithm)?
            }
            parameter::COMPONENT_SLOT | parameter::IMAGE_SIZE => require(value.is(cbor::UNSIGNED))?,
            parameter::URI => require(value.is(cbor::TEXT))?,
            parameter::SOURCE_COMPONENT => {
                self.node().place(value.uint()?).ok_or(Fault::IndexOutOfRange)?;
            }
            parameter::ENCRYPTION_INFO if features::DECRYPT => {
                let mut encrypt = Encrypt::default();
                encrypt.read(value.unwrapped()?)?;
                self.require_algorithm(encrypt.algorithm)?;
            }
            _ if features::MANAGEMENT => super::management::check_parameter(label, value)?,
            _ => require(value.is(cbor::BYTES))?,
        }
        Ok(())
    }

    fn require_algorithm(&self, algorithm: Algorithm) -> Result<(), Fault> {
        if self.ports.crypto.supports(algorithm) { Ok(()) } else { Err(Fault::Algorithm) }
    }
}

/// Whether an item is an integer or a string.
fn is_scalar(mut item: Cbor<'_>) -> bool {
    item.head().0 <= cbor::TEXT
}
