//! Encrypted payloads and their recipients.

use aes_gcm::aead::{Aead, KeyInit, Payload};
use ciborium::Value;
use ctr::cipher::{KeyIvInit, StreamCipher};
use ed25519_compact::x25519;
use suit_author::{Cipher, ContentKey, DeviceKey, Error, KeyKind, RecipientKey, encrypt};

use crate::{at, bytes, decode, unhex};

const PLAINTEXT: &[u8] = b"This is a real firmware image.";
const KINDS: [KeyKind; 4] = [KeyKind::A128Kw, KeyKind::A256Kw, KeyKind::P256, KeyKind::X25519];

/// The content key in a recipient, as the device with this COSE_Key finds it.
fn open_recipient(recipient: &Value, key: &Value) -> Vec<u8> {
    let ephemeral = |label| bytes(recipient, &[1, -1, label]);
    let derive = |shared: &[u8]| {
        let context = [
            &unhex("84 22 83f6f6f6 83f6f6f6 83 1880 44a101381c 57")[..],
            b"SUIT Payload Encryption",
        ];
        let mut kek = vec![0; 16];
        hkdf::Hkdf::<sha2::Sha256>::new(None, shared).expand(&context.concat(), &mut kek).unwrap();
        kek
    };
    let kek = if at(key, &[1]) == 4.into() {
        bytes(key, &[-1])
    } else if at(key, &[1]) == 2.into() {
        let own = p256::SecretKey::from_slice(&bytes(key, &[-4])).unwrap().to_nonzero_scalar();
        let other =
            p256::PublicKey::from_sec1_bytes(&[vec![4], ephemeral(-2), ephemeral(-3)].concat());
        derive(p256::ecdh::diffie_hellman(own, other.unwrap().as_affine()).raw_secret_bytes())
    } else {
        let own = x25519::SecretKey::from_slice(&bytes(key, &[-4])).unwrap();
        derive(&x25519::PublicKey::from_slice(&ephemeral(-2)).unwrap().dh(&own).unwrap()[..])
    };
    let (wrapped, mut cek) = (bytes(recipient, &[2]), [0; 32]);
    let cek = match kek.len() {
        16 => aes_kw::KwAes128::new_from_slice(&kek).unwrap().unwrap_key(&wrapped, &mut cek),
        _ => aes_kw::KwAes256::new_from_slice(&kek).unwrap().unwrap_key(&wrapped, &mut cek),
    };
    cek.unwrap().to_vec()
}

fn decrypt(cipher: Cipher, key: &[u8], iv: &[u8], aad: &[u8], msg: &[u8]) -> Vec<u8> {
    let (mut plain, payload) = (msg.to_vec(), Payload { msg, aad });
    match cipher {
        Cipher::A128Ctr => ctr::Ctr128BE::<aes::Aes128>::new_from_slices(key, iv)
            .unwrap()
            .apply_keystream(&mut plain),
        Cipher::A256Ctr => ctr::Ctr128BE::<aes::Aes256>::new_from_slices(key, iv)
            .unwrap()
            .apply_keystream(&mut plain),
        Cipher::A128Gcm => {
            let cipher = aes_gcm::Aes128Gcm::new_from_slice(key).unwrap();
            plain = cipher.decrypt(iv.try_into().unwrap(), payload).unwrap();
        }
        _ => {
            let cipher = chacha20poly1305::ChaCha20Poly1305::new_from_slice(key).unwrap();
            plain = cipher.decrypt(iv.try_into().unwrap(), payload).unwrap();
        }
    }
    plain
}

