//! The parameters of one component.

use crate::cbor::{Cbor, types};
use crate::registry::parameter as label;
use crate::{features, limits};

/// The standard parameters that are kept, with their types. Those of extensions come last, so that
/// a build without them keeps a shorter table. The CEK check stands under its label's low byte.
const TABLE: [(u8, u8); 19] = [
    (label::VENDOR_IDENTIFIER as u8, types::BYTES | types::TAG),
    (label::CLASS_IDENTIFIER as u8, types::BYTES),
    (label::DEVICE_IDENTIFIER as u8, types::BYTES),
    (label::IMAGE_DIGEST as u8, types::BYTES),
    (label::COMPONENT_SLOT as u8, types::UINT),
    (label::IMAGE_SIZE as u8, types::UINT),
    (label::CONTENT as u8, types::BYTES),
    (label::URI as u8, types::TEXT),
    (label::SOURCE_COMPONENT as u8, types::UINT),
    (label::INVOKE_ARGS as u8, types::BYTES),
    (label::FETCH_ARGUMENTS as u8, types::BYTES),
    (label::ENCRYPTION_INFO as u8, if features::DECRYPT { types::BYTES } else { 0 }),
    (label::CEK_VERIFICATION as u8, if features::CEK_CHECK { types::BYTES } else { 0 }),
    (label::USE_BEFORE as u8, types::UINT),
    (label::MINIMUM_BATTERY as u8, types::UINT),
    (label::UPDATE_PRIORITY as u8, types::INT),
    (label::VERSION as u8, types::BYTES),
    (label::WAIT_INFO as u8, types::BYTES),
    (label::COMPONENT_METADATA as u8, types::BYTES),
];

const STANDARD: usize = match () {
    () if features::MANAGEMENT => TABLE.len(),
    () if features::CEK_CHECK => Slot::of(label::CEK_VERIFICATION).0 + 1,
    () if features::DECRYPT => Slot::of(label::ENCRYPTION_INFO).0 + 1,
    () => Slot::of(label::ENCRYPTION_INFO).0,
};

const KEPT: [(u8, u8); STANDARD] = *TABLE.first_chunk().unwrap();

/// A position in the table of parameters. Past the table it has no value and no type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Slot(usize);

impl Slot {
    /// The slot of a standard parameter, for constants.
    #[expect(clippy::indexing_slicing, reason = "evaluated at compile time")]
    pub(crate) const fn of(label: i32) -> Self {
        let mut position = 0;
        while TABLE[position].0 != label as u8 {
            position += 1;
        }
        Self(position)
    }

    /// The slot of a standard parameter that this build has.
    #[expect(clippy::indexing_slicing, reason = "the index is checked beside it")]
    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) const fn standard(label: i32) -> Self {
        if features::CEK_CHECK && label == label::CEK_VERIFICATION {
            return const { Self::of(label::CEK_VERIFICATION) };
        }
        let mut position = 0;
        while position < STANDARD {
            if KEPT[position].0 as i8 as i32 == label && label > 0 {
                return Self(position);
            }
            position += 1;
        }
        Self(usize::MAX)
    }

    /// The slot of a parameter, given the labels of the custom ones that the platform wants.
    pub(crate) fn find(label: i32, custom: &[i32]) -> Self {
        match custom.iter().position(|&wanted| wanted == label) {
            Some(position) if label < 0 => Self(STANDARD + position),
            _ => Self::standard(label),
        }
    }

    /// The types that a standard parameter may have; none if the build lacks it.
    #[expect(clippy::indexing_slicing, reason = "the index is checked beside it")]
    pub(crate) const fn types(self) -> u8 {
        if self.0 < STANDARD { KEPT[self.0].1 } else { 0 }
    }
}

/// The values that a component's parameters have, as they stand in the manifests.
#[derive(Clone, Copy, Debug)]
pub struct Parameters<'a>([Option<Cbor<'a>>; STANDARD + limits::CUSTOM_PARAMETERS]);

impl<'a> Parameters<'a> {
    pub(crate) fn unset() -> Self {
        Self([None; STANDARD + limits::CUSTOM_PARAMETERS])
    }

    /// The value of a standard [`parameter`](crate::registry::parameter); absent if it is unset.
    pub fn get(&self, label: i32) -> Cbor<'a> {
        self.at(Slot::standard(label))
    }

    /// The value of the custom parameter at `position` in
    /// [`Platform::custom_parameters`](crate::Platform::custom_parameters).
    pub fn custom(&self, position: usize) -> Cbor<'a> {
        self.at(Slot(STANDARD.saturating_add(position)))
    }

    pub(crate) fn at(&self, slot: Slot) -> Cbor<'a> {
        self.0.get(slot.0).copied().flatten().unwrap_or_default()
    }

    pub(crate) fn set(&mut self, slot: Slot, value: Cbor<'a>) {
        if let Some(kept) = self.0.get_mut(slot.0) {
            *kept = Some(value);
        }
    }
}
