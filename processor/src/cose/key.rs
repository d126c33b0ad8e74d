//! A public COSE_Key.

use crate::cbor::Cbor;
use crate::registry::{key, key_type};
use crate::{Ordinate, PublicKey};

/// Views a key. One of another type, or with a member missing, is `None`.
#[inline(never)]
pub(crate) fn public_key(mut members: Cbor<'_>) -> Option<PublicKey<'_>> {
    members.open_map().ok()?;
    let first = members.get(key::CRV);
    let curve = first.label();
    match members.get(key::KTY).label() {
        kind @ (key_type::OKP | key_type::EC2) => {
            let x = members.get(key::X).bytes().ok()?;
            if kind == key_type::OKP {
                return Some(PublicKey::Okp { curve, x });
            }
            let y = members.get(key::Y);
            match y.bytes() {
                Ok(y) => Some(PublicKey::Ec2 { curve, x, y: Ordinate::Full(y) }),
                Err(_) => Some(PublicKey::Ec2 { curve, x, y: Ordinate::Sign(y.bool().ok()?) }),
            }
        }
        // `pub` has the label that `crv` has in the other types.
        key_type::HSS_LMS => first.bytes().ok().map(PublicKey::HssLms),
        _ => None,
    }
}
