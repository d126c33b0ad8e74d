//! CBOR output into a caller's buffer.

use crate::cbor::{self, HEAD, encode_head, encode_int};

/// Appends to a buffer. What does not fit is left out and remembered.
#[derive(Debug)]
pub(super) struct Writer<'b> {
    buffer: &'b mut [u8],
    /// Bytes appended so far, counting those that did not fit.
    pub(super) used: usize,
}

impl<'b> Writer<'b> {
    pub(super) fn new(buffer: &'b mut [u8]) -> Self {
        Self { buffer, used: 0 }
    }

    /// Whether all has fitted, with `reserve` bytes to spare.
    pub(super) fn has_room(&self, reserve: usize) -> bool {
        self.used.saturating_add(reserve) <= self.buffer.len()
    }

    pub(super) fn written(&self) -> Option<&[u8]> {
        self.buffer.get(..self.used)
    }

    pub(super) fn into_written(self) -> Option<&'b [u8]> {
        let buffer: &[u8] = self.buffer;
        buffer.get(..self.used)
    }

    #[inline(never)]
    pub(super) fn raw(&mut self, bytes: &[u8]) {
        self.buffer.iter_mut().skip(self.used).zip(bytes).for_each(|(to, from)| *to = *from);
        self.used = self.used.saturating_add(bytes.len());
    }

    #[inline(never)]
    pub(super) fn head(&mut self, major: u8, argument: usize) {
        self.raw(encode_head(major, argument as u64, &mut [0; HEAD]));
    }

    #[inline(never)]
    pub(super) fn uint(&mut self, value: u64) {
        self.raw(encode_head(cbor::UNSIGNED, value, &mut [0; HEAD]));
    }

    pub(super) fn wide_int(&mut self, value: i64) {
        self.raw(encode_int(value, &mut [0; HEAD]));
    }

    #[inline(never)]
    pub(super) fn int(&mut self, value: i32) {
        self.wide_int(value.into());
    }

    #[inline(never)]
    pub(super) fn string(&mut self, major: u8, bytes: &[u8]) {
        self.head(major, bytes.len());
        self.raw(bytes);
    }

    /// Moves what was appended from `from` on to `to`, in front of what stands there.
    #[inline(never)]
    pub(super) fn move_back(&mut self, from: usize, to: usize) {
        for range in [to..from, from..self.used, to..self.used] {
            self.buffer.get_mut(range).unwrap_or_default().reverse();
        }
    }

    /// Puts a head in front of all that was appended from `start` on.
    #[inline(never)]
    pub(super) fn insert_head(&mut self, start: usize, major: u8, argument: usize) {
        let end = self.used;
        self.head(major, argument);
        self.move_back(end, start);
    }

    /// Makes a byte string of all that was appended from `start` on.
    pub(super) fn wrap(&mut self, start: usize) {
        self.insert_head(start, cbor::BYTES, self.used.wrapping_sub(start));
    }
}
