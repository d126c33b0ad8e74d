//! The components: their lengths and slots, and writing them so that no cut leaves one half valid.

use bytemuck::Zeroable;
use suit_processor::{
    Component, ComponentId, Components, Crypto, Fault, Progress, Storage, Tree, Version, Write,
    features,
};

use crate::journal::Journal;
use crate::media::{Cursor, Media, round_up};
use crate::state::{Length, State, WRITE_FAILED, phase};
use crate::{Layout, Memory, Region};

/// The most times that one download records how far it is.
const DOWNLOAD_CHECKPOINTS: u32 = 64;
/// A download resumes on a cipher block.
const RESUME_ALIGNMENT: u32 = 16;

/// Component storage over a [`Memory`].
///
/// Between [`start_transaction`](Self::start_transaction) and its end, an A/B component is written
/// in its idle slot and swaps can be undone. Outside a transaction, writes are in place.
// Small fields first, and the buffer last: a Thumb instruction reaches near fields in half the bytes.
#[repr(C)]
pub struct Store<'l, M: Memory> {
    /// Whether a procedure is working inside the transaction.
    pub(crate) updating: bool,
    /// The component of the open write, and the bytes appended to it.
    component: Component,
    length: u32,
    pub(crate) layout: &'l Layout<'l>,
    pub(crate) cursor: Cursor,
    journal: Journal,
    pub(crate) state: State,
    pub(crate) media: Media<'l, M>,
}

impl<'l, M: Memory> Store<'l, M> {
    /// A store that has not read its state yet.
    #[inline]
    pub fn new(memory: M, layout: &'l Layout<'l>) -> Self {
        Self {
            layout,
            updating: false,
            component: Component(0),
            length: 0,
            cursor: Cursor::default(),
            journal: Journal::default(),
            state: State::zeroed(),
            media: Media::new(memory, layout.banks),
        }
    }

    /// The layout.
    pub fn layout(&self) -> &'l Layout<'l> {
        self.layout
    }

    /// The memory.
    pub fn memory(&mut self) -> &mut M {
        &mut self.media.port.memory
    }

    /// The state in RAM.
    #[doc(hidden)]
    pub fn state(&self) -> &State {
        &self.state
    }

    /// The state in RAM, for changes that the next [`commit`](Self::commit) stores.
    #[doc(hidden)]
    pub fn state_mut(&mut self) -> &mut State {
        &mut self.state
    }

    /// Reads the state unless RAM has it, and leaves any transaction. This writes nothing.
    #[inline(never)]
    #[doc(hidden)]
    pub fn load(&mut self) -> Result<(), Fault> {
        self.updating = false;
        if !self.journal.is_current() {
            self.journal.load(&mut self.media, self.layout, &mut self.state)?;
            self.empty_ram();
        }
        Ok(())
    }

    /// Loads the state, and stores it again if a cut or damage left only one copy of it.
    #[inline(never)]
    pub fn open(&mut self) -> Result<(), Fault> {
        self.load()?;
        if M::WRITABLE && self.journal.is_degraded() { self.commit() } else { Ok(()) }
    }

    /// Gives a device whose state area is blank its first state; any other is only loaded.
    ///
    /// What the factory flashed into a component's first slot becomes its content, and must have
    /// nothing but erased bytes after it.
    pub fn provision(&mut self) -> Result<(), Fault> {
        match self.load() {
            Err(Fault::NoState) => {}
            other => return other,
        }
        let mut journal = Journal::default();
        journal.start(self.layout, &mut self.state);
        for (own, entry) in self.layout.components.iter().zip(&mut self.state.components) {
            let [slot, _] = &own.slots;
            if !self.media.geometry(slot).volatile {
                entry.lengths =
                    [Length::measured(self.media.measure(slot, own.capacity)?), Length::EMPTY];
            }
        }
        self.journal = journal;
        self.commit()
    }

    /// Stores the state in RAM, atomically. If this fails, the next [`load`](Self::load) reads flash.
    #[inline(never)]
    #[doc(hidden)]
    pub fn commit(&mut self) -> Result<(), Fault> {
        Self::writable()?;
        self.journal.commit(&mut self.media, self.layout, &mut self.state)
    }

    /// Refuses what would write a [`ReadOnly`](crate::ReadOnly) memory, at compile time.
    #[inline(always)]
    #[doc(hidden)]
    pub const fn writable() -> Result<(), Fault> {
        if M::WRITABLE { Ok(()) } else { Err(Fault::ReadOnly) }
    }

    /// Empties the RAM components, as a reset does.
    #[doc(hidden)]
    pub fn empty_ram(&mut self) {
        for component in self.each() {
            if self.layout.volatile.contains(component) {
                self.state.component_mut(component).lengths = [Length::EMPTY; 2];
                self.forget_swaps(Components::of(component));
            }
        }
    }

