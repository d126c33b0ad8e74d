//! Authentication blocks and delegation tokens.

use ciborium::Value;
use hmac::{Hmac, KeyInit, Mac};
use lms_signature::lms::{self, LmsMode, LmsSha256M32H5, LmsSha256M32H10};
use lms_signature::ots::LmsOtsSha256N32W8;
use signature::Verifier;
use suit_author::{DeviceKey, Error, KeyKind, Manifest, Signing, SigningKey, Validity};

use crate::{at, bytes, decode, encode, unhex};

fn verifies_hss<Mode: LmsMode>(public: &[u8], message: &[u8], signature: &[u8]) -> bool {
    let public = public.strip_prefix(&[0, 0, 0, 1]).unwrap();
    let signature = lms::Signature::<Mode>::try_from(signature.strip_prefix(&[0; 4]).unwrap());
    lms::VerifyingKey::<Mode>::try_from(public)
        .unwrap()
        .verify(message, &signature.unwrap())
        .is_ok()
}

fn verifies(signing: Signing, key: &SigningKey, block: &Value, payload: &[u8]) -> bool {
    let context = if signing == Signing::Hmac256 { "MAC0" } else { "Signature1" };
    let message = encode(vec![context.into(), at(block, &[0]), b""[..].into(), payload.into()]);
    let (key, signature) = (decode(&key.public_cose()), bytes(block, &[3]));
    let part = |label| bytes(&key, &[label]);
    match signing {
        Signing::Hmac256 => {
            let mac = Hmac::<sha2::Sha256>::new_from_slice(&part(-1)).unwrap();
            mac.chain_update(message).verify_slice(&signature).is_ok()
        }
        Signing::Esp256 => {
            let key =
                p256::ecdsa::VerifyingKey::from_sec1_bytes(&[vec![4], part(-2), part(-3)].concat());
            key.unwrap()
                .verify(&message, &p256::ecdsa::Signature::from_slice(&signature).unwrap())
                .is_ok()
        }
        Signing::Ed25519 => {
            let key = ed25519_compact::PublicKey::from_slice(&part(-2)).unwrap();
            key.verify(message, &ed25519_compact::Signature::from_slice(&signature).unwrap())
                .is_ok()
        }
        Signing::HssLmsH5 => {
            verifies_hss::<LmsSha256M32H5<LmsOtsSha256N32W8>>(&part(-1), &message, &signature)
        }
        _ => verifies_hss::<LmsSha256M32H10<LmsOtsSha256N32W8>>(&part(-1), &message, &signature),
    }
}

#[test]
fn each_algorithms_block_verifies_over_the_digest_and_nothing_else() {
    for (signing, head) in [
        (Signing::Hmac256, "d1 84 43a10105 a104416b f6"),
        (Signing::Esp256, "d2 84 43a10128 a104416b f6"),
        (Signing::Ed25519, "d2 84 43a10132 a104416b f6"),
        (Signing::HssLmsH5, "d2 84 44a101382d a104416b f6"),
        (Signing::HssLmsH10, "d2 84 44a101382d a104416b f6"),
    ] {
        let mut key = SigningKey::generate(signing).unwrap().with_kid("k");
        let envelope = decode(&Manifest::new(1).envelope().sign(&mut key).unwrap().to_bytes());
        assert!(bytes(&envelope, &[2, 1]).starts_with(&unhex(head)));
        let block = at(&envelope, &[2, 1]);
        assert!(verifies(signing, &key, &block, &bytes(&envelope, &[2, 0])));
        assert!(!verifies(signing, &key, &block, b"other"));
    }
}

#[test]
fn a_resumed_hss_key_goes_on_at_its_next_leaf_until_none_is_left() {
    let mut key = SigningKey::resume(Signing::HssLmsH5, &[7; 32], 31).unwrap();
    assert_eq!(
        key.public_cose(),
        SigningKey::from_secret(Signing::HssLmsH5, &[7; 32]).unwrap().public_cose()
    );
    let signed = Manifest::new(1).envelope().sign(&mut key).unwrap();
    assert_eq!(bytes(&decode(&signed.to_bytes()), &[2, 1, 3])[4..8], [0, 0, 0, 31]);
    assert_eq!(signed.sign(&mut key), Err(Error::KeyExhausted(32)));
    assert_eq!(key.signatures(), 32);
}

#[test]
fn an_hss_keys_root_is_the_one_that_lms_signature_computes() {
    let key = SigningKey::from_secret(Signing::HssLmsH5, &[7; 32]).unwrap();
    let public = bytes(&decode(&key.public_cose()), &[-1]);
    let identifier = public[12..28].try_into().unwrap();
    let tree =
        lms::SigningKey::<LmsSha256M32H5<LmsOtsSha256N32W8>>::new_from_seed(identifier, [7; 32]);
    assert_eq!(tree.unwrap().public().k(), &public[28..]);
}

#[cfg(feature = "files")]
#[test]
fn a_manifest_with_a_sha_512_digest_can_be_signed_only_if_that_matches() {
    use sha2::Digest;
    use suit_author::Envelope;
    let wrapped = |content: &[u8]| encode(vec![content.into()]).split_off(1);
    let manifest = wrapped(Manifest::new(1).envelope().manifest_bytes());
    let envelope = |hash: &[u8]| {
        let digest = encode(vec![Value::from(-44), hash.into()]);
        let wrapper = encode(vec![Value::from(digest)]);
        [unhex("a2 02"), wrapped(&wrapper), unhex("03"), manifest.clone()].concat()
    };
    let good = envelope(&sha2::Sha512::digest(&manifest));
    let mut key = SigningKey::generate(Signing::Ed25519).unwrap();
    let signed = decode(&Envelope::parse(&good).unwrap().sign(&mut key).unwrap().to_bytes());
    let digest = bytes(&decode(&good), &[2, 0]);
    assert!(verifies(Signing::Ed25519, &key, &at(&signed, &[2, 1]), &digest));
    assert!(Envelope::parse(&envelope(&[0; 64])).is_err());
}

#[test]
fn unusable_secrets_are_errors() {
    for (signing, secret) in
        [(Signing::Esp256, &[0xFF; 32][..]), (Signing::Ed25519, &[0; 32]), (Signing::Hmac256, &[1])]
    {
        assert!(matches!(SigningKey::from_secret(signing, secret), Err(Error::Key(_))));
    }
}

#[test]
fn a_token_carries_the_delegates_key_and_its_validity() {
    let mut anchor = SigningKey::generate(Signing::Esp256).unwrap();
    let delegate = SigningKey::generate(Signing::Ed25519).unwrap().public_cose();
    let validity = Validity::new(Some(1), Some(2));
    let token = decode(&anchor.delegate(&delegate, validity).unwrap());
    let claims = bytes(&token, &[2]);
    assert_eq!(claims, [unhex("a3 0402 0501 08a101"), delegate].concat());
    assert!(verifies(Signing::Esp256, &anchor, &token, &claims));
}

#[test]
fn a_token_never_publishes_a_secret() {
    let mut anchor = SigningKey::generate(Signing::Esp256).unwrap();
    for kind in [KeyKind::A128Kw, KeyKind::P256] {
        let secret = DeviceKey::generate(kind, "").unwrap().private_cose();
        assert!(matches!(anchor.delegate(&secret, Validity::default()), Err(Error::Key(_))));
    }
}
