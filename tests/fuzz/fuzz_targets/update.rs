//! Lays the input over an accepted envelope, or over its manifest, which is then signed again.
//!
//! The first byte picks the seed and which of the two. An empty corpus thus starts from valid input.

#![no_main]

use suit_tests::mutation::{envelopes, manifest_of, try_envelope, try_manifest};

fn overlaid(mut bytes: Vec<u8>, changes: &[u8]) -> Vec<u8> {
    bytes.resize(bytes.len().max(changes.len()), 0);
    bytes.iter_mut().zip(changes).for_each(|(byte, change)| *byte ^= change);
    bytes
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choice, changes)) = input.split_first() else { return };
    let mut seeds = envelopes();
    let seed = usize::from(choice / 2) % seeds.len();
    let envelope = seeds.swap_remove(seed);
    let _ = match choice % 2 {
        0 => try_envelope(&overlaid(envelope, changes)),
        _ => try_manifest(seed, &overlaid(manifest_of(&envelope), changes)),
    };
});
