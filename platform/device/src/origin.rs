//! Where an update's envelope is read from.

use suit_components::{Memory, Store};
use suit_processor::source::Source;
use suit_processor::{Component, Components, Fault, Storage};

/// Where an envelope is. Only the part that must be held is copied to RAM.
#[non_exhaustive]
pub enum Origin<'a> {
    /// Outside the device's components, such as a slice. Its integrated payloads are out of a
    /// bootloader's reach.
    Source(&'a mut dyn Source),
    /// In a scratch component, put there through an [`Inbox`](crate::Inbox). A bootloader can
    /// install its integrated payloads from there.
    Component(Component),
}

struct InComponent<'s, 'l, M: Memory>(&'s mut Store<'l, M>, Component);

impl<M: Memory> Source for InComponent<'_, '_, M> {
    fn length(&self) -> u32 {
        self.0.length(self.1, None).unwrap_or(0)
    }

    fn read(&mut self, offset: u32, data: &mut [u8]) -> Result<(), Fault> {
        self.0.read(self.1, offset, data)
    }
}

impl Origin<'_> {
    pub(crate) fn components(&self) -> Components {
        match self {
            Self::Source(_) => Components::NONE,
            Self::Component(component) => Components::of(*component),
        }
    }

    pub(crate) fn with_source<M: Memory, T>(
        &mut self,
        store: &mut Store<'_, M>,
        use_it: impl FnOnce(&mut dyn Source) -> T,
    ) -> T {
        let mut stored;
        use_it(match self {
            Self::Source(source) => *source,
            Self::Component(component) => {
                stored = InComponent(store, *component);
                &mut stored
            }
        })
    }
}
