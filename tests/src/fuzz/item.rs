//! CBOR as a tree that sees into wrapping byte strings, and can hold what is not CBOR at all.

use ciborium::Value;

pub(super) const UNSIGNED: u8 = 0;
pub(super) const NEGATIVE: u8 = 1;
pub(super) const BYTES: u8 = 2;
pub(super) const TEXT: u8 = 3;
pub(super) const ARRAY: u8 = 4;
pub(super) const MAP: u8 = 5;
pub(super) const TAG: u8 = 6;
const SIMPLE: u8 = 7;

pub(super) const NULL: Item = Item::Head(SIMPLE, 22);

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Item {
    /// A major type and its argument, with nothing after them.
    Head(u8, u64),
    String(u8, Vec<u8>),
    /// An array, a map's keys and values in turn, or a byte string around its items.
    Group(u8, Vec<Item>),
    Tagged(u64, Box<Item>),
    /// Bytes that go out as they are.
    Raw(Vec<u8>),
}

pub(super) fn int(number: impl Into<i128>) -> Item {
    match number.into() {
        number @ 0.. => Item::Head(UNSIGNED, number as u64),
        number => Item::Head(NEGATIVE, !number as u64),
    }
}

pub(super) fn boolean(value: bool) -> Item {
    Item::Head(SIMPLE, 20 + u64::from(value))
}

pub(super) fn bytes(content: &[u8]) -> Item {
    Item::String(BYTES, content.into())
}

pub(super) fn text(content: &str) -> Item {
    Item::String(TEXT, content.into())
}

pub(super) fn array(items: impl IntoIterator<Item = Item>) -> Item {
    Item::Group(ARRAY, items.into_iter().collect())
}

pub(super) fn map(entries: impl IntoIterator<Item = (i32, Item)>) -> Item {
    Item::Group(MAP, entries.into_iter().flat_map(|(key, value)| [int(key), value]).collect())
}

pub(super) fn wrapped(item: Item) -> Item {
    Item::Group(BYTES, vec![item])
}

pub(super) fn tagged(tag: i32, item: Item) -> Item {
    Item::Tagged(tag.unsigned_abs().into(), item.into())
}

/// Whether `part` stands anywhere in `whole`.
pub(super) fn contains(whole: &[u8], part: &[u8]) -> bool {
    part.is_empty() || whole.windows(part.len()).any(|window| window == part)
}

/// A head whose argument takes `1 << width` bytes.
pub(super) fn wide_head(major: u8, argument: u64, width: u8, out: &mut Vec<u8>) {
    out.push(major << 5 | (24 + width));
    out.extend(&argument.to_be_bytes()[8 - (1 << width)..]);
}

fn head(major: u8, argument: u64, out: &mut Vec<u8>) {
    match argument {
        ..24 => out.push(major << 5 | argument as u8),
        _ => {
            let length = (argument.ilog2() / 8 + 1).next_power_of_two();
            wide_head(major, argument, length.ilog2() as u8, out);
        }
    }
}

impl Item {
    /// The tree of an array, map or tag that encodes to these very bytes.
    pub(super) fn parse(encoded: &[u8]) -> Option<Self> {
        encoded.first().filter(|&first| (ARRAY..=TAG).contains(&(first >> 5)))?;
        Self::of(&ciborium::from_reader(encoded).ok()?).filter(|item| item.encode() == encoded)
    }

    fn of(value: &Value) -> Option<Self> {
        Some(match value {
            Value::Integer(number) => int(*number),
            Value::Bytes(content) => Self::parse(content).map_or_else(|| bytes(content), wrapped),
            Value::Text(content) => text(content),
            Value::Bool(value) => boolean(*value),
            Value::Null => NULL,
            Value::Tag(tag, inner) => Self::Tagged(*tag, Self::of(inner)?.into()),
            Value::Array(items) => array(items.iter().map(Self::of).collect::<Option<Vec<_>>>()?),
            Value::Map(entries) => {
                let items = entries.iter().flat_map(|(key, value)| [key, value]);
                Self::Group(MAP, items.map(Self::of).collect::<Option<_>>()?)
            }
            _ => return None,
        })
    }

    /// The major type, the argument, and what follows the head.
    pub(super) fn parts(&self) -> (u8, u64, Vec<u8>) {
        let mut content = Vec::new();
        self.children().iter().for_each(|child| child.write(&mut content));
        match self {
            Self::Head(major, argument) => (*major, *argument, content),
            Self::String(major, own) => (*major, own.len() as u64, own.clone()),
            Self::Raw(own) => (BYTES, own.len() as u64, own.clone()),
            Self::Group(BYTES, _) => (BYTES, content.len() as u64, content),
            Self::Group(MAP, items) => (MAP, items.len() as u64 / 2, content),
            Self::Group(major, items) => (*major, items.len() as u64, content),
            Self::Tagged(tag, _) => (TAG, *tag, content),
        }
    }

    fn write(&self, out: &mut Vec<u8>) {
        let (major, argument, content) = self.parts();
        if !matches!(self, Self::Raw(_)) {
            head(major, argument, out);
        }
        out.extend(content);
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.write(&mut out);
        out
    }

    pub(super) fn children(&self) -> &[Self] {
        match self {
            Self::Group(_, items) => items,
            Self::Tagged(_, inner) => std::slice::from_ref(inner),
            _ => &[],
        }
    }

    /// This item and all inside it.
    pub(super) fn count(&self) -> usize {
        1 + self.children().iter().map(Self::count).sum::<usize>()
    }

    /// The item at a position below [`count`](Self::count), in the order of the encoding.
    pub(super) fn at(&mut self, position: usize) -> &mut Self {
        let Some(mut left) = position.checked_sub(1) else { return self };
        let children = match self {
            Self::Group(_, items) => &mut items[..],
            Self::Tagged(_, inner) => std::slice::from_mut(&mut **inner),
            _ => &mut [],
        };
        for child in children {
            match left.checked_sub(child.count()) {
                Some(later) => left = later,
                None => return child.at(left),
            }
        }
        panic!("no item is at {position}")
    }

    /// The first item with this tag, at any depth.
    pub(super) fn find(&self, tag: i32) -> Option<&Self> {
        match self {
            Self::Tagged(own, _) if *own == u64::from(tag.unsigned_abs()) => Some(self),
            _ => self.children().iter().find_map(|child| child.find(tag)),
        }
    }

    /// The value of a label in this map, which may be tagged or wrapped.
    pub(super) fn get(&self, label: i32) -> Option<&Self> {
        match self {
            Self::Group(MAP, items) => items.chunks(2).find(|entry| entry[0] == int(label))?.get(1),
            _ => self.children().first()?.get(label),
        }
    }
}
