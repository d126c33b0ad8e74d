//! Signing keys, their COSE blocks (RFC 9052, sections 4 and 6) and delegation tokens.

use std::fmt;

use ciborium::Value;
use hmac::{Hmac, KeyInit, Mac};
use lms_signature::lms::{self, LmsMode, LmsSha256M32H5, LmsSha256M32H10};
use lms_signature::ots::{LmsOtsMode, LmsOtsSha256N32W8};
use sha2::{Digest, Sha256};
use signature::{RandomizedSignerMut, Signer};
use suit_processor::registry::{algorithm, claim, confirmation, curve, header, key, key_type, tag};
use zeroize::Zeroizing;

use crate::Error;
use crate::cbor::{Map, array, decode, encode, map, tagged, wrap};
use crate::cose_key::{self, Secret};

type SmallTree = LmsSha256M32H5<LmsOtsSha256N32W8>;
type LargeTree = LmsSha256M32H10<LmsOtsSha256N32W8>;

/// A way to authenticate an envelope.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signing {
    /// HMAC-256, in a COSE_Mac0.
    Hmac256,
    /// ECDSA with P-256 and SHA-256.
    Esp256,
    /// Ed25519.
    Ed25519,
    /// HSS/LMS with one tree of height 5 and W = 8, good for 32 signatures.
    HssLms,
    /// HSS/LMS with one tree of height 10 and W = 8, good for 1024 signatures.
    HssLmsH10,
}

/// When a delegation token holds, in seconds since 1970. The default is always.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Validity {
    /// `nbf`
    pub not_before: Option<u64>,
    /// `exp`
    pub expires: Option<u64>,
}

/// A key that signs or MACs envelopes.
///
/// It is not `Clone`, because an HSS/LMS key is broken once two copies of it have both signed.
pub struct SigningKey {
    secret: Secret,
    engine: Engine,
    kid: Option<Vec<u8>>,
    signatures: u32,
}

enum Engine {
    Hmac,
    Esp256(p256::ecdsa::SigningKey),
    Ed25519(ed25519_compact::KeyPair),
    SmallTree(Box<lms::SigningKey<SmallTree>>),
    LargeTree(Box<lms::SigningKey<LargeTree>>),
}

impl SigningKey {
    /// A new random key.
    pub fn generate(signing: Signing) -> Result<Self, Error> {
        Self::from_secret(signing, &cose_key::random_scalar()?)
    }

    /// The key with these 32 bytes as its HMAC key, P-256 scalar, or Ed25519 or LMS seed.
    ///
    /// All signatures but HSS/LMS ones are then reproducible. Outside tests, an HSS/LMS key that
    /// has ever signed must come from [`resume`](Self::resume) instead.
    pub fn from_secret(signing: Signing, secret: &[u8]) -> Result<Self, Error> {
        Self::resume(signing, secret, 0)
    }

    /// The key that had this [`secret`](Self::secret) and count of
    /// [`signatures`](Self::signatures).
    pub fn resume(signing: Signing, secret: &[u8], signatures: u32) -> Result<Self, Error> {
        let seed: &[u8; 32] =
            secret.try_into().map_err(|_| Error::Key("a signing secret has 32 bytes"))?;
        let engine = match signing {
            Signing::Hmac256 => Engine::Hmac,
            Signing::Esp256 => Engine::Esp256(cose_key::p256_secret(seed)?.into()),
            // ed25519-compact panics on this seed.
            Signing::Ed25519 if *seed == [0; 32] => {
                return Err(Error::Key("the seed is all zeros"));
            }
            Signing::Ed25519 => {
                Engine::Ed25519(ed25519_compact::KeyPair::from_seed((*seed).into()))
            }
            Signing::HssLms => Engine::SmallTree(tree(seed, signatures)?),
            Signing::HssLmsH10 => Engine::LargeTree(tree(seed, signatures)?),
        };
        Ok(Self { secret: secret.to_vec().into(), engine, kid: None, signatures })
    }

    /// Names the key in its blocks and in its COSE_Key.
    #[must_use]
    pub fn with_kid(self, kid: impl Into<Vec<u8>>) -> Self {
        Self { kid: Some(kid.into()), ..self }
    }

    /// The secret, to store the key.
    pub fn secret(&self) -> &[u8] {
        &self.secret
    }

    /// The signatures made so far. For HSS/LMS, store this before publishing the last of them.
    pub fn signatures(&self) -> u32 {
        self.signatures
    }

    /// The encoded COSE_Key that a device trusts. For HMAC, that is the secret itself.
    pub fn public_cose(&self) -> Vec<u8> {
        let public = match &self.engine {
            Engine::Hmac => cose_key::symmetric(&self.secret),
            Engine::Esp256(key) => cose_key::ec2(&key.verifying_key().into()),
            Engine::Ed25519(pair) => cose_key::okp(curve::ED25519, &pair.pk[..]),
            Engine::SmallTree(tree) => hss_public(tree),
            Engine::LargeTree(tree) => hss_public(tree),
        };
        encode(&public.with_optional(key::KID, self.kid.clone()).into())
    }

