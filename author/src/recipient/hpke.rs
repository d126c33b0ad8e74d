//! Recipients in the Key Encryption mode of draft-ietf-cose-hpke, with HPKE's base mode.

use ciborium::Value;
use getrandom::SysRng;
use getrandom::rand_core::UnwrapErr;
use hpke::aead::{Aead, AesGcm128, AesGcm256, ChaCha20Poly1305};
use hpke::kdf::HkdfSha256;
use hpke::kem::{DhP256HkdfSha256, X25519HkdfSha256};
use hpke::{Deserializable, HpkeError, Kem, OpModeR, OpModeS, Serializable};
use suit_processor::registry::{algorithm, curve, header};

use crate::Error;
use crate::cbor::{Map, array, encode, map, wrap};
use crate::cose_key::Secret;

/// The encapsulated key and the ciphertext.
type Sealed = Result<(Vec<u8>, Vec<u8>), HpkeError>;
type Seal = fn(public: &[u8], info: &[u8], cek: &[u8]) -> Sealed;
type Open = fn(secret: &[u8], encapsulated: &[u8], info: &[u8], sealed: &[u8]) -> Option<Secret>;

/// The `COSE_recipient` that gives `cek`, a key for the algorithm `content`, to `public`.
pub(super) fn seal(
    curve: i32,
    public: &[u8],
    unprotected: Map,
    content: i32,
    cek: &[u8],
) -> Result<Value, Error> {
    let (suite, seal): (_, Seal) = match (curve, cek.len()) {
        (curve::P256, 16) => (algorithm::HPKE_0_KE, seal_with::<DhP256HkdfSha256, AesGcm128>),
        (curve::P256, _) => (algorithm::HPKE_7_KE, seal_with::<DhP256HkdfSha256, AesGcm256>),
        (_, 16) => (algorithm::HPKE_3_KE, seal_with::<X25519HkdfSha256, AesGcm128>),
        _ => (algorithm::HPKE_4_KE, seal_with::<X25519HkdfSha256, ChaCha20Poly1305>),
    };
    let protected = wrap(map().with(header::ALG, suite));
    let (encapsulated, ciphertext) = seal(public, &info(content, protected.clone()), cek)
        .map_err(|_| Error::Key("HPKE cannot encrypt to this public key"))?;
    Ok(array![protected, unprotected.with(header::ENCAPSULATED_KEY, encapsulated), ciphertext])
}

/// What opens a recipient of `suite`, if that is one of the four that [`seal`] makes.
pub(super) fn opener(suite: i32) -> Option<Open> {
    match suite {
        algorithm::HPKE_0_KE => Some(open_with::<DhP256HkdfSha256, AesGcm128>),
        algorithm::HPKE_7_KE => Some(open_with::<DhP256HkdfSha256, AesGcm256>),
        algorithm::HPKE_3_KE => Some(open_with::<X25519HkdfSha256, AesGcm128>),
        algorithm::HPKE_4_KE => Some(open_with::<X25519HkdfSha256, ChaCha20Poly1305>),
        _ => None,
    }
}

/// The `Recipient_structure`, with no extra information.
pub(super) fn info(content: i32, protected: Value) -> Vec<u8> {
    encode(&array!["HPKE Recipient", content, protected, &b""[..]])
}

fn seal_with<K: Kem, A: Aead>(public: &[u8], info: &[u8], cek: &[u8]) -> Sealed {
    let (encapsulated, ciphertext) = hpke::single_shot_seal_with_rng::<A, HkdfSha256, K>(
        &OpModeS::Base,
        &K::PublicKey::from_bytes(public)?,
        info,
        cek,
        &[],
        &mut UnwrapErr(SysRng),
    )?;
    Ok((encapsulated.to_bytes().to_vec(), ciphertext))
}

fn open_with<K: Kem, A: Aead>(
    secret: &[u8],
    encapsulated: &[u8],
    info: &[u8],
    sealed: &[u8],
) -> Option<Secret> {
    let opened = hpke::single_shot_open::<A, HkdfSha256, K>(
        &OpModeR::Base,
        &K::PrivateKey::from_bytes(secret).ok()?,
        &K::EncappedKey::from_bytes(encapsulated).ok()?,
        info,
        sealed,
        &[],
    );
    opened.ok().map(Secret::new)
}
