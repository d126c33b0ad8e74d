//! Opening a manifest: authenticate it, find its components, check it, and have storage admit it.

use super::places::Place;
use super::{Job, MIN_BUFFER, Processor};
use crate::fault::holds;
use crate::manifest::sections;
use crate::registry::common;
use crate::tree::{INDICES, NOWHERE};
use crate::trust::Verifier;
use crate::{
    Component, ComponentId, Components, Crypto, Event, Fault, Platform, Procedure, Storage,
    features, limits, rights,
};

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    pub(super) fn open_root(&mut self) -> Result<(), Fault> {
        holds(self.buffer.len() >= MIN_BUFFER, Fault::BufferTooSmall)?;
        self.open(0)?;
        self.sections_left = self.tree.root().manifest.present & self.tree.procedure as u32;
        self.job = Job::Next;
        self.start_section()
    }

    /// Opens a node. This takes a frame, so that a refusal has its location.
    #[inline(never)]
    pub(super) fn open(&mut self, number: u8) -> Result<(), Fault> {
        self.suspend()?;
        self.frame.reset(number);
        let current = core::mem::replace(&mut self.current, NOWHERE.into());
        self.authenticate()?;
        self.resolve()?;
        // An update that could never boot is refused while the old image is still there.
        let boot = if self.is_update() { sections::BOOT } else { 0 };
        self.check(self.tree.procedure as u32 | boot)?;
        self.frame.reset(number);
        if features::DEPENDENCIES && features::RIGHTS {
            self.restrict(number)?;
        }
        self.ports.storage.admit(self.tree.node(number), &mut self.ports.crypto)?;
        self.observe(Event::Opened);
        self.current = current;
        self.leave();
        Ok(())
    }

    pub(super) fn is_update(&self) -> bool {
        self.tree.procedure == Procedure::Update
    }

    fn authenticate(&mut self) -> Result<(), Fault> {
        let number = self.frame.at.manifest;
        let is_root = !features::DEPENDENCIES || number == 0;
        // A token is judged when the update first meets it, so that one which expires during an
        // installation does not leave it half done.
        let met_before = if is_root { self.resumed } else { self.is_replaying() };
        let timed = self.is_update() && !met_before;
        let parent = self.node().parent;
        let inherited = self.tree.node(parent).delegates;
        let (crypto, platform) = (&mut self.ports.crypto, &self.ports.platform);
        let node = self.tree.node_mut(number);
        node.manifest.envelope.read(node.envelope)?;
        let mut verifier = Verifier::new(crypto, platform, &mut self.delegates, inherited, timed);
        verifier.open(&mut node.manifest, is_root)?;
        if features::DELEGATION {
            node.delegates = verifier.visible;
        }
        if features::RIGHTS {
            node.writable = rights::authority(platform, node.manifest.signers(), 0).writes;
        }
        Ok(())
    }

    /// Gives each component index its place.
    fn resolve(&mut self) -> Result<(), Fault> {
        let components = self.node().manifest.common(common::COMPONENTS);
        self.node().is_plural = components.count() > 1;
        holds(components.count() as usize <= INDICES, Fault::TooManyComponents)?;
        if features::DEPENDENCIES {
            self.place_dependencies()?;
        }
        let (mut rest, mut index) = (components.inner(), 0);
        while rest.is_present() {
            self.frame.argument = rest.pop();
            let id = ComponentId::parse(self.frame.argument)?;
            if !self.select(index) {
                let component = Component(self.find(id)? as u8);
                let node = self.node();
                holds(!node.listed.contains(component), Fault::DuplicateComponent)?;
                node.listed |= Components::of(component);
                self.add_place(component, Components::of(component))?;
            }
            self.current = NOWHERE.into();
            index += 1;
        }
        Ok(())
    }

    /// The number of a component, as a word so that the result stays in registers.
    fn find(&mut self, id: ComponentId<'a>) -> Result<u32, Fault> {
        if features::DEPENDENCIES {
            self.find_prefixed(id)
        } else {
            self.ports
                .storage
                .find(&[id])
                .map(|found| found.0.into())
                .ok_or(Fault::UnknownComponent)
        }
    }

    /// Puts a place behind the current index: the component's if it has one already, else a new one.
    /// A dependency has an empty `set`. Out of line, to keep the new place out of the frame that
    /// checks signatures.
    #[inline(never)]
    pub(super) fn add_place(&mut self, component: Component, set: Components) -> Result<(), Fault> {
        let (mut number, mut alike) = (self.places.len(), 0);
        if features::DEPENDENCIES {
            for (position, place) in self.places.iter().enumerate() {
                alike += usize::from(place.set.is_empty() == set.is_empty());
                if place.set.meets(set) {
                    number = position;
                }
            }
        }
        if number == self.places.len() {
            if features::DEPENDENCIES && set.is_empty() {
                holds(alike != limits::DEPENDENCIES, Fault::TooManyDependencies)?;
            } else {
                holds(alike < limits::COMPONENTS, Fault::TooManyComponents)?;
            }
            self.places.push(Place::new(component, set)).map_err(|_| Fault::TooManyComponents)?;
        }
        let index = usize::from(self.frame.at.component);
        if let Some(entry) = self.node().places.get_mut(index) {
            *entry = number as u8;
        }
        self.current = number;
        Ok(())
    }
}
