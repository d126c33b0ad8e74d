//! What refusals and traces say.

use serde_json::json;
use suit_author::registry::comparison;
use suit_author::{Manifest, Parameter, Sequence};

use crate::support::{
    Bench, DUAL, FACTORY, PLAIN, URI, booting, fetching, sha256, signed, steps, writing,
};

fn validating(sequence: Sequence) -> Manifest {
    Manifest::new(1).component("app").validate(sequence)
}

#[test]
fn a_wrong_image_is_refused_with_both_digests_and_the_place() {
    let (bench, manifest) = (Bench::new(PLAIN), booting(1, b"new"));
    let place = "in image-match on app, at byte 3 of the validate sequence";
    let text = bench.update(&manifest, &[]).exits(1);
    assert_eq!(
        text.says(&["condition-failed", &sha256(b"new"), &sha256(FACTORY), place]).stdout,
        b""
    );
    let object = bench.update(&manifest, &["--json"]).exits(1).json();
    assert!(object["message"].as_str().unwrap().ends_with(place));
    let location = json!({
        "manifest": 0, "sequence": "validate", "offset": 3, "command": "image-match", "component": "app"
    });
    assert_eq!(object["location"], location);
}

#[test]
fn a_rollback_is_refused_with_both_numbers() {
    let bench = Bench::new(PLAIN);
    bench.update(&writing(u64::MAX, b"new"), &[]).exits(0);
    let told = ["rollback: ", "the manifest has 41", "the counter is 18446744073709551615"];
    bench.update(&writing(41, b"old"), &[]).exits(1).says(&told);
}

