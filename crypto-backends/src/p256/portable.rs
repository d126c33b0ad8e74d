//! P-256 from the p256 crate, for any target.

pub(super) type Decoded = p256::PublicKey;

#[cfg(feature = "esp256")]
pub(crate) mod ecdsa {
    use p256::ecdsa::signature::hazmat::PrehashVerifier;
    use p256::ecdsa::{Signature, VerifyingKey};

    use crate::p256::Point;

    pub(crate) fn verify(key: &Point, digest: &[u8; 32], signature: &[u8; 64]) -> Option<()> {
        let signature = Signature::from_slice(signature).ok()?;
        VerifyingKey::from(&key.0).verify_prehash(digest, &signature).ok()
    }

    /// Signs with the nonce of RFC 6979.
    #[cfg(feature = "sign")]
    pub(crate) fn sign(d: &[u8; 32], digest: &[u8; 32]) -> Option<[u8; 64]> {
        use p256::ecdsa::{SigningKey, signature::hazmat::PrehashSigner};

        let key = SigningKey::from_bytes(d.into()).ok()?;
        let signature: Signature = key.sign_prehash(digest).ok()?;
        Some(signature.to_bytes().into())
    }
}

/// Puts the abscissa of `d` times `peer` in `secret`.
#[cfg(feature = "ecdh-p256")]
pub(crate) fn agree(d: &[u8; 32], peer: &super::Point, secret: &mut [u8; 32]) -> Option<()> {
    let key = p256::SecretKey::from_bytes(d.into()).ok()?;
    let scalar = zeroize::Zeroizing::new(key.to_nonzero_scalar());
    let shared = p256::ecdh::diffie_hellman(&*scalar, peer.0.as_affine());
    *secret = (*shared.raw_secret_bytes()).into();
    Some(())
}
