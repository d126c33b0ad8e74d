//! A public COSE_Key.

use crate::cbor::Cbor;
use crate::registry::{key, key_type};
use crate::{Fault, Ordinate, PublicKey};

#[inline(never)]
pub(crate) fn public_key(item: Cbor<'_>) -> Result<PublicKey<'_>, Fault> {
    let members = item.map()?;
    let kind = members.get(key::KTY).int()?;
    if kind == key_type::HSS_LMS {
        return Ok(PublicKey::HssLms(members.get(key::PUB).bytes()?));
    }
    if kind != key_type::OKP && kind != key_type::EC2 {
        return Err(Fault::CoseStructure);
    }
    let (curve, x) = (members.get(key::CRV).int()?, members.get(key::X).bytes()?);
    if kind == key_type::OKP {
        return Ok(PublicKey::Okp { curve, x });
    }
    let y = members.get(key::Y);
    let y = y.bool().map(Ordinate::Sign).or_else(|_| y.bytes().map(Ordinate::Full))?;
    Ok(PublicKey::Ec2 { curve, x, y })
}