    /// A CWT that passes this key's rights to the holder of `delegate`, an encoded public COSE_Key.
    pub fn delegate(&mut self, delegate: &[u8], validity: Validity) -> Result<Vec<u8>, Error> {
        let public = decode(delegate).and_then(Map::from_value);
        let public = public.ok_or(Error::Key("the delegate's key is not a COSE_Key"))?;
        if public.get(key::KTY) == Some(&key_type::SYMMETRIC.into()) || public.get(key::D).is_some()
        {
            return Err(Error::Key(
                "a token would publish the delegate's secret; give a public key",
            ));
        }
        let claims = map()
            .with_optional(claim::EXP, validity.expires)
            .with_optional(claim::NBF, validity.not_before)
            .with(claim::CNF, map().with(confirmation::COSE_KEY, public));
        let claims = encode(&claims.into());
        self.block(&claims, claims.clone().into())
    }

    /// The encoded block over `payload`, with `carried` in its payload field.
    pub(crate) fn block(&mut self, payload: &[u8], carried: Value) -> Result<Vec<u8>, Error> {
        let (algorithm, tag, context) = match self.engine {
            Engine::Hmac => (algorithm::HMAC256, tag::MAC0, "MAC0"),
            Engine::Esp256(_) => (algorithm::ESP256, tag::SIGN1, "Signature1"),
            Engine::Ed25519(_) => (algorithm::ED25519, tag::SIGN1, "Signature1"),
            Engine::SmallTree(_) | Engine::LargeTree(_) => {
                (algorithm::HSS_LMS, tag::SIGN1, "Signature1")
            }
        };
        let protected = wrap(map().with(header::ALG, algorithm));
        let signature =
            self.sign(&encode(&array![context, protected.clone(), &b""[..], payload]))?;
        self.signatures = self.signatures.saturating_add(1);
        let unprotected = map().with_optional(header::KID, self.kid.clone());
        Ok(encode(&tagged(tag, array![protected, unprotected, carried, signature])))
    }

    fn sign(&mut self, message: &[u8]) -> Result<Vec<u8>, Error> {
        match &mut self.engine {
            Engine::Hmac => {
                let mac = Hmac::<Sha256>::new_from_slice(&self.secret).expect("HMAC takes any key");
                Ok(mac.chain_update(message).finalize().into_bytes().to_vec())
            }
            Engine::Esp256(key) => {
                let signature: p256::ecdsa::Signature = key.sign(message);
                Ok(signature.to_bytes().to_vec())
            }
            Engine::Ed25519(pair) => Ok(pair.sk.sign(message, None).to_vec()),
            Engine::SmallTree(tree) => hss_signature(tree.q(), SmallTree::LEAVES, || {
                tree.try_sign_with_rng(&mut getrandom::SysRng, message)
            }),
            Engine::LargeTree(tree) => hss_signature(tree.q(), LargeTree::LEAVES, || {
                tree.try_sign_with_rng(&mut getrandom::SysRng, message)
            }),
        }
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("SigningKey").field("kid", &self.kid).finish_non_exhaustive()
    }
}

/// The tree of a seed, with `used` leaves spent.
fn tree<Mode: LmsMode>(seed: &[u8], used: u32) -> Result<Box<lms::SigningKey<Mode>>, Error> {
    let codes = [Mode::TYPECODE, ots_code::<Mode::OtsMode>(), used].map(u32::to_be_bytes);
    // Trees of different heights from one seed must not share one-time keys.
    let identifier = Sha256::new_with_prefix(codes[0]).chain_update(seed).finalize();
    let private = Zeroizing::new([codes.as_flattened(), &identifier[..16], seed].concat());
    let tree = lms::SigningKey::try_from(&private[..]);
    tree.map(Box::new).map_err(|_| Error::Key("the seed does not suit the LMS tree"))
}

/// The COSE_Key of an HSS key with one level (RFC 8554, section 6.1).
fn hss_public<Mode: LmsMode>(tree: &lms::SigningKey<Mode>) -> Map {
    let numbers = [1, Mode::TYPECODE, ots_code::<Mode::OtsMode>()].map(u32::to_be_bytes);
    let public = [numbers.as_flattened(), &tree.id()[..], tree.public().k()].concat();
    map().with(key::KTY, key_type::HSS_LMS).with(key::PUB, public)
}

/// An HSS signature with no signed public keys (RFC 8554, section 6.2).
fn hss_signature<S: Into<Vec<u8>>>(
    used: u32,
    leaves: u32,
    sign: impl FnOnce() -> Result<S, signature::Error>,
) -> Result<Vec<u8>, Error> {
    if used >= leaves {
        return Err(Error::KeyExhausted(leaves));
    }
    Ok([0u32.to_be_bytes().to_vec(), sign().map_err(|_| Error::Random)?.into()].concat())
}

/// lms-signature keeps the trait with this constant private, so only a bound reaches it.
fn ots_code<Ots: LmsOtsMode>() -> u32 {
    Ots::TYPECODE
}
