//! Which commands there are, and how each begins and ends.

use super::frame::Kind;
use super::places::Use;
use super::{Job, Processor};
use crate::parameters::Slot;
use crate::registry::command::*;
use crate::registry::{PRIVATE_USE_BELOW, parameter};
use crate::{
    Components, Crypto, CustomCall, CustomKind, Event, Fault, IdentifierKind, Platform, Storage,
    features,
};

/// A set of standard command labels, all of which are below 64.
#[derive(Clone, Copy)]
struct Set(u64);

impl Set {
    const fn of(labels: &[i32]) -> Self {
        Self(0).and(true, labels)
    }

    const fn and(mut self, enabled: bool, mut labels: &[i32]) -> Self {
        while let (true, [label, rest @ ..]) = (enabled, labels) {
            self.0 |= 1 << *label;
            labels = rest;
        }
        self
    }

    #[inline(never)]
    fn contains(self, label: i32) -> bool {
        let byte = self.0.to_le_bytes().get(label.cast_unsigned() as usize / 8).copied();
        byte.is_some_and(|byte| byte >> (label & 7) & 1 != 0)
    }
}

const SUPPORTED: Set = Set::of(&[VENDOR_IDENTIFIER, CLASS_IDENTIFIER, DEVICE_IDENTIFIER, ABORT])
    .and(true, &[IMAGE_MATCH, COMPONENT_SLOT, CHECK_CONTENT, OVERRIDE_PARAMETERS])
    .and(true, &[SET_COMPONENT_INDEX, TRY_EACH, RUN_SEQUENCE, FETCH, COPY, WRITE, INVOKE])
    .and(features::SWAP, &[SWAP])
    .and(features::DEPENDENCIES, &[DEPENDENCY_INTEGRITY, IS_DEPENDENCY, PROCESS_DEPENDENCY])
    .and(features::DEPENDENCIES, &[SET_PARAMETERS, UNLINK])
    .and(features::MANAGEMENT, &[USE_BEFORE, IMAGE_NOT_MATCH, MINIMUM_BATTERY, VERSION, WAIT])
    .and(features::MANAGEMENT, &[UPDATE_AUTHORIZED, OVERRIDE_MULTIPLE, COPY_PARAMS]);

const WRITES: Set = Set::of(&[FETCH, COPY, WRITE, SWAP]);

const ACTS: Set = WRITES.and(true, &[INVOKE, WAIT, UNLINK, PROCESS_DEPENDENCY]);

/// Commands that a replay must not run again: those with a side effect, and those whose result
/// may have changed since.
const RECORDED: Set = WRITES
    .and(true, &[INVOKE, WAIT, IMAGE_MATCH, IMAGE_NOT_MATCH, CHECK_CONTENT])
    .and(true, &[USE_BEFORE, MINIMUM_BATTERY, UPDATE_AUTHORIZED, VERSION]);

pub(crate) fn is_supported(label: i32) -> bool {
    SUPPORTED.contains(label)
}

pub(super) fn is_custom(label: i32) -> bool {
    label < PRIVATE_USE_BELOW
}

/// The shared sequence only tests and sets (manifest draft, SUIT_Shared_Sequence).
pub(super) fn may_be_shared(label: i32) -> bool {
    !is_custom(label) && !ACTS.contains(label)
}

/// Whether a command sets the component index, and so runs once whatever the index is.
pub(super) fn selects(label: i32) -> bool {
    label == SET_COMPONENT_INDEX || label == OVERRIDE_MULTIPLE
}

fn is_recorded(label: i32) -> bool {
    is_custom(label) || RECORDED.contains(label)
}

pub(super) fn identifier_kind(label: i32) -> Option<(IdentifierKind, Slot)> {
    Some(match label {
        VENDOR_IDENTIFIER => {
            (IdentifierKind::Vendor, const { Slot::of(parameter::VENDOR_IDENTIFIER) })
        }
        CLASS_IDENTIFIER => {
            (IdentifierKind::Class, const { Slot::of(parameter::CLASS_IDENTIFIER) })
        }
        DEVICE_IDENTIFIER => {
            (IdentifierKind::Device, const { Slot::of(parameter::DEVICE_IDENTIFIER) })
        }
        _ => return None,
    })
}

/// Turns the truth of a condition into its result.
pub(super) fn holds(truth: bool, otherwise: Fault) -> Result<(), Fault> {
    if truth { Ok(()) } else { Err(otherwise) }
}

