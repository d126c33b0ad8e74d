//! An update or uninstall in progress: the processor inside a transaction.

use core::ops::Range;

use suit_components::Memory;
use suit_components::state::phase;
use suit_processor::{
    Crypto, Download, Error, Fault, FetchEnd, Platform, Ports, Procedure, Processor, Progress,
    Request, Step, Steps,
};

use crate::archive::Loaded;
use crate::{Ledger, Origin, source};

/// Bytes of an integrated payload that one step reads at a time, and how often.
const CHUNK: usize = 128;
const CHUNKS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// The processor has not been given its envelopes.
    New,
    /// The root is not authenticated yet, so a refusal must leave everything as it is.
    Opening,
    Running,
    Undoing,
    Done,
    Failed,
}

type Gate<'a, 'l, M, C, P> = fn(&mut Update<'a, 'l, M, C, P>) -> Result<(), Fault>;
type Stop<'a, 'l, M, C, P> =
    fn(&mut Update<'a, 'l, M, C, P>, &Option<Progress>) -> Result<(), Fault>;
type Serve<'a, 'l, M, C, P> = fn(&mut Update<'a, 'l, M, C, P>, &Request<'_>) -> Result<bool, Fault>;

/// What a procedure starts from. The optional parts are pointers, so that a bootloader, which sets
/// none, links nothing that they lead to.
pub(crate) struct Start<'a, 'l, M: Memory, C, P> {
    /// Whether it takes up the open transaction where that stopped.
    pub(crate) resumes: bool,
    /// Why the envelopes could not be loaded.
    pub(crate) fault: Option<Fault>,
    pub(crate) loaded: Loaded<'a>,
    /// What is left to check once the root is authentic.
    pub(crate) gate: Option<Gate<'a, 'l, M, C, P>>,
    /// What ends it after the staging sequences.
    pub(crate) stop: Option<Stop<'a, 'l, M, C, P>>,
    serve: Option<Serve<'a, 'l, M, C, P>>,
    origin: Option<Origin<'a>>,
}

impl<M: Memory, C, P> Default for Start<'_, '_, M, C, P> {
    fn default() -> Self {
        Self {
            resumes: false,
            fault: None,
            loaded: Loaded::default(),
            gate: None,
            stop: None,
            serve: None,
            origin: None,
        }
    }
}

impl<'a, M: Memory, C: Crypto, P: Platform> Start<'a, '_, M, C, P> {
    /// Has integrated payloads served from `origin`.
    pub(crate) fn read_from(&mut self, origin: Origin<'a>) {
        self.origin = Some(origin);
        self.serve = Some(Update::serve);
    }
}

/// An update or uninstall that its caller [`step`](Steps::step)s or [`run`](Steps::run)s.
///
/// A refusal undoes what can be undone before it is returned. Dropping this halfway is as safe as
/// a power cut: the same envelope, or the next boot, takes it up again.
#[must_use = "nothing happens until it is stepped"]
#[repr(C)]
pub struct Update<'a, 'l, M: Memory, C, P> {
    stage: Stage,
    start: Start<'a, 'l, M, C, P>,
    /// Where the integrated payload that is being fetched is.
    payload: Option<Range<u32>>,
    processor: Processor<'a, Ledger<'l, M>, C, P>,
}

impl<'a, 'l, M: Memory, C: Crypto, P: Platform> Update<'a, 'l, M, C, P> {
    /// Only fills in the fields, so that this large value is built where it is used and not copied.
    #[inline(always)]
    pub(crate) fn new(
        ports: &'a mut Ports<Ledger<'l, M>, C, P>,
        procedure: Procedure,
        start: Start<'a, 'l, M, C, P>,
        buffer: &'a mut [u8],
    ) -> Self {
        let root = start.loaded.root;
        Self {
            stage: Stage::New,
            start,
            payload: None,
            processor: Processor::new(ports, procedure, root, buffer),
        }
    }

    fn equip(&mut self) -> Result<(), Fault> {
        self.stage = Stage::Opening;
        self.start.fault.map_or(Ok(()), Err)?;
        self.start.loaded.equip(&mut self.processor)?;
        if self.start.resumes {
            let (ports, tree) = self.processor.parts();
            let transaction = ports.storage.store.transaction();
            let progress =
                Progress { commands: transaction.commands, failures: transaction.failures };
            (ports.storage.run.archived, ports.storage.run.own) =
                (tree.count(), transaction.replaces);
            self.processor.replay(progress);
        }
        Ok(())
    }

    /// Checks the severed descriptions that were left in the source.
    pub(crate) fn check_descriptions(&mut self) -> Result<(), Fault> {
        let (ports, tree) = self.processor.parts();
        let (Some(origin), Some(manifest)) = (&mut self.start.origin, tree.root().manifest())
        else {
            return Ok(());
        };
        origin.with_source(&mut ports.storage.store, |source| {
            source::check_descriptions(source, manifest, &mut ports.crypto)
        })
    }

    /// Drops an earlier transaction that this one does not take up. One that has begun to install
    /// must be finished by a boot, or abandoned, as it may be all that stands before a dead device.
    pub(crate) fn supersede(&mut self) -> Result<(), Fault> {
        self.check_descriptions()?;
        let store = &mut self.processor.storage().store;
        if !store.can_be_dropped() {
            return Err(Fault::InstallPending);
        }
        store.end_transaction(false)
    }

