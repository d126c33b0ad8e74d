//! AES-CBC (RFC 9459 section 5): one chain from the IV, with the padding of RFC 5652 section 6.3.

use aes::Block;
use aes::cipher::{BlockCipherDecrypt, BlockCipherEncrypt};
use subtle::{ConstantTimeEq, ConstantTimeGreater};
use suit_processor::registry::algorithm::{A128CBC, A192CBC, A256CBC};
use suit_processor::{Algorithm, Cipher, Fault};

use super::{BLOCK, Mode};
use crate::aes::Aes;

pub(super) const ALGORITHMS: &[Algorithm] = &[A128CBC, A192CBC, A256CBC];

/// Blocks that are decrypted together; every AES backend is faster on several.
const BATCH: usize = 8;

pub(super) struct Cbc {
    aes: Aes,
    /// The last block of ciphertext, or the IV.
    chain: Block,
}

impl Cbc {
    pub(super) fn new(key: &[u8], cipher: &Cipher<'_>) -> Result<Self, Fault> {
        let chain = cipher.iv.try_into().map_err(|_| Fault::Malformed)?;
        Ok(Self { aes: Aes::new(key).ok_or(Fault::NoKey)?, chain })
    }
}

impl Mode for Cbc {
    fn skip(&mut self, _: u32, plaintext: &mut [u8]) -> Result<(), Fault> {
        for block in Block::slice_as_chunks(plaintext).0 {
            xor(&mut self.chain, block);
            self.aes.encrypt_block(&mut self.chain);
        }
        Ok(())
    }

    fn decrypt(&mut self, _: u32, data: &mut [u8]) -> Result<(), Fault> {
        for batch in Block::slice_as_chunks_mut(data).0.chunks_mut(BATCH) {
            let mut ciphertext = [Block::default(); BATCH];
            ciphertext.iter_mut().zip(&*batch).for_each(|(to, from)| *to = *from);
            self.aes.decrypt_blocks(batch);
            for (block, ciphertext) in batch.iter_mut().zip(ciphertext) {
                xor(block, &self.chain);
                self.chain = ciphertext;
            }
        }
        Ok(())
    }

    fn finish(&mut self, offset: u32, rest: &mut [u8]) -> Result<usize, Fault> {
        if !rest.len().is_multiple_of(BLOCK) {
            return Err(Fault::Decryption);
        }
        self.decrypt(offset, rest)?;
        let padding = rest.last_chunk().and_then(padding_length).ok_or(Fault::Decryption)?;
        Ok(rest.len() - padding)
    }
}

fn xor(block: &mut Block, other: &Block) {
    block.iter_mut().zip(other).for_each(|(byte, other)| *byte ^= other);
}

/// Takes the same time wherever the padding is wrong.
fn padding_length(last: &[u8; BLOCK]) -> Option<usize> {
    let &[.., count] = last;
    let mut valid = count.ct_gt(&0) & !count.ct_gt(&(BLOCK as u8));
    for (distance, byte) in (0..).zip(last.iter().rev()) {
        valid &= !count.ct_gt(&distance) | byte.ct_eq(&count);
    }
    bool::from(valid).then_some(count.into())
}
