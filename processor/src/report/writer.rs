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
        let (mut head, mut wide) = (Head::default(), [cbor::initial(major, cbor::INLINE + 3); 9]);
        let [_, bytes @ ..] = &mut wide;
        *bytes = argument.to_be_bytes();
        self.raw(match u32::try_from(argument) {
            Ok(narrow) => encode_head(&mut head, major, narrow),
            Err(_) => &wide,
        });
    }

    pub(super) fn int(&mut self, value: i32) {
        self.raw(encode_int(&mut Head::default(), value));
    }

    pub(super) fn string(&mut self, major: u32, bytes: &[u8]) {
        self.head(major, bytes.len());
        self.raw(bytes);
    }

    /// Appends a text string, which is empty unless `bytes` are UTF-8.
    pub(super) fn text(&mut self, bytes: &[u8]) {
        self.string(cbor::TEXT, if is_utf8(bytes) { bytes } else { &[] });
    }

    pub(super) fn id(&mut self, segments: &[&[u8]]) {
        self.head(cbor::ARRAY, segments.len());
        segments.iter().for_each(|segment| self.string(cbor::BYTES, segment));
    }

    /// Moves what was appended from `from` on to `to`, in front of what stands there.
    pub(super) fn move_back(&mut self, from: usize, to: usize) {
        // What moves is only ever a few heads, so it goes a byte at a time.
        let Some([first, rest @ ..]) = self.buffer.get_mut(to..self.used) else { return };
        for _ in from..self.used {
            rest.iter_mut().for_each(|byte| core::mem::swap(first, byte));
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

/// The verdict of `str::from_utf8`, whose table alone takes 256 bytes of flash.
fn is_utf8(bytes: &[u8]) -> bool {
    // How many bytes the character still needs, and the range of the next (RFC 3629 section 4).
    let (mut owed, mut low, mut high) = (0, 0x80, 0xBF);
    for byte in bytes.iter().map(|&byte| u32::from(byte)) {
        if owed != 0 {
            if byte < low || byte > high {
                return false;
            }
            (owed, low, high) = (owed - 1, 0x80, 0xBF);
        } else if byte >= 0x80 {
            if !matches!(byte, 0xC2..=0xF4) {
                return false;
            }
            owed = (byte << 25).leading_ones();
            low = if byte == 0xE0 {
                0xA0
            } else if byte == 0xF0 {
                0x90
            } else {
                low
            };
            high = if byte == 0xED {
                0x9F
            } else if byte == 0xF4 {
                0x8F
            } else {
                high
            };
        }
    }
    owed == 0
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_is_judged_as_the_standard_library_does() {
        for [first, second] in (0..=u16::MAX).map(u16::to_be_bytes) {
            for [third, fourth] in [[0x80, 0xBF], [0xBF, b'a'], [b'a', 0x80], [0xC2, 0x80]] {
                let all = [first, second, third, fourth];
                for bytes in (0..=all.len()).map(|length| &all[..length]) {
                    assert_eq!(super::is_utf8(bytes), str::from_utf8(bytes).is_ok(), "{bytes:x?}");
                }
            }
        }
    }
}
