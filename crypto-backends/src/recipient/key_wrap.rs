//! AES Key Wrap (RFC 3394).

use aes_kw::{AesKw, IV_LEN, InnerInit};
use suit_processor::Fault;

use super::Request;
use crate::aes::Aes;
use crate::{Key, compiled};

/// Opens a recipient with a key-encryption key that the device holds.
pub(super) fn open(request: &Request<'_>, content_key: &mut [u8]) -> Result<(), Fault> {
    let length = compiled::wrapping_key_length(request.recipient.algorithm);
    match request.key {
        Some(Key::Symmetric(key)) if Some(key.len()) == length => {
            unwrap(key, request.recipient.ciphertext, content_key).ok_or(Fault::NoKey)
        }
        _ => Err(Fault::NoKey),
    }
}

/// Unwraps a key that exactly fills `content_key`.
#[inline(never)]
pub(super) fn unwrap(key: &[u8], wrapped: &[u8], content_key: &mut [u8]) -> Option<()> {
    if wrapped.len() != content_key.len() + IV_LEN {
        return None;
    }
    let aes = Aes::new(key);
    AesKw::inner_init(aes.as_ref()?).unwrap_key(wrapped, content_key).ok().map(drop)
}
