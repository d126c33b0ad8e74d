//! The persistent state, format version 1. The structures here are its byte layout: `repr(C)`,
//! little-endian, with no implicit padding. `docs/storage.md` tabulates them.
//!
//! ```text
//! Head | ComponentState x n | Root x slots | Name x names | Versions x n (optional) | CRC-32 | pad
//! ```

use bytemuck::{Pod, Zeroable, bytes_of_mut};
use suit_processor::limits::COMPONENTS;
use suit_processor::{Component, Components, Version, features};

use crate::{Layout, limits};

const _: () = assert!(cfg!(target_endian = "little"), "the state is stored little-endian");

/// The first bytes of a record. None of them is an erased value, so a torn record shows.
pub const MAGIC: [u8; 4] = *b"SUIT";
/// The version of this format.
pub const FORMAT: u8 = 1;
/// Swaps that one update can undo.
pub const SWAPS: usize = 8;
/// The greatest length of a component.
pub const LONGEST: u32 = Length::MEASURED - 2;

/// Stands in [`ComponentState::resume`] after a write that failed. No download resumes there.
pub(crate) const WRITE_FAILED: u32 = 1;

/// What a record is, and which layout it is for.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Shape {
    pub(crate) magic: [u8; 4],
    format: u8,
    components: u8,
    manifest_slots: u8,
    names: u8,
    versions: u32,
}

impl Shape {
    pub(crate) const NONE: Self =
        Self { magic: [0; 4], format: 0, components: 0, manifest_slots: 0, names: 0, versions: 0 };

    pub(crate) const fn of(layout: &Layout<'_>) -> Self {
        Self {
            magic: MAGIC,
            format: FORMAT,
            components: layout.components.len() as u8,
            manifest_slots: layout.manifests.len() as u8,
            names: layout.names,
            versions: layout.versions as u32,
        }
    }

    pub(crate) fn fits(&self, layout: &Layout<'_>) -> bool {
        bytemuck::bytes_of(self) == bytemuck::bytes_of(&layout.shape)
    }
}

/// The values of [`Transaction::phase`].
pub mod phase {
    /// No update is under way.
    pub const IDLE: u8 = 0;
    /// An update or uninstall has changed something, or is staged, and has not ended.
    pub const OPEN: u8 = 1;
    /// An update is installed and not confirmed.
    pub const TRIAL: u8 = 2;
    /// An update is being undone.
    pub const UNDOING: u8 = 3;
}

/// The update or uninstall that is under way. All zero while there is none.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Transaction {
    /// [`Progress::failures`](suit_processor::Progress::failures)
    pub failures: u64,
    /// [`Progress::commands`](suit_processor::Progress::commands)
    pub commands: u32,
    /// The components that it has begun to write. An A/B one among them is in its idle slot.
    pub written: u32,
    /// The components whose earlier content cannot be brought back.
    pub overwritten: u32,
    /// The components that become empty when it is final.
    pub unlinked: u32,
    /// The component that holds its envelope, as a set.
    pub origin: u32,
    /// The manifest slots whose roots it removes.
    pub replaces: u32,
    /// The manifest slot of the root that it adds, as a set; empty for an uninstall.
    pub adds: u32,
    /// A [`phase`].
    pub phase: u8,
    /// 1 if the stored manifests can be replayed to the recorded progress.
    pub resumable: u8,
    /// Trial boots that are left.
    pub boots_left: u8,
    /// 1 once the trial has been booted.
    pub booted: u8,
}

/// One swap of the transaction.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Swap {
    /// The number of the key that the outgoing image is under; 0 if the swap is plain.
    pub(crate) key: u32,
    pub(crate) destination: u8,
    pub(crate) source: u8,
    pub(crate) reserved: [u8; 2],
}

/// The swaps that can be undone, oldest first.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Swaps {
    /// The number of the last one-time key. It only ever rises.
    pub(crate) keys: u32,
    /// The next step of the last swap, while that is moving.
    pub(crate) step: u32,
    pub(crate) count: u8,
    /// 0, or the way in which the last swap is moving.
    pub(crate) moving: u8,
    reserved: [u8; 6],
    pub(crate) list: [Swap; SWAPS],
}

/// The part of a record whose size is fixed.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Head {
    pub(crate) shape: Shape,
    /// Rises with each record; the highest is the state.
    pub sequence: u32,
    /// What is under way.
    pub transaction: Transaction,
    pub(crate) swaps: Swaps,
}

/// A slot's length: 0 for empty, else the length plus 1. The top bit marks a length that was
/// measured from a factory image, which may lack trailing bytes that look erased.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Length(u32);

impl Length {
    pub(crate) const EMPTY: Self = Self(0);
    const MEASURED: u32 = 1 << 31;

    pub(crate) const fn exact(length: u32) -> Self {
        Self(length.wrapping_add(1))
    }

    pub(crate) const fn measured(length: u32) -> Self {
        if length == 0 { Self::EMPTY } else { Self(Self::exact(length).0 | Self::MEASURED) }
    }

    /// The bytes in the slot, unless it is empty.
    pub const fn get(self) -> Option<u32> {
        (self.0 & !Self::MEASURED).checked_sub(1)
    }

