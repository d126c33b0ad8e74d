//! One open command sequence, and the component indices that its commands apply to.

use super::table::Traits;
use crate::Location;
use crate::cbor::{self, Cbor, types};
use crate::tree::INDICES;

/// The indices from 0 as a run of CBOR integers.
#[expect(clippy::indexing_slicing, reason = "evaluated at compile time")]
static EVERY_INDEX: [u8; INDICES + INDICES.saturating_sub(cbor::INLINE as usize)] = {
    let mut run = [cbor::INLINE; INDICES + INDICES.saturating_sub(cbor::INLINE as usize)];
    let mut index = 0;
    while index < INDICES {
        run[index + (index + 1).saturating_sub(cbor::INLINE as usize)] = index as u8;
        index += 1;
    }
    run
};

/// The run of indices that an argument of set-component-index stands for. That of `true` has
/// indices with nothing behind them, which are passed over.
pub(super) fn selection(argument: Cbor<'_>) -> Cbor<'_> {
    match () {
        () if argument.is_true() => Cbor::checked(&EVERY_INDEX),
        () if argument.is(types::ARRAY) => argument.inner(),
        () => argument,
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// A sequence that a manifest names, or its shared sequence.
    Top,
    Run,
    Try,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Frame<'a> {
    pub(super) kind: Kind,
    pub(super) soft: bool,
    /// Whether the command before the current one was a fetch.
    pub(super) after_fetch: bool,
    pub(super) traits: Traits,
    /// The current command.
    pub(super) at: Location,
    /// The kind of top-level sequence, which process-dependency runs in the dependency.
    pub(super) section: u32,
    /// The address of the top-level sequence, from which offsets count.
    pub(super) origin: usize,
    pub(super) argument: Cbor<'a>,
    /// The commands after the current one.
    pub(super) rest: Cbor<'a>,
    /// The sequences of a try-each or run-sequence that have not been started.
    pub(super) branches: Cbor<'a>,
    /// The run of indices that commands apply to, and the one that each sequence starts with.
    pub(super) selection: Cbor<'a>,
    pub(super) home: Cbor<'a>,
    /// The indices that the current command has not been applied to.
    pub(super) pending: Cbor<'a>,
}

impl<'a> Frame<'a> {
    pub(super) const NONE: Self = Self {
        kind: Kind::Top,
        soft: false,
        after_fetch: false,
        traits: Traits::NONE,
        at: Location::start_of(0, 0),
        section: 0,
        origin: 0,
        argument: Cbor::ABSENT,
        rest: Cbor::ABSENT,
        branches: Cbor::ABSENT,
        selection: Cbor::ABSENT,
        home: Cbor::checked(&[0]),
        pending: Cbor::ABSENT,
    };

    /// Turns the frame to a manifest, outside any sequence.
    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn reset(&mut self, number: u8) {
        *self = Self::NONE;
        self.at.manifest = number;
    }

    /// Turns the frame to the first command of a sequence, which may be absent or `null`.
    /// Returns the address of the sequence's array.
    pub(super) fn start(&mut self, sequence: Cbor<'a>) -> usize {
        let array = sequence.inner();
        self.rest = array.inner();
        self.soft = self.kind == Kind::Try;
        (self.at.command, self.selection, self.pending) = (0, self.home, Cbor::ABSENT);
        array.encoded().as_ptr().addr()
    }

    /// Whether the index is `true`.
    pub(super) fn selects_all(&self) -> bool {
        core::ptr::eq(self.selection.encoded(), EVERY_INDEX.as_slice())
    }
}
