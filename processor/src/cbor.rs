//! A borrowed view of CBOR, shaped for small code.
//!
//! A byte string is checked for well-formedness once, when it is opened. After that a view is just
//! a slice: of one item, or of the run of items inside an array or map. An absent item is the empty
//! slice, which every typed accessor refuses, so one error path serves "missing" and "wrong type".

use crate::{Fault, limits};

pub(crate) const UNSIGNED: u8 = 0;
pub(crate) const NEGATIVE: u8 = 1;
pub(crate) const BYTES: u8 = 2;
pub(crate) const TEXT: u8 = 3;
pub(crate) const ARRAY: u8 = 4;
pub(crate) const MAP: u8 = 5;
pub(crate) const TAG: u8 = 6;
/// Stands for the major type of an absent, cut or indefinite-length item.
pub(crate) const INVALID: u8 = 8;

pub(crate) const FALSE: u8 = 0xF4;
pub(crate) const TRUE: u8 = 0xF5;
pub(crate) const NULL: u8 = 0xF6;

/// Bytes in the longest head.
pub(crate) const HEAD: usize = 9;
const MAJOR_SHIFT: u8 = 5;
const INFO_MASK: u8 = 0x1F;
/// Additional information below this is the argument itself.
const INLINE: u8 = 24;

/// An item is missing, malformed or of another type. It becomes [`Fault::Malformed`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed;

impl From<Malformed> for Fault {
    fn from(_: Malformed) -> Self {
        Self::Malformed
    }
}

/// One CBOR item, a run of items, or nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cbor<'a>(&'a [u8]);

impl<'a> Cbor<'a> {
    /// The absent item.
    pub const ABSENT: Self = Self(&[]);

