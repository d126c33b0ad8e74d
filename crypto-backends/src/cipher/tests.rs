//! Each streaming mode against the crate that does the same in one piece.

extern crate std;

use std::vec::Vec;

use ::ccm::Ccm;
use aes::cipher::block_padding::Pkcs7;
use aes::cipher::consts::{U7, U8, U12, U13, U16};
use aes::cipher::{BlockCipherEncrypt, BlockModeEncrypt, KeyInit, KeyIvInit, StreamCipher};
use aes::{Aes128, Aes192, Aes256};
use aes_gcm::AesGcm;
use aes_gcm::aead::{Aead, Payload};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use suit_processor::registry::algorithm::*;
use suit_processor::{Algorithm, Cipher, Fault, Length};

use super::{BLOCK, Decryptor};
use crate::compiled::content_key_length;

type Encrypt = fn(&[u8], &[u8], Payload<'_, '_>) -> Vec<u8>;

fn sealed<A: Aead + KeyInit>(key: &[u8], iv: &[u8], payload: Payload<'_, '_>) -> Vec<u8> {
    A::new_from_slice(key).unwrap().encrypt(iv.try_into().unwrap(), payload).unwrap()
}

fn counted<C: StreamCipher + KeyIvInit>(key: &[u8], iv: &[u8], text: Payload<'_, '_>) -> Vec<u8> {
    let mut data = text.msg.to_vec();
    C::new_from_slices(key, iv).unwrap().apply_keystream(&mut data);
    data
}

fn chained<A: BlockCipherEncrypt + KeyInit>(
    key: &[u8],
    iv: &[u8],
    text: Payload<'_, '_>,
) -> Vec<u8> {
    ::cbc::Encryptor::<A>::new_from_slices(key, iv).unwrap().encrypt_padded_vec::<Pkcs7>(text.msg)
}

/// Algorithm, IV length, bytes that only `finish` may be given, and the reference.
type Reference = (Algorithm, usize, usize, Encrypt);

fn references() -> Vec<Reference> {
    let all: [Reference; 21] = [
        (A128CTR, 16, 0, counted::<::ctr::Ctr128BE<Aes128>>),
        (A192CTR, 16, 0, counted::<::ctr::Ctr128BE<Aes192>>),
        (A256CTR, 16, 0, counted::<::ctr::Ctr128BE<Aes256>>),
        (A128CBC, 16, 16, chained::<Aes128>),
        (A192CBC, 16, 16, chained::<Aes192>),
        (A256CBC, 16, 16, chained::<Aes256>),
        (A128GCM, 12, 16, sealed::<AesGcm<Aes128, U12>>),
        (A128GCM, 16, 16, sealed::<AesGcm<Aes128, U16>>),
        (A192GCM, 12, 16, sealed::<AesGcm<Aes192, U12>>),
        (A192GCM, 16, 16, sealed::<AesGcm<Aes192, U16>>),
        (A256GCM, 12, 16, sealed::<AesGcm<Aes256, U12>>),
        (A256GCM, 16, 16, sealed::<AesGcm<Aes256, U16>>),
        (CHACHA20_POLY1305, 12, 16, sealed::<chacha20poly1305::ChaCha20Poly1305>),
        (CCM_16_64_128, 13, 8, sealed::<Ccm<Aes128, U8, U13>>),
        (CCM_16_64_256, 13, 8, sealed::<Ccm<Aes256, U8, U13>>),
        (CCM_64_64_128, 7, 8, sealed::<Ccm<Aes128, U8, U7>>),
        (CCM_64_64_256, 7, 8, sealed::<Ccm<Aes256, U8, U7>>),
        (CCM_16_128_128, 13, 16, sealed::<Ccm<Aes128, U16, U13>>),
        (CCM_16_128_256, 13, 16, sealed::<Ccm<Aes256, U16, U13>>),
        (CCM_64_128_128, 7, 16, sealed::<Ccm<Aes128, U16, U7>>),
        (CCM_64_128_256, 7, 16, sealed::<Ccm<Aes256, U16, U7>>),
    ];
    all.into_iter().filter(|reference| content_key_length(reference.0).is_some()).collect()
}

