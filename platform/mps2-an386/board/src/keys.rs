//! The device's keys, which the factory writes to a page of their own.
//!
//! One bootloader image thus serves every device, and no secret is in a build.

use suit_crypto::{Key, KeyEntry, Usage};
use suit_processor::{DecryptionKey, KeyHandle};

/// A key that is shorter than its field is at the start of it.
#[repr(C)]
struct KeyPage {
    /// An HMAC key, `x` and `y` on P-256, an Ed25519 key, or an HSS public key.
    anchor: [[u8; 32]; 2],
    /// A key-encryption key or a private key.
    device: [u8; 32],
}

// SAFETY: `device.x` puts this on a sector that is never written after the factory, and any bytes
// are a valid value.
#[expect(unsafe_code, reason = "the page is not part of the image")]
unsafe extern "C" {
    safe static KEY_PAGE: KeyPage;
}

/// The keys that may sign a manifest.
pub(crate) const ANCHORS: &[KeyHandle] = &[KeyHandle(0)];

/// The keys that open a payload.
pub(crate) const DECRYPTION_KEYS: &[DecryptionKey<'static>] = &[DecryptionKey::new(KeyHandle(1))];

/// The table that the handles index. The board's features choose one row of each usage.
pub(crate) static KEYS: &[KeyEntry<'static>] = &[
    #[cfg(feature = "hmac")]
    verify(Key::Symmetric(&KEY_PAGE.anchor[0])),
    #[cfg(feature = "esp256")]
    verify(Key::Public(suit_processor::PublicKey::Ec2 {
        curve: suit_processor::registry::curve::P256,
        x: &KEY_PAGE.anchor[0],
        y: suit_processor::Ordinate::Full(&KEY_PAGE.anchor[1]),
    })),
    #[cfg(feature = "ed25519")]
    verify(Key::Public(suit_processor::PublicKey::Okp {
        curve: suit_processor::registry::curve::ED25519,
        x: &KEY_PAGE.anchor[0],
    })),
    #[cfg(feature = "hss-lms")]
    verify(Key::Public(suit_processor::PublicKey::HssLms(
        KEY_PAGE.anchor.as_flattened().split_at(60).0,
    ))),
    #[cfg(feature = "kek-128")]
    KeyEntry { usage: Usage::Decrypt, key: Key::Symmetric(KEY_PAGE.device.split_at(16).0) },
    #[cfg(feature = "kek-256")]
    KeyEntry { usage: Usage::Decrypt, key: Key::Symmetric(&KEY_PAGE.device) },
    #[cfg(feature = "p256")]
    KeyEntry {
        usage: Usage::Decrypt,
        key: Key::Private { curve: suit_processor::registry::curve::P256, d: &KEY_PAGE.device },
    },
    #[cfg(feature = "x25519")]
    KeyEntry {
        usage: Usage::Decrypt,
        key: Key::Private { curve: suit_processor::registry::curve::X25519, d: &KEY_PAGE.device },
    },
];

const fn verify(key: Key<'_>) -> KeyEntry<'_> {
    KeyEntry { usage: Usage::Verify, key }
}