    /// Views `bytes`, which must be exactly one well-formed item with definite lengths.
    #[inline(never)]
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut rest = Self(bytes);
        if rest.skip_item() != 0 && rest.is_absent() { Ok(Self(bytes)) } else { Err(Malformed) }
    }

    /// Views bytes that have been through [`parse`](Self::parse), or of which only a head is read.
    pub(crate) const fn checked(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// The encoded bytes.
    pub const fn encoded(self) -> &'a [u8] {
        self.0
    }

    /// Whether there is no item.
    pub const fn is_absent(self) -> bool {
        self.0.is_empty()
    }

    /// Whether there is an item.
    pub const fn is_present(self) -> bool {
        !self.is_absent()
    }

    /// Whether the item is `null`.
    pub fn is_null(self) -> bool {
        self.0.first() == Some(&NULL)
    }

    pub(crate) fn is(self, major: u8) -> bool {
        self.0.first().is_some_and(|first| first >> MAJOR_SHIFT == major)
    }

    /// Reads a head's argument. Every head is an unsigned integer under another major type, so
    /// one minicbor reader serves them all.
    #[inline(never)]
    fn argument(&mut self) -> Option<u64> {
        let mut head = [0; HEAD];
        head.iter_mut().zip(self.0).for_each(|(to, from)| *to = *from);
        head[0] &= INFO_MASK;
        let mut decoder = minicbor::Decoder::new(&head);
        let argument = decoder.u64().ok()?;
        self.0 = self.0.get(decoder.position()..)?;
        Some(argument)
    }

    /// Reads a head: its major type, and its argument saturated to 32 bits.
    #[inline]
    pub(crate) fn head(&mut self) -> (u8, u32) {
        let Some((&first, rest)) = self.0.split_first() else { return (INVALID, 0) };
        let (major, info) = (first >> MAJOR_SHIFT, first & INFO_MASK);
        if info < INLINE {
            self.0 = rest;
            return (major, info.into());
        }
        self.argument().map_or((INVALID, 0), |wide| (major, wide.try_into().unwrap_or(u32::MAX)))
    }

    /// Moves past one item and returns how many items it has in all, or 0 if it is malformed.
    fn skip_item(&mut self) -> usize {
        let (mut pending, mut count) = (1u32, 0);
        while let Some(others) = pending.checked_sub(1) {
            count += 1;
            let (major, argument) = self.head();
            if major == INVALID {
                return 0;
            }
            if let BYTES | TEXT = major {
                let Some(rest) = self.0.get(argument as usize..) else { return 0 };
                self.0 = rest;
            }
            pending = others.saturating_add(children(major, argument));
        }
        count
    }

    /// Takes the next item off a run. It is absent at the end.
    #[inline(never)]
    pub fn pop(&mut self) -> Self {
        let all = self.0;
        if self.skip_item() == 0 {
            *self = Self::ABSENT;
            return Self::ABSENT;
        }
        Self(all.get(..all.len().wrapping_sub(self.0.len())).unwrap_or_default())
    }

    /// Refuses an item that has more than [`limits::ITEMS`] items in it, which bounds its depth
    /// and the work of reading it again.
    pub(crate) fn bounded(self) -> Result<(), Fault> {
        // An item takes at least a byte.
        let small = self.0.len() <= limits::ITEMS || { self }.skip_item() <= limits::ITEMS;
        if small { Ok(()) } else { Err(Fault::TooManyItems) }
    }

    /// What follows the head of an item of type `major`.
    #[inline(never)]
    fn content(mut self, major: u8) -> Result<&'a [u8], Malformed> {
        if self.head().0 == major { Ok(self.0) } else { Err(Malformed) }
    }

    /// The content of a byte string.
    pub fn bytes(self) -> Result<&'a [u8], Malformed> {
        self.content(BYTES)
    }

    /// The content of a text string, not checked to be UTF-8.
    pub fn text(self) -> Result<&'a [u8], Malformed> {
        self.content(TEXT)
    }

    /// The item inside a byte string.
    #[inline(never)]
    pub fn unwrapped(self) -> Result<Self, Malformed> {
        Self::parse(self.bytes()?)
    }

    /// The run of an array's items.
    pub fn array(self) -> Result<Self, Malformed> {
        self.content(ARRAY).map(Self)
    }

    /// The run of a map's keys and values, with no check for duplicate keys.
    pub fn entries(self) -> Result<Self, Malformed> {
        self.content(MAP).map(Self)
    }

    /// Checks that this is a map of at most [`limits::ITEMS`] distinct keys.
    #[inline(never)]
    pub(crate) fn check_map(self) -> Result<(), Fault> {
        let mut entries = self;
        let (major, count) = entries.head();
        if major != MAP {
            return Err(Fault::Malformed);
        }
        if count as usize > limits::ITEMS {
            return Err(Fault::TooManyItems);
        }
        let (mut rest, mut highest) = (entries, (UNSIGNED, 0));
        for seen in 0..count {
            let mut key = rest.pop();
            rest.pop();
            let head = key.head();
            // A key above all before it is new, so a sorted map takes one pass.
            if head > highest {
                highest = head;
                continue;
            }
            let mut earlier = entries;
            for _ in 0..seen {
                let mut other = earlier.pop();
                earlier.pop();
                if other.head() == head && other == key {
                    return Err(Fault::DuplicateKey);
                }
            }
        }
        Ok(())
    }

    /// The run of a map's keys and values. Duplicate keys are refused.
    pub fn map(self) -> Result<Self, Fault> {
        self.check_map()?;
        Ok(self.entries()?)
    }

    /// Takes the next key and value off a run. A key that is no integer reads as `i32::MAX`.
    #[inline(never)]
    pub(crate) fn pop_entry(&mut self, value: &mut Self) -> i32 {
        let label = self.pop().int().unwrap_or(i32::MAX);
        *value = self.pop();
        label
    }

    /// The entries of a run of keys and values. A key that is no integer reads as `i32::MAX`.
    pub fn labelled(mut self) -> impl Iterator<Item = (i32, Self)> {
        core::iter::from_fn(move || {
            let mut value = Self::ABSENT;
            self.is_present().then(|| (self.pop_entry(&mut value), value))
        })
    }

    /// The value of an integer key in a run of keys and values.
    #[inline(never)]
    pub fn get(self, label: i32) -> Self {
        self.labelled().find(|entry| entry.0 == label).map_or(Self::ABSENT, |entry| entry.1)
    }

    /// An integer, saturated to 32 bits.
    #[inline(never)]
    pub fn int(mut self) -> Result<i32, Malformed> {
        let (major, argument) = self.head();
        let magnitude = i32::try_from(argument).unwrap_or(i32::MAX);
        match major {
            UNSIGNED => Ok(magnitude),
            NEGATIVE => Ok(!magnitude),
            _ => Err(Malformed),
        }
    }

    /// An integer, saturated to 64 bits.
    #[inline(never)]
    pub fn wide_int(mut self) -> Result<i64, Malformed> {
        let negative = self.is(NEGATIVE);
        let argument = (negative || self.is(UNSIGNED)).then(|| self.argument()).flatten();
        let magnitude = i64::try_from(argument.ok_or(Malformed)?).unwrap_or(i64::MAX);
        Ok(if negative { !magnitude } else { magnitude })
    }

    /// An unsigned integer, saturated to 32 bits.
    #[inline(never)]
    pub fn uint(mut self) -> Result<u32, Malformed> {
        match self.head() {
            (UNSIGNED, argument) => Ok(argument),
            _ => Err(Malformed),
        }
    }

    /// An unsigned integer.
    pub fn wide_uint(mut self) -> Result<u64, Malformed> {
        if self.is(UNSIGNED) { self.argument().ok_or(Malformed) } else { Err(Malformed) }
    }

    /// A boolean.
    pub fn bool(self) -> Result<bool, Malformed> {
        match self.0.first() {
            Some(&FALSE) => Ok(false),
            Some(&TRUE) => Ok(true),
            _ => Err(Malformed),
        }
    }

    /// The item without `tag`, or as it is if it does not have that tag.
    #[inline(never)]
    pub fn untagged(self, tag: i32) -> Self {
        let mut inner = self;
        if inner.head() == (TAG, tag.cast_unsigned()) { inner } else { self }
    }

    /// The items of a run.
    pub fn items(mut self) -> impl Iterator<Item = Self> + Clone {
        core::iter::from_fn(move || self.is_present().then(|| self.pop()))
    }
}

