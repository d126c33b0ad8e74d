//! AES-CCM (RFC 3610) with the eight parameter sets of RFC 9053 section 4.2.
//!
//! ```text
//! B0   flags (additional data, tag length, L) | nonce (15 - L) | plaintext length (L)
//! Ai   flags (L)                              | nonce (15 - L) | i (L)
//! ```

use aes::cipher::BlockCipherEncrypt;
use ctr::flavors::Ctr128BE;
use suit_processor::registry::algorithm::*;
use suit_processor::{Algorithm, Cipher, Fault, Length};
use zeroize::Zeroizing;

use super::{BLOCK, Mode, aead};
use crate::aes::Aes;
use crate::counter;

pub(super) const ALGORITHMS: &[Algorithm] = &[
    CCM_16_64_128,
    CCM_16_64_256,
    CCM_64_64_128,
    CCM_64_64_256,
    CCM_16_128_128,
    CCM_16_128_256,
    CCM_64_128_128,
    CCM_64_128_256,
];

const HAS_AAD: u8 = 0x40;

/// Additional data of this length or more has it in four bytes, after a marker.
const LONG_AAD: u32 = 0xFF00;

pub(super) struct Ccm {
    aes: Aes,
    mac: Zeroizing<[u8; BLOCK]>,
    /// `A0`. Its block of the stream masks the tag, and the payload takes the following ones.
    counter: u128,
    tag_length: u8,
    plaintext_length: u32,
}

impl Ccm {
    pub(super) fn new(key: &[u8], cipher: &Cipher<'_>) -> Result<Self, Fault> {
        let (length_field, tag_length): (u8, u8) = match cipher.algorithm {
            CCM_16_64_128 | CCM_16_64_256 => (2, 8),
            CCM_64_64_128 | CCM_64_64_256 => (8, 8),
            CCM_16_128_128 | CCM_16_128_256 => (2, 16),
            _ => (8, 16),
        };
        if cipher.iv.len() != BLOCK - 1 - usize::from(length_field) {
            return Err(Fault::Malformed);
        }
        let plaintext_length = match cipher.length {
            // `finish` refuses a payload that is shorter than its tag.
            Length::Ciphertext(length) => length.saturating_sub(tag_length.into()),
            Length::Plaintext(length) => length,
            _ => return Err(Fault::LengthUnknown),
        };
        if u128::from(plaintext_length) >> (8 * length_field) != 0 {
            return Err(Fault::Decryption);
        }

        let mut counter = [0; BLOCK];
        let [flags, nonce @ ..] = &mut counter;
        *flags = length_field - 1;
        nonce.iter_mut().zip(cipher.iv).for_each(|(to, from)| *to = *from);
        let mut ccm = Self {
            aes: Aes::new(key).ok_or(Fault::NoKey)?,
            mac: Zeroizing::new([0; BLOCK]),
            counter: u128::from_be_bytes(counter),
            tag_length,
            plaintext_length,
        };
        ccm.absorb_header(cipher.aad)?;
        Ok(ccm)
    }

    /// Section 2.2: `B0`, then the additional data after its length.
    fn absorb_header(&mut self, aad: &[&[u8]]) -> Result<(), Fault> {
        let length: u64 = aad.iter().map(|piece| piece.len() as u64).sum();
        let length = u32::try_from(length).map_err(|_| Fault::TooLarge)?;
        let mut first = (self.counter | u128::from(self.plaintext_length)).to_be_bytes();
        let [flags, ..] = &mut first;
        *flags |= ((self.tag_length / 2 - 1) << 3) | if length == 0 { 0 } else { HAS_AAD };
        self.absorb(&first);

        let [a, b, c, d] = length.to_be_bytes();
        let prefix: &[u8] = match length {
            0 => &[],
            1..LONG_AAD => &[c, d],
            _ => &[0xFF, 0xFE, a, b, c, d],
        };
        aead::absorb_padded([&prefix].into_iter().chain(aad), |block| self.absorb(block));
        Ok(())
    }

    /// CBC-MAC; a short last block counts as padded with zeros.
    fn absorb(&mut self, data: &[u8]) {
        for block in data.chunks(BLOCK) {
            self.mac.iter_mut().zip(block).for_each(|(mac, byte)| *mac ^= byte);
            self.aes.encrypt_block((&mut *self.mac).into());
        }
    }

    fn apply_stream(&self, first: u128, offset: u32, data: &mut [u8]) {
        counter::apply::<Ctr128BE>(&self.aes, &(self.counter | first).to_be_bytes(), offset, data);
    }
}

impl Mode for Ccm {
    fn skip(&mut self, _: u32, plaintext: &mut [u8]) -> Result<(), Fault> {
        self.absorb(plaintext);
        Ok(())
    }

    fn decrypt(&mut self, offset: u32, data: &mut [u8]) -> Result<(), Fault> {
        // Past the declared length the counter could run into the nonce.
        if u64::from(offset) + data.len() as u64 > self.plaintext_length.into() {
            return Err(Fault::Decryption);
        }
        self.apply_stream(1, offset, data);
        self.absorb(data);
        Ok(())
    }

    fn finish(&mut self, offset: u32, rest: &mut [u8]) -> Result<usize, Fault> {
        let (data, received) = aead::split_tag(rest, self.tag_length.into())?;
        if u64::from(offset) + data.len() as u64 != self.plaintext_length.into() {
            return Err(Fault::Decryption);
        }
        self.decrypt(offset, data)?;
        let mut tag = self.mac.clone();
        self.apply_stream(0, 0, &mut *tag);
        let tag = tag.get(..received.len()).ok_or(Fault::Decryption)?;
        aead::check_tag(tag, received).inspect_err(|_| data.fill(0))?;
        Ok(data.len())
    }
}
