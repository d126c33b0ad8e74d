//! CBOR output into a caller's buffer.

use crate::cbor::{self, Head, encode_head, encode_int};
use crate::machine::copy;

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
        self.used + reserve <= self.buffer.len()
    }

    pub(super) fn written(&self) -> Option<&[u8]> {
        self.buffer.get(..self.used)
    }

    pub(super) fn into_written(self) -> Option<&'b [u8]> {
        let buffer: &[u8] = self.buffer;
        buffer.get(..self.used)
    }

    pub(super) fn raw(&mut self, bytes: &[u8]) {
        if let Some(room) = self.buffer.get_mut(self.used..) {
            copy(room, bytes);
        }
        self.used += bytes.len();
    }

    pub(super) fn head(&mut self, major: u32, argument: usize) {
        self.raw(encode_head(&mut Head::default(), major, argument as u32));
    }

    pub(super) fn wide_head(&mut self, major: u32, argument: u64) {
        match u32::try_from(argument) {
            Ok(narrow) => self.head(major, narrow as usize),
            Err(_) => {
                self.raw(&[cbor::initial(major, cbor::INLINE + 3)]);
                self.raw(&argument.to_be_bytes());
            }
        }
    }

    pub(super) fn int(&mut self, value: i32) {
        self.raw(encode_int(&mut Head::default(), value));
    }

    pub(super) fn string(&mut self, major: u32, bytes: &[u8]) {
        self.head(major, bytes.len());
        self.raw(bytes);
    }

    pub(super) fn id(&mut self, segments: &[&[u8]]) {
        self.head(cbor::ARRAY, segments.len());
        segments.iter().for_each(|segment| self.string(cbor::BYTES, segment));
    }

    /// Moves what was appended from `from` on to `to`, in front of what stands there.
    pub(super) fn move_back(&mut self, from: usize, to: usize) {
        // What moves is only ever a few heads, so it goes a byte at a time.
        for _ in from..self.used {
            if let Some([first, rest @ ..]) = self.buffer.get_mut(to..self.used) {
                rest.iter_mut().for_each(|byte| core::mem::swap(first, byte));
            }
        }
    }

    /// Puts a head in front of all that was appended from `start` on.
    pub(super) fn insert_head(&mut self, start: usize, major: u32, argument: usize) {
        let end = self.used;
        self.head(major, argument);
        self.move_back(end, start);
    }

    /// Makes a byte string of all that was appended from `start` on.
    pub(super) fn wrap(&mut self, start: usize) {
        self.insert_head(start, cbor::BYTES, self.used.wrapping_sub(start));
    }
}
