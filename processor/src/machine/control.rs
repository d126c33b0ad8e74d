//! Control flow: the order of sequences, nesting, and what a failed condition does.

use super::frame::{Kind, selection};
use super::table::{self, Traits};
use super::{Job, Processor};
use crate::cbor::Cbor;
use crate::fault::holds;
use crate::manifest::sections;
use crate::registry::{command, common};
use crate::tree::NOWHERE;
use crate::{Crypto, Event, Fault, Location, Platform, Storage, features};

/// Where an update stands towards [`Step::Staged`](crate::Step::Staged).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Staging {
    Running,
    /// The staging sequences are over. The step comes once the next shared sequence has run, so
    /// that even a manifest with none of them has passed its compatibility checks.
    Over,
    Past,
}

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// Begins the next command on the next component, or moves towards it.
    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn next(&mut self) -> Result<(), Fault> {
        if self.frame.pending.is_absent() {
            if features::RECOVERY && self.staging == Staging::Over && self.stack.is_empty() {
                (self.staging, self.job) = (Staging::Past, Job::Staged);
                return Ok(());
            }
            if self.frame.rest.is_absent() {
                return if self.leave() { Ok(()) } else { self.end_section() };
            }
            self.read_command();
            if self.frame.traits.has(Traits::SELECTS) {
                self.current = NOWHERE.into();
                return self.execute();
            }
            self.frame.pending = self.frame.selection;
        }
        self.index = self.frame.pending.pop();
        if self.select(self.index.label()) { self.execute() } else { Ok(()) }
    }

    /// Moves the frame to its next command, and returns the types that its argument may have.
    pub(super) fn read_command(&mut self) -> u8 {
        let frame = &mut self.frame;
        frame.after_fetch = frame.at.command == command::FETCH;
        frame.at.offset = frame.rest.encoded().as_ptr().addr().wrapping_sub(frame.origin) as u32;
        frame.at.command = frame.rest.pop_label();
        frame.argument = frame.rest.pop();
        let types;
        (types, frame.traits) =
            table::look_up(frame.at.command, self.ports.platform.custom_commands());
        types
    }

    /// Starts the root's next sequence; with none, the shared sequence runs alone.
    pub(super) fn start_section(&mut self) -> Result<(), Fault> {
        self.section = sections::take_first(&mut self.sections_left);
        if self.section & sections::STAGING == 0 {
            self.end_staging();
        }
        self.start_sequences(self.section)?;
        if features::DEPENDENCIES { self.check_order() } else { Ok(()) }
    }

    /// Notes the end of the staging sequences, unless that is noted; `true` if it was not.
    fn end_staging(&mut self) -> bool {
        let ends = features::RECOVERY && self.staging == Staging::Running;
        if ends {
            self.staged = self.tree.progress();
            self.staging = if self.is_replaying() { Staging::Past } else { Staging::Over };
        }
        ends
    }

    fn end_section(&mut self) -> Result<(), Fault> {
        if self.sections_left != 0 {
            return self.start_section();
        }
        if !self.end_staging() {
            self.section = 0;
            if features::DEPENDENCIES {
                self.close_dependencies()?;
            }
            self.frame.reset(0);
            (self.current, self.job) = (NOWHERE.into(), Job::Done);
        }
        Ok(())
    }

    /// Turns the frame to a top-level sequence of its manifest, and returns that.
    pub(super) fn start_top(&mut self, section: u32, is_shared: bool) -> Cbor<'a> {
        self.frame.reset(self.frame.at.manifest);
        let manifest = &self.node().manifest;
        let label = if is_shared { Location::SHARED } else { manifest.label_of(section) };
        let sequence = if is_shared {
            manifest.common(common::SHARED_SEQUENCE)
        } else {
            manifest.sequence(label.into())
        };
        (self.frame.section, self.frame.at.sequence) = (section, label);
        self.frame.origin = self.frame.start(sequence);
        sequence
    }

    /// Turns the frame to one sequence of its manifest, and puts the shared sequence on top of it.
    pub(super) fn start_sequences(&mut self, section: u32) -> Result<(), Fault> {
        self.start_top(section, false);
        self.suspend()?;
        self.start_top(section, true);
        Ok(())
    }

    /// Puts a copy of the frame on the stack.
    pub(super) fn suspend(&mut self) -> Result<(), Fault> {
        self.stack.extend_from_slice(core::slice::from_ref(&self.frame)).map_err(|_| Fault::TooDeep)
    }

    /// Goes back to the enclosing frame, if there is one.
    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn leave(&mut self) -> bool {
        let Some((outer, rest)) = self.stack.split_last() else { return false };
        let depth = rest.len();
        self.frame = *outer;
        self.stack.truncate(depth);
        true
    }

    /// Opens a frame for the sequences of try-each or run-sequence, none of which is started.
    pub(super) fn nest(&mut self) -> Result<(), Fault> {
        self.suspend()?;
        let frame = &mut self.frame;
        frame.kind = if frame.at.command == command::TRY_EACH { Kind::Try } else { Kind::Run };
        (frame.home, frame.branches, frame.rest) =
            (self.index, selection(frame.argument), Cbor::ABSENT);
        Ok(())
    }

    pub(super) fn next_branch(&mut self) -> Result<(), Fault> {
        let branch = self.frame.branches.pop();
        // Both a closing nil and the end of a softened run-sequence run as an empty sequence.
        self.frame.start(branch);
        if branch.is_absent() && self.frame.kind == Kind::Try {
            self.leave();
            self.select(self.frame.at.component.into());
            return Err(Fault::Exhausted);
        }
        Ok(())
    }

    /// Ends the sequences that a failed condition ends, or answers that it is final.
    pub(super) fn soften(&mut self, fault: Fault) -> Result<(), Fault> {
        if self.frame.after_fetch && self.frame.at.command == command::IMAGE_MATCH {
            self.discard()?;
        }
        let (mut frame, mut outer) = (&self.frame, self.stack.iter());
        while !frame.soft {
            holds(frame.kind == Kind::Run, fault)?;
            frame = outer.next_back().ok_or(fault)?;
        }
        self.observe(Event::Softened(fault));
        self.tally(false);
        while !self.frame.soft && self.leave() {}
        self.next_branch()
    }
}
