//! Signatures and MACs.

#[cfg(feature = "ed25519")]
mod ed25519;
#[cfg(feature = "esp256")]
mod esp256;
#[cfg(feature = "hmac")]
mod hmac;
#[cfg(feature = "hss-lms")]
mod hss;
#[cfg(any(feature = "hmac", all(feature = "ed25519", feature = "sign")))]
mod tag;

use suit_processor::Algorithm;
use suit_processor::registry::algorithm;

use crate::Key;

/// Checks a signature over a message in pieces. `None` is a refusal, whatever its cause.
type Verifier = fn(&Key<'_>, &[&[u8]], &[u8]) -> Option<()>;

/// Signs a message in pieces and returns the signature's length, or `None` for an unfit key.
#[cfg(feature = "sign")]
type Signer = fn(&Key<'_>, &[&[u8]], &mut [u8; 64]) -> Option<usize>;

/// The fully specified name of ES256 and EdDSA; the key's curve is checked in either case.
fn fully_specified(algorithm: Algorithm) -> Algorithm {
    match algorithm {
        algorithm::ES256 => algorithm::ESP256,
        algorithm::EDDSA => algorithm::ED25519,
        other => other,
    }
}

pub(crate) fn verifier(algorithm: Algorithm) -> Option<Verifier> {
    match fully_specified(algorithm) {
        #[cfg(feature = "hmac")]
        algorithm::HMAC256 => Some(hmac::verify),
        #[cfg(feature = "esp256")]
        algorithm::ESP256 => Some(esp256::verify),
        #[cfg(feature = "ed25519")]
        algorithm::ED25519 => Some(ed25519::verify),
        #[cfg(feature = "hss-lms")]
        algorithm::HSS_LMS => Some(hss::verify),
        _ => None,
    }
}

#[cfg(feature = "sign")]
pub(crate) fn signer(algorithm: Algorithm) -> Option<Signer> {
    match fully_specified(algorithm) {
        #[cfg(feature = "hmac")]
        algorithm::HMAC256 => Some(hmac::sign),
        #[cfg(feature = "esp256")]
        algorithm::ESP256 => Some(esp256::sign),
        #[cfg(feature = "ed25519")]
        algorithm::ED25519 => Some(ed25519::sign),
        _ => None,
    }
}
