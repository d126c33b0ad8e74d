//! Digests that a manifest states, and digests that the device measured.

use crate::cbor::{Cbor, Malformed};
use crate::fault::holds;
use crate::registry::algorithm;
use crate::{Algorithm, Crypto, Fault, limits};

/// A SUIT_Digest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Digest<'a> {
    /// The hash algorithm.
    pub algorithm: Algorithm,
    /// The value.
    pub bytes: &'a [u8],
}

impl<'a> Digest<'a> {
    /// Views `[algorithm, bytes, extensions...]`. An algorithm that is no integer reads as `i32::MAX`.
    pub fn parse(item: Cbor<'a>) -> Result<Self, Malformed> {
        let mut fields = item.array()?;
        Ok(Self { algorithm: fields.pop_label(), bytes: fields.pop().bytes()? })
    }

    /// Views a digest in a byte string, as a parameter or an authentication wrapper has it.
    #[doc(hidden)]
    pub fn unwrapped(item: Cbor<'a>) -> Result<Self, Malformed> {
        Self::parse(item.unwrapped()?)
    }

    /// Answers `mismatch` unless `data` has this digest.
    pub(crate) fn check(
        &self,
        crypto: &mut impl Crypto,
        data: &[u8],
        mismatch: Fault,
    ) -> Result<(), Fault> {
        crypto.hash_start(self.algorithm)?;
        crypto.hash_update(data);
        self.check_finished(crypto, mismatch)
    }

    /// Ends the hash in progress, and answers `mismatch` unless it is this digest.
    #[doc(hidden)]
    pub fn check_finished(&self, crypto: &mut impl Crypto, mismatch: Fault) -> Result<(), Fault> {
        let mut measured = Measurement::NONE;
        measured.finish(crypto)?;
        holds(measured.bytes() == self.bytes, mismatch)
    }
}

/// The digest and length of some content, as the device found them.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Measurement {
    /// 0 while nothing has been measured.
    pub(crate) algorithm: Algorithm,
    pub(crate) size: u32,
    length: usize,
    digest: [u8; limits::DIGEST],
}

impl Measurement {
    pub(crate) const NONE: Self =
        Self { algorithm: 0, size: 0, length: 0, digest: [0; limits::DIGEST] };

    /// Takes the digest from the hash in progress.
    pub(crate) fn finish(&mut self, crypto: &mut impl Crypto) -> Result<(), Fault> {
        self.length = crypto.hash_finish(&mut self.digest)?;
        Ok(())
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        self.digest.get(..self.length).unwrap_or(&self.digest)
    }
}

/// Fills `print` with the start of SHA-256 over `parts`, each behind its length as four
/// little-endian bytes.
///
/// Devices store such values, so the construction never changes.
pub fn fingerprint<'p>(
    crypto: &mut impl Crypto,
    parts: impl IntoIterator<Item = &'p [u8]>,
    print: &mut [u8],
) -> Result<(), Fault> {
    crypto.hash_start(algorithm::SHA256)?;
    parts.into_iter().for_each(|part| hash_part(crypto, part));
    finish_print(crypto, print)
}

fn finish_print(crypto: &mut impl Crypto, print: &mut [u8]) -> Result<(), Fault> {
    let mut measured = Measurement::NONE;
    measured.finish(crypto)?;
    crate::machine::copy(print, &measured.digest);
    Ok(())
}

fn hash_part(crypto: &mut impl Crypto, part: &[u8]) {
    crypto.hash_update(&(part.len() as u32).to_le_bytes());
    crypto.hash_update(part);
}
