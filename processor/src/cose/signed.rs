//! COSE_Sign1, COSE_Sign, COSE_Mac0 and COSE_Mac.

use super::headers::Headers;
use crate::cbor::{self, Cbor, HEAD, bytes_head};
use crate::registry::{algorithm, tag};
use crate::{Algorithm, Fault, features};

const SIGN1: &[u8] = b"\x84\x6aSignature1";
const SIGN: &[u8] = b"\x85\x69Signature";
const MAC0: &[u8] = b"\x84\x64MAC0";
const MAC: &[u8] = b"\x84\x63MAC";
const NO_EXTERNAL_DATA: &[u8] = b"\x40";

/// Receives each signature or MAC of a structure: its algorithm, the pieces of what it covers,
/// and its value.
pub(crate) trait Visitor {
    fn signature(&mut self, algorithm: Algorithm, message: &[&[u8]], value: &[u8]);

    /// One signer of a COSE_Sign cannot be read; the others still count.
    fn unreadable(&mut self, fault: Fault);
}

/// Walks a tagged structure and returns its payload: `detached` where that is given, and then the
/// structure must not carry one.
pub(crate) fn visit<'a>(
    mut structure: Cbor<'a>,
    detached: Option<&'a [u8]>,
    visitor: &mut impl Visitor,
) -> Result<&'a [u8], Fault> {
    let (major, number) = structure.head();
    let kind = if major == cbor::TAG { number.cast_signed() } else { 0 };
    let (context, is_mac) = match kind {
        tag::SIGN1 => (SIGN1, false),
        tag::SIGN if features::COSE_SIGN => (SIGN, false),
        tag::MAC0 if features::COSE_MAC => (MAC0, true),
        tag::MAC if features::COSE_MAC => (MAC, true),
        _ => return Err(Fault::CoseStructure),
    };
    let mut fields = structure.array()?;
    let mut headers = Headers::default();
    headers.read(&mut fields)?;
    let attached = fields.pop();
    let payload = match detached {
        Some(payload) if attached.is_null() => payload,
        None if features::DELEGATION => attached.bytes()?,
        _ => return Err(Fault::CoseStructure),
    };
    let value = fields.pop();
    if features::COSE_MAC && kind == tag::MAC {
        require_direct(fields.pop())?;
    }
    if fields.is_present() {
        return Err(Fault::Malformed);
    }
    let signed = Signed { context, body: headers.serialized, payload };
    if features::COSE_SIGN && kind == tag::SIGN {
        for signer in value.array()?.items() {
            let result = signer.array().map_err(Fault::from).and_then(|mut fields| {
                headers.read(&mut fields)?;
                signed.offer(&headers, Some(headers.serialized), fields.pop(), false, visitor)
            });
            result.unwrap_or_else(|fault| visitor.unreadable(fault));
        }
    } else {
        signed.offer(&headers, None, value, is_mac, visitor)?;
    }
    Ok(payload)
}

/// What the signatures of one structure have in common.
pub(crate) struct Signed<'a> {
    context: &'static [u8],
    body: &'a [u8],
    payload: &'a [u8],
}

impl<'a> Signed<'a> {
    /// A COSE_Mac0 or COSE_Sign1 that the device makes itself.
    #[cfg(feature = "report")]
    pub(crate) fn single(is_mac: bool, body: &'a [u8], payload: &'a [u8]) -> Self {
        Self { context: if is_mac { MAC0 } else { SIGN1 }, body, payload }
    }

    /// Lends `use_it` the pieces of the Sig_structure or MAC_structure.
    pub(crate) fn message<T>(
        &self,
        signer: Option<&[u8]>,
        use_it: impl FnOnce(&[&[u8]]) -> T,
    ) -> T {
        let [mut first, mut second, mut third] = [[0; HEAD]; 3];
        use_it(&[
            self.context,
            bytes_head(self.body, &mut first),
            self.body,
            signer.map_or(&[], |signer| bytes_head(signer, &mut second)),
            signer.unwrap_or_default(),
            NO_EXTERNAL_DATA,
            bytes_head(self.payload, &mut third),
            self.payload,
        ])
    }

    fn offer(
        &self,
        headers: &Headers<'a>,
        signer: Option<&[u8]>,
        value: Cbor<'_>,
        is_mac: bool,
        visitor: &mut impl Visitor,
    ) -> Result<(), Fault> {
        let algorithm = headers.protected_algorithm()?;
        if is_mac != is_mac_algorithm(algorithm) {
            return Err(Fault::Algorithm);
        }
        let value = value.bytes()?;
        self.message(signer, |message| visitor.signature(algorithm, message, value));
        Ok(())
    }
}

pub(crate) fn is_mac_algorithm(algorithm: Algorithm) -> bool {
    algorithm == algorithm::HMAC256
}

/// The MAC key must be a trust anchor itself, so some recipient must be a direct one.
fn require_direct(recipients: Cbor<'_>) -> Result<(), Fault> {
    let mut headers = Headers::default();
    for recipient in recipients.array()?.items() {
        headers.read(&mut recipient.array()?)?;
        if headers.algorithm() == Ok(algorithm::DIRECT) {
            return Ok(());
        }
    }
    Err(Fault::CoseStructure)
}
