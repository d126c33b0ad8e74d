//! Versions and their comparison (draft-ietf-suit-update-management, suit-parameter-version).

use core::cmp::Ordering;

use crate::Fault;
use crate::cbor::{Cbor, Malformed};

use crate::registry::comparison;

/// A version of up to [`Version::PARTS`] integers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Version {
    count: usize,
    parts: [i64; Self::PARTS],
}

impl Version {
    /// The most integers in a version that the device keeps.
    pub const PARTS: usize = 7;

    /// A version from its integers, unless there are none or too many.
    pub fn new(parts: &[i64]) -> Option<Self> {
        let mut version = Self { count: parts.len(), ..Self::default() };
        version.parts.iter_mut().zip(parts).for_each(|(to, from)| *to = *from);
        (1..=Self::PARTS).contains(&parts.len()).then_some(version)
    }

    /// The integers.
    pub fn parts(&self) -> &[i64] {
        self.parts.get(..self.count).unwrap_or(&self.parts)
    }

    /// Reads `bstr .cbor [+ int]` into a version that has no integers.
    pub(crate) fn read(&mut self, item: Cbor<'_>) -> Result<(), Fault> {
        let mut rest = item.unwrapped_array()?;
        for part in &mut self.parts {
            *part = rest.pop().wide_int()?;
            self.count += 1;
            if rest.is_absent() {
                return Ok(());
            }
        }
        Err(Fault::TooManyItems)
    }

    /// Evaluates a SUIT_Parameter_Version_Match. Parts that this version lacks count as 0, so that
    /// a release is above its own release candidates.
    pub(crate) fn satisfies(&self, version_match: Cbor<'_>) -> Result<bool, Malformed> {
        let mut fields = version_match.array()?;
        let (kind, mut wanted) = (fields.pop_label(), fields.pop().array()?);
        let is_known = matches!(kind, comparison::GREATER..=comparison::LESSER);
        if !is_known || wanted.is_absent() || fields.is_present() {
            return Err(Malformed);
        }
        let (mut own, mut order) = (self.parts.iter(), Ordering::Equal);
        while wanted.is_present() {
            let part = wanted.pop().wide_int()?;
            order = order.then(own.next().copied().unwrap_or(0).cmp(&part));
        }
        Ok(match order {
            Ordering::Greater => kind <= comparison::GREATER_EQUAL,
            Ordering::Equal => {
                matches!(kind, comparison::GREATER_EQUAL..=comparison::LESSER_EQUAL)
            }
            Ordering::Less => kind >= comparison::LESSER_EQUAL,
        })
    }

    /// Evaluates the comparisons of `[device, [+ SUIT_Parameter_Version_Match]]`.
    pub(crate) fn satisfies_all(&self, event: Cbor<'_>) -> Result<bool, Malformed> {
        let mut fields = event.array()?;
        fields.pop().bytes()?;
        let (mut wanted, mut all) = (fields.pop().array()?, true);
        while wanted.is_present() {
            all &= self.satisfies(wanted.pop())?;
        }
        Ok(all)
    }
}
