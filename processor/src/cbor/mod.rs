//! A borrowed view of CBOR, shaped for small code.
//!
//! A byte string is checked for well-formedness once, when it is opened. After that a view is just
//! a slice: of one item, or of the run of items inside an array or map. An absent item is the empty
//! slice, which every typed accessor refuses, so one error path serves "missing" and "wrong type".
//! Items whose types have been checked are read again through accessors that cannot fail.

mod encode;
mod item_head;
mod shortcuts;

pub(crate) use encode::*;
pub use item_head::ItemHead;

use crate::{Fault, limits};

pub(crate) const UNSIGNED: u32 = 0;
pub(crate) const NEGATIVE: u32 = 1;
pub(crate) const BYTES: u32 = 2;
pub(crate) const TEXT: u32 = 3;
pub(crate) const ARRAY: u32 = 4;
pub(crate) const MAP: u32 = 5;
pub(crate) const TAG: u32 = 6;
const SIMPLE: u32 = 7;
/// Stands for the major type of an absent, cut or indefinite-length item.
const INVALID: u32 = 8;

pub(crate) const FALSE: u8 = 0xF4;
pub(crate) const TRUE: u8 = 0xF5;
pub(crate) const NULL: u8 = 0xF6;

/// Sets of major types, for tables of what may stand where.
pub(crate) mod types {
    pub(crate) const UINT: u8 = 1 << super::UNSIGNED;
    pub(crate) const INT: u8 = UINT | 1 << super::NEGATIVE;
    pub(crate) const BYTES: u8 = 1 << super::BYTES;
    pub(crate) const TEXT: u8 = 1 << super::TEXT;
    pub(crate) const ARRAY: u8 = 1 << super::ARRAY;
    pub(crate) const MAP: u8 = 1 << super::MAP;
    pub(crate) const TAG: u8 = 1 << super::TAG;
    pub(crate) const SIMPLE: u8 = 1 << super::SIMPLE;
    /// What custom commands and parameters take.
    pub(crate) const SCALAR: u8 = INT | BYTES | TEXT | SIMPLE;
}

/// What stands for a label that is no integer, or too large to be one that has a meaning.
pub(crate) const NO_LABEL: i32 = i32::MAX;

/// Bytes in the longest head.
const HEAD: usize = 9;
const MAJOR_SHIFT: u32 = 5;
const INFO_MASK: u8 = 0x1F;
/// Additional information below this is the argument itself.
pub(crate) const INLINE: u8 = 24;

/// An item is missing, malformed or of another type. It becomes [`Fault::Malformed`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed;

impl From<Malformed> for Fault {
    fn from(_: Malformed) -> Self {
        Self::Malformed
    }
}

impl core::fmt::Display for Malformed {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(Fault::Malformed.text())
    }
}

impl core::error::Error for Malformed {}

/// One CBOR item, a run of items, or nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cbor<'a>(&'a [u8]);

impl<'a> Cbor<'a> {
    /// The absent item.
    pub const ABSENT: Self = Self(&[]);

