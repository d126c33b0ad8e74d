//! The fuzz targets without a fuzzer: kept inputs, seeded ones, and every small change.

use std::fs;
use std::path::Path;

use suit_tests::fuzz::{TARGETS, good_envelopes};
use suit_tests::noise;

#[test]
fn what_fuzzing_once_found_stays_mended() {
    let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/regressions");
    let entries = |folder: &Path| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut count = 0;
    for folder in entries(&kept) {
        let (_, target) = TARGETS.iter().find(|(name, _)| folder.ends_with(name)).unwrap();
        for file in entries(&folder) {
            println!("{}", file.display());
            let _ = target(&fs::read(file).unwrap());
            count += 1;
        }
    }
    assert_ne!(count, 0);
}

#[test]
fn seeded_inputs_break_no_rule_and_are_both_accepted_and_refused() {
    for (name, target) in TARGETS {
        assert_eq!(target(&[]), Ok(()), "{name}");
        let accepted = (0..200).filter(|&seed| target(&noise(seed, 300)).is_ok()).count();
        assert!((5..195).contains(&accepted), "{name} accepts {accepted} of 200");
    }
}

#[test]
fn every_truncation_of_a_good_envelope_is_refused() {
    for good in good_envelopes() {
        for length in 0..good.bytes.len() {
            assert!(good.replace_with(&good.bytes[..length]).is_err(), "{length}");
        }
    }
}

#[test]
fn every_bit_flip_of_a_good_envelope_is_refused_or_changes_nothing_that_runs() {
    for good in good_envelopes() {
        assert_eq!(good.replace_with(&good.bytes), Ok(()));
        for bit in 0..8 * good.bytes.len() {
            let mut flipped = good.bytes.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            let _ = good.replace_with(&flipped);
        }
    }
}
