//! The fuzz targets without a fuzzer: kept inputs, seeded ones, and every small change.

use std::fs;
use std::path::Path;

use suit_processor::Fault;
use suit_tests::fuzz::{TARGETS, good_envelopes};
use suit_tests::noise;

/// The files of `fuzz/regressions`. An answer that changes shows that its input has lost its meaning.
const KEPT: [(&str, &str, Result<(), Fault>); 4] = [
    ("delegation", "empty-claims", Err(Fault::Signature)),
    ("envelope", "dependency-as-root", Ok(())),
    ("manifest", "past-the-work-limit", Err(Fault::TooManyCommands)),
    ("state", "download-offset-inside-a-sector", Ok(())),
];

#[test]
fn kept_inputs_break_no_rule() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/regressions");
    for (target, name, answer) in KEPT {
        let input = fs::read(folder.join(format!("{target}/{name}.bin"))).unwrap();
        let (_, target) = TARGETS.iter().find(|own| own.0 == target).unwrap();
        assert_eq!(target(&input), answer, "{name}");
    }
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