    /// Views `bytes`, which must be exactly one well-formed item with definite lengths.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut rest = Self(bytes);
        if rest.skip_item() != 0 && rest.is_absent() { Ok(Self(bytes)) } else { Err(Malformed) }
    }

    /// Views bytes that have been through [`parse`](Self::parse).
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

    /// Whether the item has one of a set of [`types`].
    pub(crate) fn is(self, types: u8) -> bool {
        self.0.first().is_some_and(|first| types >> (first >> MAJOR_SHIFT) & 1 != 0)
    }

    /// Reads a head's argument. Every head is an unsigned integer under another major type, so
    /// one minicbor reader serves them all.
    #[inline(never)]
    #[cfg_attr(not(target_os = "none"), cold)]
    fn argument(&mut self, argument: &mut u64) -> Option<()> {
        let mut head = [0; HEAD];
        crate::machine::copy(&mut head, self.0);
        head[0] &= INFO_MASK;
        let mut decoder = minicbor::Decoder::new(&head);
        match decoder.u64() {
            Ok(ref value) => *argument = *core::hint::black_box(value),
            Err(_) => return None,
        }
        self.0 = self.0.get(decoder.position()..)?;
        Some(())
    }

    /// Reads a head: its major type, and its argument saturated to 32 bits.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(crate) fn head(&mut self) -> (u32, u32) {
        let Some((&first, rest)) = self.0.split_first() else { return (INVALID, 0) };
        if let Some((argument, rest)) = shortcuts::argument(self.0) {
            self.0 = rest;
            return (u32::from(first) >> MAJOR_SHIFT, argument);
        }
        let mut argument = (first & INFO_MASK).into();
        if first & INFO_MASK < INLINE {
            self.0 = rest;
        } else if self.argument(&mut argument).is_none() {
            return (INVALID, 0);
        }
        (u32::from(first) >> MAJOR_SHIFT, argument.try_into().unwrap_or(u32::MAX))
    }

    /// Moves past one item and returns how many items it has in all, or 0 if it is malformed.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn skip_item(&mut self) -> usize {
        if let Some((count, rest)) = shortcuts::item(self.0) {
            self.0 = rest;
            return count;
        }
        self.skip_any()
    }

    #[cfg_attr(target_os = "none", inline(always))]
    #[cfg_attr(not(target_os = "none"), cold)]
    fn skip_any(&mut self) -> usize {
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
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn pop(&mut self) -> Self {
        let Some((item, rest)) = shortcuts::leaf(self.0) else { return self.pop_any() };
        self.0 = rest;
        Self(item)
    }

    #[cfg_attr(target_os = "none", inline(always))]
    #[cfg_attr(not(target_os = "none"), inline(never))]
    fn pop_any(&mut self) -> Self {
        let all = self.0;
        if self.skip_item() == 0 {
            *self = Self::ABSENT;
        }
        Self(all.get(..all.len().wrapping_sub(self.0.len())).unwrap_or(all))
    }

    /// Takes the next item off a run, as a [`label`](Self::label).
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(crate) fn pop_label(&mut self) -> i32 {
        let Some((label, rest)) = shortcuts::label(self.0) else { return self.pop().label() };
        self.0 = rest;
        label
    }

    /// Refuses an item that has more than [`limits::ITEMS`] items in it, which bounds its depth
    /// and the work of reading it again.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(crate) fn bounded(mut self) -> Result<(), Fault> {
        // An item takes at least a byte.
        let small = self.0.len() <= limits::ITEMS || self.skip_item() <= limits::ITEMS;
        if small { Ok(()) } else { Err(Fault::TooManyItems) }
    }

    /// What follows the head, whatever the type; absent if the item is.
    pub(crate) fn inner(mut self) -> Self {
        self.head();
        self
    }

    /// The bytes that follow the head.
    pub(crate) fn content(self) -> &'a [u8] {
        self.inner().0
    }

    /// The head's argument: a number, or the size of a string or a container.
    pub(crate) fn count(mut self) -> u32 {
        self.head().1
    }

    fn content_of(mut self, major: u32) -> Result<&'a [u8], Malformed> {
        if self.head().0 == major { Ok(self.0) } else { Err(Malformed) }
    }

    /// The content of a byte string.
    pub fn bytes(self) -> Result<&'a [u8], Malformed> {
        self.content_of(BYTES)
    }

    /// The content of a text string, not checked to be UTF-8.
    pub fn text(self) -> Result<&'a [u8], Malformed> {
        self.content_of(TEXT)
    }

    /// The item inside a byte string.
    pub fn unwrapped(self) -> Result<Self, Malformed> {
        Self::parse(self.bytes()?)
    }

    /// The run of an array's items.
    pub fn array(self) -> Result<Self, Malformed> {
        self.content_of(ARRAY).map(Self)
    }

    /// The run of the array inside a byte string.
    pub(crate) fn unwrapped_array(self) -> Result<Self, Malformed> {
        self.unwrapped()?.array()
    }

    /// The run of a map's keys and values, with no check for duplicate keys.
    pub fn entries(self) -> Result<Self, Malformed> {
        self.content_of(MAP).map(Self)
    }

    /// Turns a map of at most [`limits::ITEMS`] distinct keys into the run of its keys and values.
    pub(crate) fn open_map(&mut self) -> Result<(), Fault> {
        let (major, count) = self.head();
        if major != MAP {
            return Err(Fault::Malformed);
        }
        if count as usize > limits::ITEMS {
            return Err(Fault::TooManyItems);
        }
        let (mut rest, mut highest) = (*self, 0);
        for seen in 0..count {
            if let Some((key, after)) = shortcuts::entry(rest.0)
                && key.cast_unsigned() > highest
            {
                (highest, rest.0) = (key.cast_unsigned(), after);
                continue;
            }
            let key = rest.pop();
            rest.pop();
            // An unsigned key above all before it is new, so a sorted map takes one pass.
            if shortcuts::ENABLED && key.is(types::UINT) && key.count() > highest {
                highest = key.count();
                continue;
            }
            let mut earlier = *self;
            for _ in 0..seen {
                if earlier.pop().equals(key) {
                    return Err(Fault::DuplicateKey);
                }
                earlier.pop();
            }
        }
        Ok(())
    }

    /// Whether two items differ at most in the width of their heads.
    fn equals(mut self, mut other: Self) -> bool {
        self.wide_count() == other.wide_count() && self.head().0 == other.head().0 && self == other
    }

    /// The same for a map inside a byte string.
    pub(crate) fn unwrap_map(&mut self) -> Result<(), Fault> {
        *self = self.unwrapped()?;
        self.open_map()
    }

    /// The run of a map's keys and values. Duplicate keys are refused.
    pub fn map(mut self) -> Result<Self, Fault> {
        self.open_map().map(|()| self)
    }

    /// The entries of a run of keys and values. A key that is no integer reads as `i32::MAX`.
    pub fn labelled(mut self) -> impl Iterator<Item = (i32, Self)> {
        core::iter::from_fn(move || self.is_present().then(|| (self.pop_label(), self.pop())))
    }

    /// The value of an integer key in a run of keys and values.
    pub fn get(mut self, label: i32) -> Self {
        while let Some((key, rest)) = shortcuts::entry(self.0) {
            if key == label {
                return Self(self.0.get(1..self.0.len() - rest.len()).unwrap_or_default());
            }
            self.0 = rest;
        }
        while self.is_present() && self.pop_label() != label {
            self.pop();
        }
        self.pop()
    }

    /// An integer, saturated to 32 bits; [`NO_LABEL`] for anything else.
    pub(crate) fn label(mut self) -> i32 {
        let (major, argument) = self.head();
        label(major, argument)
    }

    /// An integer, saturated to 32 bits.
    pub fn int(self) -> Result<i32, Malformed> {
        if self.is(types::INT) { Ok(self.label()) } else { Err(Malformed) }
    }

    /// The head's whole argument.
    pub(crate) fn wide_count(mut self) -> u64 {
        let mut argument = 0;
        self.argument(&mut argument);
        argument
    }

    /// An item that is known to be an integer, saturated to 64 bits.
    pub(crate) fn signed(self) -> i64 {
        let magnitude = i64::try_from(self.wide_count()).unwrap_or(i64::MAX);
        if self.is(types::UINT) { magnitude } else { !magnitude }
    }

    /// An integer, saturated to 64 bits.
    #[inline(always)]
    pub fn wide_int(self) -> Result<i64, Malformed> {
        if self.is(types::INT) { Ok(self.signed()) } else { Err(Malformed) }
    }

    /// An unsigned integer, saturated to 32 bits.
    #[inline(never)]
    pub fn uint(self) -> Result<u32, Malformed> {
        if self.is(types::UINT) { Ok(self.count()) } else { Err(Malformed) }
    }

    /// An unsigned integer.
    pub fn wide_uint(self) -> Result<u64, Malformed> {
        if self.is(types::UINT) { Ok(self.wide_count()) } else { Err(Malformed) }
    }

    pub(crate) fn is_true(self) -> bool {
        self.0.first() == Some(&TRUE)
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
    pub fn untagged(self, tag: i32) -> Self {
        let mut inner = self;
        if inner.head() == (TAG, tag.cast_unsigned()) { inner } else { self }
    }

    /// The items of a run.
    pub fn items(mut self) -> impl Iterator<Item = Self> + Clone {
        core::iter::from_fn(move || self.is_present().then(|| self.pop()))
    }
}

/// The label that a head stands for.
fn label(major: u32, argument: u32) -> i32 {
    let magnitude = i32::try_from(argument).unwrap_or(i32::MAX);
    match major {
        UNSIGNED => magnitude,
        NEGATIVE => !magnitude,
        _ => NO_LABEL,
    }
}

/// How many items follow a head as part of its item.
fn children(major: u32, argument: u32) -> u32 {
    match major {
        ARRAY => argument,
        MAP => argument.saturating_add(argument),
        TAG => 1,
        _ => 0,
    }
}
