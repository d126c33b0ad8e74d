//! No one-time key of an HSS/LMS key signs twice.

use std::fs::{self, File};
use std::thread;

use suit_author::files::{Signer, Verifier, read_envelope};

use crate::keys::HSS;
use crate::support::{Bench, writing};

const KEY: &str = "k/signing.cose";
/// The distances of the two records from the end of the file.
const RECORDS: [usize; 2] = [4168, 36];

/// The `q` of the one signature in an envelope.
fn leaf(envelope: &[u8]) -> u32 {
    // A COSE_Sign1 with HSS-LMS, up to the length of its signature.
    let head = hex::decode("d28444a101382da0f659").unwrap();
    let start = envelope.windows(head.len()).position(|window| window == head).unwrap();
    u32::from_be_bytes(envelope[start + head.len() + 6..][..4].try_into().unwrap())
}

fn sign(bench: &Bench, key: &str, output: &str) -> u32 {
    bench.line(&format!("sign in.suit --signing-key {key} -o {output}")).exits(0);
    leaf(&bench.bytes(output))
}

fn next(signer: &mut Signer) -> u32 {
    leaf(&signer.sign(writing(1, b"image").envelope()).unwrap().to_bytes())
}

fn spoil(bench: &Bench, from_end: usize) {
    let mut bytes = bench.bytes(KEY);
    let at = bytes.len() - from_end;
    bytes[at + 3] ^= 1;
    bench.write(KEY, bytes);
}

#[cfg(unix)]
#[test]
fn concurrent_runs_through_links_use_every_leaf_once() {
    let bench = &Bench::keyed(HSS);
    fs::hard_link(bench.path(KEY), bench.path("hard")).unwrap();
    std::os::unix::fs::symlink(bench.path(KEY), bench.path("soft")).unwrap();
    let mut leaves: Vec<_> = thread::scope(|scope| {
        let run = |n: usize| sign(bench, [KEY, "hard", "soft"][n % 3], &format!("out-{n}"));
        let runs: Vec<_> = (0..32).map(|n| scope.spawn(move || run(n))).collect();
        runs.into_iter().map(|run| run.join().unwrap()).collect()
    });
    leaves.sort_unstable();
    assert_eq!(leaves, Vec::from_iter(0..32));
    let call = bench.line("sign in.suit --signing-key hard -o out");
    call.exits(2).says(&["all 32 of its signatures"]);
}

#[test]
fn a_run_says_what_is_left_and_a_refused_one_spends_nothing() {
    let bench = Bench::keyed(HSS);
    let sign = format!("sign in.suit --signing-key {KEY} -o");
    bench.line(&format!("{sign} out")).exits(0).says(&["left: 31"]);
    bench.line(&format!("{sign} missing/out")).exits(2);
    bench.line(&format!("{sign} k")).exits(2).says(&["is a folder"]);
    bench.line(&format!("{sign} out")).exits(0).says(&["left: 30"]);
}

#[test]
fn a_reservation_is_all_or_nothing_and_stays_spent_after_a_crash() {
    let bench = Bench::keyed(HSS);
    let mut signer = Signer::open(&bench.path(KEY)).unwrap();
    assert_eq!(sign(&bench, KEY, "out"), 0);
    let message = signer.reserve(32).unwrap_err().to_string();
    assert!(message.contains("31 signatures left, but 32 are needed"), "{message}");
    signer.reserve(10).unwrap();
    assert_eq!((next(&mut signer), signer.remaining()), (1, Some(30)));
    std::mem::forget(signer);
    assert_eq!(sign(&bench, KEY, "out"), 11);
}

#[test]
fn one_torn_record_loses_no_count_and_two_stop_the_key() {
    let bench = Bench::keyed(HSS);
    assert_eq!(sign(&bench, KEY, "out"), 0);
    for (expected, record) in (1..).zip(RECORDS) {
        spoil(&bench, record);
        assert_eq!(sign(&bench, KEY, "out"), expected);
    }
    RECORDS.into_iter().for_each(|record| spoil(&bench, record));
    bench.line(&format!("sign in.suit --signing-key {KEY} -o out")).exits(2).says(&["damaged"]);
}

#[test]
fn the_higher_record_counts_after_a_crash_between_the_two() {
    for record in RECORDS {
        let bench = Bench::keyed(HSS);
        let before = bench.bytes(KEY);
        sign(&bench, KEY, "out");
        let (mut after, at) = (bench.bytes(KEY), before.len() - record);
        after[at..at + 36].copy_from_slice(&before[at..at + 36]);
        bench.write(KEY, after);
        assert_eq!(sign(&bench, KEY, "out"), 1);
    }
}

#[test]
fn an_open_key_neither_goes_back_with_its_file_nor_counts_in_another() {
    let bench = Bench::keyed(HSS);
    let backup = bench.bytes(KEY);
    let mut signer = Signer::open(&bench.path(KEY)).unwrap();
    assert_eq!(next(&mut signer), 0);
    bench.write(KEY, backup);
    assert_eq!(next(&mut signer), 1);
    let other = Bench::keyed(HSS).bytes(KEY);
    bench.write(KEY, &other);
    assert!(signer.reserve(1).unwrap_err().to_string().contains("was replaced"));
    assert_eq!(bench.bytes(KEY), other);
}

#[cfg(target_os = "linux")]
#[test]
fn a_copy_renamed_over_the_key_during_the_wait_for_the_lock_stops_the_run() {
    let bench = Bench::keyed(HSS);
    let key = fs::canonicalize(bench.path(KEY)).unwrap();
    let mut signer = Signer::open(&key).unwrap();
    fs::copy(&key, bench.path("copy")).unwrap();
    let holder = File::open(&key).unwrap();
    holder.lock().unwrap();
    let waiter = thread::spawn(move || signer.reserve(1));
    let opened = || {
        let files = fs::read_dir("/proc/self/fd").unwrap().flatten();
        files.flat_map(|file| fs::read_link(file.path())).filter(|path| *path == key).count()
    };
    while opened() < 2 && !waiter.is_finished() {
        thread::yield_now();
    }
    fs::rename(bench.path("copy"), &key).unwrap();
    holder.unlock().unwrap();
    assert!(waiter.join().unwrap().unwrap_err().to_string().contains("was replaced"));
}

/// The key was made by the first release, and has signed 40 times.
#[test]
fn a_key_of_format_1_signs_on_from_its_count() {
    let bench = Bench::keyed(crate::keys::HMAC);
    let stored = include_bytes!("../data/hss-format-1.cose");
    bench.write("old.cose", stored);
    assert_eq!(sign(&bench, "old.cose", "out"), 40);
    let key = Verifier::open(&bench.path("old.cose")).unwrap();
    assert!(key.has_signed(&read_envelope(&bench.path("out")).unwrap()));

    let private = hex::decode("3a000100008301").unwrap();
    let version = stored.windows(7).position(|window| window == private).unwrap() + 6;
    for (at, cause) in [(version, "format 3"), (version + 9, "damaged"), (version + 99, "damaged")]
    {
        let mut changed = *stored;
        changed[at] ^= 2;
        bench.write("old.cose", changed);
        bench.line("sign in.suit --signing-key old.cose -o out").exits(2).says(&[cause]);
    }
}

#[test]
fn create_says_what_is_left() {
    let bench = Bench::keyed(HSS);
    let create = format!(
        "create --profile {HSS} --signing-key {KEY} --vendor-id example.com --class-id sensor \
         --sequence-number 1 --component app --payload in.suit -o out"
    );
    bench.line(&create).exits(0).says(&["left: 31"]);
}
