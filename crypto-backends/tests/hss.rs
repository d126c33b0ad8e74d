//! The HSS verifier against signatures from the lms-signature crate, chained here into levels.

#![cfg(feature = "hss-lms")]

use getrandom::{SysRng, rand_core::UnwrapErr};
use lms_signature::lms::{LmsMode, LmsSha256M32H5, LmsSha256M32H10, Signature, SigningKey};
use lms_signature::ots::{
    LmsOtsSha256N32W1, LmsOtsSha256N32W2, LmsOtsSha256N32W4, LmsOtsSha256N32W8,
};
use signature::RandomizedSignerMut;
use suit_crypto::Backend;
use suit_processor::registry::algorithm::HSS_LMS;
use suit_processor::{Crypto, Fault, PublicKey, VerifyingKey};

const MESSAGE: &[u8] = b"a manifest digest";

/// Makes a tree and signs with its nth leaf; returns the LMS key and signature.
type Level = fn(&[u8], u32) -> (Vec<u8>, Vec<u8>);

const W1: Level = level::<LmsSha256M32H5<LmsOtsSha256N32W1>>;
const W2: Level = level::<LmsSha256M32H5<LmsOtsSha256N32W2>>;
const W4: Level = level::<LmsSha256M32H5<LmsOtsSha256N32W4>>;
const W8: Level = level::<LmsSha256M32H5<LmsOtsSha256N32W8>>;
const TALL: Level = level::<LmsSha256M32H10<LmsOtsSha256N32W2>>;

fn level<Mode: LmsMode>(message: &[u8], leaf: u32) -> (Vec<u8>, Vec<u8>)
where
    Vec<u8>: From<Signature<Mode>>,
{
    let mut rng = UnwrapErr(SysRng);
    let mut key = SigningKey::<Mode>::new(&mut rng);
    let signature = (0..=leaf).map(|_| key.sign_with_rng(&mut rng, message)).last().unwrap();
    let public = key.public();
    let signature = Vec::from(signature);
    let ots_type = &signature[4..8];
    ([&Mode::TYPECODE.to_be_bytes(), ots_type, public.id(), public.k()].concat(), signature)
}

/// The HSS key and signature of `MESSAGE` under `levels`, the top one first.
fn hss(levels: &[Level], leaf: u32) -> (Vec<u8>, Vec<u8>) {
    let (mut signed, mut tail) = (MESSAGE.to_vec(), Vec::new());
    for (depth, level) in levels.iter().rev().enumerate() {
        let (key, signature) = level(&signed, leaf);
        let lower_key = if depth == 0 { Vec::new() } else { signed };
        tail = [signature, lower_key, tail].concat();
        signed = key;
    }
    let count = levels.len() as u32;
    (
        [count.to_be_bytes().into(), signed].concat(),
        [(count - 1).to_be_bytes().into(), tail].concat(),
    )
}

fn verify(key: &[u8], message: &[u8], signature: &[u8]) -> Result<(), Fault> {
    let (head, tail) = message.split_at(3);
    let key = PublicKey::HssLms(key);
    Backend::new(&[]).verify(HSS_LMS, VerifyingKey::Delegated(&key), &[head, tail], signature)
}

#[test]
fn every_width_verifies_its_own_message_only() {
    for level in [W1, W2, W4, W8, TALL] {
        for leaf in [0, 10, 31] {
            let (key, signature) = hss(&[level], leaf);
            assert_eq!(verify(&key, MESSAGE, &signature), Ok(()));
            assert_eq!(verify(&key, b"another", &signature), Err(Fault::Signature));
        }
    }
}

#[test]
fn up_to_eight_mixed_levels_verify() {
    let levels = [W4, W1, W8, W2, W1, W4, W2, W1, W2];
    for count in 2..=levels.len() {
        let (key, signature) = hss(&levels[..count], 1);
        assert_eq!(verify(&key, MESSAGE, &signature).is_ok(), count <= 8);
    }
}

#[test]
fn a_key_or_signature_of_any_other_length_is_refused() {
    let (key, signature) = hss(&[W4, W4], 0);
    let resized = |bytes: &[u8]| {
        let (exact, longer) = (bytes.len(), [bytes, &[0]].concat());
        (0..=longer.len()).filter(move |&n| n != exact).map(move |n| longer[..n].to_vec())
    };
    for signature in resized(&signature) {
        assert_eq!(verify(&key, MESSAGE, &signature), Err(Fault::Signature));
    }
    for key in resized(&key) {
        assert_eq!(verify(&key, MESSAGE, &signature), Err(Fault::Signature));
    }
}

#[test]
fn a_change_to_any_byte_is_refused() {
    let (key, signature) = hss(&[W4, W4], 5);
    let good = [key.as_slice(), &signature].concat();
    for position in 0..good.len() {
        let mut changed = good.clone();
        changed[position] ^= 1 << (position % 8);
        let (key, signature) = changed.split_at(key.len());
        assert_eq!(verify(key, MESSAGE, signature), Err(Fault::Signature), "{position}");
    }
}
