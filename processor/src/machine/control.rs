//! Control flow: the order of sequences, nesting, and what a failed condition does.

use super::frame::{Kind, Selection};
use super::{Job, Processor};
use crate::manifest::sections;
use crate::registry::command;
use crate::tree::NOWHERE;
use crate::{Crypto, Event, Fault, Location, Platform, Storage, features, limits};

/// Where an update stands towards [`Step::Staged`](crate::Step::Staged).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Staging {
    Running,
    /// The staging sequences are over. The step comes once the next shared sequence has run, so
    /// that even a manifest with none of them has passed its compatibility checks.
    Over,
    Past,
}

impl<S: Storage, C: Crypto, P: Platform> Processor<'_, S, C, P> {
    /// Begins the next command on the next component.
    pub(super) fn next(&mut self) -> Result<(), Fault> {
        loop {
            if let Some(index) = self.frame.pending.next(self.tree.node(self.frame.at.manifest))? {
                self.select(index);
                return self.count_and(Self::execute);
            }
            if self.staging == Staging::Over && self.stack.is_empty() {
                (self.staging, self.job) = (Staging::Past, Job::Staged);
                return Ok(());
            }
            if self.frame.rest.is_absent() {
                return if self.leave() { Ok(()) } else { self.end_section() };
            }
            self.frame.after_fetch = self.frame.at.command == command::FETCH;
            self.frame.read_command()?;
            if super::commands::selects(self.frame.at.command) {
                return self.count_and(Self::choose_components);
            }
            self.frame.pending = self.frame.selection;
        }
    }

    fn count_and(&mut self, run: impl FnOnce(&mut Self) -> Result<(), Fault>) -> Result<(), Fault> {
        if self.tree.progress.commands as usize >= limits::COMMANDS {
            return Err(Fault::TooManyCommands);
        }
        run(self)
    }

    fn choose_components(&mut self) -> Result<(), Fault> {
        self.place = NOWHERE;
        if features::MANAGEMENT && self.frame.at.command == command::OVERRIDE_MULTIPLE {
            self.override_multiple()?;
        } else {
            self.frame.selection = Selection::of(self.frame.argument);
        }
        self.pass()
    }

    /// Starts the root's next sequence; with none, the shared sequence runs alone.
    pub(super) fn start_section(&mut self) -> Result<(), Fault> {
        self.section = sections::first(self.sections_left);
        self.sections_left &= !self.section;
        if self.staging == Staging::Running && self.section & sections::STAGING == 0 {
            self.end_staging();
        }
        self.start_sequences(0, self.section)?;
        if features::DEPENDENCIES { self.check_order() } else { Ok(()) }
    }

    fn end_staging(&mut self) {
        self.staged = self.tree.progress();
        self.staging = if self.is_replaying() { Staging::Past } else { Staging::Over };
    }

    fn end_section(&mut self) -> Result<(), Fault> {
        if self.sections_left != 0 {
            return self.start_section();
        }
        if self.staging == Staging::Running {
            self.end_staging();
            return Ok(());
        }
        self.section = 0;
        if features::DEPENDENCIES {
            self.close_dependencies()?;
        }
        self.frame.start_top(0, 0, 0, Default::default());
        (self.place, self.job) = (NOWHERE, Job::Done);
        Ok(())
    }

    /// Turns the frame to one sequence of a node, and puts the shared sequence on top of it.
    #[inline(never)]
    pub(super) fn start_sequences(&mut self, number: u8, section: u8) -> Result<(), Fault> {
        let manifest = &self.tree.node(number).manifest;
        let (sequence, shared) = (manifest.sequence(section), manifest.shared);
        self.frame.start_top(number, sections::label(section), section, sequence);
        self.suspend()?;
        self.frame.start_top(number, Location::SHARED, section, shared);
        Ok(())
    }

    /// Puts a copy of the frame on the stack.
    #[inline(never)]
    pub(super) fn suspend(&mut self) -> Result<(), Fault> {
        self.stack.push(self.frame).map_err(|_| Fault::TooDeep)
    }

    /// Goes back to the enclosing frame, if there is one.
    #[inline(never)]
    fn leave(&mut self) -> bool {
        self.stack.pop().map(|outer| self.frame = outer).is_some()
    }

    /// Runs try-each or run-sequence on the current component.
    pub(super) fn nest(&mut self, kind: Kind) -> Result<(), Fault> {
        self.pass()?;
        self.suspend()?;
        (self.frame.kind, self.frame.home) = (kind, self.frame.at.component);
        self.frame.branches = self.frame.nested();
        self.next_branch()
    }

    fn next_branch(&mut self) -> Result<(), Fault> {
        let branch = self.frame.branches.pop();
        // Both a closing nil and the end of a softened run-sequence run as an empty sequence.
        self.frame.start(branch);
        if branch.is_absent() && self.frame.kind == Kind::Try {
            self.leave();
            self.select(self.frame.at.component);
            return Err(Fault::Exhausted);
        }
        Ok(())
    }

    /// Ends the sequences that a failed condition ends, or answers that it is final.
    pub(super) fn soften(&mut self, fault: Fault) -> Result<(), Fault> {
        if self.frame.after_fetch && self.frame.at.command == command::IMAGE_MATCH {
            self.discard()?;
        }
        let forwards = |frame: &&super::Frame<'_>| frame.kind == Kind::Run && !frame.soft;
        let mut frames = core::iter::once(&self.frame).chain(self.stack.iter().rev());
        if !frames.find(|frame| !forwards(frame)).is_some_and(|frame| frame.soft) {
            return Err(fault);
        }
        self.ports.crypto.forget_keys();
        self.observe(Event::Softened(fault));
        self.tally(false);
        while !self.frame.soft && self.leave() {}
        self.job = Job::Next;
        self.next_branch()
    }
}
