//! The interpreter: a state machine with a bounded frame stack and no recursion.
//!
//! This file has the state and the outer loop. A command is begun by [`commands`]; one that moves
//! or reads content sets up a [`transfer`] and is ended by a later step.

mod check;
mod commands;
mod content;
mod control;
mod decrypt;
mod dependencies;
mod frame;
mod management;
mod observe;
mod open;
mod places;
mod transfer;

use heapless::Vec;

#[cfg(feature = "report")]
pub(crate) use commands::is_supported;
use frame::Frame;
use places::Place;
use transfer::Transfer;

use crate::digest::Measurement;
use crate::registry::parameter;
use crate::tree::{INDICES, NOWHERE};
use crate::trust::Delegates;
use crate::{
    Crypto, Error, Event, Fault, Invocation, Outcome, Platform, Ports, Procedure, Progress,
    Request, Step, Steps, Storage, Tree, features, limits,
};

/// The smallest payload buffer. A larger one is used in multiples of half of this.
pub const MIN_BUFFER: usize = 2 * transfer::HELD_BACK;

/// What the next step does.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Job {
    /// Authenticate and check the root.
    Open,
    /// Begin the next command.
    Next,
    /// Move one buffer of a transfer.
    Pump,
    /// Bring the cipher past one buffer of what an interrupted download stored.
    Skip,
    /// Let storage complete a write or swap.
    Settle,
    Fetch,
    Wait,
    Invoke,
    Staged,
    Done,
    Failed(Fault),
}

/// One run of one procedure over one root envelope.
///
/// Nothing happens until the first [`step`](Steps::step), which authenticates the envelope and
/// checks the whole procedure.
pub struct Processor<'a, S, C, P> {
    job: Job,
    /// The place that the current command acts on.
    place: u8,
    /// The root's sequence that runs, and those that are still to come.
    section: u8,
    sections_left: u8,
    /// Whether this run takes up an earlier one.
    resumed: bool,
    /// Dependencies fetched so far.
    fetched: u8,
    staging: control::Staging,
    ports: &'a mut Ports<S, C, P>,
    frame: Frame<'a>,
    transfer: Transfer<'a>,
    /// Commands before this point have run before, and have no effect now.
    replay: Progress,
    /// The progress at the end of the staging sequences.
    staged: Option<Progress>,
    /// Memory for dependencies. Each is split off the front and never written again.
    spare: &'a mut [u8],
    /// What the current command measured.
    measured: Measurement,
    tree: Tree<'a>,
    /// The frames that wait for `frame` to end.
    stack: Vec<Frame<'a>, { limits::NESTING - 1 }>,
    places: Vec<Place<'a>, INDICES>,
    delegates: Delegates<'a>,
}

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// Prepares a procedure. All payloads stream through `buffer`, of at least [`MIN_BUFFER`] bytes.
    #[inline]
    pub fn new(
        ports: &'a mut Ports<S, C, P>,
        procedure: Procedure,
        envelope: &'a [u8],
        buffer: &'a mut [u8],
    ) -> Self {
        Self {
            job: Job::Open,
            place: NOWHERE,
            section: 0,
            sections_left: 0,
            resumed: false,
            fetched: 0,
            staging: control::Staging::Past,
            ports,
            frame: Frame::NONE,
            transfer: Transfer::new(buffer),
            replay: Progress::default(),
            staged: None,
            spare: &mut [],
            measured: Measurement::NONE,
            tree: Tree::new(procedure, envelope),
            stack: Vec::new(),
            places: Vec::new(),
            delegates: Vec::new(),
        }
    }

    /// Lends memory for the dependencies that the procedure fetches.
    pub fn lend(&mut self, memory: &'a mut [u8]) {
        self.spare = memory;
    }

    /// Before the first step, makes the procedure take up an earlier run that had come so far.
    ///
    /// The dependencies that it had fetched must be [`provide`](Self::provide)d.
    pub fn replay(&mut self, progress: Progress) {
        (self.replay, self.resumed) = (progress, true);
    }

    /// The manifests, and what each has done.
    pub fn tree(&self) -> &Tree<'a> {
        &self.tree
    }

    /// The traits' implementations beside the manifests, for work between steps.
    pub fn parts(&mut self) -> (&mut Ports<S, C, P>, &Tree<'a>) {
        (self.ports, &self.tree)
    }

    /// Ends the procedure with a refusal of the caller's own, even after it was done.
    pub fn refuse(&mut self, fault: Fault) {
        if !matches!(self.job, Job::Failed(_)) {
            self.abort(fault);
        }
    }

    fn work(&mut self) -> Result<(), Fault> {
        match self.job {
            Job::Open => self.open_root(),
            Job::Next | Job::Invoke | Job::Staged => {
                self.job = Job::Next;
                self.next()
            }
            Job::Pump => self.pump(),
            Job::Skip if features::DECRYPT => self.skip(),
            Job::Settle => self.settle(),
            Job::Wait if features::MANAGEMENT => self.wait(),
            _ => Ok(()),
        }
    }

    /// Softens a failure or ends the procedure with it.
    #[inline(never)]
    fn handle(&mut self, result: Result<(), Fault>) {
        let result = result.or_else(|fault| match fault.outcome() {
            Outcome::ConditionFailed => self.soften(fault),
            _ => Err(fault),
        });
        result.unwrap_or_else(|fault| self.abort(fault));
    }

    #[inline(never)]
    fn abort(&mut self, mut fault: Fault) {
        // After these two, what was written is still good for resuming.
        if self.transfer.writing && !matches!(fault, Fault::Fetch | Fault::Storage) {
            fault = self.discard().err().unwrap_or(fault);
        }
        self.ports.crypto.forget_keys();
        self.observe(Event::Refused(fault));
        self.job = Job::Failed(fault);
    }

    fn is_replaying(&self) -> bool {
        self.tree.progress.commands < self.replay.commands
    }

    /// Whether component-slot names the slot that would be written.
    fn is_installing(&self) -> bool {
        let writes = self.tree.root().manifest.present & crate::manifest::sections::WRITING != 0;
        writes && self.tree.procedure == Procedure::Update
    }
}

impl<'a, S: Storage, C: Crypto, P: Platform> Steps<'a> for Processor<'a, S, C, P> {
    type Storage = S;

    fn step(&mut self) -> Result<Step<'a>, Error<S::Error>> {
        if let Err(fault) = self.work() {
            self.handle(Err(fault));
        }
        Ok(match self.job {
            Job::Fetch => Step::Fetch(Request {
                uri: self.parameter::<{ parameter::URI }>().text().unwrap_or_default(),
                arguments: self.bytes::<{ parameter::FETCH_ARGUMENTS }>(),
                offset: self.transfer.position,
            }),
            Job::Wait if features::MANAGEMENT => Step::Wait,
            Job::Invoke => {
                let component = self.component().unwrap_or_default();
                Step::Invoke(Invocation {
                    component,
                    slot: self.ports.storage.slot(component, false),
                    length: self.transfer.length,
                    arguments: self.bytes::<{ parameter::INVOKE_ARGS }>(),
                })
            }
            Job::Staged => Step::Staged(self.staged),
            Job::Done => Step::Done,
            Job::Failed(fault) => {
                return Err(Error::new(fault, self.frame.at, self.ports.storage.take_error()));
            }
            _ => Step::Busy,
        })
    }

    fn storage(&mut self) -> &mut S {
        &mut self.ports.storage
    }
}
