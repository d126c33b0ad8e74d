//! What each profile of draft-ietf-suit-mti asks of an author.

use suit_processor::registry::{algorithm, curve};

use crate::{Cipher, KeyKind, Profile, Signing};

impl From<Profile> for Signing {
    fn from(profile: Profile) -> Self {
        match profile.algorithms()[1] {
            algorithm::HMAC256 => Self::Hmac256,
            algorithm::ESP256 => Self::Esp256,
            algorithm::ED25519 => Self::Ed25519,
            _ => Self::HssLmsH10,
        }
    }
}

impl From<Profile> for KeyKind {
    fn from(profile: Profile) -> Self {
        match (profile.algorithms()[2], profile.ecdh_curve()) {
            (algorithm::A128KW, _) => Self::A128Kw,
            (algorithm::A256KW, _) => Self::A256Kw,
            (_, Some(curve::P256)) => Self::P256,
            _ => Self::X25519,
        }
    }
}

impl From<Profile> for Cipher {
    fn from(profile: Profile) -> Self {
        match profile.algorithms()[3] {
            algorithm::A128CTR => Self::A128Ctr,
            algorithm::A256CTR => Self::A256Ctr,
            algorithm::A128GCM => Self::A128Gcm,
            _ => Self::ChaCha20Poly1305,
        }
    }
}
