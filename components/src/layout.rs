//! Where everything lives. A layout is checked when it is built, which in a constant is at compile
//! time.

#![expect(clippy::indexing_slicing, reason = "const fn has no `get`; every index is bounded here")]

use suit_processor::{Component, Components, Version, features};

use crate::{Geometry, limits, state};

/// A range of one bank.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Region {
    /// The bank.
    pub bank: u8,
    /// The first address.
    pub start: u32,
    /// Bytes in it.
    pub size: u32,
}

impl Region {
    /// `size` bytes from `start` in `bank`.
    pub const fn new(bank: u8, start: u32, size: u32) -> Self {
        Self { bank, start, size }
    }

    const fn end(&self) -> u64 {
        self.start as u64 + self.size as u64
    }
}

/// One component of the device.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ComponentLayout<'l> {
    /// The segments of its identifier.
    pub id: &'l [&'l [u8]],
    /// Its two slots; the same region twice if it has one.
    pub slots: [Region; 2],
    /// Whether it has two slots.
    pub is_dual: bool,
    /// The most bytes that it holds.
    pub capacity: u32,
    /// Whether it is a staging area, which no root holds.
    pub is_scratch: bool,
    /// The slot index that it reports if it has one slot.
    pub index: u8,
    /// Its version until a manifest sets one; empty for none.
    pub version: &'l [i64],
}

impl<'l> ComponentLayout<'l> {
    pub(crate) const NONE: Self = Self::single(&[], Region::new(0, 0, 0));

    /// A component with one slot, all of which it may fill.
    pub const fn single(id: &'l [&'l [u8]], slot: Region) -> Self {
        let (slots, capacity) = ([slot; 2], slot.size);
        Self { id, slots, is_dual: false, capacity, is_scratch: false, index: 0, version: &[] }
    }

    /// An A/B component.
    pub const fn dual(id: &'l [&'l [u8]], a: Region, b: Region) -> Self {
        let capacity = if a.size < b.size { a.size } else { b.size };
        Self { slots: [a, b], is_dual: true, capacity, ..Self::single(id, a) }
    }

    /// Lowers the capacity. The destination of a swap needs one sector more than its images, and
    /// where the two sides' sectors differ, one of the larger.
    #[must_use]
    pub const fn with_capacity(self, capacity: u32) -> Self {
        Self { capacity, ..self }
    }

    /// Makes it a staging area.
    #[must_use]
    pub const fn scratch(self) -> Self {
        Self { is_scratch: true, ..self }
    }

    /// Sets the slot index that a component with one slot reports.
    #[must_use]
    pub const fn with_index(self, index: u8) -> Self {
        Self { index, ..self }
    }

    /// Sets the factory version.
    #[must_use]
    pub const fn with_version(self, version: &'l [i64]) -> Self {
        Self { version, ..self }
    }
}

/// Why a layout was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LayoutError {
    /// A bank's write unit is 0, above the limit, or does not divide its sector.
    Geometry,
    /// A region is empty or not inside a bank.
    Outside,
    /// A region does not start and end on sector boundaries.
    Misaligned,
    /// Two regions overlap.
    Overlap,
    /// Two components have one identifier.
    DuplicateId,
    /// A capacity is above its slot's size or not below 2 GiB.
    Capacity,
    /// The state, a manifest slot or an A/B slot is in RAM.
    Volatile,
    /// The state area is not four equal runs of sectors that each hold a record.
    StateSize,
    /// There must be a root, and a manifest slot more than there are roots.
    ManifestSlots,
    /// A count is above its compile-time limit, or versions need the `management` feature.
    Limit,
}

impl LayoutError {
    /// The cause in words.
    pub const fn text(self) -> &'static str {
        match self {
            Self::Geometry => "a write unit is 0, too large, or does not divide its sector",
            Self::Outside => "a region is empty or not inside a bank",
            Self::Misaligned => "a region does not start and end on sector boundaries",
            Self::Overlap => "two regions overlap",
            Self::DuplicateId => "two components have the same identifier",
            Self::Capacity => "a capacity is above its slot's size or not below 2 GiB",
            Self::Volatile => "the state, a manifest slot or an A/B slot is in RAM",
            Self::StateSize => {
                "the state area must be four equal runs of sectors, each a record long"
            }
            Self::ManifestSlots => "there must be a root, and one manifest slot more than roots",
            Self::Limit => "a count is above its compile-time limit, or a feature is off",
        }
    }
}

impl core::fmt::Display for LayoutError {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(self.text())
    }
}