impl<S: Storage, C: Crypto, P: Platform> Processor<'_, S, C, P> {
    pub(super) fn custom_kind(&self, label: i32) -> Option<CustomKind> {
        let known = self.ports.platform.custom_commands().iter().find(|known| known.0 == label);
        let usable = |&kind: &CustomKind| kind == CustomKind::Plain || features::TRANSFORMS;
        known.filter(|_| is_custom(label)).map(|known| known.1).filter(usable)
    }

    pub(super) fn is_write(&self, label: i32) -> bool {
        WRITES.contains(label)
            || features::TRANSFORMS && self.custom_kind(label) == Some(CustomKind::Transform)
    }

    /// Begins the frame's command on the current component.
    pub(super) fn execute(&mut self) -> Result<(), Fault> {
        let label = self.frame.at.command;
        match label {
            TRY_EACH => return self.nest(Kind::Try),
            RUN_SEQUENCE => return self.nest(Kind::Run),
            OVERRIDE_PARAMETERS | SET_PARAMETERS => {
                self.set_parameters(self.frame.argument, label == SET_PARAMETERS)?;
            }
            COPY_PARAMS if features::MANAGEMENT => self.copy_params()?,
            _ => {
                self.authorize(self.place, Use::Act)?;
                return self.act(label);
            }
        }
        self.pass()
    }

    fn act(&mut self, label: i32) -> Result<(), Fault> {
        self.measured.algorithm = 0;
        if self.is_replaying() && is_recorded(label) {
            return self.replay_command(label);
        }
        if self.is_write(label) {
            return self.start_write(label);
        }
        match label {
            IMAGE_MATCH | IMAGE_NOT_MATCH | CHECK_CONTENT => return self.start_comparison(label),
            INVOKE => return self.invoke(),
            PROCESS_DEPENDENCY if features::DEPENDENCIES => return self.process_dependency(),
            UNLINK if features::DEPENDENCIES => return self.unlink(),
            WAIT if features::MANAGEMENT => return self.wait(),
            ABORT => return Err(Fault::Abort),
            COMPONENT_SLOT => {
                let wanted = self.parameter::<{ parameter::COMPONENT_SLOT }>().uint();
                holds(wanted.map_err(|_| Fault::Unset)? == self.slot(), Fault::Slot)?;
            }
            IS_DEPENDENCY if features::DEPENDENCIES => {
                holds(self.component().is_none(), Fault::NotDependency)?;
            }
            DEPENDENCY_INTEGRITY if features::DEPENDENCIES => self.dependency_integrity()?,
            _ => match identifier_kind(label) {
                Some((kind, slot)) => {
                    let value = self.value(self.place, slot);
                    holds(value.is_present(), Fault::Unset)?;
                    let own = self.ports.platform.identifiers(kind, self.component());
                    holds(own.iter().any(|own| own.matches(value)), Fault::Identifier)?;
                }
                None if features::MANAGEMENT && !is_custom(label) => self.manage(label)?,
                None => self.run_custom(label)?,
            },
        }
        self.pass()
    }

    pub(super) fn slot(&self) -> u32 {
        self.component().map_or(0, |own| self.ports.storage.slot(own, self.is_installing()))
    }

    fn invoke(&mut self) -> Result<(), Fault> {
        self.component().ok_or(Fault::WrongKind)?;
        self.read_from(self.place).ok_or(Fault::NothingThere)?;
        self.pass()?;
        // The invoked code may change any component before it returns.
        self.places.iter_mut().for_each(|place| place.measured.algorithm = 0);
        self.job = Job::Invoke;
        Ok(())
    }

    fn run_custom(&mut self, label: i32) -> Result<(), Fault> {
        let place = self.places.get(usize::from(self.place)).ok_or(Fault::IndexOutOfRange)?;
        let component = place.component().ok_or(Fault::WrongKind)?;
        let (argument, parameters) = (self.frame.argument, &place.parameters);
        self.ports.platform.run_custom(&CustomCall { label, argument, component, parameters })
    }

    /// Gives a command the result that it had before the reset.
    fn replay_command(&mut self, label: i32) -> Result<(), Fault> {
        holds(self.replay.failures & self.decision_bit() == 0, Fault::Condition)?;
        if features::DEPENDENCIES && self.is_write(label) && self.component().is_none() {
            self.reattach()?;
        }
        self.pass()
    }

    /// The bit of `Progress::failures` for the current command; 0 if it has none.
    fn decision_bit(&self) -> u64 {
        let nested = self.frame.kind != Kind::Top;
        1u64.checked_shl(self.tree.decisions).filter(|_| nested).unwrap_or_default()
    }

    /// Ends the current command with success.
    #[inline(never)]
    pub(super) fn pass(&mut self) -> Result<(), Fault> {
        self.observe(Event::Passed);
        self.tally(true);
        self.job = Job::Next;
        Ok(())
    }

    /// Enters the end of the current command in the tree.
    #[inline(never)]
    pub(super) fn tally(&mut self, passed: bool) {
        let label = self.frame.at.command;
        self.tree.progress.commands += 1;
        if !is_recorded(label) {
            return;
        }
        if !passed {
            let bit = self.decision_bit();
            self.tree.progress.failures |= bit;
            self.tree.overflowed |= bit == 0;
        }
        self.tree.decisions += u32::from(self.frame.kind != Kind::Top);
        if passed {
            let (own, writes) = (self.set_at(self.place), self.is_write(label));
            let swapped = features::SWAP && label == SWAP;
            let source = if swapped { self.set_at(self.source()) } else { Components::NONE };
            let node = self.tree.node_mut(self.frame.at.manifest);
            if writes {
                node.wrote |= own | source;
            } else if label == IMAGE_MATCH {
                node.matched |= own;
            }
        }
    }

    /// The set of a place's component; empty for a dependency.
    pub(super) fn set_at(&self, place: u8) -> Components {
        self.component_at(place).map_or(Components::NONE, Components::of)
    }
}
