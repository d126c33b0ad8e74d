//! Telling the platform's observer what happens. With no observer none of this is linked.

use super::Processor;
use super::table::Traits;
use crate::parameters::Slot;
use crate::registry::command::*;
use crate::tree::NOWHERE;
use crate::{Crypto, Digest, Event, Found, Gauge, Platform, Record, Storage, features};

impl<S: Storage, C: Crypto, P: Platform> Processor<'_, S, C, P> {
    pub(super) fn observe(&mut self, event: Event) {
        if self.ports.platform.observer().is_some() {
            self.tell_observer(event);
        }
    }

    fn tell_observer(&mut self, event: Event) {
        let (mut found, mut component) = (Found::Nothing, None);
        if self.current != NOWHERE.into() {
            self.find_out(&mut found);
            component = self.current().component();
            if self.measured.algorithm != 0 && !self.frame.traits.has(Traits::FREE) {
                let digest =
                    Digest { algorithm: self.measured.algorithm, bytes: self.measured.bytes() };
                found = Found::Image(self.measured.size, Some(digest));
            }
        }
        let record = Record {
            event,
            location: self.frame.at,
            tree: &self.tree,
            replayed: self.is_replaying(),
            argument: self.frame.argument,
            component,
            parameters: self.places.get(self.current).map(|place| &place.parameters),
            found,
        };
        if let Some(observer) = self.ports.platform.observer() {
            observer.observe(&record);
        }
    }

    /// Sets what the device has for the current command, if it has anything.
    #[inline(never)]
    fn find_out(&mut self, found: &mut Found<'_>) -> Option<()> {
        *found = match self.frame.at.command {
            COMPONENT_SLOT => Found::Number(self.slot(self.is_installing()).into()),
            USE_BEFORE => Found::Number(self.ports.platform.time()?),
            MINIMUM_BATTERY => {
                Found::Number(self.ports.platform.gauge(Gauge::Battery)?.try_into().ok()?)
            }
            VERSION if features::MANAGEMENT => Found::Version(self.version()?),
            label @ (VENDOR_IDENTIFIER | CLASS_IDENTIFIER | DEVICE_IDENTIFIER) => {
                let value = self.value(Slot::standard(label));
                let own = self.identifiers();
                Found::Identifier(*own.iter().find(|own| own.matches(value)).or(own.first())?)
            }
            _ if self.frame.traits.has(Traits::WRITES) && !self.is_replaying() => {
                Found::Image(self.transfer.produced, None)
            }
            _ => return None,
        };
        Some(())
    }
}
