//! What a component index stands for, and the one place where rights to it are checked.

use super::Processor;
use crate::cbor::Cbor;
use crate::digest::Measurement;
use crate::parameters::Slot;
use crate::registry::parameter;
use crate::tree::NOWHERE;
use crate::{
    Component, Components, Crypto, Fault, Node, Parameters, Platform, Storage, features, rights,
};

/// A component of the device, which all manifests that list it share, or one manifest's dependency.
#[repr(C)]
pub(super) struct Place<'a> {
    pub(super) component: Component,
    /// For a dependency, the node that holds its envelope; 0 until it has one.
    pub(super) node: u8,
    /// The component as a set; empty for a dependency.
    pub(super) set: Components,
    /// The place that source-component was resolved to, if that is set.
    pub(super) source: usize,
    /// The digest of the content, kept until it changes.
    pub(super) measured: Measurement,
    pub(super) parameters: Parameters<'a>,
}

impl Place<'_> {
    /// Not a constant, whose zeros would be kept in flash.
    #[inline(never)]
    pub(super) fn new(component: Component, set: Components) -> Self {
        let (measured, parameters) = (Measurement::NONE, Parameters::unset());
        Self { component, node: 0, set, source: 0, measured, parameters }
    }

    pub(super) fn is_dependency(&self) -> bool {
        features::DEPENDENCIES && self.set.is_empty()
    }

    pub(super) fn component(&self) -> Option<Component> {
        (!self.is_dependency()).then_some(self.component)
    }

    pub(super) fn image_size(&self) -> Option<u32> {
        let size = self.parameters.at(const { Slot::of(parameter::IMAGE_SIZE) });
        // A dependency's size changes with its signatures.
        (size.is_present() && !self.is_dependency()).then(|| size.count())
    }
}

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// The manifest that runs.
    #[cfg_attr(feature = "dependencies", inline(never))]
    pub(super) fn node(&mut self) -> &mut Node<'a> {
        self.tree.node_mut(self.frame.at.manifest)
    }

    /// A place by its number. Where there is none it is a blank one, so that no caller can fail.
    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn place(&mut self, number: usize) -> &mut Place<'a> {
        match self.places.get_mut(number) {
            Some(place) => place,
            None => self.nowhere.insert(Place::new(Component(0), Components::NONE)),
        }
    }

    /// The place that the current command acts on.
    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn current(&mut self) -> &mut Place<'a> {
        self.place(self.current)
    }

    /// The place of the current component's source-component.
    #[inline(never)]
    pub(super) fn source(&mut self) -> &mut Place<'a> {
        let source = self.current().source;
        self.place(source)
    }

    #[cfg_attr(feature = "dependencies", inline(never))]
    pub(super) fn on_dependency(&mut self) -> bool {
        features::DEPENDENCIES && self.current().is_dependency()
    }

    /// The place behind an index of the running manifest.
    pub(super) fn place_of(&mut self, index: i32) -> usize {
        self.node().places.get(index as usize).copied().unwrap_or(NOWHERE).into()
    }

    /// Makes an index the current one, and answers whether there is a place behind it.
    pub(super) fn select(&mut self, index: i32) -> bool {
        (self.frame.at.component, self.current) = (index as u8, self.place_of(index));
        self.current != NOWHERE.into()
    }

    pub(super) fn value(&mut self, slot: Slot) -> Cbor<'a> {
        self.current().parameters.at(slot)
    }

    /// A parameter of the current component.
    #[inline(always)]
    pub(super) fn parameter<const LABEL: i32>(&mut self) -> Cbor<'a> {
        self.value(const { Slot::of(LABEL) })
    }

    /// Refuses that the running manifest uses a place which its signers may not write, other than
    /// to set a parameter of their `overrides`.
    #[inline(always)]
    pub(super) fn authorize(&mut self, place: usize, parameter: Option<i32>) -> Result<(), Fault> {
        if features::RIGHTS { self.check_rights(place, parameter) } else { Ok(()) }
    }

    fn check_rights(&mut self, place: usize, parameter: Option<i32>) -> Result<(), Fault> {
        let set = self.place(place).set;
        let node = self.node();
        let signers = node.manifest.signers();
        match parameter {
            _ if node.writable.covers(set) => Ok(()),
            Some(label) if rights::authority(&self.ports.platform, signers, label).overrides => {
                Ok(())
            }
            Some(_) => Err(Fault::NoRightToOverride),
            None => Err(Fault::NoRight),
        }
    }

    /// Runs override-parameters, or set-parameters if that is the command.
    pub(super) fn set_parameters(&mut self, map: Cbor<'a>) -> Result<(), Fault> {
        let mut rest = map.inner();
        while rest.is_present() {
            let (label, value) = (rest.pop_label(), rest.pop());
            match label {
                parameter::SOFT_FAILURE => self.frame.soft = value.is_true(),
                // Commands always run in order, which is correct under either setting.
                parameter::STRICT_ORDER => {}
                _ => {
                    let source = self.place_of(value.label());
                    self.assign(label, source, value)?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn slot_of(&self, label: i32) -> Slot {
        Slot::find(label, self.ports.platform.custom_parameters())
    }

    /// Sets one parameter of the current component. `source` counts only for source-component.
    pub(super) fn assign(
        &mut self,
        label: i32,
        source: usize,
        value: Cbor<'a>,
    ) -> Result<(), Fault> {
        self.authorize(self.current, Some(label))?;
        let slot = self.slot_of(label);
        let keeps = super::table::HAS_SET_PARAMETERS
            && self.frame.at.command == crate::registry::command::SET_PARAMETERS;
        if keeps && self.value(slot).is_present() {
            return Ok(());
        }
        if label == parameter::SOURCE_COMPONENT {
            self.authorize(source, None)?;
            self.current().source = source;
        }
        self.current().parameters.set(slot, value);
        Ok(())
    }
}
