//! Where an update's envelope is read from.

use suit_components::{Memory, Store};
use suit_processor::Components;

use crate::Source;

/// Where an envelope is. Only the part that must be held is copied to RAM.
#[non_exhaustive]
pub enum Origin<'a> {
    /// Outside the device's components, such as a slice. Its integrated payloads are out of a
    /// bootloader's reach.
    Source(&'a mut dyn Source),
    /// In a scratch component, put there through an `Inbox`. A bootloader can
    /// install its integrated payloads from there.
    #[cfg(feature = "inbox")]
    Component(suit_processor::Component),
}

impl Origin<'_> {
    pub(crate) fn components(&self) -> Components {
        match self {
            Self::Source(_) => Components::NONE,
            #[cfg(feature = "inbox")]
            Self::Component(component) => Components::of(*component),
        }
    }

    /// The origin that a transaction recorded, where this build can read it.
    pub(crate) fn recorded(components: Components) -> Option<Self> {
        match crate::counters::members(components.0).next()? {
            #[cfg(feature = "inbox")]
            number @ ..32 => Some(Self::Component(suit_processor::Component(number))),
            _ => None,
        }
    }

    #[cfg_attr(not(feature = "inbox"), expect(unused_variables))]
    pub(crate) fn with_source<M: Memory, T>(
        &mut self,
        store: &mut Store<'_, M>,
        use_it: impl FnOnce(&mut dyn Source) -> T,
    ) -> T {
        match self {
            Self::Source(source) => use_it(*source),
            #[cfg(feature = "inbox")]
            Self::Component(component) => use_it(&mut crate::inbox::Stored(store, *component)),
        }
    }
}
