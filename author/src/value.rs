//! CBOR items of the caller's own, for what the builders have no method for.

use crate::ComponentId;
use crate::cbor::{Map, decode, list};

/// Any CBOR item. Integers, booleans, text, bytes and component ids convert into one.
#[derive(Clone, Debug, PartialEq)]
pub struct Value(pub(crate) ciborium::Value);

impl Value {
    /// `null`
    pub const NULL: Self = Self(ciborium::Value::Null);

    /// An array.
    pub fn array(items: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self(list(items.into_iter().map(|item| item.into().0)))
    }

    /// A map, with its keys in canonical order. Of two entries with one key, the later counts.
    pub fn map(entries: impl IntoIterator<Item = (impl Into<Self>, impl Into<Self>)>) -> Self {
        let entries = entries.into_iter().map(|(key, value)| (key.into().0, value.into().0));
        Self(Map::from_iter(entries).into())
    }

    /// The item that `bytes` encode, if they are exactly one. Its maps keep their order.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        decode(bytes).map(Self)
    }
}

macro_rules! conversions {
    ($($type:ty),*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self(value.into())
            }
        }
    )*};
}
conversions!(bool, i8, i16, i32, i64, u8, u16, u32, u64, &str, String, &[u8], Vec<u8>);

impl From<ComponentId> for Value {
    fn from(id: ComponentId) -> Self {
        Self(list(id.0))
    }
}
