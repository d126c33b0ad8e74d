//! The parameters of one component.

use crate::cbor::Cbor;
use crate::registry::parameter as label;
use crate::{features, limits};

/// The standard parameters that are kept. Those of extensions come last, so that a build without
/// them keeps a shorter table.
const LABELS: [i16; 19] = [
    label::VENDOR_IDENTIFIER as i16,
    label::CLASS_IDENTIFIER as i16,
    label::DEVICE_IDENTIFIER as i16,
    label::IMAGE_DIGEST as i16,
    label::COMPONENT_SLOT as i16,
    label::IMAGE_SIZE as i16,
    label::CONTENT as i16,
    label::URI as i16,
    label::SOURCE_COMPONENT as i16,
    label::INVOKE_ARGS as i16,
    label::FETCH_ARGUMENTS as i16,
    label::ENCRYPTION_INFO as i16,
    label::CEK_VERIFICATION as i16,
    label::USE_BEFORE as i16,
    label::MINIMUM_BATTERY as i16,
    label::UPDATE_PRIORITY as i16,
    label::VERSION as i16,
    label::WAIT_INFO as i16,
    label::COMPONENT_METADATA as i16,
];

const STANDARD: usize = match () {
    () if features::MANAGEMENT => LABELS.len(),
    () if features::CEK_CHECK => Slot::of(label::CEK_VERIFICATION).0 + 1,
    () if features::DECRYPT => Slot::of(label::ENCRYPTION_INFO).0 + 1,
    () => Slot::of(label::ENCRYPTION_INFO).0,
};

/// A position in the table of parameters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Slot(usize);

impl Slot {
    /// The slot of a standard parameter, for constants.
    #[expect(clippy::indexing_slicing, reason = "evaluated at compile time")]
    pub(crate) const fn of(label: i32) -> Self {
        let mut position = 0;
        while LABELS[position] as i32 != label {
            position += 1;
        }
        Self(position)
    }

    /// The slot of a standard parameter that this build has.
    #[inline(never)]
    pub(crate) fn standard(label: i32) -> Option<Self> {
        match label {
            label::ENCRYPTION_INFO if !features::DECRYPT => None,
            label::CEK_VERIFICATION if !features::CEK_CHECK => None,
            _ => {
                let kept = const { LABELS.split_at(STANDARD).0 };
                kept.iter().position(|&known| i32::from(known) == label).map(Self)
            }
        }
    }

    /// The slot of a parameter, given the labels of the custom ones that the platform wants.
    pub(crate) fn find(label: i32, custom: &[i32]) -> Option<Self> {
        let custom = || custom.iter().position(|&wanted| wanted == label);
        Self::standard(label).or_else(|| custom().map(|position| Self(STANDARD + position)))
    }
}

/// The values that a component's parameters have, as they stand in the manifests.
#[derive(Clone, Copy, Debug)]
pub struct Parameters<'a>([Cbor<'a>; STANDARD + limits::CUSTOM_PARAMETERS]);

impl<'a> Parameters<'a> {
    pub(crate) const NONE: Self = Self([Cbor::ABSENT; STANDARD + limits::CUSTOM_PARAMETERS]);

    /// The value of a standard [`parameter`](crate::registry::parameter); absent if it is unset.
    pub fn get(&self, label: i32) -> Cbor<'a> {
        Slot::standard(label).map_or(Cbor::ABSENT, |slot| self.at(slot))
    }

    /// The value of the custom parameter at `position` in
    /// [`Platform::custom_parameters`](crate::Platform::custom_parameters).
    pub fn custom(&self, position: usize) -> Cbor<'a> {
        self.at(Slot(STANDARD.saturating_add(position)))
    }

    pub(crate) fn at(&self, slot: Slot) -> Cbor<'a> {
        self.0.get(slot.0).copied().unwrap_or_default()
    }

    pub(crate) fn set(&mut self, slot: Slot, value: Cbor<'a>) {
        if let Some(kept) = self.0.get_mut(slot.0) {
            *kept = value;
        }
    }
}
