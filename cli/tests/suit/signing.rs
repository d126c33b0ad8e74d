//! `suit sign`, `suit delegate` and `suit sever`.

use ciborium::Value;
use crrl::{ed25519, p256};
use suit_author::registry::manifest;
use suit_author::{Envelope, Signing, SigningKey};

use crate::keys::{ED25519, ESP256, HMAC, HSS, okp_der, p256_der};
use crate::support::{Bench, PLAIN, sha256, writing};

fn cbor(value: impl Into<Value>) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(&value.into(), &mut bytes).unwrap();
    bytes
}

fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

/// An HSM with the P-256 key of [`p256_der`]; it answers raw and in DER.
fn ecdsa(message: &[u8]) -> [Vec<u8>; 2] {
    let key = p256::PrivateKey::decode(&[7; 32]).unwrap();
    let raw = key.sign_hash(&hmac_sha256::Hash::hash(message), &[]);
    let item = |tag, content: &[u8]| [&[tag, content.len() as u8], content].concat();
    let integers = raw.chunks(32).flat_map(|half| {
        let digits = &half[half.iter().position(|&byte| byte != 0).unwrap()..];
        item(2, &[&[0][..usize::from(digits[0] >> 7)], digits].concat())
    });
    [raw.to_vec(), item(0x30, &integers.collect::<Vec<_>>())]
}

/// A bench whose device trusts `hsm.cose`, the public key of an HSM.
fn with_hsm(signing: Signing) -> Bench {
    let bench = Bench::keyed(ESP256);
    bench.write("hsm.cose", SigningKey::from_secret(signing, &[7; 32]).unwrap().public_cose());
    bench.trusting("hsm.cose", "");
    bench.line("sign in.suit --public-key hsm.cose --to-be-signed tbs").exits(0);
    bench
}

const ATTACH: &str = "sign in.suit --public-key hsm.cose --signature sig -o out";

#[test]
fn a_second_signature_joins_the_first_and_a_repeated_one_adds_nothing() {
    let bench = Bench::keyed(ESP256);
    bench.write("operator.der", okp_der(112));
    let operator = SigningKey::from_secret(Signing::Ed25519, &[7; 32]).unwrap();
    bench.write("operator.cose", operator.public_cose());
    bench.write("factory.bin", "old");
    let signers = "signer = [{ key = 'k/trust-anchor.cose', role = 'a' }, \
                   { key = 'operator.cose', role = 'b' }]\nrequired-roles = ['a', 'b']";
    bench.write("device.toml", format!("{signers}\n{PLAIN}"));
    bench.init().exits(0);
    bench.line("sign in.suit --signing-key k/signing.cose -o one").exits(0);
    bench.line("update dev one").exits(1);
    bench.line("sign one --signing-key operator.der -o two").exits(0);
    bench.line("update dev two").exits(0);
    bench.line("sign two --signing-key k/signing.cose -o three").exits(0).says(&["already signed"]);
    assert_eq!(bench.bytes("three"), bench.bytes("two"));
}

#[test]
fn an_ecdsa_signature_is_taken_back_in_every_form() {
    let bench = with_hsm(Signing::Esp256);
    let [raw, der] = ecdsa(&bench.bytes("tbs"));
    let openssl = format!("EC-SHA2-256(tbs)= {}\r\n", hex::encode(&der)).into_bytes();
    for form in [raw.clone(), der, openssl, hex::encode_upper(&raw).into_bytes()] {
        bench.write("sig", form);
        bench.line(ATTACH).exits(0);
        assert!(contains(&bench.bytes("out"), &raw));
        bench.line("update dev out").exits(0);
    }
}

#[test]
fn an_ed25519_signature_is_taken_back_as_base64() {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let bench = with_hsm(Signing::Ed25519);
    let raw = ed25519::PrivateKey::from_seed(&[7; 32]).sign_raw(&bench.bytes("tbs"));
    let bit = |at: usize| raw.get(at / 8).map_or(0, |byte| usize::from(byte >> (7 - at % 8) & 1));
    let digit = |n: usize| DIGITS[(6 * n..6 * n + 6).fold(0, |sum, at| 2 * sum + bit(at))];
    bench.write("sig", (0..86).map(digit).chain(*b"==\n").collect::<Vec<_>>());
    bench.line(ATTACH).exits(0);
    bench.line("update dev out").exits(0);
}

#[test]
fn a_signature_that_does_not_verify_is_not_attached() {
    let bench = with_hsm(Signing::Esp256);
    let [_, other] = ecdsa(b"another envelope");
    for (signature, cause) in [(other, "does not verify with hsm.cose"), (vec![1; 9], "9 bytes")] {
        bench.write("sig", signature);
        bench.line(ATTACH).exits(2).says(&[cause]);
        assert!(!bench.path("out").exists());
    }
}

