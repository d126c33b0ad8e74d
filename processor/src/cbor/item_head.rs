//! Reading CBOR a head at a time.

use super::{ARRAY, BYTES, Cbor, HEAD, INVALID, MAP, Malformed, NULL, SIMPLE, TAG, TEXT, label};

/// The start of an item, for reading CBOR that is not in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ItemHead {
    /// An integer, saturated to 32 bits.
    Integer(i32),
    /// A byte string of this length.
    Bytes(u32),
    /// A text string of this length.
    Text(u32),
    /// An array of so many items.
    Array(u32),
    /// A map of so many entries.
    Map(u32),
    /// A tag before one item.
    Tag(u32),
    /// A simple value or a float.
    Simple,
}

impl ItemHead {
    /// Bytes in the longest head.
    pub const LONGEST: usize = HEAD;
    /// The encoding of `null`.
    pub const NULL: u8 = NULL;

    /// Reads the head at the start of `bytes`, and tells how many bytes it takes.
    pub fn read(bytes: &[u8]) -> Result<(Self, usize), Malformed> {
        let mut rest = Cbor(bytes);
        let head = match rest.head() {
            (INVALID, _) => return Err(Malformed),
            (BYTES, length) => Self::Bytes(length),
            (TEXT, length) => Self::Text(length),
            (ARRAY, count) => Self::Array(count),
            (MAP, count) => Self::Map(count),
            (TAG, number) => Self::Tag(number),
            (SIMPLE, _) => Self::Simple,
            (major, argument) => Self::Integer(label(major, argument)),
        };
        Ok((head, bytes.len() - rest.0.len()))
    }
}
