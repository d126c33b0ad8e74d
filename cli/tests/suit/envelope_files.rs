//! Envelopes in the forms that people have, and other files given in their place.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use ciborium::Value;
use suit_host::envelope;

use crate::support::{Bench, FACTORY, PLAIN, image, signed, writing};

fn wrapped(text: &str, width: usize, between: &str) -> String {
    let lines = text.as_bytes().chunks(width).map(|line| str::from_utf8(line).unwrap());
    lines.collect::<Vec<_>>().join(between)
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn cbor(value: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).unwrap();
    bytes
}

fn map<const N: usize>(members: [(i32, Value); N]) -> Vec<u8> {
    cbor(&Value::Map(members.map(|(label, value)| (label.into(), value)).into()))
}

/// The shape of draft 09's examples: run has the label 12, and a signature has the digest in it.
fn draft_09(is_signed: bool) -> Vec<u8> {
    let run = cbor(&vec![Value::from(23), 2.into()].into());
    let manifest = map([(1, 1.into()), (2, 0.into()), (3, map([]).into()), (12, run.into())]);
    let digest = cbor(&vec![Value::from(2), vec![0u8; 32].into()].into());
    let parts: Vec<Value> = vec![
        map([(1, (-7).into())]).into(),
        Value::Map(vec![]),
        digest.into(),
        vec![0u8; 64].into(),
    ];
    let block = cbor(&Value::Tag(18, Box::new(parts.into())));
    let wrapper = cbor(&vec![Value::from(block)].into());
    match is_signed {
        true => map([(2, wrapper.into()), (3, manifest.into())]),
        false => map([(3, manifest.into())]),
    }
}

#[test]
fn every_form_of_an_envelope_gives_the_same_bytes_and_updates() {
    let bench = Bench::new(PLAIN);
    for form in 0..12 {
        let new = image(form as u32, 900 + form as u32);
        let bytes = signed(writing(1, &new).envelope());
        let (hex, base64) = (hex::encode(&bytes), STANDARD.encode(&bytes));
        let forms: [Vec<u8>; 12] = [
            bytes.clone(),
            hex.clone().into(),
            format!("\n   {}\n\n", wrapped(&hex, 61, "\n   ")).into(),
            format!("\u{FEFF}{}\r\n", wrapped(&hex.to_uppercase(), 64, "\r\n")).into(),
            format!("\u{A0}{}", wrapped(&hex, 2, "\u{A0}")).into(),
            format!("h'{}'", wrapped(&hex, 60, "\n")).into(),
            format!("0x{}", wrapped(&hex, 2, ", 0x")).into(),
            utf16(&format!("\u{FEFF}{hex}\r\n"), u16::to_le_bytes),
            utf16(&format!("\u{FEFF}{base64}\r\n"), u16::to_be_bytes),
            wrapped(&base64, 76, "\r\n").into(),
            format!("{base64}\n").into(),
            URL_SAFE_NO_PAD.encode(&bytes).into(),
        ];
        bench.write("update", &forms[form]);
        assert_eq!(envelope::read(bench.path("update")).unwrap(), bytes, "form {form}");
        bench.run("update", &["update"]).exits(0);
        assert_eq!(bench.read("app"), new, "form {form}");
    }
}

#[test]
fn a_wrong_file_is_refused_as_what_it_is() {
    let bench = Bench::new(PLAIN);
    let hex = hex::encode(signed(writing(1, b"new").envelope()));
    let cases: [(Vec<u8>, &str); 16] = [
        (draft_09(true), "draft-ietf-suit-manifest-09"),
        (draft_09(false), "draft-ietf-suit-manifest-09"),
        (hex::encode(draft_09(true)).into(), "draft-ietf-suit-manifest-09"),
        (std::fs::read(bench.path("author.cose")).unwrap(), "is a key (COSE_Key)"),
        (std::fs::read(bench.path("device.cose")).unwrap(), "is a key (COSE_Key)"),
        (b"-----BEGIN PUBLIC KEY-----\nAA==\n-----END PUBLIC KEY-----\n".into(), "in PEM"),
        (b"\x30\x03\x02\x01\x00".into(), "in DER"),
        (image(1, 300_000), "firmware image"),
        (b"\x7fELF\x01\x01\x01\0".into(), "firmware image"),
        (b":020000040800F2\n:00000001FF\n".into(), "Intel HEX"),
        (map([(1, 1.into()), (2, 7.into())]), "bare manifest"),
        (Vec::new(), "is empty"),
        (hex[..101].into(), "odd number of hex digits, 101"),
        (format!("{hex}\n\n[Page 70]").into(), "line 3 has '['"),
        (utf16(&hex, u16::to_le_bytes), "no byte-order mark"),
        (b"[[signer]]\n".into(), "not an envelope in hex or base64"),
    ];
    for (content, told) in cases {
        bench.write("wrong", content);
        let message = envelope::read(bench.path("wrong")).unwrap_err().to_string();
        assert!(message.contains(told), "{told}: {message}");
        bench.run("update", &["wrong"]).exits(1).says(&["; wrong: ", told]);
    }
    assert_eq!(bench.read("app"), FACTORY);
}

#[test]
fn a_damaged_envelope_is_left_to_the_device() {
    let (bench, bytes) = (Bench::new(PLAIN), signed(writing(1, b"new").envelope()));
    bench.write("cut", &bytes[..bytes.len() - 1]);
    assert_eq!(envelope::read(bench.path("cut")).unwrap(), bytes[..bytes.len() - 1]);
    let told = bench.run("update", &["cut"]).exits(1).says(&["cbor-parse"]).stderr;
    assert!(!told.contains("cut: "), "{told}");
}

#[cfg(unix)]
#[test]
fn a_device_with_no_end_is_refused() {
    let message = envelope::read("/dev/zero").unwrap_err().to_string();
    assert!(message.contains("not a SUIT envelope"), "{message}");
}
