//! Encoding heads, for what is signed and reported.

use super::{BYTES, INLINE, MAJOR_SHIFT, NEGATIVE, UNSIGNED};

/// The first byte of a head.
pub(crate) const fn initial(major: u32, info: u8) -> u8 {
    (major << MAJOR_SHIFT) as u8 | info
}

/// Room for a head whose argument has at most 32 bits.
pub(crate) type Head = [u8; 8];

/// Encodes a head in its shortest form.
pub(crate) fn encode_head(head: &mut Head, major: u32, argument: u32) -> &[u8] {
    let [_, _, _, _, bytes @ ..] = head;
    *bytes = argument.to_be_bytes();
    let (info, used): (_, &mut [u8]) = match argument {
        0x1_0000.. => (INLINE + 2, &mut head[3..]),
        0x100.. => (INLINE + 1, &mut head[5..]),
        24.. => (INLINE, &mut head[6..]),
        _ => (argument as u8, &mut head[7..]),
    };
    if let Some(first) = used.first_mut() {
        *first = initial(major, info);
    }
    used
}

/// Encodes an integer in its shortest form.
pub(crate) fn encode_int(head: &mut Head, value: i32) -> &[u8] {
    let (major, argument) = if value < 0 { (NEGATIVE, !value) } else { (UNSIGNED, value) };
    encode_head(head, major, argument.cast_unsigned())
}

/// Encodes the head that goes before `bytes` in a byte string.
#[inline(always)]
pub(crate) fn bytes_head<'h>(head: &'h mut Head, bytes: &[u8]) -> &'h [u8] {
    encode_head(head, BYTES, bytes.len() as u32)
}
