//! Which commands this build has, what each takes, and how each behaves.

use crate::cbor::types;
use crate::features::{DEPENDENCIES, MANAGEMENT};
use crate::registry::PRIVATE_USE_BELOW;
use crate::registry::command::*;
use crate::{CustomKind, features};

/// How a command behaves.
#[derive(Clone, Copy)]
pub(super) struct Traits(u8);

impl Traits {
    pub(super) const NONE: Self = Self(0);
    /// It sets the component index, and so runs once whatever the index is.
    pub(super) const SELECTS: Self = Self(1);
    /// It runs nested sequences.
    pub(super) const NESTS: Self = Self(2);
    /// It needs no right to its component: it is control flow, or sets parameters.
    pub(super) const FREE: Self = Self(4);
    /// It is more than a test or a setting, and may not stand in the shared sequence.
    pub(super) const ACTS: Self = Self(8);
    /// A replay must not run it again: it has a side effect, or its result may have changed since.
    pub(super) const RECORDED: Self = Self(16);
    /// It replaces the component's content.
    pub(super) const WRITES: Self = Self(32);
    /// It reads source-component.
    pub(super) const SOURCED: Self = Self(64);

    const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(super) const fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

const EFFECT: Traits = Traits::ACTS.and(Traits::RECORDED);
const WRITER: Traits = EFFECT.and(Traits::WRITES);
const COPIER: Traits = WRITER.and(Traits::SOURCED);
const NESTER: Traits = Traits::NESTS.and(Traits::FREE);
const SELECTOR: Traits = Traits::SELECTS.and(Traits::FREE);
const POLICY: u8 = types::UINT;

/// The trust domains draft defines set-parameters, and section 4 of the encryption draft needs it.
pub(super) const HAS_SET_PARAMETERS: bool = DEPENDENCIES || features::DECRYPT;

/// Each command with whether it is compiled in, the types of its argument and its traits.
const COMMANDS: [(i32, bool, u8, Traits); 29] = [
    (VENDOR_IDENTIFIER, true, POLICY, Traits::NONE),
    (CLASS_IDENTIFIER, true, POLICY, Traits::NONE),
    (DEVICE_IDENTIFIER, true, POLICY, Traits::NONE),
    (COMPONENT_SLOT, true, POLICY, Traits::NONE),
    (ABORT, true, POLICY, Traits::NONE),
    (IMAGE_MATCH, true, POLICY, Traits::RECORDED),
    (CHECK_CONTENT, true, POLICY, Traits::RECORDED),
    (SET_COMPONENT_INDEX, true, types::UINT | types::ARRAY | types::SIMPLE, SELECTOR),
    (TRY_EACH, true, types::ARRAY, NESTER),
    (RUN_SEQUENCE, true, types::BYTES, NESTER),
    (OVERRIDE_PARAMETERS, true, types::MAP, Traits::FREE),
    (FETCH, true, POLICY, WRITER),
    (WRITE, true, POLICY, WRITER),
    (COPY, true, POLICY, COPIER),
    (INVOKE, true, POLICY, EFFECT),
    (SWAP, features::SWAP, POLICY, COPIER),
    (DEPENDENCY_INTEGRITY, DEPENDENCIES, POLICY, Traits::NONE),
    (IS_DEPENDENCY, DEPENDENCIES, POLICY, Traits::NONE),
    (PROCESS_DEPENDENCY, DEPENDENCIES, POLICY, Traits::ACTS),
    (UNLINK, DEPENDENCIES, POLICY, Traits::ACTS),
    (SET_PARAMETERS, HAS_SET_PARAMETERS, types::MAP, Traits::FREE),
    (USE_BEFORE, MANAGEMENT, POLICY, Traits::RECORDED),
    (IMAGE_NOT_MATCH, MANAGEMENT, POLICY, Traits::RECORDED),
    (MINIMUM_BATTERY, MANAGEMENT, POLICY, Traits::RECORDED),
    (UPDATE_AUTHORIZED, MANAGEMENT, POLICY, Traits::RECORDED),
    (VERSION, MANAGEMENT, POLICY, Traits::RECORDED),
    (WAIT, MANAGEMENT, POLICY, EFFECT),
    (OVERRIDE_MULTIPLE, MANAGEMENT, types::MAP, SELECTOR),
    (COPY_PARAMS, MANAGEMENT, types::MAP, Traits::FREE),
];

const LABELS: usize = COPY_PARAMS as usize + 1;

#[expect(clippy::indexing_slicing, reason = "evaluated at compile time")]
const BY_LABEL: [(u8, Traits); LABELS] = {
    let (mut table, mut position) = ([(0, Traits::NONE); LABELS], 0);
    while position < COMMANDS.len() {
        if let (label, true, types, traits) = COMMANDS[position] {
            table[label as usize] = (types, traits);
        }
        position += 1;
    }
    table
};

/// The types of a command's argument, none if the device lacks it, and its traits.
pub(super) fn look_up(label: i32, custom: &[(i32, CustomKind)]) -> (u8, Traits) {
    if label >= PRIVATE_USE_BELOW {
        return BY_LABEL.get(label as usize).copied().unwrap_or((0, Traits::NONE));
    }
    match custom.iter().find(|known| known.0 == label) {
        Some((_, CustomKind::Plain)) => (types::SCALAR, EFFECT),
        Some((_, CustomKind::Transform)) if features::TRANSFORMS => (types::SCALAR, COPIER),
        _ => (0, Traits::NONE),
    }
}

/// Whether this build has a standard command.
#[cfg(feature = "report")]
#[expect(clippy::indexing_slicing, reason = "the index is checked beside it")]
pub(crate) const fn is_supported(label: i32) -> bool {
    (label as usize) < LABELS && BY_LABEL[label as usize].0 != 0
}