#[test]
fn the_bytes_to_sign_do_not_replace_the_envelope() {
    let bench = with_hsm(Signing::Esp256);
    let call = bench.line("sign in.suit --public-key hsm.cose --to-be-signed ./in.suit");
    call.exits(2).says(&["is an input"]);
    assert!(Envelope::parse(&bench.bytes("in.suit")).is_ok());
}

#[test]
fn a_chain_from_an_anchor_in_an_hsm_lets_its_last_delegate_sign() {
    let bench = with_hsm(Signing::Esp256);
    bench.line(&format!("keygen --profile {HSS} --signatures 32 last")).exits(0);
    let first = "delegate --public-key hsm.cose --to k/trust-anchor.cose";
    bench.line(&format!("{first} --to-be-signed tbs")).exits(0);
    bench.write("sig", &ecdsa(&bench.bytes("tbs"))[1]);
    bench.line(&format!("{first} --signature sig -o one")).exits(0);
    let second = "--signing-key k/signing.cose --delegation one --to last/signing.cose -o two";
    bench.line(&format!("delegate {second}")).exits(0);
    assert!(bench.bytes("two").len() < 400, "the chain has more than public keys");

    let sign = "sign in.suit --signing-key last/signing.cose -o out";
    bench.line(sign).exits(0);
    bench.line("update dev out").exits(1);
    bench.line(&format!("{sign} --delegation one")).exits(2).says(&["another key"]);
    bench.line(&format!("{sign} --delegation sig")).exits(2).says(&["not a delegation chain"]);
    bench.line(&format!("{sign} --delegation two")).exits(0);
    bench.line("update dev out").exits(0);
}

#[test]
fn a_token_holds_from_its_start_until_just_before_its_end() {
    let bench = Bench::keyed(ED25519);
    bench.trusting("k/trust-anchor.cose", "");
    bench.write("key.der", p256_der());
    let delegate = "delegate --signing-key k/signing.cose --to key.der -o chain";
    bench
        .line(&format!("{delegate} --not-before 2030-01-01 --expires 2030-01-02T00:00:00Z"))
        .exits(0);
    bench.line("sign in.suit --signing-key key.der --delegation chain -o out").exits(0);
    for (time, status) in [(1893455999, 1), (1893542400, 1), (1893456000, 0)] {
        bench.line(&format!("update dev out --set time={time}")).exits(status);
    }
    let call = bench.line(&format!("{delegate} --not-before 1893542400 --expires 1893456000"));
    call.exits(2).says(&["expire before"]);
}

#[test]
fn a_shared_secret_cannot_be_a_delegate() {
    let call = Bench::keyed(HMAC)
        .line("delegate --signing-key k/signing.cose --to k/trust-anchor.cose -o chain");
    call.exits(2).says(&["k/trust-anchor.cose", "would publish"]);
}

#[test]
fn severing_takes_text_by_default_and_other_members_by_name() {
    let bench = Bench::keyed(ED25519);
    bench.trusting("k/trust-anchor.cose", "");
    let text = Value::Map(vec![("en".into(), Value::Map(vec![(1.into(), "notes".into())]))]);
    let full = writing(1, b"image").member(manifest::TEXT, cbor(text));
    let full = full.severable(manifest::TEXT).severable(manifest::INSTALL).envelope();
    bench.write("in.suit", full.payload("#extra", "spare").to_bytes());
    bench.line("sign in.suit --signing-key k/signing.cose -o in.suit").exits(0);
    let kept =
        |file| ["notes", "image", "spare"].map(|s| contains(&bench.bytes(file), s.as_bytes()));

    bench.line("sever in.suit --member install --payload #extra -o bare").exits(0);
    assert_eq!(kept("bare"), [true, false, false]);
    assert_eq!(bench.line("update dev bare --json").json()["outcome"], "severing-unsupported");
    bench.line("sever in.suit -o small").exits(0);
    assert_eq!(kept("small"), [false, true, true]);
    bench.line("update dev small").exits(0);
    let again = bench.line("sever small --member text -o out").exits(2);
    again.says(&["no \"text\"", "it has --member install, --payload '#extra'"]);
}

#[test]
fn another_tools_wide_heads_survive_signing_and_severing() {
    let wide =
        |content: &[u8]| [&[0x5A][..], &(content.len() as u32).to_be_bytes(), content].concat();
    let member = wide(writing(1, b"image").envelope().manifest_bytes());
    let digest = hex::decode(format!("98022f5820{}", sha256(&member))).unwrap();
    let wrapper = wide(&[&[0x81][..], &wide(&digest)].concat());
    let bench = Bench::keyed(HMAC);
    bench.trusting("k/trust-anchor.cose", "");
    bench.write("in.suit", [&[0xA2, 0x18, 3][..], &member, &[2], &wrapper].concat());
    bench.line("sign in.suit --signing-key k/signing.cose -o out").exits(0);
    bench.line("sever out -o out").exits(0).says(&["nothing that can be severed"]);
    assert!(contains(&bench.bytes("out"), &member) && contains(&bench.bytes("out"), &digest));
    bench.line("update dev out").exits(0);
}