/// How many items follow a head as part of its item.
pub(crate) fn children(major: u8, argument: u32) -> u32 {
    match major {
        ARRAY => argument,
        MAP => argument.saturating_mul(2),
        TAG => 1,
        _ => 0,
    }
}

/// Encodes a head in its shortest form.
#[inline(never)]
pub(crate) fn encode_head(major: u8, argument: u64, head: &mut [u8; HEAD]) -> &[u8] {
    let mut rest = head.as_mut_slice();
    // Nine bytes hold any integer, so this cannot fail.
    let _ = minicbor::Encoder::new(&mut rest).u64(argument);
    let length = HEAD - rest.len();
    head[0] |= major << MAJOR_SHIFT;
    head.get(..length).unwrap_or_default()
}

/// Encodes an integer in its shortest form.
pub(crate) fn encode_int(value: i64, head: &mut [u8; HEAD]) -> &[u8] {
    let (major, argument) = if value < 0 { (NEGATIVE, !value) } else { (UNSIGNED, value) };
    encode_head(major, argument.cast_unsigned(), head)
}

/// Encodes the head that goes before `bytes` in a byte string.
pub(crate) fn bytes_head<'h>(bytes: &[u8], head: &'h mut [u8; HEAD]) -> &'h [u8] {
    encode_head(BYTES, bytes.len() as u64, head)
}
