//! Telling the platform's observer what happens. With no observer none of this is linked.

use super::Processor;
use super::table::Traits;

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
        let (label, is_live) = (self.frame.at.command, !self.is_replaying());
        let is_placed = self.current != NOWHERE.into();
        let version;
        let found = match label {
            _ if !is_placed || self.frame.traits.has(Traits::FREE) => None,
            _ if self.measured.algorithm != 0 => {
                let digest =
                    Digest { algorithm: self.measured.algorithm, bytes: self.measured.bytes() };
                Some(Found::Image(self.measured.size, Some(digest)))
            }
            COMPONENT_SLOT => Some(Found::Number(self.slot(self.is_installing()).into())),
            USE_BEFORE => self.ports.platform.time().map(Found::Number),
            MINIMUM_BATTERY => self
                .ports
                .platform
                .gauge(Gauge::Battery)
                .map(|level| Found::Number(level.max(0).cast_unsigned())),
            VERSION if features::MANAGEMENT => {
                version = self.version();
                version.as_ref().map(Found::Version)
            }
            VENDOR_IDENTIFIER | CLASS_IDENTIFIER | DEVICE_IDENTIFIER => {
                self.identifier(true).copied().map(Found::Identifier)
            }
            _ => (self.frame.traits.has(Traits::WRITES) && is_live)
                .then_some(Found::Image(self.transfer.produced, None)),
        };
        let place = self.places.get(self.current);
        let component = place.and_then(|place| place.component());
        let record = Record {
            event,
            location: self.frame.at,
            tree: &self.tree,
            replayed: !is_live,
            argument: self.frame.argument,
            component,
            id: component.and_then(|component| self.ports.storage.id(component)),
            parameters: place.map(|place| &place.parameters),
            found: found.unwrap_or(Found::Nothing),
        };
        if let Some(observer) = self.ports.platform.observer() {
            observer.observe(&record);
        }
    }
}
