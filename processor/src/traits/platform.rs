//! What the processor needs to know about the device and its surroundings.

use crate::{
    Cbor, Component, Components, Fault, Identifier, IdentifierKind, KeyHandle, Observer,
    Parameters, Version,
};

/// A key that opens recipients.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct DecryptionKey<'a> {
    /// The backend's key.
    pub handle: KeyHandle,
    /// Its key id. With none, it is tried on every recipient.
    pub kid: Option<&'a [u8]>,
    /// The only destinations that it decrypts into. A dependency's envelope needs
    /// [`Components::ALL`].
    pub components: Components,
}

impl<'a> DecryptionKey<'a> {
    /// A key with no key id, for every destination.
    pub const fn new(handle: KeyHandle) -> Self {
        Self { handle, kid: None, components: Components::ALL }
    }

    /// The same key, for the recipients that have this key id or none.
    #[must_use]
    pub const fn with_kid(self, kid: &'a [u8]) -> Self {
        Self { kid: Some(kid), ..self }
    }

    /// The same key, for these destinations alone.
    #[must_use]
    pub const fn only_for(self, components: Components) -> Self {
        Self { components, ..self }
    }
}

/// What sort of command a custom one is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CustomKind {
    /// [`Platform::run_custom`] does all of it.
    Plain,
    /// A copy whose bytes pass through [`Platform::transform`] after any decryption. The processor
    /// checks and bounds it as it does a copy. Needs the `transforms` feature.
    Transform,
}

/// One use of a custom command.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CustomCall<'c, 'a> {
    /// The command's label.
    pub label: i32,
    /// Its argument: a byte string, a text, an integer or null.
    pub argument: Cbor<'a>,
    /// The current component.
    pub component: Component,
    /// That component's parameters.
    pub parameters: &'c Parameters<'a>,
}

/// A quantity that conditions and waits compare with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Gauge {
    /// Energy left in the battery, in mWh.
    Battery,
    /// Seconds that local time is ahead of UTC now.
    UtcOffset,
    /// The power state; a wait ends at its level or above.
    Power,
    /// The network state; a wait ends at its level or above.
    Network,
}

/// The device's identity, trust, environment and custom commands.
///
/// Identity, trust and rights must stay the same during a procedure. No method may panic. Only the
/// first two are required; a source that the device lacks is `None`. For a device that needs no
/// more than those and its decryption keys, there is [`SimplePlatform`](crate::SimplePlatform).
pub trait Platform {
    /// The identifiers of this kind that `component` answers to. `None` asks for those of a
    /// dependency's envelope, which are the device's own.
    fn identifiers(&self, kind: IdentifierKind, component: Option<Component>) -> &[Identifier];

    /// The keys that may sign, at most 32. A key's position is its *anchor* number. Rollback
    /// counters are kept under that number, so later firmware must not move a key.
    fn trust_anchors(&self) -> &[KeyHandle];

    /// What an anchor may do.
    #[cfg(feature = "rights")]
    fn rights(&self, anchor: u8) -> crate::Rights<'_> {
        let _ = anchor;
        crate::Rights::ALL
    }

    /// The roles that the signers of a root must have between them.
    #[cfg(feature = "rights")]
    fn required_roles(&self) -> u32 {
        0
    }

    /// The keys that open recipients.
    fn decryption_keys(&self) -> &[DecryptionKey<'_>] {
        &[]
    }

    /// Seconds since 1970-01-01 00:00 UTC, from a clock that an attacker cannot set back.
    fn time(&self) -> Option<u64> {
        None
    }

    /// The present value of a gauge.
    fn gauge(&self, gauge: Gauge) -> Option<i64> {
        let _ = gauge;
        None
    }

    /// Whether an update of this priority may go ahead. A lower number is more urgent.
    fn authorizes(&mut self, priority: i64) -> Option<bool> {
        let _ = priority;
        None
    }

    /// The firmware version of another device, for a wait.
    fn other_device_version(&self, device: &[u8]) -> Option<Version> {
        let _ = device;
        None
    }

    /// The custom commands that the device has. Labels are below -256.
    fn custom_commands(&self) -> &[(i32, CustomKind)] {
        &[]
    }

    /// The labels of the custom parameters to keep, at most
    /// [`CUSTOM_PARAMETERS`](crate::limits::CUSTOM_PARAMETERS). Others are accepted and dropped.
    fn custom_parameters(&self) -> &[i32] {
        &[]
    }

    /// Runs a [`CustomKind::Plain`] command. [`Fault::Condition`] fails it as a condition and
    /// [`Fault::Directive`] as a directive. After a power cut it may be run a second time.
    fn run_custom(&mut self, call: &CustomCall<'_, '_>) -> Result<(), Fault> {
        let _ = call;
        Err(Fault::UnknownCommand)
    }

    /// Starts a pass of a [`CustomKind::Transform`] command. Each use makes two passes over the
    /// same input, the first to check it, and both must give the same output.
    fn transform_start(&mut self, label: i32) -> Result<(), Fault> {
        let _ = label;
        Err(Fault::UnknownCommand)
    }

    /// Consumes some of `input` and returns how much, with a bounded amount of output. It is
    /// called until it neither consumes nor produces anything.
    fn transform(&mut self, input: &[u8]) -> Result<(usize, &[u8]), Fault> {
        let _ = input;
        Err(Fault::UnknownCommand)
    }

    /// Ends the pass; [`Fault::Transform`] if the input stopped early.
    fn transform_finish(&mut self) -> Result<(), Fault> {
        Err(Fault::UnknownCommand)
    }

    /// Who is told of each command, such as a tracer or a report.
    fn observer(&mut self) -> Option<&mut dyn Observer> {
        None
    }
}
