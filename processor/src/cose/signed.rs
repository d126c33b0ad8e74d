//! What COSE_Sign1, COSE_Sign, COSE_Mac0 and COSE_Mac cover.

use super::headers::Headers;
use crate::cbor::{Cbor, Head, bytes_head};
use crate::registry::{algorithm, tag};
use crate::{Algorithm, Fault, features};

const NO_EXTERNAL_DATA: &[u8] = b"\x40";

/// The inputs of a Sig_structure or MAC_structure.
#[repr(C)]
pub(crate) struct Signed<'a> {
    /// The structure's tag.
    pub(crate) kind: i32,
    pub(crate) body: &'a [u8],
    /// The protected header of one signer of a COSE_Sign.
    pub(crate) signer: &'a [u8],
    pub(crate) payload: &'a [u8],
}

pub(crate) fn is_supported(kind: i32) -> bool {
    match kind {
        tag::SIGN1 => true,
        tag::SIGN => features::COSE_SIGN,
        tag::MAC0 | tag::MAC => features::COSE_MAC,
        _ => false,
    }
}

pub(crate) fn is_mac_algorithm(algorithm: Algorithm) -> bool {
    algorithm == algorithm::HMAC256
}

impl Signed<'_> {
    pub(crate) fn is_mac(&self) -> bool {
        (features::COSE_MAC || features::REPORT) && matches!(self.kind, tag::MAC0 | tag::MAC)
    }

    /// The pieces of the structure, which borrow their heads from `heads`.
    #[inline(never)]
    pub(crate) fn message<'m>(
        &'m self,
        [first, second, third]: &'m mut [Head; 3],
    ) -> [&'m [u8]; 8] {
        let is_sign = features::COSE_SIGN && self.kind == tag::SIGN;
        let context: &[u8] = match self.kind {
            _ if is_sign => b"\x85\x69Signature",
            _ if !self.is_mac() => b"\x84\x6aSignature1",
            tag::MAC0 => b"\x84\x64MAC0",
            _ => b"\x84\x63MAC",
        };
        [
            context,
            bytes_head(first, self.body),
            self.body,
            if is_sign { bytes_head(second, self.signer) } else { self.signer },
            self.signer,
            NO_EXTERNAL_DATA,
            bytes_head(third, self.payload),
            self.payload,
        ]
    }
}

/// The key of a COSE_Mac must be a trust anchor itself, so some recipient must be a direct one.
pub(crate) fn require_direct(recipients: Cbor<'_>) -> Result<(), Fault> {
    let mut rest = recipients.array()?;
    while rest.is_present() {
        if Headers::with(rest.pop(), |headers| Ok(headers.algorithm()))? == algorithm::DIRECT {
            return Ok(());
        }
    }
    Err(Fault::CoseStructure)
}