    /// Stores an update whose staging sequences have run, for an installer to take up.
    pub(crate) fn leave_staged(&mut self, progress: &Option<Progress>) -> Result<(), Fault> {
        let (ports, tree) = self.processor.parts();
        ports.storage.archive(tree)?;
        let store = &mut ports.storage.store;
        store.set_progress(Some(progress.ok_or(Fault::TooManyDecisions)?));
        store.state_mut().head.transaction.phase = phase::OPEN;
        store.commit()
    }

    /// Does the device's part of a step of the processor, and may change what the caller is told.
    #[inline(never)]
    fn follow(&mut self, step: &mut Step<'a>) -> Result<(), Fault> {
        // A boot has no transaction.
        if !M::WRITABLE || self.processor.tree().procedure() == Procedure::Boot {
            return Ok(());
        }
        if self.stage == Stage::Opening {
            self.start.gate.map_or(Ok(()), |gate| gate(self))?;
            self.processor.storage().store.start_transaction();
            self.stage = Stage::Running;
        }
        match (&*step, self.start.serve, self.start.stop) {
            (Step::Fetch(request), Some(serve), _) => {
                if serve(self, request)? {
                    *step = Step::Busy;
                }
                return Ok(());
            }
            (Step::Staged(progress), _, Some(stop)) => stop(self, progress)?,
            (Step::Done, ..) => {
                let (ports, tree) = self.processor.parts();
                ports.storage.conclude(tree, &mut ports.crypto)?;
            }
            _ => return Ok(()),
        }
        (self.stage, *step) = (Stage::Done, Step::Done);
        Ok(())
    }

    /// Pushes part of an integrated payload; `false` if the URI is for the caller to fetch.
    #[inline(never)]
    fn serve(&mut self, request: &Request<'_>) -> Result<bool, Fault> {
        let Self { start: Start { origin, .. }, payload, processor, .. } = self;
        if let (Some(origin), None) = (origin.as_mut(), &payload) {
            let store = &mut processor.storage().store;
            *payload =
                origin.with_source(store, |source| source::find_payload(source, request.uri))?;
        }
        let (Some(origin), Some(range)) = (origin, payload.clone()) else {
            // A fragment can only name a member of the envelope.
            return if request.uri.first() == Some(&b'#') { Err(Fault::Fetch) } else { Ok(false) };
        };
        processor.set_length(range.len() as u32);
        let (mut position, mut buffer) = (range.start.saturating_add(request.offset), [0; CHUNK]);
        for _ in 0..CHUNKS {
            let chunk =
                buffer.get_mut(..(position..range.end).len().min(CHUNK)).unwrap_or_default();
            origin.with_source(&mut processor.storage().store, |source| {
                source.read(position.min(range.end), chunk)
            })?;
            if chunk.is_empty() || !processor.push(chunk) {
                processor.end_fetch(if position > range.end {
                    FetchEnd::Changed
                } else {
                    FetchEnd::Complete
                });
                *payload = None;
                break;
            }
            position += chunk.len() as u32;
        }
        Ok(true)
    }

    /// Does one step of undoing a procedure that was refused.
    fn undo(&mut self) -> Result<(), Fault> {
        let ports = self.processor.parts().0;
        let result = ports.storage.store.undo(&mut ports.crypto);
        if result != Ok(false) {
            ports.crypto.forget_keys();
            self.stage = Stage::Failed;
        }
        result.map(drop)
    }
}

impl<'a, 'l, M: Memory, C: Crypto, P: Platform> Steps<'a> for Update<'a, 'l, M, C, P> {
    type Storage = Ledger<'l, M>;

    #[inline(never)]
    fn step(&mut self) -> Result<Step<'a>, Error<M::Error>> {
        let own = match self.stage {
            Stage::New => self.equip(),
            Stage::Done => return Ok(Step::Done),
            Stage::Undoing if M::WRITABLE => match self.undo() {
                Ok(()) => Ok(()),
                Err(fault) => return Err(crate::device::error(self.processor.storage(), fault)),
            },
            _ => {
                let mut result = self.processor.step();
                let own = match &mut result {
                    Ok(step) => self.follow(step),
                    // A driver's failure may pass, so the next boot gets to try what is left.
                    Err(error) if self.stage == Stage::Running && error.fault != Fault::Storage => {
                        self.stage = Stage::Undoing;
                        return Ok(Step::Busy);
                    }
                    Err(_) => Ok(()),
                };
                if own.is_ok() {
                    return result;
                }
                own
            }
        };
        own.unwrap_or_else(|fault| self.processor.refuse(fault));
        Ok(Step::Busy)
    }

    fn storage(&mut self) -> &mut Ledger<'l, M> {
        self.processor.storage()
    }
}

impl<M: Memory, C: Crypto, P: Platform> Download for Update<'_, '_, M, C, P> {
    fn set_length(&mut self, length: u32) {
        self.processor.set_length(length);
    }

    fn push(&mut self, chunk: &[u8]) -> bool {
        self.processor.push(chunk)
    }

    fn end_fetch(&mut self, end: FetchEnd) {
        self.processor.end_fetch(end);
    }
}
