//! Versions and their comparison (draft-ietf-suit-update-management, suit-parameter-version).

use core::cmp::Ordering;

use crate::Fault;
use crate::cbor::{Cbor, Malformed};
use crate::registry::comparison;

/// A version of up to [`Version::PARTS`] integers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Version {
    parts: [i64; Self::PARTS],
    count: u8,
}

impl Version {
    /// The most integers in a version that the device keeps.
    pub const PARTS: usize = 7;

    /// A version from its integers, unless there are none or too many.
    pub fn new(parts: &[i64]) -> Option<Self> {
        let mut version = Self { count: parts.len() as u8, ..Self::default() };
        version.parts.iter_mut().zip(parts).for_each(|(to, from)| *to = *from);
        (1..=Self::PARTS).contains(&parts.len()).then_some(version)
    }

    /// The integers.
    pub fn parts(&self) -> &[i64] {
        self.parts.get(..self.count.into()).unwrap_or_default()
    }

    /// Reads `bstr .cbor [+ int]`.
    pub(crate) fn unwrapped(item: Cbor<'_>) -> Result<Self, Fault> {
        let mut version = Self::default();
        for part in item.unwrapped()?.array()?.items() {
            *version.parts.get_mut(usize::from(version.count)).ok_or(Fault::TooManyItems)? =
                part.wide_int()?;
            version.count += 1;
        }
        if version.count == 0 { Err(Fault::Malformed) } else { Ok(version) }
    }

    /// Evaluates a SUIT_Parameter_Version_Match. Parts that this version lacks count as 0, so that
    /// a release is above its own release candidates.
    #[inline(never)]
    pub(crate) fn satisfies(&self, version_match: Cbor<'_>) -> Result<bool, Malformed> {
        let mut fields = version_match.array()?;
        let (kind, wanted) = (fields.pop().int()?, fields.pop().array()?);
        if wanted.is_absent() || fields.is_present() {
            return Err(Malformed);
        }
        let (mut own, mut order) = (self.parts.iter(), Ordering::Equal);
        for part in wanted.items() {
            order = order.then(own.next().unwrap_or(&0).cmp(&part.wide_int()?));
        }
        match kind {
            comparison::GREATER => Ok(order.is_gt()),
            comparison::GREATER_EQUAL => Ok(order.is_ge()),
            comparison::EQUAL => Ok(order.is_eq()),
            comparison::LESSER_EQUAL => Ok(order.is_le()),
            comparison::LESSER => Ok(order.is_lt()),
            _ => Err(Malformed),
        }
    }
}
