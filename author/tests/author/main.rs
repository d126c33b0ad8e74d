//! The crate's output, compared with the drafts' examples and opened with the one-shot crates.

mod decryption;
mod encryption;
mod manifests;
mod signing;

use ciborium::Value;

fn unhex(digits: &str) -> Vec<u8> {
    hex::decode(digits.replace(' ', "")).unwrap()
}

fn encode(items: Vec<Value>) -> Vec<u8> {
    let mut encoded = Vec::new();
    ciborium::into_writer(&items, &mut encoded).unwrap();
    encoded
}

fn decode(encoded: &[u8]) -> Value {
    ciborium::from_reader(encoded).unwrap()
}

/// The item at `path`, whose steps are map labels and array positions. Tags and byte strings on
/// the way are opened.
fn at(value: &Value, path: &[i32]) -> Value {
    let Some((&step, rest)) = path.split_first() else { return value.clone() };
    match value {
        Value::Tag(_, inner) => at(inner, path),
        Value::Bytes(encoded) => at(&decode(encoded), path),
        Value::Array(items) => at(&items[step as usize], rest),
        Value::Map(entries) => {
            let entry = entries.iter().find(|(label, _)| *label == step.into());
            entry.map_or(Value::Null, |(_, value)| at(value, rest))
        }
        other => panic!("{other:?} has no item {step}"),
    }
}

fn bytes(value: &Value, path: &[i32]) -> Vec<u8> {
    at(value, path).into_bytes().unwrap()
}
