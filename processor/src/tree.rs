//! The manifests of one procedure and what each has done: all that storage needs to keep counters,
//! to know who holds a component, and to take a procedure up again after a reset.

use heapless::Vec;

use crate::manifest::sections;
use crate::{Components, Manifest, features, limits};

/// Which sequences run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[repr(u8)]
pub enum Procedure {
    /// Dependency-resolution, payload-fetch, candidate-verification, install and validate.
    Update = sections::UPDATE as u8,
    /// Validate, load and invoke.
    Boot = sections::BOOT as u8,
    /// Uninstall.
    Uninstall = sections::UNINSTALL as u8,
}

/// How far a procedure has come, in a form that holds no parameter.
///
/// [`Processor::replay`](crate::Processor::replay) runs the same manifests up to this point with no
/// side effect, and so sets every parameter again from authenticated bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// Commands that have ended.
    pub commands: u32,
    /// Bit `n` is set if the `n`th decision failed. A decision is a command in a nested sequence
    /// whose result depends on content or on the environment, and so may differ after a reset.
    pub failures: u64,
}

/// Indices that one manifest can use.
pub(crate) const INDICES: usize = limits::COMPONENTS + limits::DEPENDENCIES;
/// Marks an index with nothing behind it, and the root's lack of a dependent.
pub(crate) const NOWHERE: u8 = u8::MAX;

/// One envelope of a procedure.
#[derive(Clone, Debug)]
#[repr(C)]
pub struct Node<'a> {
    pub(crate) parent: u8,
    pub(crate) index: u8,
    /// Whether it lists several components.
    pub(crate) is_plural: bool,
    /// Whether its dependent has no say in which of its sequences run.
    pub(crate) is_bound: bool,
    /// The place behind each component index.
    pub(crate) places: [u8; INDICES],
    pub(crate) manifest: Manifest<'a>,
    pub(crate) envelope: &'a [u8],
    pub(crate) listed: Components,
    pub(crate) writable: Components,
    pub(crate) bound_to_write: Components,
    pub(crate) wrote: Components,
    pub(crate) matched: Components,
    /// The delegates that may sign it.
    pub(crate) delegates: u32,
    /// The sequences that its dependent must still run.
    pub(crate) owed: u32,
    /// The sequences in which its dependent has processed it.
    pub(crate) ran: u32,
}

impl<'a> Node<'a> {
    pub(crate) const fn new(envelope: &'a [u8], parent: u8, index: u8) -> Self {
        Self {
            parent,
            index,
            is_plural: false,
            is_bound: false,
            places: [NOWHERE; INDICES],
            manifest: Manifest::NONE,
            envelope,
            listed: Components::NONE,
            writable: Components::NONE,
            bound_to_write: Components::NONE,
            wrote: Components::NONE,
            matched: Components::NONE,
            delegates: 0,
            owed: 0,
            ran: 0,
        }
    }

    /// The encoded envelope.
    pub const fn envelope(&self) -> &'a [u8] {
        self.envelope
    }

    /// The manifest, once it is authenticated.
    pub fn manifest(&self) -> Option<&Manifest<'a>> {
        (self.manifest.signers() != 0).then_some(&self.manifest)
    }

    /// For a dependency: the number of its dependent, and its component index there.
    pub fn dependent(&self) -> Option<(u8, u8)> {
        (features::DEPENDENCIES && self.parent != NOWHERE).then_some((self.parent, self.index))
    }

    /// The components that the manifest lists.
    pub const fn listed(&self) -> Components {
        self.listed
    }

    /// The components that its signers may write.
    pub const fn writable(&self) -> Components {
        if features::RIGHTS { self.writable } else { Components::ALL }
    }

    /// The components that the procedure writes whichever branches it takes. Empty for a
    /// dependency, whose sequences may be left unrun.
    #[cfg(feature = "recovery")]
    pub const fn bound_to_write(&self) -> Components {
        self.bound_to_write
    }

    /// The components that it has written.
    #[cfg(feature = "recovery")]
    pub const fn wrote(&self) -> Components {
        self.wrote
    }

    /// The components whose image it has matched.
    #[cfg(feature = "recovery")]
    pub const fn matched(&self) -> Components {
        self.matched
    }
}

/// A root and its dependencies, in the order in which they were fetched.
#[derive(Debug)]
pub struct Tree<'a> {
    pub(crate) procedure: Procedure,
    pub(crate) progress: Progress,

    /// Whether a decision failed that `progress` has no bit for.
    pub(crate) overflowed: bool,
    root: Node<'a>,
    pub(crate) dependencies: Vec<Node<'a>, { limits::DEPENDENCIES }>,
}

impl<'a> Tree<'a> {
    pub(crate) const fn new(procedure: Procedure, envelope: &'a [u8]) -> Self {
        Self {
            procedure,
            progress: Progress { commands: 0, failures: 0 },

            overflowed: false,
            root: Node::new(envelope, NOWHERE, 0),
            dependencies: Vec::new(),
        }
    }

    /// The procedure that runs.
    pub const fn procedure(&self) -> Procedure {
        self.procedure
    }

    /// How far it has come, unless a decision after the 64th has failed, which cannot be recorded.
    pub fn progress(&self) -> Option<Progress> {
        (!self.overflowed).then_some(self.progress)
    }

    /// The root.
    pub const fn root(&self) -> &Node<'a> {
        &self.root
    }

    /// The root and then each dependency. A position here is a [`Location`](crate::Location)'s
    /// `manifest`.
    pub fn nodes(&self) -> impl Iterator<Item = &Node<'a>> + Clone {
        (0..self.count()).map(|number| self.node(number))
    }

    /// The number of nodes.
    pub fn count(&self) -> u8 {
        if features::DEPENDENCIES { 1 + self.dependencies.len() as u8 } else { 1 }
    }

    /// The node with this number; the root if there is none.
    #[cfg_attr(feature = "dependencies", inline(never))]
    pub fn node(&self, number: u8) -> &Node<'a> {
        let dependency = self.dependencies.get(usize::from(number).wrapping_sub(1));
        dependency.filter(|_| features::DEPENDENCIES).unwrap_or(&self.root)
    }

    #[cfg_attr(feature = "dependencies", inline(never))]
    pub(crate) fn node_mut(&mut self, number: u8) -> &mut Node<'a> {
        let dependency = self.dependencies.get_mut(usize::from(number).wrapping_sub(1));
        dependency.filter(|_| features::DEPENDENCIES).unwrap_or(&mut self.root)
    }
}
