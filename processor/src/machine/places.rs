//! What a component index stands for, and the one place where rights to it are checked.

use super::Processor;
use crate::cbor::Cbor;
use crate::digest::Measurement;
use crate::parameters::Slot;
use crate::registry::parameter;
use crate::tree::NOWHERE;
use crate::{Component, Crypto, Fault, Node, Parameters, Platform, Storage, features, rights};

/// A component of the device, which all manifests that list it share, or one manifest's dependency.
pub(super) struct Place<'a> {
    component: Component,
    is_dependency: bool,
    /// The place that source-component was resolved to.
    pub(super) source: u8,
    /// For a dependency, the node that holds its envelope.
    pub(super) node: u8,
    pub(super) parameters: Parameters<'a>,
    /// The digest of the content, kept until it changes.
    pub(super) measured: Measurement,
}

impl Place<'_> {
    pub(super) fn new(component: Option<Component>) -> Self {
        Self {
            component: component.unwrap_or_default(),
            is_dependency: component.is_none(),
            source: NOWHERE,
            node: NOWHERE,
            parameters: Parameters::NONE,
            measured: Measurement::NONE,
        }
    }

    pub(super) fn component(&self) -> Option<Component> {
        (!features::DEPENDENCIES || !self.is_dependency).then_some(self.component)
    }
}

/// What a command does with a place.
#[derive(Clone, Copy)]
pub(super) enum Use {
    /// Sets this parameter on it.
    Set(i32),
    /// Anything else: tests it, reads it, writes it or invokes it.
    Act,
}

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// The manifest that runs.
    pub(super) fn node(&self) -> &Node<'a> {
        self.tree.node(self.frame.at.manifest)
    }

    pub(super) fn place_at(&self, place: u8) -> Option<&Place<'a>> {
        self.places.get(usize::from(place))
    }

    pub(super) fn place_mut(&mut self, place: u8) -> Option<&mut Place<'a>> {
        self.places.get_mut(usize::from(place))
    }

    #[inline(never)]
    pub(super) fn component_at(&self, place: u8) -> Option<Component> {
        self.place_at(place)?.component()
    }

    /// The current component, unless it is a dependency.
    pub(super) fn component(&self) -> Option<Component> {
        self.component_at(self.place)
    }

    /// The place of the current component's source-component.
    pub(super) fn source(&self) -> u8 {
        self.place_at(self.place).map_or(NOWHERE, |place| place.source)
    }

    /// Makes `index` of the running manifest the current component.
    pub(super) fn select(&mut self, index: u8) {
        self.frame.at.component = index;
        self.place = self.node().place(index.into()).unwrap_or(NOWHERE);
    }

    #[inline(never)]
    pub(super) fn value(&self, place: u8, slot: Slot) -> Cbor<'a> {
        self.place_at(place).map_or(Cbor::ABSENT, |place| place.parameters.at(slot))
    }

    /// A parameter of the current component.
    pub(super) fn parameter<const LABEL: i32>(&self) -> Cbor<'a> {
        self.value(self.place, const { Slot::of(LABEL) })
    }

    /// A byte-string parameter of the current component; empty if it is unset.
    pub(super) fn bytes<const LABEL: i32>(&self) -> &'a [u8] {
        self.parameter::<LABEL>().bytes().unwrap_or_default()
    }

    #[inline(never)]
    pub(super) fn image_size(&self, place: u8) -> Option<u32> {
        self.value(place, const { Slot::of(parameter::IMAGE_SIZE) }).uint().ok()
    }

    /// Drops the kept digest of content that changes.
    #[inline(never)]
    pub(super) fn invalidate(&mut self, place: u8) {
        if let Some(place) = self.place_mut(place) {
            place.measured.algorithm = 0;
        }
    }

    /// Refuses a use of a place that the running manifest's signers have no right to.
    pub(super) fn authorize(&self, place: u8, usage: Use) -> Result<(), Fault> {
        let node = self.node();
        if !features::RIGHTS || self.component_at(place).is_none_or(|c| node.writable().contains(c))
        {
            return Ok(());
        }
        let (platform, signers) = (&self.ports.platform, node.manifest.signers());
        match usage {
            Use::Set(label) if rights::may_override(platform, signers, label) => Ok(()),
            Use::Set(_) => Err(Fault::NoRightToOverride),
            Use::Act => Err(Fault::NoRight),
        }
    }

    /// Runs override-parameters, or set-parameters if `keep`.
    #[inline(never)]
    pub(super) fn set_parameters(&mut self, map: Cbor<'a>, keep: bool) -> Result<(), Fault> {
        for (label, value) in map.entries()?.labelled() {
            match label {
                parameter::SOFT_FAILURE => self.frame.soft = value.bool()?,
                // Commands always run in order, which is correct under either setting.
                parameter::STRICT_ORDER => {}
                parameter::SOURCE_COMPONENT => {
                    let source = self.node().place(value.uint()?).unwrap_or(NOWHERE);
                    self.assign(label, value, source, keep)?;
                }
                _ => self.assign(label, value, NOWHERE, keep)?,
            }
        }
        Ok(())
    }

    /// Sets one parameter of the current component. `source` counts only for source-component.
    pub(super) fn assign(
        &mut self,
        label: i32,
        value: Cbor<'a>,
        source: u8,
        keep: bool,
    ) -> Result<(), Fault> {
        self.authorize(self.place, Use::Set(label))?;
        let is_source = label == parameter::SOURCE_COMPONENT;
        if is_source {
            self.authorize(source, Use::Act)?;
        }
        let slot = Slot::find(label, self.ports.platform.custom_parameters());
        if let (Some(slot), Some(place)) = (slot, self.place_mut(self.place))
            && !(features::DEPENDENCIES && keep && place.parameters.at(slot).is_present())
        {
            place.parameters.set(slot, value);
            if is_source {
                place.source = source;
            }
        }
        Ok(())
    }
}
