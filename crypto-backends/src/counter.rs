//! The AES counter stream at any byte offset, which CTR, GCM, CCM and the encrypted swap share.

use aes::Block;
use aes::cipher::consts::U16;
use aes::cipher::{InnerIvInit, StreamCipherCore, StreamCipherSeekCore};
use ctr::{CtrCore, CtrFlavor};
use zeroize::Zeroize;

use crate::aes::Aes;

const BLOCK: usize = size_of::<Block>();

/// XORs `data` with the stream whose first counter block is `first`, from byte `offset` on.
///
/// `F` says how much of the block counts.
#[inline(never)]
pub(crate) fn apply<F>(aes: &Aes, first: &[u8; BLOCK], offset: u32, mut data: &mut [u8])
where
    F: CtrFlavor<U16, Backend: From<u32>>,
{
    let mut stream = CtrCore::<&Aes, F>::inner_iv_init(aes, first.into());
    stream.set_block_pos((offset / BLOCK as u32).into());
    let mut skipped = offset as usize % BLOCK;
    while !data.is_empty() {
        // Whole blocks go to the cipher together; a part of one is XORed from a spare block.
        let mut spare = [Block::default()];
        let whole = skipped == 0 && data.len() >= BLOCK;
        let length = if whole { data.len() / BLOCK * BLOCK } else { BLOCK - skipped };
        let (piece, rest) = data.split_at_mut(length.min(data.len()));
        let blocks = if whole { Block::slice_as_chunks_mut(piece).0 } else { &mut spare };
        stream.apply_keystream_blocks(blocks);
        if !whole {
            let [key] = &mut spare;
            piece.iter_mut().zip(key.iter().skip(skipped)).for_each(|(byte, key)| *byte ^= key);
            key.as_mut_slice().zeroize();
        }
        (data, skipped) = (rest, 0);
    }
}