#[test]
fn the_encryption_drafts_ctr_example_is_reproduced() {
    let device = DeviceKey::from_secret(KeyKind::A128Kw, "kid-1", &[b'a'; 16]).unwrap();
    let (cek, iv) = ("261de6165070fb8951ec5d7b92a065fe", "93702c81590f845d9ec866ccac767bd1");
    let key = ContentKey::new(Cipher::A128Ctr, &unhex(cek), &unhex(iv)).unwrap();
    let encrypted = key.encrypt(PLAINTEXT, &[device.recipient()]).unwrap();
    let ciphertext = "b74188de68cd904873c7d4ab265a7f5608ac63f68dbbce7773adcb38da07";
    assert_eq!(encrypted.ciphertext, unhex(ciphertext));
    // Draft -18 prints the algorithm in the protected header, which RFC 9459 has since forbidden.
    let recipient =
        "83 40 a2012204456b69642d31 5818ce34035ce5c2e2666e46d4c131fc561dd190a6d26cfa1990";
    assert_eq!(encrypted.info, unhex(&format!("d860 84 40 a20139fffd0550{iv} f6 81{recipient}")));
}

#[test]
fn every_kind_of_device_opens_every_cipher() {
    let devices = KINDS.map(|kind| DeviceKey::generate(kind, "kid").unwrap());
    for (cipher, aad) in [
        (Cipher::A128Ctr, ""),
        (Cipher::A256Ctr, ""),
        (Cipher::A128Gcm, "83 67456e6372797074 43a10101 40"),
        (Cipher::ChaCha20Poly1305, "83 67456e6372797074 44a1011818 40"),
    ] {
        let encrypted =
            encrypt(cipher, PLAINTEXT, &devices.each_ref().map(DeviceKey::recipient)).unwrap();
        let info = decode(&encrypted.info);
        let iv = bytes(&info, &[1, 5]);
        for (index, device) in (0..).zip(&devices) {
            let cek = open_recipient(&at(&info, &[3, index]), &decode(&device.private_cose()));
            assert_eq!(decrypt(cipher, &cek, &iv, &unhex(aad), &encrypted.ciphertext), PLAINTEXT);
            assert_eq!(
                decrypt(cipher, &cek, &vec![0; iv.len()], &[], &encrypted.cek_check),
                [0xA5; 8]
            );
        }
    }
}

#[test]
fn a_device_known_by_its_cose_key_can_be_added_later() {
    let first = [DeviceKey::generate(KeyKind::A128Kw, "first").unwrap().recipient()];
    let key = encrypt(Cipher::A128Gcm, PLAINTEXT, &first).unwrap().key;
    for kind in KINDS {
        let device = DeviceKey::generate(kind, "later").unwrap();
        let public = device.recipient().to_cose();
        assert_eq!(at(&decode(&public), &[-4]), Value::Null);
        let info = key.info(&[RecipientKey::from_cose(&public).unwrap()]).unwrap();
        let recipient = at(&decode(&info), &[3, 0]);
        assert_eq!(bytes(&recipient, &[1, 4]), b"later");
        assert_eq!(open_recipient(&recipient, &decode(&device.private_cose())), key.secret());
    }
}

#[test]
fn each_encryption_has_its_own_key_and_iv() {
    let to = [DeviceKey::generate(KeyKind::A128Kw, "").unwrap().recipient()];
    let [one, other] = [(); 2].map(|()| encrypt(Cipher::A128Ctr, PLAINTEXT, &to).unwrap().key);
    assert!(one.secret() != other.secret() && one.iv() != other.iv());
}

#[test]
fn missing_and_unusable_recipients_are_errors() {
    assert_eq!(encrypt(Cipher::A128Gcm, PLAINTEXT, &[]).unwrap_err(), Error::NoRecipient);
    assert!(DeviceKey::from_secret(KeyKind::A256Kw, "", &[1; 16]).is_err());
    let zeros = "00".repeat(32);
    assert!(
        RecipientKey::from_cose(&unhex(&format!("a4 0102 2001 215820{zeros} 225820{zeros}")))
            .is_err()
    );
    let small_order = RecipientKey::from_cose(&unhex(&format!("a3 0101 2004 215820{zeros}")));
    assert!(small_order.and_then(|key| encrypt(Cipher::A128Gcm, PLAINTEXT, &[key])).is_err());
}