#[derive(Clone, Debug)]
struct Case {
    algorithm: Algorithm,
    held_back: usize,
    key: Vec<u8>,
    iv: Vec<u8>,
    aad: Vec<Vec<u8>>,
    plaintext: Vec<u8>,
    ciphertext: Vec<u8>,
}

impl Case {
    fn new(
        reference: Reference,
        seed: ([u8; 32], [u8; 16]),
        aad: Vec<Vec<u8>>,
        plaintext: Vec<u8>,
    ) -> Self {
        let (algorithm, iv_length, held_back, encrypt) = reference;
        let key = seed.0[..content_key_length(algorithm).unwrap()].to_vec();
        let iv = seed.1[..iv_length].to_vec();
        let ciphertext = encrypt(&key, &iv, Payload { msg: &plaintext, aad: &aad.concat() });
        Self { algorithm, held_back, key, iv, aad, plaintext, ciphertext }
    }

    /// One case of each reference. The IV makes a counter carry through all of its bytes.
    fn each(length: usize) -> impl Iterator<Item = Self> {
        let case = move |r| Self::new(r, ([3; 32], [0xFF; 16]), Vec::new(), [5].repeat(length));
        references().into_iter().map(case)
    }

    fn start(&self, length: Length) -> Result<Decryptor, Fault> {
        let aad: Vec<&[u8]> = self.aad.iter().map(Vec::as_slice).collect();
        let mut cipher = Cipher::new(self.algorithm, &self.iv);
        (cipher.aad, cipher.length) = (&aad, length);
        let mut decryptor = Decryptor::IDLE;
        decryptor.start(&self.key, &cipher).map(|()| decryptor)
    }

    /// Skips `resume` blocks, then decrypts the rest. `chunks` are the blocks in each call.
    fn decrypt(&self, resume: usize, chunks: &[usize]) -> Result<Vec<u8>, Fault> {
        let mut decryptor = self.start(Length::Ciphertext(self.ciphertext.len() as u32))?;
        let mut offset = resume * BLOCK;
        for piece in self.plaintext[..offset].to_vec().chunks_mut(3 * BLOCK) {
            decryptor.skip(piece)?;
        }
        let mut data = [&self.plaintext[..offset], &self.ciphertext[offset..]].concat();
        for blocks in chunks {
            let end = offset + blocks * BLOCK;
            if end + self.held_back <= data.len() {
                decryptor.decrypt(&mut data[offset..end])?;
                offset = end;
            }
        }
        let length = decryptor.finish(&mut data[offset..])?;
        data.truncate(offset + length);
        Ok(data)
    }
}

fn cases(references: Vec<Reference>) -> impl Strategy<Value = Case> {
    let aad = vec(vec(any::<u8>(), 0..40), 0..4);
    let plaintext = prop_oneof![vec(any::<u8>(), 0..50), vec(any::<u8>(), 0..2500)];
    (select(references), any::<([u8; 32], [u8; 16])>(), aad, plaintext)
        .prop_map(|(reference, seed, aad, plaintext)| Case::new(reference, seed, aad, plaintext))
}

