//! `suit inspect --key` on envelopes.

use suit_author::{Signing, SigningKey, Validity};

use super::{IMAGE, depending, inspected, shows};
use crate::support::{Bench, URI, fetching, signed, writing};

const KEY: &[&str] = &["--key", "author.cose"];

fn other() -> SigningKey {
    SigningKey::from_secret(Signing::Esp256, &[7; 32]).unwrap()
}

fn bench(envelope: Vec<u8>) -> Bench {
    let bench = Bench::described("");
    bench.write("other.cose", other().public_cose());
    bench.write("file", envelope);
    bench
}

#[test]
fn only_the_signers_key_verifies() {
    let bench = bench(signed(writing(1, IMAGE).envelope()));
    let wrong = bench.suit(&["inspect", "file", "--key", "other.cose"]).exits(1);
    shows(
        &wrong,
        &["manifest-sequence-number: 1", "VERIFICATION FAILED: the manifest: no trusted"],
    );
    let both = ["inspect", "file", "--key", "other.cose", "--key", "author.cose", "--json"];
    let verification = &bench.suit(&both).exits(0).json()["verification"];
    assert_eq!(verification["status"], "verified");
    assert_eq!(verification["passed"][0], "the manifest is authentic under author.cose");
}

#[test]
fn a_changed_manifest_or_integrated_payload_fails() {
    let integrated = |payload: &[u8]| {
        signed(fetching(1, IMAGE, "#app", None).envelope().payload("#app", payload))
    };
    inspected(&integrated(IMAGE), KEY).exits(0);
    shows(&inspected(&integrated(b"bad firmware"), KEY).exits(1), &["\"#app\" does not match"]);

    let mut changed = signed(writing(1, IMAGE).envelope());
    let at = changed.windows(IMAGE.len()).position(|window| window == IMAGE).unwrap();
    changed[at] ^= 1;
    inspected(&changed, KEY).exits(1);
    shows(&inspected(&changed, &[]).exits(0), &["warning: the manifest does not match"]);
}

#[test]
fn an_integrated_dependency_needs_its_own_key_and_its_pin() {
    let inner = writing(1, IMAGE).envelope().sign(&mut other()).unwrap();
    let root = |pin| signed(depending(pin, "#in").envelope().payload("#in", inner.to_bytes()));
    let both = ["inspect", "file", "--key", "author.cose", "--key", "other.cose"];
    shows(&bench(root(inner.digest())).suit(&both).exits(0), &["\"#in\" is authentic under other"]);
    shows(&inspected(&root(inner.digest()), KEY).exits(1), &["FAILED: dependency \"#in\""]);
    bench(root([0; 32])).suit(&both).exits(1);
    let elsewhere = signed(depending([0; 32], URI).envelope());
    shows(&inspected(&elsewhere, KEY).exits(0), &["left to the device: dependency 0"]);
}

#[test]
fn a_delegate_signs_for_the_root_and_its_dependencies_until_it_expires() {
    let mut delegate = SigningKey::from_secret(Signing::Ed25519, &[9; 32]).unwrap();
    let mut verify = |expires| {
        let validity = Validity::new(None, expires);
        let token = other().delegate(&delegate.public_cose(), validity).unwrap();
        let inner = writing(1, IMAGE).envelope().sign(&mut delegate).unwrap();
        let root = depending(inner.digest(), "#in").envelope().payload("#in", inner.to_bytes());
        let root = root.delegate([token]).sign(&mut delegate).unwrap();
        bench(root.to_bytes()).suit(&["inspect", "file", "--key", "other.cose"])
    };
    shows(&verify(None).exits(0), &["delegation:", "crv: Ed25519", "\"#in\" is authentic"]);
    shows(
        &verify(Some(60)).exits(1),
        &["exp: 60 (1970-01-01T00:01:00Z)", "not valid at this time"],
    );
}
