//! Reports under a key, checked with other crates than the product's, and in small buffers.

use std::fs;

use ciborium::{Value, cbor};
use coset::{CborSerializable, CoseMac0, CoseSign1, TaggedCborSerializable};
use hmac_sha256::{HMAC, Hash};
use suit_author::{Manifest, Parameter};
use suit_host::{Action, Options, Simulator};

use crate::report_shape::{self, Report, decode};
use crate::reports::REPORT;
use crate::support::{Bench, FACTORY, PLAIN, VENDOR, sha256, signed, steps, writing};

const SECRET: [u8; 32] = [9; 32];
/// The least buffer that `Report::new` promises a result in.
const LEAST: usize = 320;

#[derive(Clone, Copy, Debug)]
enum Key {
    Hmac,
    Esp256,
    Ed25519,
}

fn p256() -> crrl::p256::PublicKey {
    crrl::p256::PrivateKey::decode(&SECRET).unwrap().to_public_key()
}

fn ed25519() -> crrl::ed25519::PublicKey {
    crrl::ed25519::PrivateKey::from_seed(&SECRET).public_key
}

impl Key {
    /// A described device that has this report key.
    fn bench(self, description: &str) -> Bench {
        let (secret, point) = (Value::from(&SECRET[..]), p256().encode_uncompressed());
        let [x, y, edwards] = [&point[1..33], &point[33..], &ed25519().encode()].map(Value::from);
        let key = match self {
            Self::Hmac => cbor!({ 1 => 4, -1 => secret }),
            Self::Esp256 => cbor!({ 1 => 2, -1 => 1, -2 => x, -3 => y, -4 => secret }),
            Self::Ed25519 => cbor!({ 1 => 1, -1 => 6, -2 => edwards, -4 => secret }),
        };
        let bench = Bench::described(&format!("report-key = \"report.cose\"\n{description}"));
        bench.write("report.cose", key.unwrap().to_vec().unwrap());
        bench
    }

    /// The report inside a COSE structure, if that is authentic.
    fn open(self, encoded: &[u8]) -> Option<Report> {
        let fields = decode(encoded).into_tag().unwrap().1.into_array().unwrap();
        let algorithm = [5, -9, -19][self as usize];
        assert_eq!(decode(fields[0].as_bytes().unwrap()), cbor!({ 1 => algorithm }).unwrap());
        let payload = fields[2].as_bytes().unwrap();
        let is_authentic = if let Self::Hmac = self {
            let verify =
                |tag: &[u8], data: &[u8]| (tag == HMAC::mac(data, SECRET)).then_some(()).ok_or(());
            CoseMac0::from_tagged_slice(encoded)
                .unwrap()
                .verify_payload_tag(&[], || (), verify)
                .is_ok()
        } else {
            let message = CoseSign1::from_tagged_slice(encoded).unwrap();
            let (signature, data) = (&message.signature, message.tbs_data(&[]));
            match self {
                Self::Esp256 => p256().verify_hash(signature, &Hash::hash(&data)),
                _ => ed25519().verify_raw(signature, &data),
            }
        };
        is_authentic.then(|| report_shape::report(payload))
    }
}

#[test]
fn a_report_verifies_under_each_kind_of_key_until_a_bit_of_it_changes() {
    for key in [Key::Hmac, Key::Esp256, Key::Ed25519] {
        let (bench, manifest) = (key.bench(PLAIN), writing(1, b"new"));
        bench.init().exits(0);
        bench.update(&manifest, &[&REPORT[..], &["--nonce", "0102"]].concat()).exits(0);
        let mut encoded = fs::read(bench.path(REPORT[1])).unwrap();
        let report = key.open(&encoded).unwrap();
        assert_eq!(report.digest, manifest.envelope().digest());
        assert_eq!((report.nonce, report.failure), (Some(vec![1, 2]), None));
        encoded[30] ^= 1;
        assert_eq!(key.open(&encoded), None, "{key:?}");
    }
}

#[test]
fn a_report_key_that_the_device_cannot_use_is_refused_before_the_update() {
    let bench =
        Key::Esp256.bench(&format!("profiles = [\"suit-sha256-ed25519-ecdh-a128ctr\"]\n{PLAIN}"));
    bench.init().exits(0);
    bench.update(&writing(1, b"new"), &REPORT).exits(2).says(&["report-key"]);
    assert_eq!(bench.read("app"), FACTORY);
}

/// A manifest that makes twelve records and twelve claims, and then fails an image-match.
fn talkative() -> Manifest {
    let start = steps().set([Parameter::vendor(VENDOR), Parameter::digest(b"other")]);
    let checks = (0..12).fold(start, |sequence, _| sequence.check_vendor());
    Manifest::new(1).component("app").validate(checks.policy(0).image_match())
}

#[test]
fn a_full_buffer_drops_records_and_never_the_result_at_any_size() {
    let bench = Key::Ed25519.bench(PLAIN);
    bench.write("update.suit", signed(talkative().envelope()));
    let device = Simulator::init(&bench.path("dev"), &bench.path("device.toml")).unwrap();
    let report = |size| {
        let mut options = Options::default();
        (options.report, options.report_size, options.fetcher.offline) = (true, size, true);
        let run = device.run(Action::Update(&bench.path("update.suit")), options).unwrap();
        let encoded = run.report.unwrap_or_else(|| panic!("no report in {size:?} bytes"));
        assert!(size.is_none_or(|size| encoded.len() <= size));
        Key::Ed25519.open(&encoded).unwrap()
    };
    let entries = |report: &Report| report.records.len() + report.claims.len();
    let (whole, mut kept) = (report(None), Vec::new());
    for size in LEAST..1100 {
        let part = report(Some(size));
        assert_eq!((&part.failure, &part.digest), (&whole.failure, &whole.digest), "{size}");
        assert!(whole.records.starts_with(&part.records) && whole.claims.starts_with(&part.claims));
        kept.push(entries(&part));
    }
    assert!(whole.failure.is_some() && kept.is_sorted());
    assert_eq!((kept[0] < 2, kept.last(), entries(&whole)), (true, Some(&24), 24));
}

#[test]
fn a_buffer_too_small_for_the_nonce_still_tells_the_outcome_and_exits_2() {
    let (bench, nonce) = (Bench::new(PLAIN), "00".repeat(LEAST));
    let options = [&REPORT[..], &["--report-size=320", "--json", "--nonce", &nonce]].concat();
    let call = bench.update(&writing(1, b"new"), &options).exits(2).says(&["too small"]);
    assert_eq!((&call.json()["outcome"], bench.boot()), (&"ok".into(), sha256(b"new")));
}
