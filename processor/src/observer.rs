//! What the processor tells a tracer or a report.

use crate::{Cbor, Component, Digest, Fault, Identifier, Location, Parameters, Tree, Version};

/// Hears of everything that a procedure does. It must not panic.
pub trait Observer {
    /// Takes note of one event.
    fn observe(&mut self, record: &Record<'_, '_>);
}

/// What happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A manifest was authenticated, checked and admitted.
    Opened,
    /// A command succeeded, or a nested sequence is about to run.
    Passed,
    /// A condition failed where soft failure is on.
    Softened(Fault),
    /// The procedure ended in a refusal.
    Refused(Fault),
}

/// What the device has, where a command compares a parameter with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Found<'r> {
    /// Nothing was compared.
    Nothing,
    /// The identifier that matched, or else the device's first one.
    Identifier(Identifier),
    /// The length of some content, and its digest if that was measured.
    Image(u32, Option<Digest<'r>>),
    /// A slot, a time or a battery level.
    Number(u64),
    /// A component's version.
    Version(&'r Version),
}

/// One event with its circumstances.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Record<'r, 'a> {
    /// What happened.
    pub event: Event,
    /// Where.
    pub location: Location,
    /// The manifests of the procedure.
    pub tree: &'r Tree<'a>,
    /// Whether the command is only being replayed after a reset.
    pub replayed: bool,
    /// The command's argument, which for most is a reporting policy. In a refusal before anything
    /// ran, it is the item at fault, such as an unknown component's identifier.
    pub argument: Cbor<'a>,
    /// The current component, unless there is none or it is a dependency.
    pub component: Option<Component>,
    /// Its identifier on the device, where storage tells that.
    pub id: Option<&'r [&'r [u8]]>,
    /// The current component's parameters.
    pub parameters: Option<&'r Parameters<'a>>,
    /// What the device has.
    pub found: Found<'r>,
}
