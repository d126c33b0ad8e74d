//! Secrets, and the COSE_Key forms of keys (RFC 9053, section 7).

use p256::elliptic_curve::sec1::ToSec1Point;
use suit_processor::registry::{curve, key, key_type};
use zeroize::Zeroizing;

use crate::Error;
use crate::cbor::{Map, map};

pub(crate) type Secret = Zeroizing<Vec<u8>>;

pub(crate) fn random(length: usize) -> Result<Secret, Error> {
    let mut bytes = Zeroizing::new(vec![0; length]);
    getrandom::fill(&mut bytes).map_err(|_| Error::Random)?;
    Ok(bytes)
}

/// Random bytes that are also a P-256 scalar, which all but one in 2^32 are.
pub(crate) fn random_scalar() -> Result<Secret, Error> {
    loop {
        let bytes = random(32)?;
        if p256_secret(&bytes).is_ok() {
            return Ok(bytes);
        }
    }
}

pub(crate) fn p256_secret(bytes: &[u8]) -> Result<p256::SecretKey, Error> {
    p256::SecretKey::from_slice(bytes)
        .map_err(|_| Error::Key("a P-256 secret must be above zero and below the curve's order"))
}

pub(crate) fn symmetric(secret: &[u8]) -> Map {
    map().with(key::KTY, key_type::SYMMETRIC).with(key::K, secret)
}

pub(crate) fn ec2(public: &p256::PublicKey) -> Map {
    let point = public.to_sec1_point(false);
    let (x, y) = point.as_bytes()[1..].split_at(32);
    map().with(key::KTY, key_type::EC2).with(key::CRV, curve::P256).with(key::X, x).with(key::Y, y)
}

pub(crate) fn okp(curve: i32, public: &[u8]) -> Map {
    map().with(key::KTY, key_type::OKP).with(key::CRV, curve).with(key::X, public)
}

pub(crate) fn hss(public: &[u8]) -> Map {
    map().with(key::KTY, key_type::HSS_LMS).with(key::PUB, public)
}
