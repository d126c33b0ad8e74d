//! Opening a COSE_Encrypt and its payload.

use suit_author::{Cipher, DeviceKey, Error, KeyKind, encrypt};

use crate::unhex;

const PLAINTEXT: &[u8] = b"firmware for the distributor";

#[test]
fn only_an_addressed_key_opens_each_kind_of_recipient_and_cipher() {
    use KeyKind::*;
    let methods = [A128Kw, A256Kw, P256, X25519].map(|kind| (kind, false));
    for (kind, hpke) in methods.into_iter().chain([(P256, true), (X25519, true)]) {
        let [first, second, stranger] = [(); 3].map(|()| DeviceKey::generate(kind, "").unwrap());
        let recipients = [&first, &second].map(DeviceKey::recipient);
        let recipients = recipients.map(|key| if hpke { key.hpke().unwrap() } else { key });
        for cipher in [Cipher::A128Ctr, Cipher::A256Ctr, Cipher::A128Gcm, Cipher::ChaCha20Poly1305]
        {
            let sealed = encrypt(cipher, PLAINTEXT, &recipients).unwrap();
            let key = second.open(&sealed.info).unwrap();
            assert_eq!(key.decrypt(&sealed.ciphertext).unwrap(), PLAINTEXT);
            assert!(matches!(stranger.open(&sealed.info), Err(Error::Decryption(_))));
        }
    }
}

#[test]
fn a_changed_payload_fails_its_tag_and_a_cut_cose_encrypt_is_refused() {
    let device = DeviceKey::generate(KeyKind::X25519, "device").unwrap();
    for cipher in [Cipher::A128Gcm, Cipher::ChaCha20Poly1305] {
        let mut sealed = encrypt(cipher, PLAINTEXT, &[device.recipient()]).unwrap();
        sealed.ciphertext[0] ^= 1;
        for bad in [&sealed.ciphertext[..], &[]] {
            assert!(matches!(sealed.key.decrypt(bad), Err(Error::Decryption(_))));
        }
        for length in 0..sealed.info.len() {
            assert!(matches!(device.open(&sealed.info[..length]), Err(Error::Decryption(_))));
        }
    }
}

/// Made with Python's cryptography: ECDH-ES+A256KW with a salt, a recipient with no list around it,
/// no tag, and a protected header whose algorithm is wider than it needs to be.
#[test]
fn another_tools_payload_opens_and_can_be_addressed_to_another_key() {
    let info = unhex(
        "8444a1011801a1054c696969696969696969696969f68344a101381ea220a30101200421582057db4b359f23\
         ae5e146e4e2512056704722506348c150c14753d0c933d04d421334473616c745818bea0fadf388144b52351\
         10d6e9a245786d104b6e4b02352b",
    );
    let ciphertext = unhex(
        "7b8d54666bdc93213b110ba3d1676d2f4093bbda9d48b49670d89c45280f70e61c54d5130021ecad5ccc79b2",
    );
    let own = DeviceKey::from_secret(KeyKind::X25519, "", &[7; 32]).unwrap();
    let other = DeviceKey::generate(KeyKind::A128Kw, "").unwrap();
    let passed_on = own.open(&info).unwrap().info(&[other.recipient()]).unwrap();
    assert_eq!(other.open(&passed_on).unwrap().decrypt(&ciphertext).unwrap(), PLAINTEXT);
}
