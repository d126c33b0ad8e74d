//! AES-KW, ECDH-ES and direct recipients, seen through the payload that their key decrypts.

#![cfg(any(
    feature = "suit-sha256-hmac-a128kw-a128ctr",
    feature = "suit-sha256-hsslms-a256kw-a256ctr",
    all(ecdh, any(feature = "aes-ctr", feature = "aes-gcm", feature = "chacha-poly")),
))]

use aes::cipher::{KeyInit, KeyIvInit, StreamCipher};
use aes_gcm::aead::Aead;
use ed25519_compact::x25519;
use p256::elliptic_curve::sec1::ToSec1Point;
use suit_crypto::{Backend, Key, KeyEntry, Profile, Usage};
use suit_processor::registry::{algorithm::*, curve};
use suit_processor::{Algorithm, Cipher, Crypto, Fault, KeyHandle, Ordinate, PublicKey, Recipient};

/// A recipient like another, but for some fields.
macro_rules! like {
    ($base:expr; $($field:ident: $value:expr),* $(,)?) => {{
        let mut recipient = $base;
        $(recipient.$field = $value;)*
        recipient
    }};
}

const DEVICE: &[u8; 32] = &[0x11; 32];
const SENDER: [u8; 32] = [0x22; 32];
const CONTENT: &[u8; 32] = &[0x33; 32];
const PLAINTEXT: &[u8] = b"the payload of an update";
const INFO: &[&[u8]] = &[b"KDF ", b"context"];

/// A payload under the first cipher that the build has.
struct Payload {
    algorithm: Algorithm,
    key: &'static [u8],
    iv: &'static [u8],
    ciphertext: Vec<u8>,
}

impl Payload {
    fn new() -> Self {
        let ciphers =
            [(A128CTR, 16, 16), (A256CTR, 32, 16), (A128GCM, 16, 12), (CHACHA20_POLY1305, 32, 12)];
        let (algorithm, key, iv) = ciphers.into_iter().find(|cipher| supported(cipher.0)).unwrap();
        let (key, iv) = (&CONTENT[..key], &SENDER[..iv]);
        let mut text = PLAINTEXT.to_vec();
        match algorithm {
            A128CTR => ctr::Ctr128BE::<aes::Aes128>::new_from_slices(key, iv)
                .unwrap()
                .apply_keystream(&mut text),
            A256CTR => ctr::Ctr128BE::<aes::Aes256>::new_from_slices(key, iv)
                .unwrap()
                .apply_keystream(&mut text),
            A128GCM => text = seal::<aes_gcm::Aes128Gcm>(key, iv),
            _ => text = seal::<chacha20poly1305::ChaCha20Poly1305>(key, iv),
        }
        Self { algorithm, key, iv, ciphertext: text }
    }

    fn decrypt(&self, backend: &mut Backend<'_>) -> Result<Vec<u8>, Fault> {
        let Self { algorithm, iv, .. } = *self;
        backend.decrypt_start(&Cipher::new(algorithm, iv))?;
        let mut data = self.ciphertext.clone();
        let length = backend.decrypt_finish(&mut data)?;
        Ok(data[..length].to_vec())
    }
}

fn seal<A: Aead + KeyInit>(key: &[u8], iv: &[u8]) -> Vec<u8> {
    A::new_from_slice(key).unwrap().encrypt(iv.try_into().unwrap(), PLAINTEXT).unwrap()
}

fn supported(algorithm: Algorithm) -> bool {
    Backend::new(&[]).supports(algorithm)
}

fn wrap(wrapping_key: &[u8], key: &[u8]) -> &'static [u8] {
    let buffer = vec![0; 48].leak();
    match wrapping_key.len() {
        16 => aes_kw::KwAes128::new_from_slice(wrapping_key).unwrap().wrap_key(key, buffer),
        24 => aes_kw::KwAes192::new_from_slice(wrapping_key).unwrap().wrap_key(key, buffer),
        _ => aes_kw::KwAes256::new_from_slice(wrapping_key).unwrap().wrap_key(key, buffer),
    }
    .unwrap()
}

