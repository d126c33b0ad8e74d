//! Telling the platform's observer what happens. With no observer none of this is linked.

use super::Processor;
use super::commands::identifier_kind;
use crate::registry::command;
use crate::{Crypto, Event, Found, Gauge, Platform, Record, Storage, features};

impl<S: Storage, C: Crypto, P: Platform> Processor<'_, S, C, P> {
    #[inline]
    pub(super) fn observe(&mut self, event: Event) {
        if self.ports.platform.observer().is_some() {
            self.tell_observer(event);
        }
    }

    #[inline(never)]
    fn tell_observer(&mut self, event: Event) {
        let label = self.frame.at.command;
        let mut found = self.found(label).unwrap_or(Found::Nothing);
        let reads = matches!(label, command::IMAGE_MATCH | command::IMAGE_NOT_MATCH)
            || self.is_write(label);
        if reads && self.measured.algorithm != 0 {
            found = Found::Image(self.measured.size, Some(self.measured.digest()));
        } else if self.is_write(label) && !self.is_replaying() {
            found = Found::Image(self.transfer.sink.produced, None);
        }
        let record = Record {
            event,
            location: self.frame.at,
            tree: &self.tree,
            replayed: self.is_replaying(),
            argument: self.frame.argument,
            component: self.component(),
            parameters: self.places.get(usize::from(self.place)).map(|place| &place.parameters),
            found,
        };
        if let Some(observer) = self.ports.platform.observer() {
            observer.observe(&record);
        }
    }

    fn found(&self, label: i32) -> Option<Found<'static>> {
        self.place_at(self.place)?;
        let platform = &self.ports.platform;
        match label {
            command::COMPONENT_SLOT => Some(Found::Number(self.slot().into())),
            command::USE_BEFORE => platform.time().map(Found::Number),
            command::MINIMUM_BATTERY => {
                platform.gauge(Gauge::Battery)?.try_into().ok().map(Found::Number)
            }
            command::VERSION if features::MANAGEMENT => self.version().map(Found::Version),
            _ => {
                let (kind, slot) = identifier_kind(label)?;
                let (own, value) =
                    (platform.identifiers(kind, self.component()), self.value(self.place, slot));
                own.iter()
                    .find(|own| own.matches(value))
                    .or(own.first())
                    .copied()
                    .map(Found::Identifier)
            }
        }
    }
}