    /// Whether the image may be longer by bytes that look erased.
    pub const fn is_measured(self) -> bool {
        self.0 & Self::MEASURED != 0
    }
}

/// A rollback counter.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Counter {
    /// The lowest sequence number that is accepted.
    pub value: u64,
    /// What it rises to when the transaction is final.
    pub pending: u64,
}

impl Counter {
    pub(crate) fn settle(&mut self, is_final: bool) {
        if is_final && self.pending > self.value {
            self.value = self.pending;
        }
        self.pending = 0;
    }
}

/// One component.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct ComponentState {
    /// Its rollback counter.
    pub counter: Counter,
    /// The download whose first `resume` bytes it has, or 0.
    pub download: u64,
    /// Where that download goes on.
    pub resume: u32,
    /// The length in each slot.
    pub lengths: [Length; 2],
    /// The slot that holds the final content.
    pub active: u32,
}

/// One manifest slot.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Root {
    /// The fingerprint of its name; all zero for none.
    pub name: [u8; 16],
    /// The fingerprint of its envelopes; until its update ends, the start of its manifest's digest.
    pub seal: [u8; 16],
    /// Bytes in the slot.
    pub length: u32,
    /// The components that the root manifest holds itself.
    pub own: u32,
    /// The components that it and its dependencies hold.
    pub held: u32,
    /// Bit `n` is set if its `n`th envelope was authenticated by the update.
    pub opened: u32,
    /// Rises with each name that is installed for the first time.
    pub order: u32,
    /// 1 once it is final.
    pub installed: u8,
    /// 1 if it has an invoke sequence.
    pub invokes: u8,
    reserved: [u8; 2],
}

/// The counter of one name under one trust anchor. It is free while both numbers are 0.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Name {
    /// The first 15 bytes of the name's fingerprint, and the anchor.
    pub key: [u8; 16],
    /// The counter.
    pub counter: Counter,
}

/// A version: how many integers it has, and then those.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct StoredVersion {
    count: u64,
    parts: [i64; 7],
}

impl StoredVersion {
    pub(crate) fn get(&self) -> Option<Version> {
        Version::new(self.parts.get(..self.count as usize)?)
    }

    pub(crate) fn set(&mut self, version: &Version) {
        self.count = version.parts().len() as u64;
        self.parts.iter_mut().zip(version.parts()).for_each(|(to, from)| *to = *from);
    }
}

/// One component's final version, and the one that the transaction gives it.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Versions {
    pub(crate) current: StoredVersion,
    pub(crate) pending: StoredVersion,
}

const VERSIONS: usize = if features::MANAGEMENT { COMPONENTS } else { 0 };

/// The whole state. Entries past the layout's counts are not stored and stay zero.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct State {
    /// The fixed part.
    pub head: Head,
    /// The components.
    pub components: [ComponentState; COMPONENTS],
    /// The manifest slots.
    pub roots: [Root; limits::MANIFEST_SLOTS],
    /// The counters of names.
    pub names: [Name; limits::NAMES],
    pub(crate) versions: [Versions; VERSIONS],
}

#[expect(clippy::indexing_slicing, reason = "each index is reduced by the array's length")]
impl State {
    /// One component.
    pub fn component(&self, component: Component) -> &ComponentState {
        &self.components[usize::from(component.0) % COMPONENTS]
    }

    pub(crate) fn component_mut(&mut self, component: Component) -> &mut ComponentState {
        &mut self.components[usize::from(component.0) % COMPONENTS]
    }

    /// One manifest slot.
    pub fn root(&self, slot: u8) -> &Root {
        &self.roots[usize::from(slot) % limits::MANIFEST_SLOTS]
    }

    /// One manifest slot, to be changed.
    pub fn root_mut(&mut self, slot: u8) -> &mut Root {
        &mut self.roots[usize::from(slot) % limits::MANIFEST_SLOTS]
    }

    pub(crate) fn written(&self) -> Components {
        Components(self.head.transaction.written)
    }

    /// The stored parts in their order.
    #[inline(never)]
    pub(crate) fn parts(&mut self, layout: &Layout<'_>) -> [&mut [u8]; 5] {
        fn first<T: Pod, const N: usize>(table: &mut [T; N], count: usize) -> &mut [u8] {
            bytes_of_mut(table).get_mut(..count.wrapping_mul(size_of::<T>())).unwrap_or_default()
        }
        let count = layout.components.len();
        [
            bytes_of_mut(&mut self.head),
            first(&mut self.components, count),
            first(&mut self.roots, layout.manifests.len()),
            first(&mut self.names, layout.names.into()),
            first(&mut self.versions, if layout.versions { count } else { 0 }),
        ]
    }
}

/// Bytes in one record of a layout with these counts, before it is padded to the write unit.
pub const fn record_size(
    components: usize,
    manifest_slots: usize,
    names: u8,
    versions: bool,
) -> u32 {
    let component = size_of::<ComponentState>() + if versions { size_of::<Versions>() } else { 0 };
    let tables = manifest_slots * size_of::<Root>() + names as usize * size_of::<Name>();
    (size_of::<Head>() + components * component + tables + size_of::<u32>()) as u32
}
