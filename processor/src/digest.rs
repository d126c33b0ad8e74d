//! Digests that a manifest states, and digests that the device measured.

use crate::cbor::{Cbor, Malformed};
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
    pub fn unwrapped(item: Cbor<'a>) -> Result<Self, Malformed> {
        Self::parse(item.unwrapped()?)
    }

    /// Whether `data` has this digest.
    pub(crate) fn covers(&self, crypto: &mut impl Crypto, data: &[u8]) -> Result<bool, Fault> {
        crypto.hash_start(self.algorithm)?;
        crypto.hash_update(data);
        self.ends(crypto)
    }

    /// Whether the hash in progress ends in this digest.
    pub(crate) fn ends(&self, crypto: &mut impl Crypto) -> Result<bool, Fault> {
        let mut measured = Measurement::NONE;
        measured.finish(crypto).map(|()| measured.bytes() == self.bytes)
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

/// The first `N` bytes of SHA-256 over `parts`, each behind its length as four little-endian bytes.
///
/// Devices store such values, so the construction never changes.
pub fn fingerprint<'p, const N: usize>(
    crypto: &mut impl Crypto,
    parts: impl IntoIterator<Item = &'p [u8]>,
) -> Result<[u8; N], Fault> {
    let mut measured = Measurement::NONE;
    crypto.hash_start(algorithm::SHA256)?;
    parts.into_iter().for_each(|part| hash_part(crypto, part));
    measured.finish(crypto)?;
    measured.digest.first_chunk().copied().ok_or(Fault::Crypto)
}

fn hash_part(crypto: &mut impl Crypto, part: &[u8]) {
    crypto.hash_update(&(part.len() as u32).to_le_bytes());
    crypto.hash_update(part);
}
