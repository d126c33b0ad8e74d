//! P-256 from the p256-cortex-m4 crate's assembly, for the Cortex-M4, M7 and M33.

pub(super) type Decoded = p256_cortex_m4::PublicKey;

/// That crate's keys and secrets do not wipe themselves.
#[cfg(any(feature = "ecdh-p256", all(feature = "esp256", feature = "sign")))]
fn secret_key(d: &[u8; 32]) -> Option<zeroize::Zeroizing<p256_cortex_m4::SecretKey>> {
    p256_cortex_m4::SecretKey::from_bytes(d).ok().map(zeroize::Zeroizing::new)
}

#[cfg(feature = "esp256")]
pub(crate) mod ecdsa {
    use p256_cortex_m4::Signature;

    use crate::p256::Point;

    pub(crate) fn verify(key: &Point, digest: &[u8; 32], signature: &[u8; 64]) -> Option<()> {
        let signature = Signature::from_untagged_bytes(signature);
        key.0.verify_prehashed(digest, signature.as_ref().ok()?).then_some(())
    }

    /// Signs with the nonce of RFC 6979.
    #[cfg(feature = "sign")]
    pub(crate) fn sign(d: &[u8; 32], digest: &[u8; 32]) -> Option<[u8; 64]> {
        let key = super::secret_key(d)?;
        let nonces = crate::p256::nonce::Nonces::new(d, digest);
        Some(key.sign_prehashed(digest, nonces).to_untagged_bytes())
    }
}

/// Puts the abscissa of `d` times `peer` in `secret`.
#[cfg(feature = "ecdh-p256")]
pub(crate) fn agree(d: &[u8; 32], peer: &super::Point, secret: &mut [u8; 32]) -> Option<()> {
    *secret = *zeroize::Zeroizing::new(secret_key(d)?.agree(&peer.0)).as_bytes();
    Some(())
}
