//! AES-CTR (RFC 9459 section 4): the IV is a 128-bit big-endian counter.

use ctr::flavors::Ctr128BE;
use suit_processor::registry::algorithm::{A128CTR, A192CTR, A256CTR};
use suit_processor::{Algorithm, Cipher, Fault};

use super::{BLOCK, Mode};
use crate::aes::Aes;
use crate::counter;

pub(super) const ALGORITHMS: &[Algorithm] = &[A128CTR, A192CTR, A256CTR];

pub(super) struct Ctr {
    aes: Aes,
    iv: [u8; BLOCK],
}

impl Ctr {
    pub(super) fn new(key: &[u8], cipher: &Cipher<'_>) -> Result<Self, Fault> {
        let iv = cipher.iv.try_into().map_err(|_| Fault::Malformed)?;
        Ok(Self { aes: Aes::new(key).ok_or(Fault::NoKey)?, iv })
    }
}

impl Mode for Ctr {
    /// The offset is all the state that CTR has.
    fn skip(&mut self, _: u32, _: &mut [u8]) -> Result<(), Fault> {
        Ok(())
    }

    fn decrypt(&mut self, offset: u32, data: &mut [u8]) -> Result<(), Fault> {
        counter::apply::<Ctr128BE>(&self.aes, &self.iv, offset, data);
        Ok(())
    }

    fn finish(&mut self, offset: u32, rest: &mut [u8]) -> Result<usize, Fault> {
        self.decrypt(offset, rest)?;
        Ok(rest.len())
    }
}