#[test]
fn failed_conditions_give_the_wanted_value_and_the_devices() {
    let bench = Bench::new(r#"component = [{ id = "app", size = 64, version = [1, 4] }]"#);
    let with = |parameter| steps().set([parameter]);
    for (sequence, told) in [
        (with(Parameter::vendor([0x22; 16])).check_vendor(), "222222, the device has 11111111-"),
        (with(Parameter::vendor_pen(32473)).check_vendor(), "expected pen:32473"),
        (with(Parameter::class([0x22; 16])).check_class(), "the device has none"),
        (with(Parameter::slot(1)).check_slot(), "expected slot 1, found 0"),
        (with(Parameter::use_before(99)).use_before(), "use before 99, and the time is 100"),
        (with(Parameter::minimum_battery(8)).minimum_battery(), "needs 8 mWh, has 7"),
        (with(Parameter::version(comparison::GREATER, &[2])).check_version(), "2, found 1.4"),
        (
            steps().try_each([steps().abort(), with(Parameter::slot(1)).check_slot()], false),
            "slot 1",
        ),
    ] {
        let environment = ["--set", "time=100", "--set", "battery-mwh=7"];
        bench
            .update(&validating(sequence), &environment)
            .exits(1)
            .says(&["condition-failed", told]);
    }
}

#[test]
fn what_the_device_lacks_is_refused_by_name() {
    let bench = Bench::new(PLAIN);
    let huge = steps().set([Parameter::size(70_000), Parameter::uri("#app")]).fetch();
    for (manifest, told) in [
        (writing(1, b"new").component("radio/0x00"), &["component-unsupported", "(radio/0x00)"]),
        (validating(steps().command(99, 15)), &["command-unsupported", "command 99"]),
        (validating(steps().set([Parameter::raw(99, 1)])), &["parameter-uns", "parameter 99"]),
        (fetching(1, b"new", URI, None), &[URI, "--resource"]),
        (booting(1, b"new").install(huge), &["65536 bytes", "image-size is 70000"]),
    ] {
        bench.apply(manifest.envelope().payload("#app", *b"new"), &[]).exits(1).says(told);
    }
    bench.run("uninstall", &["radio"]).exits(1).says(&["no-manifest", "no root is named radio"]);
    bench.run("read", &["radio"]).exits(2).says(&["no component radio; it has app, staging"]);
}

#[test]
fn a_passed_limit_a_missing_source_and_a_missing_role_are_named() {
    let bench = Bench::new(PLAIN);
    let deep = (0..40).fold(steps().abort(), |inner, _| steps().run(inner));
    bench.update(&validating(deep), &[]).exits(1).says(&["limit-exceeded", "the limit is 32"]);
    let expiring = validating(steps().set([Parameter::use_before(1)]).use_before());
    bench.update(&expiring, &[]).exits(1).says(&["the environment has no time"]);

    let bench = Bench::described(PLAIN);
    let signers = r#"required-roles = ["operator"]
        signer = [{ key = "author.cose" }, { key = "device.cose", role = "operator" }]"#;
    bench.write("device.toml", format!("{signers}\n{PLAIN}"));
    bench.init().exits(0);
    bench.update(&writing(1, b"new"), &[]).exits(1).says(&["unauthorised", "needs operator"]);
}

#[test]
fn a_payload_of_the_wrong_size_is_refused_with_the_declared_one() {
    let (bench, manifest) = (Bench::new(DUAL), fetching(1, b"12345", "#app", None));
    bench
        .apply(manifest.envelope().payload("#app", *b"123"), &[])
        .exits(1)
        .says(&["image-size is 5"]);
}

#[test]
fn mistakes_in_the_arguments_exit_2_and_change_nothing() {
    let bench = Bench::new(PLAIN);
    for (options, told) in [
        (&["--set", "clock=1"][..], "battery-mwh"),
        (&["--set", "time=soon"], "time=soon"),
        (&["--set", "time"], "KEY=VALUE"),
        (&["--power-cut", "0"], "--power-cut"),
        (&["--resource", URI, "missing.bin"], "missing.bin"),
        (&["--timeout", "0"], "--timeout"),
        (&["--ca-file", "missing.pem"], "missing.pem"),
        (&["--ca-file", "device.toml"], "has no certificate"),
        (&["--ca-file", "author.cose"], "is not a certificate"),
        (&["--report", "missing/report.cbor"], "report.cbor"),
        (&["--report", "report.cbor", "--nonce", "xyz"], "--nonce"),
        (&["--report", "update.suit"], "is the envelope"),
    ] {
        bench.update(&writing(1, b"new"), options).exits(2).says(&[told]);
    }
    bench.run("update", &["missing.suit"]).exits(2).says(&["missing.suit"]);
    bench.suit(&["boot", "."]).exits(2).says(&["suit init"]);
    assert_eq!(bench.read("app"), FACTORY);
}

#[test]
fn the_trace_has_each_command_in_order_and_leaves_the_json_alone() {
    let call = Bench::new(PLAIN).update(&writing(7, b"new"), &["--trace", "--json"]).exits(0);
    assert_eq!(call.json()["outcome"], "ok");
    let mut lines = call.stderr.lines();
    for parts in [
        &["update: manifest, sequence number 7"][..],
        &["shared+", "app", "override-parameters image-digest image-size"],
        &["install+", "app", "write (3 bytes) ... ok"],
        &["validate+3", "app", "image-match ... ok"],
    ] {
        let found = lines.any(|line| parts.iter().all(|part| line.contains(part)));
        assert!(found, "{parts:?} is not in order in: {}", call.stderr);
    }
}

const HOSTILE: &str = "x\u{1b}[2J\r\nok\u{9b}\u{202e}\"\\$(a)";

#[track_caller]
fn assert_inert(text: &str) {
    let acts = |own: char| own != '\n' && own.is_control() || own == '\u{202e}';
    assert!(!text.contains(acts) && !text.contains("\nok"), "{text:?}");
}

#[test]
fn hostile_text_in_a_manifest_stays_text() {
    let (bench, in_hex) = (Bench::new(PLAIN), hex::encode(HOSTILE));
    for (manifest, shown) in [
        (fetching(1, b"new", HOSTILE, None), r"x\u{1b}[2J\r\nok"),
        (writing(1, b"new").component(HOSTILE), &in_hex),
        (booting(1, b"new").name(HOSTILE), &in_hex),
    ] {
        assert_inert(&bench.update(&manifest, &["--trace"]).exits(1).says(&[shown]).stderr);
        assert_inert(bench.update(&manifest, &["--json"]).json()["message"].as_str().unwrap());
    }
    bench.update(&writing(1, b"new").name(HOSTILE), &[]).exits(0);
    assert_inert(&bench.run("status", &[]).exits(0).text());
}

#[test]
fn hostile_text_in_a_description_stays_text() {
    for description in ["report-key = \"\\u001b[2J\"\n", "\u{1b}[2J = 1\n", "\"\\u001b[2J\" = 1\n"]
    {
        let bench = Bench::described(&format!("{description}{PLAIN}"));
        assert_inert(&bench.init().exits(2).says(&["[2J"]).stderr);
    }
}

#[test]
fn a_uri_never_opens_a_local_file_and_other_schemes_are_refused_by_name() {
    let bench = Bench::new(DUAL);
    for (uri, told) in [
        ("factory.bin", "not an absolute URI"),
        (&format!("file://{}", bench.path("factory.bin").display()), "scheme file: is refused"),
        ("FILE:factory.bin", "scheme file: is refused"),
        ("ftp://updates.example/app", "scheme ftp: is not one of http, https, coap"),
        ("coaps://updates.example/app", "scheme coaps: is not"),
        ("http://", "not a valid URI"),
    ] {
        bench.write("update.suit", signed(fetching(1, FACTORY, uri, None).envelope()));
        bench.run("update", &["update.suit"]).exits(1).says(&[told, "--resource"]);
    }
    assert_eq!(bench.read("app"), b"");
}