impl core::error::Error for LayoutError {}

/// A layout that has not been checked yet.
#[derive(Clone, Copy, Debug)]
pub struct Plan<'l>(Layout<'l>);

/// A checked layout. The bootloader and the application must use the same one.
#[derive(Clone, Copy, Debug)]
pub struct Layout<'l> {
    pub(crate) banks: &'l [Geometry],
    pub(crate) components: &'l [ComponentLayout<'l>],
    pub(crate) state: Region,
    pub(crate) manifests: &'l [Region],
    pub(crate) names: u8,
    pub(crate) versions: bool,
    roots: u8,
    trial_boots: u8,
    /// Bytes from one record of the state to the next.
    pub(crate) stride: u32,
    /// Where in a page the last record ends.
    pub(crate) records_end: u32,
    pub(crate) shape: state::Shape,
    manifest_size: u32,
    pub(crate) volatile: Components,
    pub(crate) dual: Components,
    unheld: Components,
}

/// Returns from a `const fn` with an error unless a condition holds.
macro_rules! require {
    ($condition:expr, $error:ident) => {
        let holds: bool = $condition;
        if !holds {
            return Err(LayoutError::$error);
        }
    };
}

impl<'l> Plan<'l> {
    /// Starts a layout with one root for each manifest slot but one, four name counters and no trials.
    pub const fn new(
        banks: &'l [Geometry],
        components: &'l [ComponentLayout<'l>],
        state: Region,
        manifests: &'l [Region],
    ) -> Self {
        Self(Layout {
            banks,
            components,
            state,
            manifests,
            names: 4,
            versions: false,
            roots: manifests.len().saturating_sub(1) as u8,
            trial_boots: 0,
            stride: 0,
            records_end: 0,
            shape: state::Shape::NONE,
            manifest_size: u32::MAX,
            volatile: Components::NONE,
            dual: Components::NONE,
            unheld: Components::NONE,
        })
    }

    /// Sets the most roots. Leave two spare manifest slots where dependencies are fetched after
    /// the first write of an update, so that such an update stays resumable throughout.
    #[must_use]
    pub const fn roots(self, roots: u8) -> Self {
        Self(Layout { roots, ..self.0 })
    }

    /// Sets how many counters there are for pairs of a name and a trust anchor.
    #[must_use]
    pub const fn names(self, names: u8) -> Self {
        Self(Layout { names, ..self.0 })
    }

    /// Keeps each component's set-version. Needs the `management` feature.
    #[must_use]
    pub const fn versions(self) -> Self {
        Self(Layout { versions: true, ..self.0 })
    }

    /// Sets the boots that an update gets before it must be confirmed.
    #[must_use]
    pub const fn trial_boots(self, trial_boots: u8) -> Self {
        Self(Layout { trial_boots, ..self.0 })
    }

    /// Checks the layout.
    pub const fn build(self) -> Result<Layout<'l>, LayoutError> {
        let mut layout = self.0;
        require!(layout.components.len() <= suit_processor::limits::COMPONENTS, Limit);
        require!(layout.manifests.len() <= limits::MANIFEST_SLOTS, Limit);
        require!(layout.names as usize <= limits::NAMES, Limit);
        require!(features::MANAGEMENT || !layout.versions, Limit);
        require!(
            layout.roots != 0 && layout.manifests.len() > layout.roots as usize,
            ManifestSlots
        );
        if let Err(error) = layout.check_regions() {
            return Err(error);
        }
        if let Err(error) = layout.classify_components() {
            return Err(error);
        }
        let mut slot = 0;
        while slot < layout.manifests.len() {
            if layout.manifests[slot].size < layout.manifest_size {
                layout.manifest_size = layout.manifests[slot].size;
            }
            slot += 1;
        }
        let bank = layout.banks[layout.state.bank as usize];
        let record =
            state::record_size(layout.components.len(), slot, layout.names, layout.versions);
        layout.stride = record.next_multiple_of(bank.write_size);
        let sectors = layout.state.size / bank.erase_size;
        require!(sectors.is_multiple_of(4) && layout.state.size / 4 >= layout.stride, StateSize);
        layout.records_end = layout.state.size / 4 / layout.stride * layout.stride;
        layout.shape = state::Shape::of(&layout);
        Ok(layout)
    }

    /// Checks the layout of a constant, and stops the build if it is wrong.
    #[expect(clippy::panic, reason = "meant for compile time")]
    pub const fn build_const(self) -> Layout<'l> {
        match self.build() {
            Ok(layout) => layout,
            Err(error) => panic!("{}", error.text()),
        }
    }
}

