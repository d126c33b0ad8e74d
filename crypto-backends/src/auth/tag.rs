//! HMAC-SHA-256 of a message in pieces.

use hmac::{KeyInit, Mac, SimpleHmac};
use zeroize::Zeroizing;

use crate::hash::Sha256;

/// `None` for an empty key, with which anyone could make the tag.
pub(super) fn compute(key: &[u8], message: &[&[u8]]) -> Option<Zeroizing<[u8; 32]>> {
    if key.is_empty() {
        return None;
    }
    let mut mac = SimpleHmac::<Sha256>::new_from_slice(key).ok()?;
    for piece in message {
        mac.update(piece);
    }
    Some(Zeroizing::new(mac.finalize().into_bytes().into()))
}
