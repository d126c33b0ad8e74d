//! Dependencies (draft-ietf-suit-trust-domains): keeping, pinning and running them.

use super::Processor;
use super::commands::holds;
use crate::manifest::sections;
use crate::registry::{dependency, envelope};
use crate::tree::{INDICES, NOWHERE};
use crate::{
    Component, ComponentId, Crypto, Envelope, Fault, Node, Platform, Procedure, Storage, features,
    limits,
};

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// Before the first step, hands over a stored dependency of manifest `dependent` at `index`.
    ///
    /// Give them in the order of [`Tree::nodes`](crate::Tree::nodes). Each is authenticated again
    /// before it is used.
    pub fn provide(&mut self, dependent: u8, index: u8, envelope: &'a [u8]) -> Result<(), Fault> {
        let node = Node::new(envelope, dependent, index);
        holds(dependent < self.tree.count(), Fault::StoredManifest)?;
        self.tree.dependencies.push(node).map_err(|_| Fault::TooManyDependencies)
    }

    /// Gives each dependency that a manifest declares its place.
    pub(super) fn place_dependencies(&mut self, number: u8) -> Result<(), Fault> {
        for (index, metadata) in self.tree.node(number).manifest.dependencies.labelled() {
            holds((0..i32::MAX).contains(&index), Fault::Malformed)?;
            holds((index as usize) < INDICES, Fault::TooManyDependencies)?;
            for (label, value) in metadata.map()?.labelled() {
                holds(label == dependency::PREFIX, Fault::UnknownMember)?;
                ComponentId::parse(value)?;
            }
            self.add_place(number, index as u8, None)?;
            if self.tree.procedure != Procedure::Update {
                let own = Some((number, index as u8));
                let stored =
                    (1..self.tree.count()).rfind(|&n| self.tree.node(n).dependent() == own);
                self.attach(self.places.len() as u8 - 1, stored.unwrap_or(NOWHERE));
            }
        }
        Ok(())
    }

    /// Finds a component under the longest run of its dependents' prefixes that the device has.
    pub(super) fn find_prefixed(
        &self,
        number: u8,
        id: ComponentId<'a>,
    ) -> Result<Component, Fault> {
        let mut parts = [id; limits::DEPENDENCIES + 1];
        let mut found = self.ports.storage.find(&[id]).map(|component| (component, true));
        let (mut node, mut start) = (self.tree.node(number), limits::DEPENDENCIES);
        let mut allowed = crate::Components::ALL;
        while let Some((parent, index)) = node.dependent() {
            node = self.tree.node(parent);
            let metadata = node.manifest.dependencies.get(index.into()).entries()?;
            let Ok(prefix) = ComponentId::parse(metadata.get(dependency::PREFIX)) else { continue };
            start = start.wrapping_sub(1);
            let Some(path @ [_, ..]) = parts.get_mut(start..) else { break };
            path.iter_mut().take(1).for_each(|first| *first = prefix);
            allowed = allowed & node.writable();
            if let Some(component) = self.ports.storage.find(path) {
                found = Some((component, allowed.contains(component)));
            }
        }
        let (component, allowed) = found.ok_or(Fault::UnknownComponent)?;
        holds(allowed, Fault::NoRight).map(|()| component)
    }

    /// The node that holds a place's envelope, if the place is a dependency and has one.
    pub(super) fn dependency_at(&self, place: u8) -> Option<u8> {
        self.place_at(place)
            .map(|place| place.node)
            .filter(|&n| features::DEPENDENCIES && n != NOWHERE)
    }

    pub(super) fn attach(&mut self, place: u8, number: u8) {
        if let Some(place) = self.place_mut(place).filter(|_| features::DEPENDENCIES) {
            (place.node, place.measured.algorithm) = (number, 0);
        }
    }

    /// Makes the envelope that was just written to the lent memory the current dependency's.
    pub(super) fn keep_dependency(&mut self) -> Result<(), Fault> {
        let length = self.transfer.sink.produced as usize;
        let split = core::mem::take(&mut self.spare).split_at_mut_checked(length);
        let envelope;
        (envelope, self.spare) = split.ok_or(Fault::OutOfMemory)?;
        self.provide(self.frame.at.manifest, self.frame.at.component, envelope)?;
        self.fetched = self.tree.count() - 1;
        self.attach(self.place, self.fetched);
        Ok(())
    }

    /// Stands in for a replayed fetch of a dependency with the next stored envelope.
    pub(super) fn reattach(&mut self) -> Result<(), Fault> {
        if self.tree.procedure == Procedure::Update {
            self.fetched = self.fetched.saturating_add(1);
            let own = Some((self.frame.at.manifest, self.frame.at.component));
            holds(self.tree.node(self.fetched).dependent() == own, Fault::StoredManifest)?;
            self.attach(self.place, self.fetched);
        }
        Ok(())
    }

    pub(super) fn wrapped_manifest(&self, number: u8) -> Result<&'a [u8], Fault> {
        Ok(Envelope::parse(self.tree.node(number).envelope)?.member(envelope::MANIFEST).encoded())
    }

    /// Checks the current dependency against its dependent's digest, and opens it.
    #[inline(never)]
    fn pin(&mut self, number: u8) -> Result<(), Fault> {
        match self.image_digest() {
            Ok(digest) => {
                let manifest = self.wrapped_manifest(number)?;
                digest.check(&mut self.ports.crypto, manifest, Fault::DependencyDigest)?;
            }
            Err(_) => holds(self.tree.procedure != Procedure::Update, Fault::DependencyDigest)?,
        }
        if self.tree.node(number).manifest().is_some() {
            return Ok(());
        }
        self.aside(|this| this.open(number))
    }

    /// Runs something that uses the frame, and puts the frame back unless it fails.
    fn aside(&mut self, run: impl FnOnce(&mut Self) -> Result<(), Fault>) -> Result<(), Fault> {
        let kept = (self.frame, self.place);
        run(self)?;
        (self.frame, self.place) = kept;
        Ok(())
    }

    pub(super) fn dependency_integrity(&mut self) -> Result<(), Fault> {
        holds(self.component().is_none(), Fault::NotDependency)?;
        holds(
            self.tree.procedure != Procedure::Update || self.image_digest().is_ok(),
            Fault::Unset,
        )?;
        self.pin(self.dependency_at(self.place).ok_or(Fault::Empty)?)
    }

    pub(super) fn process_dependency(&mut self) -> Result<(), Fault> {
        if self.component().is_none() {
            return self.enter(self.frame.section);
        }
        // With index true, the directive applies to the dependencies only.
        holds(self.frame.selection.all, Fault::WrongKind)?;
        self.pass()
    }

    pub(super) fn unlink(&mut self) -> Result<(), Fault> {
        match self.component() {
            None if self.dependency_at(self.place).is_some() => {
                return self.enter(sections::UNINSTALL);
            }
            Some(component) if !self.is_replaying() => {
                self.invalidate(self.place);
                self.ports.storage.unlink(component)?;
            }
            _ => {}
        }
        self.pass()
    }

    /// Runs one sequence of the current dependency.
    #[inline(never)]
    fn enter(&mut self, section: u8) -> Result<(), Fault> {
        let number = self.dependency_at(self.place).ok_or(Fault::NothingThere)?;
        if self.tree.node(number).manifest().is_none() {
            self.pin(number)?;
        }
        let procedure = self.tree.procedure as u8;
        if section & procedure == 0 {
            self.aside(|this| this.check(number, section))?;
        }
        let node = self.tree.node_mut(number);
        let present = node.manifest.present;
        // With no sequence of this procedure, the shared sequence still runs once.
        let mut runs = present & section != 0 || present & procedure == 0 && node.ran == 0;
        if section == sections::UNINSTALL {
            runs &= node.ran & section == 0 && !self.ports.storage.is_shared(&node.manifest)?;
        }
        node.ran |= section;
        node.owed &= !section;
        self.pass()?;
        if runs {
            self.suspend()?;
            self.start_sequences(number, section)?;
        }
        Ok(())
    }

    /// Binds each dependent that may not write all of a node's components to run every sequence
    /// of the dependency that leads to it.
    pub(super) fn restrict(&mut self, mut number: u8) -> Result<(), Fault> {
        let (listed, procedure) = (self.tree.node(number).listed, self.tree.procedure as u8);
        while let Some((parent, _)) = self.tree.node(number).dependent() {
            let dependent = self.tree.node(parent);
            if !dependent.writable().covers(listed) {
                let offered = dependent.manifest.present;
                let node = self.tree.node_mut(number);
                node.owed = node.manifest.present & procedure & !node.ran;
                holds(node.owed & !offered == 0, Fault::SequenceSkipped)?;
            }
            number = parent;
        }
        self.check_order()
    }

    /// Refuses to go on while a sequence before the root's present one is owed.
    pub(super) fn check_order(&self) -> Result<(), Fault> {
        let earlier = self.section.wrapping_sub(1);
        holds(
            self.tree.dependencies.iter().all(|node| node.owed & earlier == 0),
            Fault::SequenceSkipped,
        )
    }

    /// Ends a procedure. A dependency that an update pinned and never used may still run at boot,
    /// so it is opened now, while it can be refused.
    pub(super) fn close_dependencies(&mut self) -> Result<(), Fault> {
        if self.tree.procedure == Procedure::Update {
            for place in 0..self.places.len() as u8 {
                self.place = place;
                if let Some(number) = self.dependency_at(place)
                    && self.tree.node(number).manifest().is_none()
                    && self.image_digest().is_ok()
                {
                    self.pin(number)?;
                }
            }
        }
        self.check_order()
    }
}