impl<'l> Layout<'l> {
    /// The components; a position here is a [`Component`].
    pub const fn components(&self) -> &'l [ComponentLayout<'l>] {
        self.components
    }

    /// One component; one of no size if there is none such.
    #[inline(never)]
    pub fn component(&self, component: Component) -> &ComponentLayout<'l> {
        self.components.get(usize::from(component.0)).unwrap_or(&ComponentLayout::NONE)
    }

    /// The state area.
    pub const fn state(&self) -> Region {
        self.state
    }

    /// The manifest slots.
    pub const fn manifests(&self) -> &'l [Region] {
        self.manifests
    }

    /// Bytes in the smallest manifest slot.
    pub const fn manifest_size(&self) -> u32 {
        self.manifest_size
    }

    /// The most roots.
    pub const fn roots(&self) -> u8 {
        self.roots
    }

    /// The number of counters for names.
    pub const fn names(&self) -> u8 {
        self.names
    }

    /// The boots that an update gets before it must be confirmed.
    pub const fn trial_boots(&self) -> u8 {
        self.trial_boots
    }

    /// The components in RAM.
    #[doc(hidden)]
    pub const fn volatile(&self) -> Components {
        self.volatile
    }

    /// The scratch and RAM components, which no root holds.
    #[doc(hidden)]
    pub const fn unheld(&self) -> Components {
        self.unheld
    }

    /// The `n`th region of the layout, and whether it must survive a reset.
    const fn region(&self, n: usize) -> Option<(Region, bool)> {
        match n.checked_sub(self.manifests.len() + 1) {
            None if n == 0 => Some((self.state, true)),
            None => Some((self.manifests[n - 1], true)),
            Some(slot) if slot % 2 == 1 && !self.components[slot / 2].is_dual => None,
            Some(slot) => {
                let component = &self.components[slot / 2];
                Some((component.slots[slot % 2], component.is_dual))
            }
        }
    }

    const fn check_regions(&self) -> Result<(), LayoutError> {
        let mut left = 1 + self.manifests.len() + 2 * self.components.len();
        while left > 0 {
            left -= 1;
            let Some((region, persistent)) = self.region(left) else { continue };
            require!((region.bank as usize) < self.banks.len(), Outside);
            let bank = self.banks[region.bank as usize];
            require!(
                bank.erase_size != 0 && bank.erase_size.is_multiple_of(bank.write_size),
                Geometry
            );
            require!(bank.write_size as usize <= limits::WRITE_SIZE, Geometry);
            require!(region.size != 0 && region.end() <= bank.size as u64, Outside);
            require!(region.start.is_multiple_of(bank.erase_size), Misaligned);
            require!(region.size.is_multiple_of(bank.erase_size), Misaligned);
            require!(!(persistent && bank.volatile), Volatile);
            let mut earlier = 0;
            while earlier < left {
                if let Some((other, _)) = self.region(earlier) {
                    let apart =
                        other.end() <= region.start as u64 || region.end() <= other.start as u64;
                    require!(other.bank != region.bank || apart, Overlap);
                }
                earlier += 1;
            }
        }
        Ok(())
    }

    const fn classify_components(&mut self) -> Result<(), LayoutError> {
        let mut number = 0;
        while number < self.components.len() {
            let ComponentLayout { slots: [a, b], capacity, .. } = self.components[number];
            require!(capacity <= a.size && capacity <= b.size, Capacity);
            require!(capacity <= state::LONGEST, Capacity);
            let (own, volatile) = (&self.components[number], self.banks[a.bank as usize].volatile);
            require!(own.version.len() <= Version::PARTS, Limit);
            self.volatile.0 |= (volatile as u32) << number;
            self.dual.0 |= (own.is_dual as u32) << number;
            self.unheld.0 |= ((volatile || own.is_scratch) as u32) << number;
            let mut earlier = 0;
            while earlier < number {
                require!(!same_id(self.components[earlier].id, own.id), DuplicateId);
                earlier += 1;
            }
            number += 1;
        }
        Ok(())
    }
}

const fn same_id(mut one: &[&[u8]], mut other: &[&[u8]]) -> bool {
    while let ([a, one_rest @ ..], [b, other_rest @ ..]) = (one, other) {
        let mut same = 0;
        while same < a.len() && same < b.len() && a[same] == b[same] {
            same += 1;
        }
        if same != a.len() || same != b.len() {
            return false;
        }
        (one, other) = (one_rest, other_rest);
    }
    one.is_empty() && other.is_empty()
}
