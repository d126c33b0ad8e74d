//! A top-level sequence that sets the component index only where it changes.

use crate::Sequence;

pub(super) struct Script {
    sequence: Option<Sequence>,
    index: Option<u32>,
}

impl Script {
    /// A sequence of a manifest with this many components and dependencies.
    pub fn new(indices: u32) -> Self {
        Self { sequence: None, index: (indices == 1).then_some(0) }
    }

    /// Appends commands for one component.
    pub fn on(&mut self, index: u32, commands: impl FnOnce(Sequence) -> Sequence) {
        let mut sequence = self.sequence.take().unwrap_or_default();
        if self.index.replace(index) != Some(index) {
            sequence = sequence.index(index);
        }
        self.sequence = Some(commands(sequence));
    }

    /// The sequence, unless nothing was appended.
    pub fn finish(self) -> Option<Sequence> {
        self.sequence
    }
}
