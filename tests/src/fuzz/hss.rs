//! HSS signatures of every shape, and changes to them and to their keys.
//!
//! A tree of height 25 takes too long to grow. So this picks the signature first, and then works
//! out the one key under which it is good, by algorithms 4b and 6a of RFC 8554.

use sha2::{Digest, Sha256};
use suit_crypto::Backend;
use suit_processor::registry::{algorithm, key, key_type, tag};
use suit_processor::{Crypto, Fault, PublicKey, VerifyingKey};

use super::delegation::{SUBJECT, claims};
use super::edits::edit_bytes;
use super::item::{NULL, array, bytes, int, map, text};
use super::keys::{block, manifest_digest, protected, token};
use super::tape::Tape;
use crate::noise;

/// The type code, `w`, `p` and `ls` of RFC 8554, table 1.
const WIDTHS: [(u32, usize, usize, u32); 4] =
    [(3, 4, 67, 4), (2, 2, 133, 6), (1, 1, 265, 7), (4, 8, 34, 0)];
const MOST_LEVELS: usize = 8;

/// A key or signature, field by field.
type Fields = Vec<Vec<u8>>;

fn word(number: u32) -> Vec<u8> {
    number.to_be_bytes().into()
}

fn hash(parts: &[&[u8]]) -> [u8; 32] {
    parts.iter().fold(Sha256::new(), |hash, part| hash.chain_update(part)).finalize().into()
}

/// The LMS key and signature of one level.
fn level(message: &[u8], tape: &mut Tape<'_>) -> (Fields, Fields) {
    let (&(ots_type, w, p, shift), size) = (tape.of(&WIDTHS), tape.below(5) as u32);
    let (lms_type, height) = (5 + size, 5 + 5 * size);
    let leaf = tape.number() as u32 % (1 << height);
    let filling = noise(tape.byte().into(), 48 + 32 * (p + height as usize));
    let (id, rest) = filling.split_at(16);
    let (randomizer, rest) = rest.split_at(32);
    let (starts, path) = rest.split_at(32 * p);

    let (q, largest) = (word(leaf), (1u16 << w) - 1);
    let digit = |of: &[u8], i: usize| u16::from(of[i * w / 8] >> (8 - w - i * w % 8)) & largest;
    let digest = hash(&[id, &q, &[0x81; 2], randomizer, message]);
    let checksum: u16 = (0..256 / w).map(|i| largest - digit(&digest, i)).sum();
    let digits = [&digest[..], &(checksum << shift).to_be_bytes()].concat();
    let mut ends = Vec::new();
    for (i, start) in starts.as_chunks::<32>().0.iter().enumerate() {
        let link =
            |node: [u8; 32], j| hash(&[id, &q, &(i as u16).to_be_bytes(), &[j as u8], &node]);
        ends.extend((digit(&digits, i)..largest).fold(*start, link));
    }
    let number = (1 << height) + leaf;
    let mut node = hash(&[id, &word(number), &[0x82; 2], &hash(&[id, &q, &[0x80; 2], &ends])]);
    for (depth, sibling) in path.chunks(32).enumerate() {
        let mut pair = [&node[..], sibling];
        pair.rotate_left((number >> depth) as usize % 2);
        node = hash(&[id, &word(number >> depth >> 1), &[0x83; 2], pair[0], pair[1]]);
    }
    let (lms_type, ots_type) = (word(lms_type), word(ots_type));
    (
        vec![lms_type.clone(), ots_type.clone(), id.into(), node.into()],
        vec![q, ots_type, randomizer.into(), starts.into(), lms_type, path.into()],
    )
}

/// An HSS key and its signature of `message`.
fn signed(message: &[u8], levels: usize, tape: &mut Tape<'_>) -> [Fields; 2] {
    let (mut key, mut signature) = level(message, tape);
    for _ in 1..levels {
        let (upper, vouching) = level(&key.concat(), tape);
        (signature, key) = ([vouching, key, signature].concat(), upper);
    }
    key.insert(0, word(levels as u32));
    signature.insert(0, word(levels as u32 - 1));
    [key, signature]
}

fn edit(fields: &mut Fields, tape: &mut Tape<'_>) {
    let at = tape.below(fields.len());
    match tape.below(4) {
        0 => fields[at] = word(tape.number() as u32),
        1 => fields[at].resize(32 * tape.below(300), 0),
        2 => fields[at] = tape.of(fields).clone(),
        _ => edit_bytes(&mut fields[at], tape),
    }
}

/// A signature must verify exactly when neither it nor its key was changed: in the backend, and on
/// a device to whose anchor the key is a delegate.
pub fn hss(input: &[u8]) -> Result<(), Fault> {
    SUBJECT.with(|subject| {
        let tape = &mut Tape(input);
        let digest = manifest_digest(subject.unsigned.manifest_bytes());
        let covered = [text("Signature1"), protected(algorithm::HSS_LMS), bytes(&[]), digest];
        let message = array(covered).encode();
        let levels = if tape.one_in(16) { 3 + tape.below(7) } else { 1 + tape.below(2) };
        let (on_device, changes) = (tape.one_in(4), tape.below(4));
        let mut pair = signed(&message, levels, tape);
        let good = pair.each_ref().map(|fields| fields.concat());
        (0..changes).for_each(|_| edit(&mut pair[tape.below(2)], tape));
        let pair = pair.map(|fields| fields.concat());
        let (is_good, [key, signature]) = (pair == good && levels <= MOST_LEVELS, &pair);

        let result = if on_device {
            let key = map([(key::KTY, int(key_type::HSS_LMS)), (key::PUB, bytes(key))]);
            let chains = array([array([token(&claims(key, []).encode())])]);
            let block = block(tag::SIGN1, algorithm::HSS_LMS, NULL, signature);
            subject.offer(block, &chains.encode(), is_good)
        } else {
            let key = VerifyingKey::Delegated(&PublicKey::HssLms(key));
            Backend::new(&[]).verify(algorithm::HSS_LMS, key, &[&message], signature)
        };
        let is_too_long = on_device && result == Err(Fault::OutOfMemory) && signature.len() > 3000;
        assert!(result.is_ok() == is_good || is_too_long, "{result:?}");
        result
    })
}
