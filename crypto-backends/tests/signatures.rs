//! HMAC, ESP256 and Ed25519 against the vectors of their RFCs.

#![cfg(any(feature = "hmac", feature = "esp256", feature = "ed25519"))]

use hex_literal::hex;
use suit_crypto::{Backend, Key, KeyEntry, Usage};
use suit_processor::registry::{algorithm::*, curve};
use suit_processor::{Algorithm, Crypto, Fault, KeyHandle, Ordinate, PublicKey, VerifyingKey};

#[derive(Clone, Copy)]
struct Vector {
    algorithm: Algorithm,
    verifying: Key<'static>,
    signing: Key<'static>,
    message: &'static [&'static [u8]],
    signature: &'static [u8],
}

/// RFC 4231 section 4.3.
const MAC: Vector = Vector {
    algorithm: HMAC256,
    verifying: Key::Symmetric(b"Jefe"),
    signing: Key::Symmetric(b"Jefe"),
    message: &[b"what do ya ", b"", b"want for nothing?"],
    signature: &hex!("5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"),
};

const X: &[u8] = &hex!("60fed4ba255a9d31c961eb74c6356d68c049b8923b61fa6ce669622e60f29fb6");
const Y: &[u8] = &hex!("7903fe1008b8bc99a41ae9e95628bc64f2f1b20c2d7e9f5177a3c294d4462299");

const fn point(y: Ordinate<'static>) -> Key<'static> {
    Key::Public(PublicKey::Ec2 { curve: curve::P256, x: X, y })
}

/// RFC 6979 appendix A.2.5.
const ECDSA: Vector = Vector {
    algorithm: ESP256,
    verifying: point(Ordinate::Full(Y)),
    signing: Key::Private {
        curve: curve::P256,
        d: &hex!("c9afa9d845ba75166b5c215767b1d6934e50c3db36e89b127b8a622b120f6721"),
    },
    message: &[b"sam", b"ple"],
    signature: &hex!(
        "efd48b2aacb6a8fd1140dd9cd45e81d69d2c877b56aaf991c34d0ea84eaf3716"
        "f7cb1c942d657c41d436c7a1b6e29f65f3e900dbb9aff4064dc4ab2f843acda8"
    ),
};

/// RFC 8032 section 7.1, test 3.
const EDWARDS: Vector = Vector {
    algorithm: ED25519,
    verifying: Key::Public(PublicKey::Okp {
        curve: curve::ED25519,
        x: &hex!("fc51cd8e6218a1a38da47ed00230f0580816ed13ba3303ac5deb911548908025"),
    }),
    signing: Key::Private {
        curve: curve::ED25519,
        d: &hex!("c5aa8df43f9f837bedb7442f31dcb7b166d38535076f094b85ce3a2e0b4458f7"),
    },
    message: &[&[0xAF], &[0x82]],
    signature: &hex!(
        "6291d657deec24024827e69c3abe01a30ce548a284743a445e3680d7db5ac3ac"
        "18ff9b538d16f290ae67f760984dc6594a7c15e9716ed28dc027beceea1ec40a"
    ),
};

fn vectors() -> impl Iterator<Item = Vector> {
    let all = [
        MAC,
        ECDSA,
        Vector { algorithm: ES256, ..ECDSA },
        Vector { verifying: point(Ordinate::Sign(true)), ..ECDSA },
        EDWARDS,
        Vector { algorithm: EDDSA, ..EDWARDS },
    ];
    all.into_iter().filter(|vector| Backend::new(&[]).supports(vector.algorithm))
}

impl Vector {
    fn verify_with(&self, usage: Usage, key: Key<'_>, signature: &[u8]) -> Result<(), Fault> {
        let handle = VerifyingKey::Handle(KeyHandle(0));
        Backend::new(&[KeyEntry { usage, key }]).verify(
            self.algorithm,
            handle,
            self.message,
            signature,
        )
    }

    fn verify(&self, signature: &[u8]) -> Result<(), Fault> {
        self.verify_with(Usage::Verify, self.verifying, signature)
    }

    #[cfg(feature = "sign")]
    fn sign(&self, usage: Usage) -> Result<Vec<u8>, Fault> {
        let keys = [KeyEntry { usage, key: self.signing }];
        let mut signature = [0; 64];
        let length =
            Backend::new(&keys).sign(self.algorithm, KeyHandle(0), self.message, &mut signature)?;
        Ok(signature.split_at(length).0.to_vec())
    }
}

#[test]
fn published_signatures_verify_by_handle_and_by_delegation() {
    for vector in vectors() {
        let Vector { algorithm, message, signature, .. } = vector;
        assert_eq!(vector.verify(signature), Ok(()));
        if let Key::Public(key) = &vector.verifying {
            let key = VerifyingKey::Delegated(key);
            assert_eq!(Backend::new(&[]).verify(algorithm, key, message, signature), Ok(()));
        }
    }
}

#[test]
fn a_changed_truncated_or_extended_signature_is_refused() {
    for vector in vectors() {
        let good = vector.signature;
        for position in 0..good.len() {
            let mut changed = good.to_vec();
            changed[position] ^= 1;
            assert_eq!(vector.verify(&changed), Err(Fault::Signature));
            assert_eq!(vector.verify(&good[..position]), Err(Fault::Signature));
        }
        assert_eq!(vector.verify(&[good, &[0]].concat()), Err(Fault::Signature));
        assert_eq!(vector.verify(&vec![0; good.len()]), Err(Fault::Signature));
        assert_eq!(Vector { message: &[b"other"], ..vector }.verify(good), Err(Fault::Signature));
    }
}

#[test]
fn a_key_of_another_usage_or_kind_verifies_nothing() {
    let unfit = [
        Key::Symmetric(X),
        Key::Symmetric(&[]),
        point(Ordinate::Sign(false)),
        point(Ordinate::Full(X)),
        point(Ordinate::Full(&[])),
        Key::Public(PublicKey::Okp { curve: curve::X25519, x: X }),
        ECDSA.signing,
        EDWARDS.signing,
    ];
    for vector in vectors() {
        let misused = [Usage::Decrypt, Usage::Storage, Usage::Sign].map(|u| (u, vector.verifying));
        for (usage, key) in unfit.map(|key| (Usage::Verify, key)).into_iter().chain(misused) {
            assert_eq!(vector.verify_with(usage, key, vector.signature), Err(Fault::Signature));
        }
    }
}

#[cfg(feature = "sign")]
#[test]
fn signing_is_deterministic_and_verifies() {
    for vector in vectors() {
        let signature = vector.sign(Usage::Sign).unwrap();
        assert_eq!(vector.verify(&signature), Ok(()));
        assert_eq!(vector.sign(Usage::Sign).as_ref(), Ok(&signature));
        if !matches!(vector.algorithm, ED25519 | EDDSA) {
            assert_eq!(signature, vector.signature);
        }
    }
}

#[cfg(feature = "sign")]
#[test]
fn two_messages_never_share_a_nonce() {
    for vector in vectors() {
        let other = Vector { message: &[b"other"], ..vector };
        assert_ne!(vector.sign(Usage::Sign).unwrap()[..32], other.sign(Usage::Sign).unwrap()[..32]);
    }
}

#[cfg(feature = "sign")]
#[test]
fn only_a_signing_key_of_the_right_kind_signs() {
    for vector in vectors() {
        assert_eq!(vector.sign(Usage::Decrypt), Err(Fault::Algorithm));
        let signing = Key::Private { curve: curve::X25519, d: X };
        assert_eq!(Vector { signing, ..vector }.sign(Usage::Sign), Err(Fault::Algorithm));
    }
}
