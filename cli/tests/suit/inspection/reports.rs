//! `suit inspect` on the reports of a simulated device.

use serde_json::json;
use suit_author::{DeviceKey, KeyKind, Parameter, Sequence};

use super::{IMAGE, depending, shows};
use crate::support::{Bench, FACTORY, PLAIN, booting, sha256, signed, steps, writing};

const REPORT: &[&str] = &["--report", "report"];
const WITH_ENVELOPE: [&str; 4] = ["inspect", "report", "--envelope", "update.suit"];

#[test]
fn the_failed_command_is_marked_inside_a_nested_sequence_of_a_dependency() {
    let nested = Sequence::new().image_not_match().image_match();
    let inner = booting(1, IMAGE).install(steps().run(nested)).envelope();
    let root = depending(inner.digest(), "#in").envelope().payload("#in", signed(inner));
    let bench = Bench::new(PLAIN);
    bench.apply(root, REPORT).exits(1);
    let call = bench.suit(&WITH_ENVELOPE).exits(0);
    let failure = "the device failed: image-match at install+10 of dependency \"#in\", on app: \
                   condition-failed: the image does not";
    shows(&call, &[failure, &sha256(FACTORY)]);
    let text = call.text();
    let marked: Vec<_> = text.lines().filter(|line| line.contains("<==")).map(str::trim).collect();
    assert_eq!(marked, ["+10  image-match [record, claim]  <== FAILED"]);

    let json = bench.suit(&[&WITH_ENVELOPE[..], &["--json"]].concat()).json();
    let record = &json["report"]["result"]["result-record"];
    assert_eq!([&record["path"], &record["offset"]], [&json!([0]), &json!(10)]);
    assert_eq!(record["command"], json!({ "label": 3, "name": "image-match" }));
    assert_eq!(json["matches-envelope"], true);
    shows(&bench.suit(&["inspect", "report"]).exits(0), &["install+10 of dependency [0]"]);
}

#[test]
fn a_failure_in_the_shared_sequence_or_before_any_is_placed() {
    let bench = Bench::new(PLAIN);
    let foreign = steps().set([Parameter::vendor([9; 16])]).check_vendor();
    bench.update(&writing(5, IMAGE).shared(foreign), REPORT).exits(1);
    shows(&bench.suit(&WITH_ENVELOPE).exits(0), &["failed: vendor-identifier at shared+23"]);
    bench.update(&writing(5, IMAGE), REPORT).exits(0);
    let success = bench.suit(&WITH_ENVELOPE).exits(0);
    shows(&success, &["result: success"]);
    assert!(!success.text().to_lowercase().contains("failed"));
    bench.update(&writing(4, IMAGE), REPORT).exits(1);
    shows(&bench.suit(&WITH_ENVELOPE).exits(0), &["below the device's counter"]);
}

#[test]
fn a_report_about_another_manifest_points_at_nothing() {
    let bench = Bench::new(PLAIN);
    bench.update(&booting(1, IMAGE), REPORT).exits(1);
    bench.write("update.suit", signed(booting(2, IMAGE).envelope()));
    let call = bench.suit(&WITH_ENVELOPE).exits(1);
    shows(&call, &["the report is about another manifest"]);
    assert!(!call.text().contains("<=="));
    bench.suit(&["inspect", "update.suit", "--envelope", "report"]).exits(2).says(&["a report"]);
}

#[test]
fn a_protected_report_verifies_only_unchanged_and_under_its_key() {
    for (kind, name) in [(KeyKind::A256Kw, "COSE_Mac0"), (KeyKind::P256, "COSE_Sign1")] {
        let bench = Bench::described(&format!("report-key = \"report.cose\"\n{PLAIN}"));
        let key = DeviceKey::from_secret(kind, "report", &[5; 32]).unwrap();
        bench.write("report.cose", key.private_cose());
        bench.init().exits(0);
        bench.update(&writing(1, IMAGE), &["--report", "report", "--nonce", "c0ffee"]).exits(0);
        let verify = |key| bench.suit(&["inspect", "report", "--key", key]);
        shows(&verify("report.cose").exits(0), &[name, "nonce: 0xc0ffee", "verified: the report"]);
        verify("author.cose").exits(1);
        let mut bytes = std::fs::read(bench.path("report")).unwrap();
        let at = bytes.windows(3).position(|window| window == b"\xc0\xff\xee").unwrap();
        bytes[at] = 0;
        bench.write("report", bytes);
        verify("report.cose").exits(1);
    }
}

#[test]
fn a_bare_report_lists_its_capabilities_and_cannot_be_verified() {
    let bench = Bench::new(PLAIN);
    bench.update(&writing(1, IMAGE).component("radio"), REPORT).exits(1);
    let call = bench.suit(&["inspect", "report", "--key", "author.cose"]).exits(1);
    shows(&call, &["components: app, staging", "no such component", "no signature or MAC"]);
}
