//! Software cryptography for the SUIT processor.
//!
//! [`Backend`] implements [`Crypto`](suit_processor::Crypto) over a table of keys. Cargo features
//! decide which algorithms it has: one for each [`Profile`], and smaller ones for a device that
//! only verifies or needs more. With none it has SHA-256 alone.
//!
//! ```
//! use suit_crypto::{Backend, Key, KeyEntry, Profile, Usage};
//! use suit_processor::{Crypto, registry::algorithm};
//!
//! static KEYS: [KeyEntry; 2] = [
//!     KeyEntry { usage: Usage::Verify, key: Key::Symmetric(&[1; 32]) },
//!     KeyEntry { usage: Usage::Decrypt, key: Key::Symmetric(&[2; 16]) },
//! ];
//!
//! let crypto = Backend::new(&KEYS).restricted_to(&[Profile::HmacA128kwA128ctr]);
//! assert!(crypto.supports(algorithm::SHA256));
//! assert!(!crypto.supports(algorithm::A128GCM));
//! ```

#![no_std]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[cfg(aes)]
mod aes;
mod auth;
mod backend;
#[cfg(decrypt)]
mod cipher;
mod compiled;
#[cfg(counter)]
mod counter;
mod hash;
#[cfg(any(ecdh, feature = "encrypted-swap"))]
mod kdf;
mod key;
#[cfg(any(feature = "esp256", feature = "ecdh-p256"))]
mod p256;
mod profile;
#[cfg(decrypt)]
mod recipient;
#[cfg(feature = "encrypted-swap")]
mod swap;

pub use backend::Backend;
pub use key::{Key, KeyEntry, Usage};
pub use profile::Profile;
