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
mod table;
mod transfer;

use heapless::Vec;

use frame::Frame;
use places::Place;
#[cfg(feature = "report")]
pub(crate) use table::is_supported;
use transfer::Transfer;
pub(crate) use transfer::copy;

use crate::cbor::Cbor;
use crate::cose::encrypt::Encrypt;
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
    Failed,
}

/// One run of one procedure over one root envelope.
///
/// Nothing happens until the first [`step`](Steps::step), which authenticates the envelope and
/// checks the whole procedure.
// The order is for small code: a Thumb instruction reaches near fields in half the bytes.
#[repr(C)]
pub struct Processor<'a, S, C, P> {
    job: Job,
    staging: control::Staging,
    /// Whether this run takes up an earlier one.
    resumed: bool,
    /// Dependencies fetched so far.
    fetched: u8,
    ports: &'a mut Ports<S, C, P>,
    /// The place that the current command acts on.
    current: usize,
    frame: Frame<'a>,
    transfer: Transfer<'a>,
    buffer: &'a mut [u8],
    /// The root's sequence that runs, and those that are still to come.
    section: u32,
    sections_left: u32,
    /// The current component index, as it was selected.
    index: Cbor<'a>,
    /// Why the procedure failed, once it has.
    fault: Fault,
    /// What the current command measured.
    measured: Measurement,
    /// The COSE_Encrypt of the transfer.
    encrypt: Encrypt<'a>,
    /// Memory for dependencies. Each is split off the front and never written again.
    spare: &'a mut [u8],
    /// Commands before this point have run before, and have no effect now.
    replay: Progress,
    /// The bit of [`Progress::failures`] for the next decision; 0 once they are used up.
    decision: u64,
    /// The progress at the end of the staging sequences.
    staged: Option<Progress>,
    tree: Tree<'a>,
    delegates: Delegates<'a>,
    /// The blank place, made when it is needed: a call in `new` would have all of this built twice.
    nowhere: Option<Place<'a>>,
    /// The frames that wait for `frame` to end.
    stack: Vec<Frame<'a>, { limits::NESTING - 1 }>,
    places: Vec<Place<'a>, INDICES>,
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
        let usable = buffer.len() - buffer.len() % transfer::HELD_BACK;
        Self {
            job: Job::Open,
            staging: if procedure == Procedure::Update {
                control::Staging::Running
            } else {
                control::Staging::Past
            },
            resumed: false,
            fetched: 0,
            ports,
            current: NOWHERE.into(),
            frame: Frame::NONE,
            transfer: Transfer::default(),
            buffer: buffer.get_mut(..usable).unwrap_or_default(),
            section: 0,
            sections_left: 0,
            index: Cbor::ABSENT,
            fault: Fault::Malformed,
            measured: Measurement::NONE,
            encrypt: Encrypt::default(),
            spare: &mut [],
            replay: Progress::default(),
            decision: 1,
            staged: None,
            tree: Tree::new(procedure, envelope),
            delegates: Vec::new(),
            nowhere: None,
            stack: Vec::new(),
            places: Vec::new(),
        }
    }

    /// Lends memory for the dependencies that the procedure fetches.
    pub fn lend(&mut self, memory: &'a mut [u8]) {
        self.spare = memory;
    }

    /// Before the first step, makes the procedure take up an earlier run that had come so far.
    ///
    /// The dependencies that it had fetched must be [`provide`](Self::provide)d.
    #[cfg(feature = "recovery")]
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
        if self.job != Job::Failed {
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
            Job::Skip if features::DECRYPT && features::DOWNLOADS => self.skip(),
            Job::Settle => self.settle(),
            Job::Wait if features::MANAGEMENT => self.wait(),
            _ => Ok(()),
        }
    }

    /// Softens a failure or ends the procedure with it.
    fn handle(&mut self, result: Result<(), Fault>) {
        let result = result.or_else(|fault| match fault.outcome() {
            Outcome::ConditionFailed => self.soften(fault),
            _ => Err(fault),
        });
        result.unwrap_or_else(|fault| self.abort(fault));
    }

    fn abort(&mut self, mut fault: Fault) {
        // After these two, what was written is still good for resuming.
        if self.transfer.writing && !matches!(fault, Fault::Fetch | Fault::Storage) {
            fault = self.discard().err().unwrap_or(fault);
        }
        if features::DECRYPT {
            self.ports.crypto.forget_keys();
        }
        (self.job, self.fault) = (Job::Failed, fault);
        self.observe(Event::Refused(fault));
    }

    #[inline(never)]
    fn is_replaying(&self) -> bool {
        features::RECOVERY && self.tree.progress.commands < self.replay.commands
    }
}

impl<'a, S: Storage, C: Crypto, P: Platform> Steps<'a> for Processor<'a, S, C, P> {
    type Storage = S;

    fn step(&mut self) -> Result<Step<'a>, Error<S::Error>> {
        let result = self.work();
        self.handle(result);
        Ok(match self.job {
            Job::Fetch => Step::Fetch(Request {
                uri: self.parameter::<{ parameter::URI }>().content(),
                arguments: self.parameter::<{ parameter::FETCH_ARGUMENTS }>().content(),
                offset: self.transfer.position,
            }),
            Job::Wait if features::MANAGEMENT => Step::Wait,
            Job::Invoke => Step::Invoke(Invocation {
                component: self.current().component,
                slot: self.slot(false),
                length: self.transfer.length,
                arguments: self.parameter::<{ parameter::INVOKE_ARGS }>().content(),
            }),
            Job::Staged if features::RECOVERY => Step::Staged(self.staged),
            Job::Done => Step::Done,
            Job::Failed => {
                return Err(Error::new(self.fault, self.frame.at, self.ports.storage.take_error()));
            }
            _ => Step::Busy,
        })
    }

    fn storage(&mut self) -> &mut S {
        &mut self.ports.storage
    }
}
