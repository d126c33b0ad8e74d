//! Quick answers for the commonest encodings, on targets where flash is not scarce.
//!
//! Each gives up on whatever it does not know, and always on a bare-metal target. The general
//! reader then gives the same result in more instructions and less code.

use super::{
    ARRAY, BYTES, INFO_MASK, INLINE, MAJOR_SHIFT, MAP, NEGATIVE, SIMPLE, TAG, TEXT, UNSIGNED,
    initial,
};

pub(super) const ENABLED: bool = !cfg!(target_os = "none");

/// For each first byte, the length of the item if that byte tells it, or else 0.
#[expect(clippy::indexing_slicing, reason = "evaluated at compile time")]
const LENGTHS: [u8; 256] = {
    let mut lengths = [0; 256];
    let mut first = 0;
    while first < lengths.len() {
        let info = first as u8 & INFO_MASK;
        lengths[first] = match first as u32 >> MAJOR_SHIFT {
            UNSIGNED | NEGATIVE | SIMPLE if info < INLINE => 1,
            UNSIGNED | NEGATIVE if info < INLINE + 4 => 1 + (1 << (info - INLINE)),
            BYTES | TEXT if info < INLINE => 1 + info,
            _ => 0,
        };
        first += 1;
    }
    lengths
};

/// Splits off a first item that is a number or a string of less than 256 bytes.
#[inline(always)]
pub(super) fn leaf(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let first = *bytes.first().filter(|_| ENABLED)?;
    match *LENGTHS.get(usize::from(first))? {
        0 if first == initial(BYTES, INLINE) || first == initial(TEXT, INLINE) => {
            bytes.split_at_checked(2 + usize::from(*bytes.get(1)?))
        }
        0 => None,
        length => bytes.split_at_checked(length.into()),
    }
}

/// Moves past an item of leaves, small containers and tags, and counts the items in it.
#[inline(always)]
pub(super) fn item(mut bytes: &[u8]) -> Option<(usize, &[u8])> {
    let (mut pending, mut count) = (1usize, 1usize);
    while let Some(others) = pending.checked_sub(1) {
        pending = others;
        if let Some((_, rest)) = leaf(bytes) {
            bytes = rest;
            continue;
        }
        let (&first, rest) = bytes.split_first().filter(|_| ENABLED)?;
        let (children, rest) = match (u32::from(first) >> MAJOR_SHIFT, first & INFO_MASK) {
            (ARRAY, info @ ..INLINE) => (info, rest),
            (MAP, info @ ..INLINE) => (2 * info, rest),
            (TAG, ..INLINE) => (1, rest),
            (TAG, INLINE) => (1, rest.get(1..)?),
            _ => return None,
        };
        count = count.checked_add(children.into())?;
        (pending, bytes) = (pending + usize::from(children), rest);
    }
    Some((count, bytes))
}

/// Moves past an entry of a map that is a leaf under a key from 0 to 23, and tells the key.
#[inline(always)]
pub(super) fn entry(bytes: &[u8]) -> Option<(i32, &[u8])> {
    let (key, value) = label(bytes)?;
    Some((key, leaf(value)?.1))
}

/// Splits off a head of at most three bytes, and tells its argument.
#[inline(always)]
pub(super) fn argument(bytes: &[u8]) -> Option<(u32, &[u8])> {
    match *bytes {
        _ if !ENABLED => None,
        [first, ref rest @ ..] if first & INFO_MASK < INLINE => {
            Some(((first & INFO_MASK).into(), rest))
        }
        [first, low, ref rest @ ..] if first & INFO_MASK == INLINE => Some((low.into(), rest)),
        [first, high, low, ref rest @ ..] if first & INFO_MASK == INLINE + 1 => {
            Some((u16::from_be_bytes([high, low]).into(), rest))
        }
        _ => None,
    }
}

/// Splits off a first item that is an integer from 0 to 23.
#[inline(always)]
pub(super) fn label(bytes: &[u8]) -> Option<(i32, &[u8])> {
    let (&first, rest) = bytes.split_first()?;
    (ENABLED && first < INLINE).then_some((first.into(), rest))
}

#[cfg(test)]
mod tests {
    use super::super::Cbor;

    #[test]
    fn every_shortcut_agrees_with_the_general_reader() {
        let mut taken = [0; 4];
        for start in 0..=u16::MAX {
            let mut all = [7; 260];
            all[..2].copy_from_slice(&start.to_be_bytes());
            for bytes in [&all[..1], &all[..2], &all[..3], &all[..9], &all] {
                let (mut rest, mut wide) = (Cbor(bytes), 0);
                let read = rest.argument(&mut wide);
                if let Some((argument, after)) = super::argument(bytes) {
                    assert_eq!((read, wide, rest.0), (Some(()), argument.into(), after));
                    taken[0] += 1;
                }
                if let Some((label, after)) = super::label(bytes) {
                    assert_eq!((label, after), (Cbor(bytes).label(), rest.0));
                    taken[1] += 1;
                }
                if let Some((item, after)) = super::leaf(bytes) {
                    let mut rest = Cbor(bytes);
                    assert_eq!((1, after), (rest.skip_any(), rest.0));
                    assert_eq!(item.len() + after.len(), bytes.len());
                    taken[2] += 1;
                }
                if let Some(skipped) = super::item(bytes) {
                    let mut rest = Cbor(bytes);
                    assert_eq!(skipped, (rest.skip_any(), rest.0));
                    taken[3] += 1;
                }
            }
        }
        assert!(taken.iter().all(|&count| count > 0));
    }
}