/// Each form of the sender's key, its curve, whether the build has that, and the shared secret.
fn agreements() -> [(PublicKey<'static>, i32, bool, [u8; 32]); 3] {
    let sender = p256::SecretKey::from_slice(&SENDER).unwrap();
    let device = p256::SecretKey::from_slice(DEVICE).unwrap().public_key();
    let secret = p256::ecdh::diffie_hellman(sender.to_nonzero_scalar(), device.as_affine());
    let point = sender.public_key().to_sec1_point(false).as_bytes().to_vec().leak();
    let (x, y) = point[1..].split_at(32);
    let nist = |y| {
        let key = PublicKey::Ec2 { curve: curve::P256, x, y };
        (key, curve::P256, cfg!(feature = "ecdh-p256"), (*secret.raw_secret_bytes()).into())
    };

    let sender = x25519::SecretKey::new(SENDER);
    let device = x25519::SecretKey::new(*DEVICE).recover_public_key().unwrap();
    let x = sender.recover_public_key().unwrap().to_vec().leak();
    let key = PublicKey::Okp { curve: curve::X25519, x };
    [
        nist(Ordinate::Full(y)),
        nist(Ordinate::Sign(y[31] & 1 == 1)),
        (key, curve::X25519, cfg!(feature = "ecdh-x25519"), *device.dh(&sender).unwrap()),
    ]
}

/// Every method's recipient for `content_key`, the key that opens it, and whether the build can.
fn recipients(content_key: &'static [u8]) -> Vec<(Recipient<'static>, Key<'static>, bool)> {
    let base = like!(Recipient::default(); content_algorithm: Payload::new().algorithm);
    let mut all =
        vec![(like!(base; algorithm: DIRECT), Key::Symmetric(content_key), supported(DIRECT))];
    for (length, plain, agreed) in
        [(16, A128KW, ECDH_ES_A128KW), (24, A192KW, ECDH_ES_A192KW), (32, A256KW, ECDH_ES_A256KW)]
    {
        let key = &DEVICE[..length];
        let recipient = like!(base; algorithm: plain, ciphertext: wrap(key, content_key));
        all.push((recipient, Key::Symmetric(key), supported(plain)));

        for (ephemeral, curve, compiled, secret) in agreements() {
            for salt in [None, Some(&b"salt"[..])] {
                let mut key = vec![0; length];
                hkdf::Hkdf::<sha2::Sha256>::new(salt, &secret)
                    .expand(&INFO.concat(), &mut key)
                    .unwrap();
                let recipient = like!(base;
                    algorithm: agreed,
                    ciphertext: wrap(&key, content_key),
                    ephemeral_key: Some(ephemeral),
                    salt: salt.unwrap_or_default(),
                    info: INFO,
                );
                all.push((
                    recipient,
                    Key::Private { curve, d: DEVICE },
                    compiled && supported(agreed),
                ));
            }
        }
    }
    all
}

fn compiled_recipients() -> impl Iterator<Item = (Recipient<'static>, Key<'static>)> {
    let all = recipients(Payload::new().key).into_iter();
    all.filter_map(|(recipient, key, compiled)| compiled.then_some((recipient, key)))
}

fn open(recipient: &Recipient<'_>, usage: Usage, key: Key<'_>) -> Result<Vec<u8>, Fault> {
    let keys = [KeyEntry { usage, key }];
    let mut backend = Backend::new(&keys);
    backend.unwrap_key(KeyHandle(0), recipient)?;
    Payload::new().decrypt(&mut backend)
}

#[test]
fn each_method_gives_the_content_key_or_is_refused_when_off() {
    for (recipient, key, compiled) in recipients(Payload::new().key) {
        let expected = compiled.then(|| PLAINTEXT.to_vec()).ok_or(Fault::Algorithm);
        assert_eq!(open(&recipient, Usage::Decrypt, key), expected, "{recipient:?}");
    }
}

#[test]
fn a_key_of_another_usage_kind_size_or_value_opens_nothing() {
    for (recipient, key) in compiled_recipients() {
        for usage in [Usage::Verify, Usage::Storage, Usage::Sign] {
            assert_eq!(open(&recipient, usage, key), Err(Fault::NoKey));
        }
        for key in [
            Key::Symmetric(&DEVICE[..20]),
            Key::Private { curve: curve::ED25519, d: DEVICE },
            Key::Private { curve: curve::P256, d: &SENDER },
            Key::Private { curve: curve::P256, d: &[0; 32] },
            Key::Private { curve: curve::X25519, d: &SENDER },
            Key::Private { curve: curve::X25519, d: &DEVICE[..31] },
        ] {
            assert_eq!(open(&recipient, Usage::Decrypt, key), Err(Fault::NoKey));
        }
    }
}

#[test]
fn a_key_wrap_takes_only_a_key_of_its_own_size() {
    let content_key = Payload::new().key;
    let is_wrap = |algorithm| matches!(algorithm, A128KW | A192KW | A256KW);
    for (mut recipient, own) in compiled_recipients().filter(|found| is_wrap(found.0.algorithm)) {
        for key in [16, 24, 32].map(|length| &DEVICE[..length]) {
            recipient.ciphertext = wrap(key, content_key);
            let fits = matches!(own, Key::Symmetric(own) if own.len() == key.len());
            let expected = fits.then(|| PLAINTEXT.to_vec()).ok_or(Fault::NoKey);
            assert_eq!(open(&recipient, Usage::Decrypt, Key::Symmetric(key)), expected);
        }
    }
}

#[test]
fn a_content_key_of_the_wrong_length_is_refused() {
    for (recipient, key, _) in recipients(&CONTENT[..24]).into_iter().filter(|found| found.2) {
        assert_eq!(open(&recipient, Usage::Decrypt, key), Err(Fault::NoKey));
    }
}

#[test]
fn the_content_key_lasts_until_it_is_forgotten_or_another_is_tried() {
    let payload = Payload::new();
    for (recipient, key) in compiled_recipients() {
        let keys = [KeyEntry { usage: Usage::Decrypt, key }];
        let mut backend = Backend::new(&keys);
        backend.unwrap_key(KeyHandle(0), &recipient).unwrap();
        for _ in 0..2 {
            assert_eq!(payload.decrypt(&mut backend).unwrap(), PLAINTEXT);
        }
        backend.forget_keys();
        assert_eq!(payload.decrypt(&mut backend), Err(Fault::NoKey));

        backend.unwrap_key(KeyHandle(0), &recipient).unwrap();
        assert_eq!(backend.unwrap_key(KeyHandle(1), &recipient), Err(Fault::NoKey));
        assert_eq!(payload.decrypt(&mut backend), Err(Fault::NoKey));
    }
}

#[test]
fn a_restriction_covers_the_method_the_curve_and_the_cipher() {
    for (recipient, key) in compiled_recipients() {
        let keys = [KeyEntry { usage: Usage::Decrypt, key }];
        let curve = if let Key::Private { curve, .. } = key { Some(curve) } else { None };
        for &profile in Profile::ALL {
            let inside = profile.algorithms()[2..]
                == [recipient.algorithm, recipient.content_algorithm]
                && profile.ecdh_curve() == curve;
            let result =
                Backend::new(&keys).restricted_to(&[profile]).unwrap_key(KeyHandle(0), &recipient);
            assert_eq!(result, inside.then_some(()).ok_or(Fault::Algorithm));
        }
    }
}

#[cfg(ecdh)]
#[test]
fn an_off_curve_or_low_order_point_opens_nothing() {
    // The key is wrapped under the all-zero secret that a low-order point would give.
    let mut wrapping_key = [0; 16];
    hkdf::Hkdf::<sha2::Sha256>::new(None, &[0; 32]).expand(&[], &mut wrapping_key).unwrap();
    let ciphertext = wrap(&wrapping_key, Payload::new().key);
    let mut one = [0; 32];
    one[0] = 1;
    for (recipient, key) in
        compiled_recipients().filter(|found| found.0.algorithm == ECDH_ES_A128KW)
    {
        for x in [&[0; 32][..], &one, &[1; 31], &[]] {
            let ephemeral_key = recipient.ephemeral_key.map(|key| match key {
                PublicKey::Ec2 { curve, .. } => PublicKey::Ec2 { curve, x, y: Ordinate::Full(x) },
                _ => PublicKey::Okp { curve: curve::X25519, x },
            });
            let bad = like!(recipient; ephemeral_key: ephemeral_key, ciphertext: ciphertext, salt: &[], info: &[]);
            assert_eq!(open(&bad, Usage::Decrypt, key), Err(Fault::NoKey));
        }
    }
}
