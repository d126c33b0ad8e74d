//! COSE_Sign1 and COSE_Mac0 (RFC 9052, sections 4 and 6), around a value made elsewhere.

use ciborium::Value;
use suit_processor::registry::{algorithm, header, tag};

use crate::cbor::{array, encode, map, tagged, wrap};

/// What a block covers.
#[derive(Clone, Copy)]
pub(crate) enum Payload<'a> {
    /// The digest of a manifest, which the envelope carries.
    Detached(&'a [u8]),
    /// The claims of a token, which the block carries.
    Attached(&'a [u8]),
}

/// A block that lacks only its signature or MAC.
pub(crate) struct Block<'a> {
    pub algorithm: i32,
    pub payload: Payload<'a>,
}

impl Block<'_> {
    /// The encoded `Sig_structure` or `MAC_structure`.
    pub fn to_be_signed(&self) -> Vec<u8> {
        self.covered_with(self.protected())
    }

    /// The same for a block that has another protected header.
    pub fn covered_with(&self, protected: Value) -> Vec<u8> {
        let (Payload::Detached(payload) | Payload::Attached(payload)) = self.payload;
        let context = if self.is_mac() { "MAC0" } else { "Signature1" };
        encode(&array![context, protected, &b""[..], payload])
    }

    /// The encoded block.
    pub fn finish(&self, kid: Option<&[u8]>, signature: &[u8]) -> Vec<u8> {
        let carried = match self.payload {
            Payload::Detached(_) => Value::Null,
            Payload::Attached(payload) => payload.into(),
        };
        let unprotected = map().with_optional(header::KID, kid);
        let tag = if self.is_mac() { tag::MAC0 } else { tag::SIGN1 };
        encode(&tagged(tag, array![self.protected(), unprotected, carried, signature]))
    }

    fn protected(&self) -> Value {
        wrap(map().with(header::ALG, self.algorithm))
    }

    fn is_mac(&self) -> bool {
        self.algorithm == algorithm::HMAC256
    }
}