    /// Every component.
    #[doc(hidden)]
    pub fn each(&self) -> impl Iterator<Item = Component> + use<M> {
        (0..self.layout.components.len() as u8).map(Component)
    }

    /// Whether reads see what the transaction did.
    pub(crate) fn sees_transaction(&self) -> bool {
        self.updating || self.state.head.transaction.phase > phase::OPEN
    }

    /// Whether reads see the second slot.
    #[inline(never)]
    pub(crate) fn in_second(&self, component: Component) -> bool {
        let moved = self.sees_transaction() && self.state.written().contains(component);
        self.layout.dual.contains(component)
            && (self.state.component(component).active != 0) != moved
    }

    /// The region of the slot that reads see.
    #[inline(never)]
    #[doc(hidden)]
    pub fn region(&self, component: Component) -> &'l Region {
        let [first, second] = &self.layout.component(component).slots;
        if self.in_second(component) { second } else { first }
    }

    /// The length of the slot that reads see.
    #[inline(never)]
    pub(crate) fn stored_length(&self, component: Component) -> Length {
        let unlinked = Components(self.state.head.transaction.unlinked);
        match self.state.component(component).lengths {
            _ if self.sees_transaction() && unlinked.contains(component) => Length::EMPTY,
            [_, second] if self.in_second(component) => second,
            [first, _] => first,
        }
    }

    /// Sets the length of the slot that reads see, and forgets any download.
    #[inline(never)]
    pub(crate) fn set_length(&mut self, component: Component, length: Length) {
        let in_second = self.in_second(component);
        let entry = self.state.component_mut(component);
        let [first, second] = &mut entry.lengths;
        *(if in_second { second } else { first }) = length;
        (entry.download, entry.resume) = (0, 0);
    }

    /// Commits a change to a component, unless it is in RAM and a reset empties it anyway.
    fn commit_for(&mut self, component: Component) -> Result<(), Fault> {
        if self.layout.volatile.contains(component) { Ok(()) } else { self.commit() }
    }

    /// Sets the progress that the next commit stores.
    #[doc(hidden)]
    pub fn set_progress(&mut self, progress: Option<Progress>) {
        let transaction = &mut self.state.head.transaction;
        transaction.resumable = progress.is_some().into();
        Progress { commands: transaction.commands, failures: transaction.failures } =
            progress.unwrap_or_default();
    }

    /// Records how far the open download is, if it has passed another interval of whole sectors.
    fn note_download(&mut self) -> Result<(), Fault> {
        let capacity = self.layout.component(self.component).capacity;
        let interval =
            round_up(capacity / DOWNLOAD_CHECKPOINTS + 1, self.media.unit(&self.cursor.region));
        // Stay short of the end, so that there is always something left to ask for.
        let last = self.cursor.next.saturating_sub(1);
        let resume = last - last.checked_rem(interval).unwrap_or(last);
        let entry = self.state.component_mut(self.component);
        if resume > entry.resume && resume.is_multiple_of(RESUME_ALIGNMENT) {
            entry.resume = resume;
            return self.commit();
        }
        Ok(())
    }

    /// Reads from a manifest slot.
    #[doc(hidden)]
    pub fn read_manifests(&mut self, slot: u8, offset: u32, data: &mut [u8]) -> Result<(), Fault> {
        let region = self.layout.manifests.get(usize::from(slot)).ok_or(Fault::NoManifest)?;
        self.media.read(region, offset, data)
    }

    /// Starts writing a manifest slot. No other write may be open until
    /// [`end_manifests`](Self::end_manifests).
    #[doc(hidden)]
    pub fn begin_manifests(&mut self, slot: u8) -> Result<(), Fault> {
        let region = self.layout.manifests.get(usize::from(slot)).ok_or(Fault::TooManyRoots)?;
        self.cursor = self.media.cursor(region, 0);
        Ok(())
    }

    /// Adds to the manifest slot.
    #[doc(hidden)]
    pub fn append_manifests(&mut self, data: &[u8]) -> Result<(), Fault> {
        self.media.append(&mut self.cursor, data)
    }

    /// Ends the manifest slot.
    #[doc(hidden)]
    pub fn end_manifests(&mut self) -> Result<(), Fault> {
        self.media.flush(&mut self.cursor)
    }
}

