//! Digests that a manifest states, and digests that the device measured.

use crate::cbor::{Cbor, Malformed};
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
    /// Views `[algorithm, bytes, extensions...]`.
    #[inline(never)]
    pub fn parse(item: Cbor<'a>) -> Result<Self, Malformed> {
        let mut fields = item.array()?;
        Ok(Self { algorithm: fields.pop().int()?, bytes: fields.pop().bytes()? })
    }

    /// Views a digest in a byte string, as a parameter or an authentication wrapper has it.
    #[inline(never)]
    pub fn unwrapped(item: Cbor<'a>) -> Result<Self, Malformed> {
        Self::parse(item.unwrapped()?)
    }

    /// Answers `mismatch` unless `data` has this digest.
    #[inline(never)]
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

    /// Answers `mismatch` unless the hash in progress ends in this digest.
    pub(crate) fn check_finished(
        &self,
        crypto: &mut impl Crypto,
        mismatch: Fault,
    ) -> Result<(), Fault> {
        let mut digest = [0; limits::DIGEST];
        let length = crypto.hash_finish(&mut digest)?;
        if digest.get(..length) == Some(self.bytes) { Ok(()) } else { Err(mismatch) }
    }
}

/// The digest and length of some content, as the device found them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measurement {
    /// 0 while nothing has been measured.
    pub(crate) algorithm: Algorithm,
    pub(crate) size: u32,
    length: u8,
    digest: [u8; limits::DIGEST],
}

impl Measurement {
    pub(crate) const NONE: Self =
        Self { algorithm: 0, size: 0, length: 0, digest: [0; limits::DIGEST] };

    /// Ends the hash in progress, which covered `size` bytes.
    pub(crate) fn finish(
        &mut self,
        crypto: &mut impl Crypto,
        algorithm: Algorithm,
        size: u32,
    ) -> Result<(), Fault> {
        self.length = crypto.hash_finish(&mut self.digest)? as u8;
        (self.algorithm, self.size) = (algorithm, size);
        Ok(())
    }

    pub(crate) fn digest(&self) -> Digest<'_> {
        let bytes = self.digest.get(..self.length.into()).unwrap_or_default();
        Digest { algorithm: self.algorithm, bytes }
    }
}

/// The first `N` bytes of SHA-256 over `parts`, each behind its length as four little-endian bytes.
///
/// Devices store such values, so the construction never changes.
pub fn fingerprint<'p, const N: usize>(
    crypto: &mut impl Crypto,
    parts: impl IntoIterator<Item = &'p [u8]>,
) -> Result<[u8; N], Fault> {
    crypto.hash_start(crate::registry::algorithm::SHA256)?;
    parts.into_iter().for_each(|part| hash_part(crypto, part));
    let mut digest = [0; limits::DIGEST];
    crypto.hash_finish(&mut digest)?;
    digest.first_chunk().copied().ok_or(Fault::Crypto)
}

#[inline(never)]
fn hash_part(crypto: &mut impl Crypto, part: &[u8]) {
    crypto.hash_update(&(part.len() as u32).to_le_bytes());
    crypto.hash_update(part);
}
