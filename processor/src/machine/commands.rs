//! How each command begins and ends.

use super::frame::{Kind, selection};
use super::table::Traits;
use super::{Job, Processor};
use crate::fault::holds;
use crate::manifest::sections;
use crate::parameters::Slot;
use crate::registry::command::*;
use crate::{
    Components, Crypto, CustomCall, Event, Fault, Identifier, IdentifierKind, Platform, Storage,
    features, limits,
};

impl<S: Storage, C: Crypto, P: Platform> Processor<'_, S, C, P> {
    /// Begins the frame's command on the current component.
    #[inline(never)]
    pub(super) fn execute(&mut self) -> Result<(), Fault> {
        holds((self.tree.progress.commands as usize) < limits::COMMANDS, Fault::TooManyCommands)?;
        let (label, traits) = (self.frame.at.command, self.frame.traits);
        if !traits.has(Traits::FREE) {
            self.authorize(self.current, None)?;
        }
        self.measured.algorithm = 0;
        if self.is_replaying() && traits.has(Traits::RECORDED) {
            self.replay_command()?;
            return self.pass();
        }
        match label {
            _ if traits.has(Traits::WRITES) => return self.start_write(),
            IMAGE_MATCH | IMAGE_NOT_MATCH | CHECK_CONTENT => return self.start_comparison(),
            TRY_EACH | RUN_SEQUENCE => {
                self.pass()?;
                self.nest()?;
                return self.next_branch();
            }
            INVOKE => return self.invoke(),
            PROCESS_DEPENDENCY | UNLINK if features::DEPENDENCIES => return self.use_dependency(),
            WAIT if features::MANAGEMENT => return self.wait(),
            SET_COMPONENT_INDEX => self.frame.selection = selection(self.frame.argument),
            OVERRIDE_PARAMETERS | SET_PARAMETERS => self.set_parameters(self.frame.argument)?,
            OVERRIDE_MULTIPLE | COPY_PARAMS if features::MANAGEMENT => self.by_index(false)?,
            IS_DEPENDENCY | DEPENDENCY_INTEGRITY if features::DEPENDENCIES => {
                self.test_dependency()?
            }
            ABORT => return Err(Fault::Abort),
            ..0 => self.run_custom()?,
            _ => self.compare()?,
        }
        self.pass()
    }

    /// Evaluates a condition that compares the parameter of its own label with the device.
    fn compare(&mut self) -> Result<(), Fault> {
        let label = self.frame.at.command;
        let value = self.value(Slot::standard(label));
        holds(value.is_present(), Fault::Unset)?;
        match label {
            COMPONENT_SLOT => holds(value.count() == self.slot(self.is_installing()), Fault::Slot),
            USE_BEFORE | MINIMUM_BATTERY | UPDATE_AUTHORIZED | VERSION if features::MANAGEMENT => {
                self.manage(value)
            }
            _ => holds(self.identifier(false).is_some(), Fault::Identifier),
        }
    }

    /// The device's identifier that the current condition names; failing that its first, if asked.
    pub(super) fn identifier(&mut self, or_first: bool) -> Option<&Identifier> {
        let (component, value) =
            (self.current().component(), self.value(Slot::standard(self.frame.at.command)));
        let kind = match self.frame.at.command {
            VENDOR_IDENTIFIER => IdentifierKind::Vendor,
            CLASS_IDENTIFIER => IdentifierKind::Class,
            _ => IdentifierKind::Device,
        };
        let own = self.ports.platform.identifiers(kind, component);
        let first = if or_first { own.first() } else { None };
        own.iter().fold(first, |found, own| if own.matches(value) { Some(own) } else { found })
    }

    /// Whether component-slot names the slot that would be written.
    #[inline(never)]
    pub(super) fn is_installing(&self) -> bool {
        self.is_update() && self.tree.root().manifest.present & sections::WRITING != 0
    }

    pub(super) fn slot(&mut self, installing: bool) -> u32 {
        self.current().component().map_or(0, |own| self.ports.storage.slot(own, installing))
    }

    fn invoke(&mut self) -> Result<(), Fault> {
        holds(!self.on_dependency(), Fault::WrongKind)?;
        holds(self.read_from(self.current), Fault::NothingThere)?;
        self.pass()?;
        // The invoked code may change any component before it returns.
        self.places.iter_mut().for_each(|place| place.measured.algorithm = 0);
        self.job = Job::Invoke;
        Ok(())
    }

    fn run_custom(&mut self) -> Result<(), Fault> {
        let place = self
            .places
            .get(self.current)
            .filter(|place| !place.is_dependency())
            .ok_or(Fault::WrongKind)?;
        self.ports.platform.run_custom(&CustomCall {
            label: self.frame.at.command,
            argument: self.frame.argument,
            component: place.component,
            parameters: &place.parameters,
        })
    }

    /// Gives a command the result that it had before the reset.
    fn replay_command(&mut self) -> Result<(), Fault> {
        holds(
            self.frame.kind == Kind::Top || self.replay.failures & self.decision == 0,
            Fault::Condition,
        )?;
        if self.frame.traits.has(Traits::WRITES) && self.on_dependency() {
            self.reattach()
        } else {
            Ok(())
        }
    }

    /// Ends the current command with success.
    pub(super) fn pass(&mut self) -> Result<(), Fault> {
        self.observe(Event::Passed);
        self.tally(true);
        Ok(())
    }

    /// Enters the end of the current command in the tree.
    pub(super) fn tally(&mut self, passed: bool) {
        self.job = Job::Next;
        self.tree.progress.commands += 1;
        if !self.frame.traits.has(Traits::RECORDED) {
            return;
        }
        if features::DECRYPT {
            self.ports.crypto.forget_keys();
        }
        if !features::RECOVERY {
            return;
        }
        if !passed {
            self.tree.progress.failures |= self.decision;
            if self.decision == 0 {
                self.tree.overflowed = true;
            }
        } else if self.frame.traits.has(Traits::WRITES) {
            let written = self.written();
            self.node().wrote |= written;
        } else if self.frame.at.command == IMAGE_MATCH {
            let matched = self.current().set;
            self.node().matched |= matched;
        }
        if self.frame.kind != Kind::Top {
            self.decision <<= 1;
        }
    }

    pub(super) fn is_swap(&self) -> bool {
        features::SWAP && self.frame.at.command == SWAP
    }

    /// The components that the current command writes.
    pub(super) fn written(&mut self) -> Components {
        self.current().set | if self.is_swap() { self.source().set } else { Components::NONE }
    }
}
