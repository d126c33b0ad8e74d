//! The commands that compare or write content, as passes of the [`transfer`](super::transfer).
//!
//! | Command | Passes |
//! |---|---|
//! | image-match, image-not-match | check |
//! | check-content | compare |
//! | fetch | write |
//! | copy, write, a transform | check, write |
//! | swap | check; storage then moves the images |

use super::commands::holds;
use super::places::Use;
use super::transfer::{Input, Pass};
use super::{Job, Processor};
use crate::registry::command::{
    CHECK_CONTENT, COPY, FETCH, IMAGE_MATCH, IMAGE_NOT_MATCH, SWAP, WRITE,
};
use crate::registry::parameter;
use crate::tree::NOWHERE;
use crate::{Crypto, Digest, Event, Fault, Platform, Storage, Write, features, fingerprint};

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    #[inline(never)]
    pub(super) fn image_digest(&self) -> Result<Digest<'a>, Fault> {
        Digest::unwrapped(self.parameter::<{ parameter::IMAGE_DIGEST }>()).map_err(|_| Fault::Unset)
    }

    /// Makes the content of a place the input, unless it is empty.
    #[inline(never)]
    pub(super) fn read_from(&mut self, place: u8) -> Option<()> {
        match self.component_at(place) {
            Some(component) => {
                self.transfer.length =
                    self.ports.storage.length(component, self.image_size(place))?;
                self.transfer.input = Input::Component(component);
            }
            None => self.read_bytes(self.tree.node(self.dependency_at(place)?).envelope),
        }
        Some(())
    }

    fn read_bytes(&mut self, bytes: &'a [u8]) {
        self.transfer.input = Input::Memory(bytes);
        self.transfer.length = bytes.len().try_into().unwrap_or(u32::MAX);
    }

    pub(super) fn start_comparison(&mut self, label: i32) -> Result<(), Fault> {
        self.transfer.reset();
        self.transfer.sink.limit = u32::MAX;
        let content = self.parameter::<{ parameter::CONTENT }>().bytes();
        if label == CHECK_CONTENT {
            self.transfer.sink.expected = content.map_err(|_| Fault::Unset)?;
        } else {
            self.transfer.sink.hash = self.image_digest()?.algorithm;
        }
        if self.read_from(self.place).is_none() {
            return self.conclude_comparison(Err(Fault::Empty));
        }
        if label == CHECK_CONTENT {
            let same_length = self.transfer.sink.expected.len() == self.transfer.length as usize;
            holds(same_length, Fault::Content)?;
            return self.run_pass(Pass::Compare);
        }
        if let Some(number) = self.dependency_at(self.place) {
            // Trust domains draft: a dependency's digest covers its manifest alone.
            self.read_bytes(self.wrapped_manifest(number).unwrap_or_default());
        }
        self.start_check(self.place)
    }

    fn conclude_comparison(&mut self, result: Result<(), Fault>) -> Result<(), Fault> {
        if features::MANAGEMENT && self.frame.at.command == IMAGE_NOT_MATCH {
            holds(result.is_err(), Fault::ImageMatches)?;
        } else {
            result?;
        }
        self.pass()
    }

    fn run_pass(&mut self, pass: Pass) -> Result<(), Fault> {
        self.job = Job::Pump;
        self.start_pass(pass)
    }

    /// Starts a check pass over `source`, unless its digest is known already.
    fn start_check(&mut self, source: u8) -> Result<(), Fault> {
        let transfer = &self.transfer;
        if let Some(known) = self.place_at(source).map(|place| &place.measured)
            && transfer.is_plain()
            && transfer.sink.hash != 0
            && (known.algorithm, known.size) == (transfer.sink.hash, transfer.length)
        {
            self.measured = *known;
            holds(transfer.length <= transfer.sink.limit, Fault::TooLarge)?;
            return self.end_check();
        }
        self.run_pass(Pass::Check)
    }

    /// What image-match says of the measured content.
    fn verdict(&self) -> Result<(), Fault> {
        let digest = self.image_digest()?;
        let declared = self.image_size(self.place).filter(|_| self.component().is_some());
        holds(declared.is_none_or(|size| size == self.measured.size), Fault::ImageSize)?;
        holds(self.measured.digest() == digest, Fault::ImageDigest)
    }

    /// Whether image-match comes next, and so decides whether the current command writes at all.
    fn is_guarded(&self) -> bool {
        self.frame.next_label() == Ok(IMAGE_MATCH) && self.component().is_some()
    }

    /// Begins fetch, copy, write, swap or a transform.
    pub(super) fn start_write(&mut self, label: i32) -> Result<(), Fault> {
        self.transfer.reset();
        let is_swap = features::SWAP && label == SWAP;
        let source = if let FETCH | WRITE = label { NOWHERE } else { self.source() };
        if !matches!(label, FETCH | WRITE) {
            holds(source != NOWHERE, Fault::MissingParameter)?;
            self.authorize(source, Use::Act)?;
            holds(source != self.place, Fault::SameComponent)?;
        }
        if let Some(component) = self.component() {
            let written =
                self.set_at(self.place) | self.set_at(if is_swap { source } else { NOWHERE });
            self.ports.storage.permit(self.tree.node(self.frame.at.manifest), written)?;
            self.transfer.sink.limit = self.ports.storage.capacity(component);
        } else if features::DEPENDENCIES {
            if self.tree.procedure != crate::Procedure::Update {
                // Outside an update, the stored envelope is the pinned one.
                return self.pass();
            }
            let sink = &mut self.transfer.sink;
            (sink.to_memory, sink.overflow) = (true, Fault::OutOfMemory);
            sink.limit = self.spare.len().try_into().unwrap_or(u32::MAX);
        }
        if features::DECRYPT {
            self.open_content_key()?;
        }
        match label {
            FETCH => return self.start_fetch(),
            WRITE => {
                let content = self.parameter::<{ parameter::CONTENT }>().bytes().ok();
                self.read_bytes(
                    content.or_else(|| self.attached()).ok_or(Fault::MissingParameter)?,
                );
            }
            _ if is_swap && self.ports.storage.swap_interrupted() => return self.start_swap(),
            _ => self.read_from(source).ok_or(Fault::NothingThere)?,
        }
        if features::TRANSFORMS && !matches!(label, WRITE | COPY | SWAP) {
            self.transfer.transforms = true;
            self.apply_declared_size()?;
        }
        if self.is_guarded() {
            self.transfer.sink.hash = self.image_digest().map_or(0, |digest| digest.algorithm);
        }
        self.start_check(self.component_at(source).map_or(NOWHERE, |_| source))
    }

    /// Holds the output to image-size, where that is set. A dependency's size changes with its
    /// signatures, so it is not held to one.
    fn apply_declared_size(&mut self) -> Result<(), Fault> {
        if let Some(size) = self.image_size(self.place).filter(|_| self.component().is_some()) {
            let transfer = &mut self.transfer;
            holds(size <= transfer.sink.limit, Fault::TooLarge)?;
            (transfer.exact, transfer.sink.limit) = (true, size);
            transfer.sink.overflow = Fault::WrongSize;
        }
        Ok(())
    }

    fn start_fetch(&mut self) -> Result<(), Fault> {
        let uri =
            self.parameter::<{ parameter::URI }>().text().map_err(|_| Fault::MissingParameter)?;
        self.apply_declared_size()?;
        if let Some(payload) = self.integrated_payload(uri) {
            self.read_bytes(payload);
            return self.run_pass(Pass::Write);
        }
        self.job = Job::Fetch;
        let Some(component) = self.component() else { return Ok(()) };
        let names =
            [self.tree.root().manifest.digest().bytes, uri, self.transfer.encryption.encoded()];
        self.transfer.download =
            u64::from_le_bytes(fingerprint(&mut self.ports.crypto, names)?) | 1;
        let offset = self.ports.storage.resume_offset(component, self.transfer.download);
        // A cipher that needs a length which only the transport knows starts over.
        if offset != 0 && self.start_pass(Pass::Write).is_ok() {
            self.open_destination(offset)?;
            self.transfer.sink.produced = offset;
            if self.transfer.decrypts() {
                self.job = Job::Skip;
            } else {
                self.transfer.position = offset;
            }
        }
        Ok(())
    }

    /// An integrated payload in memory: of the running manifest, or else of the nearest dependent.
    fn integrated_payload(&self, uri: &[u8]) -> Option<&'a [u8]> {
        let mut node = self.node();
        loop {
            if let Some(payload) = node.manifest.envelope.payload(uri) {
                return Some(payload);
            }
            node = self.tree.node(node.dependent()?.0);
        }
    }

    pub(super) fn end_pass(&mut self) -> Result<(), Fault> {
        let transfer = &self.transfer;
        let sink = &transfer.sink;
        holds(!transfer.exact || sink.produced == sink.limit, Fault::WrongSize)?;
        match sink.pass {
            Pass::Compare => self.conclude_comparison(holds(sink.difference == 0, Fault::Content)),
            Pass::Write => {
                self.job = Job::Settle;
                self.open_destination(0)
            }
            Pass::Check => {
                if sink.hash != 0 {
                    self.measured.finish(&mut self.ports.crypto, sink.hash, sink.produced)?;
                    self.keep_measurement();
                }
                self.end_check()
            }
        }
    }

    /// Keeps the digest of a component that was read as it is, so that it is not hashed twice.
    fn keep_measurement(&mut self) {
        if let (Input::Component(read), true) = (self.transfer.input, self.transfer.is_plain())
            && let Some(place) =
                self.places.iter_mut().find(|place| place.component() == Some(read))
        {
            place.measured = self.measured;
        }
    }

    fn end_check(&mut self) -> Result<(), Fault> {
        let label = self.frame.at.command;
        if let IMAGE_MATCH | IMAGE_NOT_MATCH = label {
            return self.conclude_comparison(self.verdict());
        }
        if self.is_guarded() {
            self.verdict()?;
        }
        if features::SWAP && label == SWAP { self.start_swap() } else { self.run_pass(Pass::Write) }
    }

    /// Opens the destination of the write pass, unless it is open.
    #[inline(never)]
    pub(super) fn open_destination(&mut self, offset: u32) -> Result<(), Fault> {
        if self.transfer.writing {
            return Ok(());
        }
        self.invalidate(self.place);
        if let Some(component) = self.component() {
            let mut write = Write { download: self.transfer.download, offset, metadata: &[] };
            if features::MANAGEMENT {
                write.metadata = self.bytes::<{ parameter::COMPONENT_METADATA }>();
            }
            self.ports.storage.checkpoint(&self.tree)?;
            self.ports.storage.begin(component, &write)?;
        }
        self.transfer.writing = true;
        Ok(())
    }

    fn start_swap(&mut self) -> Result<(), Fault> {
        let pair = self.component().zip(self.component_at(self.source()));
        let (destination, source) = pair.ok_or(Fault::WrongKind)?;
        self.invalidate(self.place);
        self.invalidate(self.source());
        let encrypted = self.transfer.decrypts();
        if encrypted {
            self.start_cipher()?;
        }
        self.job = Job::Settle;
        self.ports.storage.checkpoint(&self.tree)?;
        self.ports.storage.begin_swap(destination, source, encrypted, &mut self.ports.crypto)
    }

    /// Lets storage complete a write or swap, and then makes it valid.
    pub(super) fn settle(&mut self) -> Result<(), Fault> {
        if features::DEPENDENCIES && self.transfer.sink.to_memory {
            self.keep_dependency()?;
            self.tally(true);
        } else if self.ports.storage.advance(&mut self.ports.crypto)? {
            // The content and the progress past this command must become valid together.
            self.tally(true);
            self.ports.storage.checkpoint(&self.tree)?;
            self.ports.storage.finish()?;
        } else {
            return Ok(());
        }
        self.ports.crypto.forget_keys();
        (self.transfer.writing, self.job) = (false, Job::Next);
        self.observe(Event::Passed);
        Ok(())
    }

    /// Empties the current component, whose new content is bad.
    #[inline(never)]
    pub(super) fn discard(&mut self) -> Result<(), Fault> {
        self.transfer.writing = false;
        self.invalidate(self.place);
        match self.component() {
            Some(_) if self.is_replaying() => {}
            Some(component) => self.ports.storage.clear(component)?,
            None => self.attach(self.place, NOWHERE),
        }
        Ok(())
    }
}
