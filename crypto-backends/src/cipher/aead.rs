//! What GCM, CCM and ChaCha20-Poly1305 have in common.

use subtle::ConstantTimeEq;
use suit_processor::Fault;

use super::BLOCK;

/// Hands `absorb` the concatenation of `pieces` in blocks, the last one padded with zeros, and
/// returns its length before padding.
pub(super) fn absorb_padded<'a>(
    pieces: impl IntoIterator<Item = &'a &'a [u8]>,
    mut absorb: impl FnMut(&[u8]),
) -> u64 {
    let mut bytes = pieces.into_iter().copied().flatten();
    let mut length = 0;
    loop {
        let mut block = [0; BLOCK];
        let filled = block.iter_mut().zip(&mut bytes).map(|(to, from)| *to = *from).count();
        if filled == 0 {
            return length;
        }
        absorb(&block);
        length += filled as u64;
    }
}

/// Parts the end of a payload into its ciphertext and its tag.
pub(super) fn split_tag(rest: &mut [u8], tag: usize) -> Result<(&mut [u8], &mut [u8]), Fault> {
    let length = rest.len().checked_sub(tag);
    length.and_then(|length| rest.split_at_mut_checked(length)).ok_or(Fault::Decryption)
}

/// Compares two tags in constant time.
pub(super) fn check_tag(computed: &[u8], received: &[u8]) -> Result<(), Fault> {
    bool::from(computed.ct_eq(received)).then_some(()).ok_or(Fault::Decryption)
}
