//! The keys that a device is provisioned with.

use core::fmt;

use suit_processor::registry::{algorithm, curve};
use suit_processor::{KeyHandle, PublicKey};

use crate::compiled;

/// A storage key is at least as strong as the weakest content key that it stands in for.
pub(crate) const SHORTEST_STORAGE_KEY: usize = 16;

/// Key material, borrowed from wherever the device keeps it. `Debug` prints no secret.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Key<'a> {
    /// An HMAC, key-encryption, content or storage key.
    Symmetric(&'a [u8]),
    /// A trust anchor.
    Public(PublicKey<'a>),
    /// The private half of a key pair.
    Private {
        /// A [`curve`].
        curve: i32,
        /// The `d` of its COSE_Key: a big-endian scalar of full width on a NIST curve, else the
        /// bytes of RFC 7748 or the seed of RFC 8032.
        d: &'a [u8],
    },
}

impl fmt::Debug for Key<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Symmetric(_) => f.debug_tuple("Symmetric").finish_non_exhaustive(),
            Self::Public(key) => f.debug_tuple("Public").field(key).finish(),
            Self::Private { curve, .. } => {
                f.debug_struct("Private").field("curve", curve).finish_non_exhaustive()
            }
        }
    }
}

/// The one purpose that a key serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Usage {
    /// Checks an envelope's signature or MAC.
    Verify,
    /// Opens a recipient of an encrypted payload.
    Decrypt,
    /// Gives the one-time keys of an encrypted swap.
    Storage,
    /// Signs or MACs a report.
    Sign,
}

/// One row of the key table. `KeyHandle(n)` names the nth.
#[derive(Clone, Copy, Debug)]
pub struct KeyEntry<'a> {
    /// What the key may be used for.
    pub usage: Usage,
    /// The key.
    pub key: Key<'a>,
}

impl KeyEntry<'_> {
    /// Whether this build has an algorithm for this kind of key and its usage.
    ///
    /// A point or scalar is validated when it is used, not here.
    pub fn is_usable(&self) -> bool {
        match self.usage {
            Usage::Verify => !matches!(self.key, Key::Private { .. }) && authenticates(self.key),
            Usage::Decrypt => decrypts(self.key),
            Usage::Storage => {
                cfg!(feature = "encrypted-swap")
                    && matches!(self.key, Key::Symmetric(key) if key.len() >= SHORTEST_STORAGE_KEY)
            }
            Usage::Sign => {
                cfg!(feature = "sign")
                    && !matches!(self.key, Key::Public(_))
                    && authenticates(self.key)
            }
        }
    }
}

/// The key that `handle` names, unless it was provisioned for another usage.
pub(crate) fn find<'a>(keys: &[KeyEntry<'a>], handle: KeyHandle, usage: Usage) -> Option<Key<'a>> {
    let entry = keys.get(usize::try_from(handle.0).ok()?)?;
    (entry.usage == usage).then_some(entry.key)
}

fn authenticates(key: Key<'_>) -> bool {
    compiled::authentication(match key {
        Key::Symmetric([_, ..]) => algorithm::HMAC256,
        Key::Public(PublicKey::Ec2 { curve: curve::P256, .. })
        | Key::Private { curve: curve::P256, .. } => algorithm::ESP256,
        Key::Public(PublicKey::Okp { curve: curve::ED25519, .. })
        | Key::Private { curve: curve::ED25519, .. } => algorithm::ED25519,
        Key::Public(PublicKey::HssLms(_)) => algorithm::HSS_LMS,
        _ => return false,
    })
}

fn decrypts(key: Key<'_>) -> bool {
    match key {
        Key::Symmetric(key) => {
            let length = Some(key.len());
            let wraps = |method| {
                compiled::key_distribution(method)
                    && compiled::wrapping_key_length(method) == length
            };
            let is_content_key = |&cipher| compiled::content_key_length(cipher) == length;
            [algorithm::A128KW, algorithm::A192KW, algorithm::A256KW].into_iter().any(wraps)
                || (cfg!(feature = "direct") && algorithm::ALL.iter().any(is_content_key))
        }
        Key::Private { curve: curve::P256, .. } if cfg!(feature = "ecdh-p256") => true,
        Key::Private { curve: curve::X25519, .. } if cfg!(feature = "ecdh-x25519") => true,
        Key::Private {
            curve: curve::P256 | curve::P384 | curve::P521 | curve::X25519 | curve::X448,
            ..
        } => cfg!(feature = "hpke"),
        _ => false,
    }
}
