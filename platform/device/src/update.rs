//! An update or uninstall in progress: the processor inside a transaction.

use core::ops::Range;

use suit_components::Memory;
use suit_components::state::phase;
use suit_processor::{
    Crypto, Download, Error, Fault, FetchEnd, Platform, Processor, Progress, Request, Step, Steps,
    source,
};

use crate::{Ledger, Origin};

/// Bytes of an integrated payload that one step reads at a time, and how often.
const CHUNK: usize = 128;
const CHUNKS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// The root is not authenticated yet, so a refusal must leave everything as it is.
    Opening,
    Running,
    Undoing,
    Done,
    Failed,
}

/// What is left to check once the root is authentic.
type Gate<'a, 'l, M, C, P> = fn(&mut Update<'a, 'l, M, C, P>) -> Result<(), Fault>;

/// An update or uninstall that its caller [`step`](Steps::step)s or [`run`](Steps::run)s.
///
/// A refusal undoes what can be undone before it is returned. Dropping this halfway is as safe as
/// a power cut: the same envelope, or the next boot, takes it up again.
#[must_use = "nothing happens until it is stepped"]
pub struct Update<'a, 'l, M: Memory, C, P> {
    stage: Stage,
    pub(crate) stops_when_staged: bool,
    /// A pointer, so that a bootloader, which only resumes, links none of what it leads to.
    pub(crate) gate: Option<Gate<'a, 'l, M, C, P>>,
    pub(crate) origin: Option<Origin<'a>>,
    /// Where the integrated payload that is being fetched is.
    payload: Option<Range<u32>>,
    pub(crate) processor: Processor<'a, Ledger<'l, M>, C, P>,
}

impl<'a, 'l, M: Memory, C: Crypto, P: Platform> Update<'a, 'l, M, C, P> {
    #[inline]
    pub(crate) fn new(
        processor: Processor<'a, Ledger<'l, M>, C, P>,
        origin: Option<Origin<'a>>,
    ) -> Self {
        Self {
            stage: Stage::Opening,
            stops_when_staged: false,
            gate: None,
            origin,
            payload: None,
            processor,
        }
    }

    /// Makes the procedure take up the open transaction where that stopped.
    pub(crate) fn resume(&mut self) {
        let (ports, tree) = self.processor.parts();
        let transaction = *ports.storage.store.transaction();
        (ports.storage.run.archived, ports.storage.run.own) = (tree.count(), transaction.replaces);
        self.processor
            .replay(Progress { commands: transaction.commands, failures: transaction.failures });
    }

    /// Checks the severed descriptions that were left in the source.
    pub(crate) fn check_descriptions(&mut self) -> Result<(), Fault> {
        let (ports, tree) = self.processor.parts();
        let (Some(origin), Some(manifest)) = (&mut self.origin, tree.root().manifest()) else {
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
        if store.has_swapped() || !store.is_revertible() {
            return Err(Fault::InstallPending);
        }
        store.end_transaction(false)
    }

    /// Does the device's part of a step of the processor, and says what the caller is told.
    fn follow(&mut self, step: Step<'a>) -> Result<Step<'a>, Fault> {
        if self.stage == Stage::Opening {
            self.gate.map_or(Ok(()), |gate| gate(self))?;
            self.processor.storage().store.start_transaction();
            self.stage = Stage::Running;
        }
        let (ports, tree) = self.processor.parts();
        match step {
            Step::Fetch(request) => {
                return self.serve(&request).map(|served| if served { Step::Busy } else { step });
            }
            Step::Staged(progress) if self.stops_when_staged => {
                ports.storage.archive(tree)?;
                let store = &mut ports.storage.store;
                store.set_progress(Some(progress.ok_or(Fault::TooManyDecisions)?));
                store.state_mut().head.transaction.phase = phase::OPEN;
                store.commit()?;
            }
            Step::Done => ports.storage.conclude(tree, &mut ports.crypto)?,
            _ => return Ok(step),
        }
        self.stage = Stage::Done;
        Ok(Step::Done)
    }

    /// Pushes part of an integrated payload; `false` if the URI is for the caller to fetch.
    #[inline(never)]
    fn serve(&mut self, request: &Request<'_>) -> Result<bool, Fault> {
        let Self { origin, payload, processor, .. } = self;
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
    fn undo(&mut self) -> Result<Step<'a>, Error<M::Error>> {
        let ports = self.processor.parts().0;
        let result = ports.storage.store.undo(&mut ports.crypto);
        if result != Ok(false) {
            ports.crypto.forget_keys();
            self.stage = Stage::Failed;
        }
        result.map(|_| Step::Busy).map_err(|fault| crate::device::error(&mut ports.storage, fault))
    }
}

impl<'a, 'l, M: Memory, C: Crypto, P: Platform> Steps<'a> for Update<'a, 'l, M, C, P> {
    type Storage = Ledger<'l, M>;

    fn step(&mut self) -> Result<Step<'a>, Error<M::Error>> {
        match self.stage {
            Stage::Done => return Ok(Step::Done),
            Stage::Undoing => return self.undo(),
            _ => {}
        }
        match self.processor.step() {
            Ok(step) => Ok(self.follow(step).unwrap_or_else(|fault| {
                self.processor.refuse(fault);
                Step::Busy
            })),
            // A driver's failure may pass, so the next boot gets to try what is left.
            Err(error) if self.stage != Stage::Running || error.fault == Fault::Storage => {
                Err(error)
            }
            Err(_) => {
                self.stage = Stage::Undoing;
                Ok(Step::Busy)
            }
        }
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
