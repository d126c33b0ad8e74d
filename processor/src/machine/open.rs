//! Opening a manifest: authenticate it, find its components, check it, and have storage admit it.

use super::control::Staging;
use super::places::Place;
use super::{Job, MIN_BUFFER, Processor};
use crate::cbor::Cbor;
use crate::manifest::sections;
use crate::tree::NOWHERE;
use crate::trust::Verifier;
use crate::{
    Component, ComponentId, Components, Crypto, Envelope, Event, Fault, Location, Platform,
    Procedure, Storage, features, limits, rights,
};

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    pub(super) fn open_root(&mut self) -> Result<(), Fault> {
        if self.transfer.buffer.len() < MIN_BUFFER {
            return Err(Fault::BufferTooSmall);
        }
        self.open(0)?;
        self.sections_left = self.tree.root().manifest.present & self.tree.procedure as u8;
        if self.tree.procedure == Procedure::Update {
            self.staging = Staging::Running;
        }
        self.start_section()?;
        self.job = Job::Next;
        Ok(())
    }

    /// Opens a node. This uses the frame, so that a refusal has its location.
    #[inline(never)]
    pub(super) fn open(&mut self, number: u8) -> Result<(), Fault> {
        (self.frame.at, self.frame.argument) = (Location::start_of(number, 0), Cbor::ABSENT);
        self.place = NOWHERE;
        self.authenticate(number)?;
        self.resolve(number)?;
        let mut checked = self.tree.procedure as u8;
        if self.tree.procedure == Procedure::Update {
            // An update that could never boot is refused while the old image is still there.
            checked |= sections::BOOT;
        }
        self.check(number, checked)?;
        if features::DEPENDENCIES && features::RIGHTS {
            self.restrict(number)?;
        }
        self.ports.storage.admit(self.tree.node(number), &mut self.ports.crypto)?;
        self.observe(Event::Opened);
        Ok(())
    }

    #[inline(never)]
    fn authenticate(&mut self, number: u8) -> Result<(), Fault> {
        let dependent = self.tree.node(number).dependent();
        let inherited = dependent.map_or(0, |(parent, _)| self.tree.node(parent).delegates);
        // A token is judged when the update first meets it, so that one which expires during an
        // installation does not leave it half done.
        let met_before = if number == 0 { self.resumed } else { self.is_replaying() };
        let timed = self.tree.procedure == Procedure::Update && !met_before;
        let (crypto, platform) = (&mut self.ports.crypto, &self.ports.platform);
        let node = self.tree.node_mut(number);
        let mut verifier = Verifier::new(crypto, platform, &mut self.delegates, inherited, timed);
        verifier.open(Envelope::parse(node.envelope)?, dependent.is_none(), &mut node.manifest)?;
        node.delegates = verifier.visible;
        node.writable = rights::writable(platform, node.manifest.signers());
        Ok(())
    }

    /// Gives each component index its place.
    fn resolve(&mut self, number: u8) -> Result<(), Fault> {
        let components = self.tree.node(number).manifest.components;
        if features::DEPENDENCIES {
            self.place_dependencies(number)?;
        }
        if components.items().nth(crate::tree::INDICES).is_some() {
            return Err(Fault::TooManyComponents);
        }
        for (index, item) in (0..).zip(components.items()) {
            (self.frame.at.component, self.frame.argument) = (index, item);
            let id = ComponentId::parse(item)?;
            if features::DEPENDENCIES && self.tree.node(number).place(index.into()).is_some() {
                continue;
            }
            let component = self.find(number, id)?;
            let node = self.tree.node_mut(number);
            if node.listed.contains(component) {
                return Err(Fault::DuplicateComponent);
            }
            node.listed |= Components::of(component);
            self.add_place(number, index, Some(component))?;
        }
        Ok(())
    }

    fn find(&self, number: u8, id: ComponentId<'a>) -> Result<Component, Fault> {
        if features::DEPENDENCIES {
            self.find_prefixed(number, id)
        } else {
            self.ports.storage.find(&[id]).ok_or(Fault::UnknownComponent)
        }
    }

    /// Puts a place behind an index: the component's if it has one already, else a new one.
    pub(super) fn add_place(
        &mut self,
        number: u8,
        index: u8,
        component: Option<Component>,
    ) -> Result<(), Fault> {
        let mut place = self.places.len();
        if features::DEPENDENCIES {
            let alike = |place: &&Place<'_>| place.component().is_some() == component.is_some();
            let (most, fault) = match component {
                Some(_) => (limits::COMPONENTS, Fault::TooManyComponents),
                None => (limits::DEPENDENCIES, Fault::TooManyDependencies),
            };
            match self.places.iter().position(|place| place.component() == component) {
                Some(known) if component.is_some() => place = known,
                _ if self.places.iter().filter(alike).count() >= most => return Err(fault),
                _ => {}
            }
        }
        if place == self.places.len() {
            self.places.push(Place::new(component)).map_err(|_| Fault::TooManyComponents)?;
        }
        let entry = self.tree.node_mut(number).places.get_mut(usize::from(index));
        *entry.ok_or(Fault::TooManyComponents)? = place as u8;
        Ok(())
    }
}