impl<M: Memory> Storage for Store<'_, M> {
    type Error = M::Error;

    fn take_error(&mut self) -> Option<M::Error> {
        self.media.port.error.take()
    }

    fn find(&self, id: &[ComponentId<'_>]) -> Option<Component> {
        let position =
            self.layout.components.iter().position(|own| ComponentId::spells(id, own.id));
        position.map(|position| Component(position as u8))
    }

    fn id(&self, component: Component) -> Option<&[&[u8]]> {
        Some(self.layout.component(component).id)
    }

    fn capacity(&self, component: Component) -> u32 {
        self.layout.component(component).capacity
    }

    #[inline(never)]
    fn length(&self, component: Component, declared: Option<u32>) -> Option<u32> {
        let stored = self.stored_length(component);
        let length = stored.get().filter(|_| !self.is_half_swapped(component))?;
        let plausible = length..=self.capacity(component);
        declared
            .filter(|declared| stored.is_measured() && plausible.contains(declared))
            .or(Some(length))
    }

    #[inline(never)]
    fn slot(&self, component: Component, installing: bool) -> u32 {
        let own = self.layout.component(component);
        match (own.is_dual, installing) {
            (false, _) => own.index.into(),
            (true, true) => (self.state.component(component).active == 0).into(),
            (true, false) => {
                (self.in_second(component) && self.stored_length(component) != Length::EMPTY).into()
            }
        }
    }

    fn read(&mut self, component: Component, offset: u32, data: &mut [u8]) -> Result<(), Fault> {
        self.media.read(self.region(component), offset, data)
    }

    fn begin(&mut self, component: Component, write: &Write<'_>) -> Result<(), Fault> {
        Self::writable()?;
        self.claim(component)?;
        self.set_length(component, Length::EMPTY);
        if features::DOWNLOADS && !self.layout.volatile.contains(component) {
            let entry = self.state.component_mut(component);
            (entry.download, entry.resume) = (write.download, write.offset);
        }
        self.commit_for(component)?;
        (self.component, self.length) = (component, write.offset);
        self.cursor = self.media.cursor(self.region(component), write.offset);
        Ok(())
    }

    fn append(&mut self, mut data: &[u8]) -> Result<(), Fault> {
        Self::writable()?;
        let length = self.length.checked_add(data.len() as u32);
        self.length =
            length.filter(|&all| all <= self.capacity(self.component)).ok_or(Fault::TooLarge)?;
        while !data.is_empty() {
            data = self.media.take(&mut self.cursor, data)?;
            if features::DOWNLOADS
                && self.media.fill == 0
                && self.state.component(self.component).download != 0
            {
                self.note_download()?;
            }
        }
        Ok(())
    }

    fn advance(&mut self, crypto: &mut impl Crypto) -> Result<bool, Fault> {
        Self::writable()?;
        if self.swap_interrupted() {
            return self.advance_swap(crypto);
        }
        self.media.flush(&mut self.cursor)?;
        self.media.scrub(&mut self.cursor)
    }

    fn finish(&mut self) -> Result<(), Fault> {
        Self::writable()?;
        if self.swap_interrupted() {
            self.end_swap();
            return if self.updating { self.commit() } else { self.end_transaction(true) };
        }
        self.set_length(self.component, Length::exact(self.length));
        self.commit_for(self.component)
    }

    fn clear(&mut self, component: Component) -> Result<(), Fault> {
        Self::writable()?;
        self.claim(component)?;
        self.set_length(component, Length::EMPTY);
        self.state.component_mut(component).resume = WRITE_FAILED;
        self.commit_for(component)
    }

    fn checkpoint(&mut self, tree: &Tree<'_>) -> Result<(), Fault> {
        if self.updating {
            self.set_progress(tree.progress());
        }
        Ok(())
    }

    fn resume_offset(&self, component: Component, download: u64) -> u32 {
        let entry = self.state.component(component);
        let [first, second] = &self.layout.component(component).slots;
        let is_second = if self.updating { entry.active == 0 } else { self.in_second(component) };
        // The write erases from here, so the offset is not taken on trust.
        let is_aligned =
            entry.resume.is_multiple_of(self.media.unit(if is_second { second } else { first }));
        if entry.download == download && is_aligned { entry.resume } else { 0 }
    }

    fn begin_swap(
        &mut self,
        destination: Component,
        source: Component,
        encrypted: bool,
        crypto: &mut impl Crypto,
    ) -> Result<(), Fault> {
        Self::writable()?;
        self.start_swap(destination, source, encrypted, crypto)
    }

    fn swap_interrupted(&self) -> bool {
        features::SWAP && self.state.head.swaps.moving != 0
    }

    fn unlink(&mut self, component: Component) -> Result<(), Fault> {
        if !self.updating {
            return self.clear(component);
        }
        self.state.head.transaction.unlinked |= Components::of(component).0;
        Ok(())
    }

    fn version(&self, component: Component) -> Option<Version> {
        let on_trial = self.state.head.transaction.phase == phase::TRIAL;
        let stored = self.state.versions.get(usize::from(component.0));
        let set = stored
            .and_then(|own| own.pending.get().filter(|_| on_trial).or_else(|| own.current.get()));
        set.or_else(|| Version::new(self.layout.component(component).version))
    }
}
