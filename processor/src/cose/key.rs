//! A public COSE_Key.

use crate::cbor::Cbor;
use crate::registry::{key, key_type};
use crate::{Ordinate, PublicKey};

/// Views a key. One of another type, or with a member missing, is `None`.
#[inline(never)]
pub(crate) fn public_key(mut members: Cbor<'_>) -> Option<PublicKey<'_>> {
    members.open_map().ok()?;
    let (first, x, y) = (members.get(key::CRV), members.get(key::X).bytes(), members.get(key::Y));
    let curve = first.label();
    match members.get(key::KTY).label() {
        key_type::OKP => Some(PublicKey::Okp { curve, x: x.ok()? }),
        key_type::EC2 => {
            let y = y.bytes().map(Ordinate::Full).or_else(|_| y.bool().map(Ordinate::Sign));
            Some(PublicKey::Ec2 { curve, x: x.ok()?, y: y.ok()? })
        }
        // `pub` has the label that `crv` has in the other types.
        key_type::HSS_LMS => first.bytes().ok().map(PublicKey::HssLms),
        _ => None,
    }
}
