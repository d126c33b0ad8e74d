//! One open command sequence, and the component indices that its commands apply to.

use crate::cbor::{self, Cbor, Malformed};
use crate::tree::INDICES;
use crate::{Fault, Location, Node};

/// The argument of set-component-index, as an iterator that can be put aside.
#[derive(Clone, Copy)]
pub(super) struct Selection<'a> {
    /// A run of indices. They come before the range.
    list: Cbor<'a>,
    next: u8,
    end: u8,
    /// Whether the argument was `true`, which passes over unused indices.
    pub(super) all: bool,
}

impl<'a> Selection<'a> {
    pub(super) const NONE: Self = Self { list: Cbor::ABSENT, next: 0, end: 0, all: false };

    pub(super) const fn one(index: u8) -> Self {
        Self { next: index, end: index.wrapping_add(1), ..Self::NONE }
    }

    #[inline(never)]
    pub(super) fn of(argument: Cbor<'a>) -> Self {
        if argument.bool() == Ok(true) {
            return Self { end: INDICES as u8, all: true, ..Self::NONE };
        }
        Self { list: argument.array().unwrap_or(argument), ..Self::NONE }
    }

    /// The next index, which has a place in `node`.
    #[inline(never)]
    pub(super) fn next(&mut self, node: &Node<'_>) -> Result<Option<u8>, Fault> {
        loop {
            let index = if self.list.is_present() {
                self.list.pop().uint()?
            } else if self.next < self.end {
                self.next += 1;
                u32::from(self.next - 1)
            } else {
                return Ok(None);
            };
            match node.place(index) {
                Some(_) => return Ok(Some(index as u8)),
                None if self.all => {}
                None => return Err(Fault::IndexOutOfRange),
            }
        }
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
pub(super) struct Frame<'a> {
    /// The current command.
    pub(super) at: Location,
    pub(super) kind: Kind,
    pub(super) soft: bool,
    /// Whether the command before the current one was a fetch.
    pub(super) after_fetch: bool,
    /// The index that a nested sequence starts on.
    pub(super) home: u8,
    /// The kind of top-level sequence, which process-dependency runs in the dependency.
    pub(super) section: u8,
    pub(super) argument: Cbor<'a>,
    /// The commands after the current one.
    pub(super) rest: Cbor<'a>,
    /// The branches of a try-each that have not been tried.
    pub(super) branches: Cbor<'a>,
    pub(super) selection: Selection<'a>,
    /// The indices that the current command has not been applied to.
    pub(super) pending: Selection<'a>,
    /// The address of the top-level sequence, from which offsets count.
    origin: usize,
}

impl<'a> Frame<'a> {
    pub(super) const NONE: Self = Self {
        at: Location::start_of(0, 0),
        kind: Kind::Top,
        soft: false,
        after_fetch: false,
        home: 0,
        section: 0,
        argument: Cbor::ABSENT,
        rest: Cbor::ABSENT,
        branches: Cbor::ABSENT,
        selection: Selection::NONE,
        pending: Selection::NONE,
        origin: 0,
    };

    /// Turns the frame to a top-level sequence, which may be absent.
    #[inline(never)]
    pub(super) fn start_top(&mut self, node: u8, label: u8, section: u8, sequence: Cbor<'a>) {
        *self = Self { at: Location::start_of(node, label), section, ..Self::NONE };
        self.origin = sequence.bytes().unwrap_or_default().as_ptr().addr();
        self.start(sequence);
    }

    /// Turns the frame to the first command of a sequence that has been checked.
    #[inline(never)]
    pub(super) fn start(&mut self, sequence: Cbor<'a>) {
        self.rest = Cbor::checked(sequence.bytes().unwrap_or_default()).array().unwrap_or_default();
        self.soft = self.kind == Kind::Try;
        self.at.command = 0;
        (self.selection, self.pending) = (Selection::one(self.home), Selection::NONE);
    }

    /// Moves to the next command.
    #[inline(never)]
    pub(super) fn read_command(&mut self) -> Result<(), Malformed> {
        self.at.offset = self.rest.encoded().as_ptr().addr().wrapping_sub(self.origin) as u32;
        let label = self.rest.pop();
        self.argument = self.rest.pop();
        self.at.command = label.int()?;
        Ok(())
    }

    /// The label of the command after the current one.
    pub(super) fn next_label(&self) -> Result<i32, Malformed> {
        self.rest.int()
    }

    /// The sequences that the current try-each or run-sequence may run.
    pub(super) fn nested(&self) -> Cbor<'a> {
        if self.argument.is(cbor::BYTES) {
            self.argument
        } else {
            self.argument.array().unwrap_or_default()
        }
    }
}
