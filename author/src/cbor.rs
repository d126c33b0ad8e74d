//! Shorthands for deterministic CBOR (RFC 8949, section 4.2.1).

use std::collections::BTreeMap;

use ciborium::Value;

/// An array of values of any types.
macro_rules! array {
    ($($item:expr),* $(,)?) => { ciborium::Value::Array(vec![$(ciborium::Value::from($item)),*]) };
}
pub(crate) use array;

/// A map that keeps its keys unique and in the order of their encodings.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Map(BTreeMap<Vec<u8>, (Value, Value)>);

impl Map {
    /// `None` for anything but a map with no duplicate key.
    pub fn from_value(value: Value) -> Option<Self> {
        let entries = value.into_map().ok()?;
        let count = entries.len();
        Some(Self::from_iter(entries)).filter(|map| map.0.len() == count)
    }

    pub fn with(mut self, key: impl Into<Value>, value: impl Into<Value>) -> Self {
        self.set(key, value);
        self
    }

    pub fn with_optional(self, key: i32, value: Option<impl Into<Value>>) -> Self {
        value.into_iter().fold(self, |map, value| map.with(key, value))
    }

    pub fn set(&mut self, key: impl Into<Value>, value: impl Into<Value>) {
        let key = key.into();
        self.0.insert(encode(&key), (key, value.into()));
    }

    pub fn get(&self, label: i32) -> Option<&Value> {
        self.0.get(&encode(&label.into())).map(|(_, value)| value)
    }

    pub fn remove(&mut self, label: i32) -> Option<Value> {
        self.0.remove(&encode(&label.into())).map(|(_, value)| value)
    }

    /// The map, unless it is empty.
    pub fn filled(&self) -> Option<Self> {
        (!self.0.is_empty()).then(|| self.clone())
    }
}

impl<K: Into<Value>, V: Into<Value>> FromIterator<(K, V)> for Map {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        entries.into_iter().fold(Self::default(), |map, (key, value)| map.with(key, value))
    }
}

impl From<Map> for Value {
    fn from(map: Map) -> Self {
        Self::Map(map.0.into_values().collect())
    }
}

pub(crate) fn map() -> Map {
    Map::default()
}

pub(crate) fn list(items: impl IntoIterator<Item = impl Into<Value>>) -> Value {
    Value::Array(items.into_iter().map(Into::into).collect())
}

pub(crate) fn tagged(tag: i32, value: Value) -> Value {
    Value::Tag(tag.unsigned_abs().into(), Box::new(value))
}

/// `bstr .cbor`
pub(crate) fn wrap(value: impl Into<Value>) -> Value {
    Value::Bytes(encode(&value.into()))
}

/// The item inside a `bstr .cbor`.
pub(crate) fn unwrap(value: &Value) -> Option<Value> {
    decode(value.as_bytes()?)
}

pub(crate) fn encode(value: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).expect("every value can be written to a vector");
    bytes
}

/// `None` unless `bytes` are exactly one item.
pub(crate) fn decode(mut bytes: &[u8]) -> Option<Value> {
    ciborium::from_reader(&mut bytes).ok().filter(|_| bytes.is_empty())
}