#[cfg(aead)]
fn is_aead(algorithm: Algorithm) -> bool {
    !(A128CTR..=A256CBC).contains(&algorithm)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2000))]

    #[test]
    fn any_chunking_and_resume_offset_gives_the_plaintext(
        case in cases(references()), resume: Index, chunks in vec(0..70usize, 0..12),
    ) {
        prop_assert_eq!(&case.decrypt(0, &chunks).unwrap(), &case.plaintext);
        let resume = resume.index(case.plaintext.len() / BLOCK + 1);
        prop_assert_eq!(&case.decrypt(resume, &chunks).unwrap(), &case.plaintext);
    }

    #[cfg(aead)]
    #[test]
    fn a_flipped_bit_in_any_input_fails_the_tag(
        case in cases(references().into_iter().filter(|r| is_aead(r.0)).collect()),
        byte: Index, bit in 0..8, resume: Index, chunks in vec(0..70usize, 0..12),
    ) {
        let mut case = case;
        let resume = resume.index(case.plaintext.len() / BLOCK + 1);
        let Case { iv, aad, plaintext, ciphertext, .. } = &mut case;
        let mut inputs: Vec<&mut u8> = (iv.iter_mut().chain(aad.iter_mut().flatten()))
            .chain(&mut plaintext[..resume * BLOCK])
            .chain(&mut ciphertext[resume * BLOCK..])
            .collect();
        **byte.get_mut(&mut inputs) ^= 1u8 << bit;
        prop_assert_eq!(case.decrypt(resume, &chunks), Err(Fault::Decryption));
    }
}

#[test]
fn every_short_length_decrypts_across_a_counter_carry() {
    for case in (0..70).flat_map(Case::each) {
        assert_eq!(case.decrypt(0, &[1, 1]), Ok(case.plaintext));
    }
}

#[test]
fn input_shorter_than_the_tag_or_last_block_fails() {
    for mut case in Case::each(0) {
        assert_eq!(case.ciphertext.len(), case.held_back);
        while case.ciphertext.pop().is_some() {
            assert_eq!(case.decrypt(0, &[]), Err(Fault::Decryption));
        }
    }
}

#[test]
fn an_iv_of_another_length_is_malformed() {
    for mut case in Case::each(0) {
        for length in [0, 8, 11, 15, 17] {
            case.iv.resize(length, 0);
            assert_eq!(case.decrypt(0, &[]), Err(Fault::Malformed));
        }
    }
}

#[test]
fn a_call_out_of_turn_is_refused() {
    let mut idle = Decryptor::IDLE;
    assert_eq!(idle.decrypt(&mut [0; BLOCK]), Err(Fault::Crypto));
    for mut case in Case::each(20) {
        let mut decryptor = case.start(Length::Plaintext(20)).unwrap();
        assert_eq!(decryptor.decrypt(&mut [0; BLOCK - 1]), Err(Fault::Crypto));
        assert_eq!(decryptor.finish(&mut case.ciphertext), Ok(20));
        assert_eq!(decryptor.finish(&mut case.ciphertext), Err(Fault::Crypto));
    }
}

#[cfg(aead)]
#[test]
fn long_additional_data_is_authenticated() {
    for reference in references() {
        for length in [0xFEFF, 0xFF00, 0x1_0001] {
            let aad = Vec::from([[9].repeat(length)]);
            let case = Case::new(reference, ([1; 32], [2; 16]), aad, [3].repeat(40));
            assert_eq!(case.decrypt(0, &[]), Ok(case.plaintext));
        }
    }
}

#[cfg(feature = "aes-ccm")]
#[test]
fn ccm_needs_the_true_length_and_one_that_fits_its_field() {
    let mut case = Case::each(40).find(|case| case.algorithm == CCM_16_64_128).unwrap();
    assert_eq!(case.start(Length::Unknown).err(), Some(Fault::LengthUnknown));
    assert_eq!(case.start(Length::Plaintext(0x1_0000)).err(), Some(Fault::Decryption));
    let mut decryptor = case.start(Length::Plaintext(41)).unwrap();
    assert_eq!(decryptor.finish(&mut case.ciphertext), Err(Fault::Decryption));
}

#[cfg(feature = "aes-cbc")]
#[test]
fn cbc_refuses_every_wrong_padding() {
    // The block is eleven bytes and five of padding, and a change to the IV changes it alike.
    let good = Case::each(11).find(|case| case.algorithm == A128CBC).unwrap();
    for (position, value) in [(15, 0), (15, 17), (15, 6), (15, 0xFF), (14, 4), (11, 0)] {
        let mut case = good.clone();
        case.iv[position] ^= 5 ^ value;
        assert_eq!(case.decrypt(0, &[]), Err(Fault::Decryption), "{position} {value}");
    }
}
