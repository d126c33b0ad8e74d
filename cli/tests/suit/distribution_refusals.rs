//! What `suit distribute` refuses, with the cause, and with nothing written.

use suit_author::{Cipher, DeviceKey, KeyKind, Manifest, Parameter, Sequence};

use crate::distribution::{AS_DISTRIBUTOR, CTR, FOR_DISTRIBUTOR, GCM, Parties, firmware};
use crate::support::{Call, booting, encrypted, fetching, image, signed, steps};

#[track_caller]
fn refused(parties: &Parties, call: Call, cause: &str) {
    call.exits(2).says(&[cause]);
    assert!(!parties.bench.path("out").exists());
}

#[test]
fn an_update_that_cannot_be_wrapped_as_asked_is_refused() {
    let parties = Parties::new(GCM);
    let mut changed = firmware();
    changed[9] ^= 1;
    parties.bench.write("changed.bin", changed);
    parties.bench.write("short.bin", "short");
    let remote = "--overridable --uri coap://author.example/served";
    let sealed = &*format!("--overridable {FOR_DISTRIBUTOR}");
    let (staged, opened) = (&*format!("{sealed} --layout staged"), AS_DISTRIBUTOR);
    for (author, distributor, cause) in [
        (remote, "", "give that payload too"),
        (remote, "--payload changed.bin", "another digest"),
        (remote, "--payload short.bin", "another size"),
        (remote, "--payload app.bin --payload short.bin", "payload 2 of the 2 given"),
        (
            &format!("{remote} {FOR_DISTRIBUTOR}"),
            &*format!("{opened} --payload app.bin"),
            "changed",
        ),
        ("", "--base-uri coap://updates.example", "fixed the uri"),
        ("--overridable", "--base-uri updates.example", "must name a folder"),
        ("--overridable", "--stage-encrypted", "no staging area"),
        ("--layout staged", "--stage-encrypted", "fixed the image-digest"),
        ("--overridable --layout swap", "--stage-encrypted", "AES-CTR"),
        (FOR_DISTRIBUTOR, opened, "fixed the encryption-info"),
        (sealed, "", "give the distributor's decryption key"),
        (sealed, "--decryption-key one-key.cose", "not encrypted for this key"),
        (sealed, "--decryption-key fleet/one.cose", "public key"),
        (staged, &format!("{opened} --payload-per-device"), "digest of the staged ciphertext"),
    ] {
        parties.create(author);
        refused(&parties, parties.distribute(distributor), cause);
    }
    for (author, cause) in [("", "no CEK check"), (sealed, "in the signed manifest")] {
        parties.create(author);
        refused(&parties, parties.distribute_as(&format!("--wrappers {opened}")), cause);
    }
}

#[test]
fn a_manifest_whose_payloads_cannot_be_followed_is_refused() {
    let parties = Parties::new(CTR);
    let app = image(1, 40);
    let from = |uri| Sequence::new().set([Parameter::uri(uri)]);
    let install = |sequence| booting(1, &app).install(sequence);
    let info = Parameter::encryption_info(&encrypted(Cipher::A128Ctr, &app).info);
    let load = Sequence::new().index(1).set([Parameter::source(0), info]).copy();
    let plain = fetching(1, &app, "#app", None);
    let deep = (0..40).fold(steps(), |inner, _| Sequence::new().run(inner));
    let branches = [from("#app").check_version(), from("#other")];
    for (manifest, cause) in [
        (booting(1, &app), "fetches no payload"),
        (Manifest::new(1).component("app").install(from("#app").fetch()), "no image-match"),
        (install(steps().try_each(branches, false).fetch()), "depends on a branch"),
        (install(from("#app").fetch().image_match().fetch()), "more than once"),
        (plain.clone().component("ram").load(load), "at boot"),
        (plain.clone().dependency(1, None), "has dependencies"),
        (install(deep), "32 open sequences"),
        (install(steps().index(7).fetch()), "malformed"),
        (install(from("\u{1b}[2J").fetch()), r#""\u{1b}[2J""#),
    ] {
        parties.bench.write("update.suit", signed(manifest.envelope().payload("#app", &app[..])));
        refused(&parties, parties.distribute(""), cause);
    }
    parties.bench.write("update.suit", plain.envelope().to_bytes());
    refused(&parties, parties.distribute(""), "has not signed");
    let severed = plain.severable(20).envelope().sever(20).unwrap();
    parties.bench.write("update.suit", signed(severed));
    refused(&parties, parties.distribute(""), "install sequence is severed");
}

#[test]
fn a_wrapper_with_another_content_key_fails_the_authors_check() {
    let parties = Parties::new(CTR);
    let key =
        suit_author::files::read_recipient(&parties.bench.path("distributor/encryption.cose"));
    let other = suit_author::encrypt(Cipher::A128Ctr, b"", &[key.unwrap()]).unwrap();
    parties.create("--wrappers --encrypt-for fleet/one.cose");
    let update = suit_author::Envelope::parse(&parties.read("update.suit")).unwrap();
    parties.bench.write("update.suit", update.wrappers(0, [other.info]).unwrap().to_bytes());
    refused(&parties, parties.distribute_as(&format!("--wrappers {AS_DISTRIBUTOR}")), "CEK check");
}

#[test]
fn a_bad_device_is_named() {
    let parties = Parties::new(CTR);
    parties.create("");
    let other = DeviceKey::generate(KeyKind::P256, "").unwrap();
    parties.bench.write("p256.cose", other.recipient().to_cose());
    parties.bench.write("ONE.cose", parties.read("fleet/two.cose"));
    parties.bench.write("list.txt", "# keys\nmissing.cose\n");
    parties.bench.write("empty.txt", "\n");
    for (devices, cause) in [
        ("--device p256.cose", "p256.cose: this key is for P-256"),
        ("--device app.bin", "app.bin: "),
        ("--device ONE.cose", "give each once"),
        ("--device-list list.txt", "list.txt: line 2: cannot read missing.cose"),
        ("--device-list empty.txt", "names no key files"),
        ("--hpke", "one.cose: unusable key: HPKE needs"),
    ] {
        refused(&parties, parties.distribute(devices), cause);
    }
}

#[test]
fn a_failure_partway_removes_what_was_written_and_earlier_output_is_spared() {
    let parties = Parties::new(CTR);
    parties.create("--overridable");
    parties.distribute("").exits(0);
    let before = parties.read("out/one.suit");
    let again = format!("distribute update.suit --device fleet -o out --profile {CTR}");
    parties
        .suit(&format!("{again} --signing-key distributor/signing.cose"))
        .exits(2)
        .says(&["not empty"]);
    assert_eq!(parties.read("out/one.suit"), before);

    // The name of this key's payload is longer than file systems allow.
    parties.enrol(&"z".repeat(245));
    let call = parties.distribute("--payload-per-device --base-uri coap://updates.example");
    refused(&parties, call, "cannot write");
}

#[test]
fn a_payload_that_no_component_could_hold_is_not_read() {
    let bench = crate::support::Bench::keyed(crate::workshop::GCM);
    std::fs::File::create(bench.path("huge")).unwrap().set_len(1 << 31).unwrap();
    let line = "distribute in.suit --payload huge --device k -o out --wrappers --decryption-key \
                k/decryption.cose";
    bench.line(line).exits(2).says(&["huge", "below 2 GiB"]);
}
