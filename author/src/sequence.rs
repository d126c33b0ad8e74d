//! Command sequences.

use ciborium::Value;
use suit_processor::registry::{command, policy};

use crate::Parameter;
use crate::cbor::{Map, list, wrap};

/// A command sequence. Each method appends one command.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Sequence {
    items: Vec<Value>,
    policy: i32,
}

impl Default for Sequence {
    fn default() -> Self {
        Self::new()
    }
}

/// Declares the commands whose argument is a reporting policy.
macro_rules! reporting {
    ($($(#[$doc:meta])* $name:ident = $label:ident;)*) => {$(
        $(#[$doc])*
        pub fn $name(self) -> Self {
            self.reporting(command::$label)
        }
    )*};
}

impl Sequence {
    /// An empty sequence, whose commands report everything.
    pub fn new() -> Self {
        Self { items: Vec::new(), policy: policy::ALL.iter().sum() }
    }

    /// Sets the reporting policy of the commands after it, from the masks of
    /// [`registry::policy`](policy). It is not a command.
    pub fn policy(self, policy: i32) -> Self {
        Self { policy, ..self }
    }

    /// Any command with any argument.
    pub fn command(self, label: i32, argument: impl Into<crate::Value>) -> Self {
        self.push(label, argument.into().0)
    }

    pub(crate) fn push(mut self, label: i32, argument: impl Into<Value>) -> Self {
        self.items.extend([label.into(), argument.into()]);
        self
    }

    /// Any command whose argument is the reporting policy.
    pub fn reporting(self, label: i32) -> Self {
        let policy = self.policy;
        self.push(label, policy)
    }

    /// set-component-index, to one component.
    pub fn index(self, index: u32) -> Self {
        self.push(command::SET_COMPONENT_INDEX, index)
    }

    /// set-component-index, to several components.
    pub fn indices(self, indices: &[u32]) -> Self {
        self.push(command::SET_COMPONENT_INDEX, list(indices.iter().copied()))
    }

    /// set-component-index, to every component.
    pub fn index_all(self) -> Self {
        self.push(command::SET_COMPONENT_INDEX, true)
    }

    /// override-parameters. Of two parameters with one label, the later counts.
    pub fn set(self, parameters: impl IntoIterator<Item = Parameter>) -> Self {
        self.push(command::OVERRIDE_PARAMETERS, Parameter::map(parameters))
    }

    /// set-parameters, which leaves alone what a dependent has set.
    pub fn set_if_unset(self, parameters: impl IntoIterator<Item = Parameter>) -> Self {
        self.push(command::SET_PARAMETERS, Parameter::map(parameters))
    }

    /// override-multiple, from component indices and their parameters.
    pub fn override_multiple(
        self,
        components: impl IntoIterator<Item = (u32, impl IntoIterator<Item = Parameter>)>,
    ) -> Self {
        let maps = components.into_iter().map(|(index, set)| (index, Parameter::map(set)));
        self.push(command::OVERRIDE_MULTIPLE, Map::from_iter(maps))
    }

    /// copy-params, from source component indices and the labels to copy from each.
    pub fn copy_params(
        self,
        sources: impl IntoIterator<Item = (u32, impl IntoIterator<Item = i32>)>,
    ) -> Self {
        let lists = sources.into_iter().map(|(index, labels)| (index, list(labels)));
        self.push(command::COPY_PARAMS, Map::from_iter(lists))
    }

    /// try-each. With `nil`, it succeeds even where every branch fails.
    pub fn try_each(self, branches: impl IntoIterator<Item = Self>, nil: bool) -> Self {
        let branches = branches.into_iter().map(Self::wrapped);
        self.push(command::TRY_EACH, list(branches.chain(nil.then_some(Value::Null))))
    }

    /// run-sequence
    pub fn run(self, sequence: Self) -> Self {
        self.push(command::RUN_SEQUENCE, sequence.wrapped())
    }

    reporting! {
        /// The vendor-identifier condition.
        check_vendor = VENDOR_IDENTIFIER;
        /// The class-identifier condition.
        check_class = CLASS_IDENTIFIER;
        /// The device-identifier condition.
        check_device = DEVICE_IDENTIFIER;
        /// The image-match condition.
        image_match = IMAGE_MATCH;
        /// The image-not-match condition.
        image_not_match = IMAGE_NOT_MATCH;
        /// The check-content condition.
        check_content = CHECK_CONTENT;
        /// The component-slot condition.
        check_slot = COMPONENT_SLOT;
        /// The use-before condition.
        use_before = USE_BEFORE;
        /// The minimum-battery condition.
        minimum_battery = MINIMUM_BATTERY;
        /// The update-authorized condition.
        update_authorized = UPDATE_AUTHORIZED;
        /// The version condition.
        check_version = VERSION;
        /// The dependency-integrity condition.
        dependency_integrity = DEPENDENCY_INTEGRITY;
        /// The is-dependency condition.
        is_dependency = IS_DEPENDENCY;
        /// The condition that always fails.
        abort = ABORT;
        /// The fetch directive.
        fetch = FETCH;
        /// The copy directive.
        copy = COPY;
        /// The write directive.
        write = WRITE;
        /// The swap directive.
        swap = SWAP;
        /// The invoke directive.
        invoke = INVOKE;
        /// The wait directive.
        wait = WAIT;
        /// The process-dependency directive.
        process_dependency = PROCESS_DEPENDENCY;
        /// The unlink directive.
        unlink = UNLINK;
        /// The private-use directive that copies through a zlib decoder.
        inflate = INFLATE;
    }

    pub(crate) fn wrapped(self) -> Value {
        wrap(self.items)
    }
}
