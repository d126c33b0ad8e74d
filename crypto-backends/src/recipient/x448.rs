//! DHKEM(X448, HKDF-SHA512) of RFC 9180 section 4.1, which the hpke crate lacks.
//!
//! COSE has no use for the authenticated modes, so a sender's identity key is refused.

use hkdf::HkdfExtract;
use hpke::hybrid_array::typenum::{U56, U64};
use hpke::kem::SharedSecret;
use hpke::rand_core::CryptoRng;
use hpke::{Deserializable, HpkeError, Kem, Serializable};
use subtle::{Choice, ConstantTimeEq};
use zeroize::{Zeroize, Zeroizing};

const LENGTH: usize = 56;

pub(super) struct X448HkdfSha512;

/// A scalar or a point; both are any 56 bytes.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Element(Zeroizing<[u8; LENGTH]>);

impl core::fmt::Debug for Element {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_tuple("Element").finish_non_exhaustive()
    }
}

impl ConstantTimeEq for Element {
    fn ct_eq(&self, other: &Self) -> Choice {
        self.0.ct_eq(&*other.0)
    }
}

impl Serializable for Element {
    type OutputSize = U56;

    fn write_exact(&self, buffer: &mut [u8]) {
        buffer.iter_mut().zip(*self.0).for_each(|(to, from)| *to = from);
    }
}

impl Deserializable for Element {
    fn from_bytes(bytes: &[u8]) -> Result<Self, HpkeError> {
        let wrong_length = |_| HpkeError::IncorrectInputLength(LENGTH, bytes.len());
        bytes.try_into().map(|bytes| Self(Zeroizing::new(bytes))).map_err(wrong_length)
    }
}

impl Kem for X448HkdfSha512 {
    type PublicKey = Element;
    type PrivateKey = Element;
    type EncappedKey = Element;
    type NSecret = U64;

    const KEM_ID: u16 = 0x0021;

    fn sk_to_pk(private: &Element) -> Element {
        multiply(private, &x448::X448_BASEPOINT_BYTES)
    }

    /// Section 7.1.3.
    fn derive_keypair(seed: &[u8]) -> (Element, Element) {
        let private = Element(extract_and_expand(b"dkp_prk", seed, b"sk", [&[], &[]]));
        let public = Self::sk_to_pk(&private);
        (private, public)
    }

    fn decap(
        private: &Element,
        sender: Option<&Element>,
        encapsulated: &Element,
    ) -> Result<SharedSecret<Self>, HpkeError> {
        let product = multiply(private, &encapsulated.0);
        let secret = shared_secret(&product, encapsulated, &Self::sk_to_pk(private));
        secret.filter(|_| sender.is_none()).ok_or(HpkeError::DecapError)
    }

    fn encap_with_rng(
        recipient: &Element,
        sender: Option<(&Element, &Element)>,
        rng: &mut impl CryptoRng,
    ) -> Result<(SharedSecret<Self>, Element), HpkeError> {
        let (private, encapsulated) = Self::gen_keypair_with_rng(rng);
        let secret = shared_secret(&multiply(&private, &recipient.0), &encapsulated, recipient);
        Ok((secret.filter(|_| sender.is_none()).ok_or(HpkeError::EncapError)?, encapsulated))
    }
}

fn multiply(scalar: &Element, point: &[u8; LENGTH]) -> Element {
    Element(Zeroizing::new(x448::x448_unchecked(*scalar.0, *point)))
}

/// `None` for the all-zero product that any encoding of a low-order point gives (section 7.1.4).
fn shared_secret(
    product: &Element,
    encapsulated: &Element,
    recipient: &Element,
) -> Option<SharedSecret<X448HkdfSha512>> {
    if product.0.ct_eq(&[0; LENGTH]).into() {
        return None;
    }
    let context: [&[u8]; 2] = [&*encapsulated.0, &*recipient.0];
    let secret = extract_and_expand::<64>(b"eae_prk", &*product.0, b"shared_secret", context);
    Some(SharedSecret((*secret).into()))
}

/// `LabeledExtract` with no salt, then `LabeledExpand` (section 4).
fn extract_and_expand<const N: usize>(
    extract_label: &[u8],
    secret: &[u8],
    expand_label: &[u8],
    [first, second]: [&[u8]; 2],
) -> Zeroizing<[u8; N]> {
    const PREFIX: &[u8] = b"HPKE-v1KEM";
    let id = X448HkdfSha512::KEM_ID.to_be_bytes();
    let mut extract = HkdfExtract::<sha2::Sha512>::new(None);
    for piece in [PREFIX, &id, extract_label, secret] {
        extract.input_ikm(piece);
    }
    let (mut extracted, hkdf) = extract.finalize();
    extracted.as_mut_slice().zeroize();

    // Expansion fails only for an output of more than 255 blocks.
    const { assert!(N <= 64) };
    let mut output = Zeroizing::new([0; N]);
    let info = [&(N as u16).to_be_bytes(), PREFIX, &id, expand_label, first, second];
    let _ = hkdf.expand_multi_info(&info, &mut *output);
    output
}

#[cfg(test)]
mod tests {
    use getrandom::{SysRng, rand_core::UnwrapErr};

    use super::*;

    #[test]
    fn decapsulation_recovers_the_encapsulated_secret() {
        let (private, public) = X448HkdfSha512::derive_keypair(&[7; LENGTH]);
        let (sent, encapsulated) =
            X448HkdfSha512::encap_with_rng(&public, None, &mut UnwrapErr(SysRng)).unwrap();
        assert_eq!(X448HkdfSha512::decap(&private, None, &encapsulated).unwrap().0, sent.0);
        assert!(X448HkdfSha512::decap(&private, Some(&public), &encapsulated).is_err());
    }

    #[test]
    fn low_order_points_are_refused_in_every_encoding() {
        let (private, _) = X448HkdfSha512::derive_keypair(&[7; LENGTH]);
        let mut one = [0; LENGTH];
        one[0] = 1;
        let mut prime = [0xFF; LENGTH];
        prime[28] = 0xFE;
        let (mut below, mut above) = (prime, [0xFF; LENGTH]);
        below[0] = 0xFE;
        above[..28].fill(0);
        for point in [[0; LENGTH], one, below, prime, above] {
            let point = Element::from_bytes(&point).unwrap();
            assert!(X448HkdfSha512::decap(&private, None, &point).is_err());
        }
    }
}
