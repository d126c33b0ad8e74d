//! The two key streams of an encrypted swap.

#![cfg(feature = "encrypted-swap")]

use proptest::prelude::*;
use suit_crypto::{Backend, Key, KeyEntry, Usage};
use suit_processor::{Crypto, Fault, Keystream};

const KEYS: &[KeyEntry<'_>] = &[
    KeyEntry { usage: Usage::Decrypt, key: Key::Symmetric(&[0x41; 16]) },
    KeyEntry { usage: Usage::Storage, key: Key::Symmetric(&[0x42; 32]) },
    KeyEntry { usage: Usage::Storage, key: Key::Symmetric(&[0x43; 32]) },
];

fn stream(
    backend: &mut Backend<'_>,
    which: Keystream,
    offset: usize,
    length: usize,
) -> Result<Vec<u8>, Fault> {
    let mut data = vec![0; length];
    backend.apply_keystream(which, offset as u32, &mut data).map(|()| data)
}

/// The values are OpenSSL's, through Python's cryptography package. If this fails, an image that
/// waits on a device for a revert can no longer be decrypted.
#[test]
fn the_storage_stream_never_changes() {
    let first = "1cbac9e29a77afdaf73f578818a451cd512c4253144c1229fe06bd3a0dfb0e35";
    let other = "7e8b74160b88a423880be3aeff38d9d55267d65f90807bf856c600a195858dee";
    let mut backend = Backend::new(KEYS);
    for (number, expected) in [(1, first), (1, first), (0x0102_0304, other), (1, first)] {
        let found = stream(&mut backend, Keystream::Storage(number), 0, 32).unwrap();
        assert_eq!(hex::encode(found), expected);
    }
    backend.forget_keys();
    assert_eq!(hex::encode(stream(&mut backend, Keystream::Storage(1), 0, 32).unwrap()), first);
}

proptest! {
    #[test]
    fn a_stream_can_be_entered_at_any_byte(offset in 0..600usize, length in 0..600usize) {
        let mut backend = Backend::new(KEYS);
        let whole = stream(&mut backend, Keystream::Storage(0), 0, 1200).unwrap();
        let part = stream(&mut backend, Keystream::Storage(0), offset, length).unwrap();
        prop_assert_eq!(&part, &whole[offset..][..length]);
    }
}

#[test]
fn a_missing_key_or_cipher_is_reported_for_empty_data() {
    let short = [KeyEntry { usage: Usage::Storage, key: Key::Symmetric(&[1; 15]) }];
    for keys in [&KEYS[..1], &short] {
        let mut backend = Backend::new(keys);
        assert_eq!(stream(&mut backend, Keystream::Storage(0), 0, 0), Err(Fault::NoStorageKey));
        assert_eq!(stream(&mut backend, Keystream::Content, 0, 0), Err(Fault::SwapCipher));
    }
}

#[cfg(all(feature = "direct", feature = "aes-ctr", feature = "aes-gcm"))]
#[test]
fn the_content_stream_is_that_of_the_last_start_if_that_was_ctr() {
    use suit_processor::registry::algorithm::{A128CTR, A128GCM, DIRECT};
    use suit_processor::{Cipher, KeyHandle, Recipient};

    let start = |backend: &mut Backend<'_>, algorithm| {
        let mut recipient = Recipient::default();
        (recipient.algorithm, recipient.content_algorithm) = (DIRECT, algorithm);
        backend.unwrap_key(KeyHandle(0), &recipient).unwrap();
        let cipher = Cipher::new(algorithm, &[0xFF; 16]);
        backend.decrypt_start(&cipher).unwrap();
    };
    let mut backend = Backend::new(KEYS);
    start(&mut backend, A128CTR);
    let mut whole = [0; 100];
    backend.decrypt_finish(&mut whole).unwrap();
    stream(&mut backend, Keystream::Storage(7), 0, 16).unwrap();
    assert_eq!(stream(&mut backend, Keystream::Content, 21, 70).unwrap(), whole[21..91]);

    start(&mut backend, A128GCM);
    assert_eq!(stream(&mut backend, Keystream::Content, 0, 0), Err(Fault::SwapCipher));
}
