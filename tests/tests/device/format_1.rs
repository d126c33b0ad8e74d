//! Flash that version 0.1.0 wrote, which every later version must take up where it stands.
//!
//! Each image has release 3 installed, and all but the first are on their way to release 7. If a
//! test here fails, mend the code: the files stand for devices in the field.

use std::path::Path;

use suit_device::Phase;
use suit_processor::{Component, Fault, Stop, Storage, Version};
use suit_tests::format_1::{Chip, World, images};

fn file(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("data/format-1").join(name)).unwrap()
}

fn open(name: &str, phase: Phase) -> Chip {
    let mut chip = Chip::new(file(name));
    assert_eq!(chip.device().inspect().unwrap().phase(), phase);
    chip
}

/// Stages release 7, and gives the offsets that were asked for.
fn stage_next(chip: &mut Chip) -> Vec<u32> {
    let mut world = World::serving(&file("release-7-payload.bin"));
    assert_eq!(chip.stage(&file("release-7.suit"), &mut world), Ok(Stop::Done));
    world.requests
}

#[track_caller]
fn assert_rests_on(chip: &mut Chip, release: u8) {
    let number = u64::from(release);
    assert_eq!(chip.boot().unwrap(), images(number));
    let mut device = chip.device();
    let ledger = device.inspect().unwrap();
    assert_eq!(ledger.phase(), Phase::Idle);
    assert_eq!([0, 1].map(|own| ledger.counter(Component(own))), [number, 10 + number]);
    assert_eq!(ledger.version(Component(0)), Version::new(&[1, release.into()]));
    let older = file(if release == 7 { "release-3.suit" } else { "release-2.suit" });
    assert_eq!(chip.stage(&older, &mut World::default()), Err(Fault::Rollback));
}

/// The device must boot release 7 so many times on trial, and can then keep it or revert.
#[track_caller]
fn assert_tries_next(mut chip: Chip, boots: usize) {
    for _ in 0..boots {
        assert_eq!(chip.boot().unwrap(), images(7));
    }
    assert_rests_on(&mut chip.clone(), 3);
    chip.device().confirm().unwrap();
    assert_rests_on(&mut chip, 7);
}

#[test]
fn a_device_at_rest_boots_keeps_its_counters_and_takes_an_update() {
    let mut chip = open("at-rest.bin", Phase::Idle);
    assert_rests_on(&mut chip, 3);
    assert_eq!(stage_next(&mut chip), [0]);
    assert_tries_next(chip, 2);
}

#[test]
fn a_partial_download_goes_on_from_its_offset() {
    let mut chip = Chip::new(file("downloading.bin"));
    assert_rests_on(&mut chip, 3);
    assert_eq!(stage_next(&mut chip), [256]);
    assert_tries_next(chip, 2);
}

#[test]
fn a_staged_update_is_installed() {
    assert_tries_next(open("staged.bin", Phase::Pending), 2);
}

#[test]
fn half_an_encrypted_swap_is_finished_or_undone() {
    let mut chip = open("swapping.bin", Phase::Pending);
    let [_, new] = images(7);
    assert!(chip.bytes.starts_with(&new[..512]) && !chip.bytes.starts_with(&new));
    assert_tries_next(chip.clone(), 2);
    chip.device().abandon(&mut ()).unwrap();
    assert_rests_on(&mut chip, 3);
}

#[test]
fn a_trial_has_its_last_boot_and_is_confirmed_or_reverted() {
    assert_tries_next(open("on-trial.bin", Phase::Trial), 1);
}

#[test]
fn half_a_revert_is_finished() {
    assert_rests_on(&mut open("reverting.bin", Phase::Undoing), 3);
}
