//! The commands that compare or write content, as passes of the [`transfer`](super::transfer).
//!
//! | Command | Passes |
//! |---|---|
//! | image-match, image-not-match | check |
//! | check-content | compare |
//! | fetch | write |
//! | copy, write, a transform | check, write |
//! | swap | check; storage then moves the images |

use super::table::Traits;
use super::transfer::{Input, Pass, Transfer};
use super::{Job, Processor};
use crate::cbor::Cbor;
use crate::fault::holds;
use crate::registry::command::{CHECK_CONTENT, FETCH, IMAGE_MATCH, IMAGE_NOT_MATCH};
use crate::registry::parameter;
use crate::{Crypto, Digest, Event, Fault, Platform, Storage, Write, features, fingerprint};

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// The current component's image-digest. Its algorithm is 0 if it is unset.
    pub(super) fn image_digest(&mut self) -> Digest<'a> {
        Digest::parse(self.parameter::<{ parameter::IMAGE_DIGEST }>().inner()).unwrap_or_default()
    }

    /// Makes the content of a place the input; `false` if it is empty.
    pub(super) fn read_from(&mut self, source: usize) -> bool {
        let place = self.place(source);
        if place.is_dependency() {
            let number = place.node;
            self.read_bytes(self.tree.node(number).envelope);
            return number != 0;
        }
        let (component, declared) = (place.component, place.image_size());
        let length = self.ports.storage.length(component, declared);
        (self.transfer.input, self.transfer.source) = (Input::Component, source);
        length.inspect(|&length| self.transfer.length = length).is_some()
    }

    fn read_bytes(&mut self, bytes: &'a [u8]) {
        let transfer = &mut self.transfer;
        (transfer.input, transfer.bytes, transfer.length) =
            (Input::Memory, Some(bytes), bytes.len() as u32);
    }

    #[inline(never)]
    pub(super) fn start_comparison(&mut self) -> Result<(), Fault> {
        self.transfer = Transfer::default();
        self.transfer.limit = u32::MAX;
        let is_filled = self.read_from(self.current);
        if self.frame.at.command == CHECK_CONTENT {
            let content =
                self.parameter::<{ parameter::CONTENT }>().bytes().map_err(|_| Fault::Unset)?;
            holds(is_filled, Fault::Empty)?;
            holds(content.len() == self.transfer.length as usize, Fault::Content)?;
            self.transfer.expected = Some(content);
            return self.start_pass(Pass::Compare);
        }
        self.transfer.hash = self.image_digest().algorithm;
        holds(self.transfer.hash != 0, Fault::Unset)?;
        if !is_filled {
            return self.conclude_comparison(Err(Fault::Empty));
        }
        if self.on_dependency() {
            // Trust domains draft: a dependency's digest covers its manifest alone.
            let manifest = self.wrapped_manifest();
            self.read_bytes(manifest);
        }
        self.start_check()
    }

    fn conclude_comparison(&mut self, result: Result<(), Fault>) -> Result<(), Fault> {
        if features::MANAGEMENT && self.frame.at.command == IMAGE_NOT_MATCH {
            holds(result.is_err(), Fault::ImageMatches)?;
        } else {
            result?;
        }
        self.pass()
    }

    /// Starts a check pass, unless it would hash a component whose digest is known.
    fn start_check(&mut self) -> Result<(), Fault> {
        let transfer = &self.transfer;
        if let Some(known) = self.places.get(transfer.source).map(|place| &place.measured)
            && transfer.mirrors_source()
            && transfer.hash != 0
            && (known.algorithm, known.size) == (transfer.hash, transfer.length)
            && transfer.length <= transfer.limit
        {
            self.measured = *known;
            return self.end_check();
        }
        self.start_pass(Pass::Check)
    }

    /// What image-match says of the measured content.
    fn verdict(&mut self) -> Result<(), Fault> {
        holds(self.transfer.hash != 0, Fault::Unset)?;
        holds(
            self.current().image_size().is_none_or(|size| size == self.measured.size),
            Fault::ImageSize,
        )?;
        holds(self.image_digest().bytes == self.measured.bytes(), Fault::ImageDigest)
    }

    /// Whether image-match comes next, and so decides whether the current command writes at all.
    #[inline(always)]
    fn is_guarded(&mut self) -> bool {
        self.frame.rest.label() == IMAGE_MATCH && !self.on_dependency()
    }

    /// Begins fetch, copy, write, swap or a transform.
    #[inline(never)]
    pub(super) fn start_write(&mut self) -> Result<(), Fault> {
        self.transfer = Transfer::default();
        let (is_sourced, source) = (self.frame.traits.has(Traits::SOURCED), self.current().source);
        if is_sourced {
            holds(
                self.parameter::<{ parameter::SOURCE_COMPONENT }>().is_present(),
                Fault::MissingParameter,
            )?;
            self.authorize(source, None)?;
            holds(source != self.current, Fault::SameComponent)?;
        }
        if !self.on_dependency() {
            let (component, written) = (self.current().component, self.written());
            self.ports.storage.permit(self.tree.node(self.frame.at.manifest), written)?;
            self.transfer.limit = self.ports.storage.capacity(component);
        } else if self.is_update() {
            (self.transfer.to_memory, self.transfer.limit) = (true, self.spare.len() as u32);
        } else {
            // Outside an update, the stored envelope is the pinned one.
            return self.pass();
        }
        if features::DECRYPT {
            self.open_content_key()?;
        }
        if self.frame.at.command == FETCH {
            return self.start_fetch();
        }
        if !is_sourced {
            let mut content = self.parameter::<{ parameter::CONTENT }>();
            if self.transfer.decrypts() && content.is_absent() {
                content = self.encrypt.attached;
            }
            self.read_bytes(content.bytes().map_err(|_| Fault::MissingParameter)?);
        } else if self.is_swap() && self.ports.storage.swap_interrupted() {
            return self.start_swap();
        } else {
            holds(self.read_from(source), Fault::NothingThere)?;
        }
        if features::TRANSFORMS && self.frame.at.command < 0 {
            self.transfer.transforms = true;
            self.apply_declared_size()?;
        }
        if self.is_guarded() {
            self.transfer.hash = self.image_digest().algorithm;
        }
        self.start_check()
    }

    /// Holds the output to image-size, where that is set.
    fn apply_declared_size(&mut self) -> Result<(), Fault> {
        if let Some(size) = self.current().image_size() {
            holds(size <= self.transfer.limit, Fault::TooLarge)?;
            (self.transfer.exact, self.transfer.limit) = (true, size);
        }
        Ok(())
    }

    fn start_fetch(&mut self) -> Result<(), Fault> {
        let uri =
            self.parameter::<{ parameter::URI }>().text().map_err(|_| Fault::MissingParameter)?;
        self.apply_declared_size()?;
        if let Ok(payload) = self.integrated_payload(uri).bytes() {
            self.read_bytes(payload);
            return self.start_pass(Pass::Write);
        }
        self.job = Job::Fetch;
        if features::DOWNLOADS && !self.on_dependency() {
            self.resume_download(uri)
        } else {
            Ok(())
        }
    }

    /// Names the download, and takes it up where storage has part of it.
    fn resume_download(&mut self, uri: &[u8]) -> Result<(), Fault> {
        let iv = if self.transfer.decrypts() { self.encrypt.iv } else { &[] };
        let names = [self.tree.root().manifest.envelope.wrapped_manifest().encoded(), uri, iv];
        let mut print = [0; 8];
        fingerprint(&mut self.ports.crypto, names, &mut print)?;
        self.transfer.download = u64::from_le_bytes(print) | 1;
        let component = self.current().component;
        let offset = self.ports.storage.resume_offset(component, self.transfer.download);
        // A cipher that needs a length which only the transport knows starts over.
        if offset == 0 || offset > self.transfer.limit || self.start_pass(Pass::Write).is_err() {
            return Ok(());
        }
        self.transfer.produced = offset;
        if self.transfer.decrypts() {
            self.job = Job::Skip;
        } else {
            self.transfer.position = offset;
        }
        self.open_destination()
    }

    /// An integrated payload in memory: of the running manifest, or else of the nearest dependent.
    fn integrated_payload(&self, uri: &[u8]) -> Cbor<'a> {
        let mut node = self.tree.node(self.frame.at.manifest);
        loop {
            let payload = node.manifest.envelope.payload(uri);
            match node.dependent() {
                Some((parent, _)) if payload.is_absent() => node = self.tree.node(parent),
                _ => return payload,
            }
        }
    }

    pub(super) fn end_pass(&mut self) -> Result<(), Fault> {
        let transfer = &self.transfer;
        holds(!transfer.exact || transfer.produced == transfer.limit, Fault::WrongSize)?;
        match transfer.pass {
            Pass::Compare => {
                self.conclude_comparison(holds(transfer.difference == 0, Fault::Content))
            }
            Pass::Write => {
                self.job = Job::Settle;
                self.open_destination()
            }
            Pass::Check => {
                if transfer.hash != 0 {
                    self.measured.finish(&mut self.ports.crypto)?;
                    (self.measured.algorithm, self.measured.size) =
                        (transfer.hash, transfer.produced);
                    // Keep the digest of a component, so that it is not hashed twice.
                    if let Some(place) =
                        self.places.get_mut(transfer.source).filter(|_| transfer.mirrors_source())
                    {
                        place.measured = self.measured;
                    }
                }
                self.end_check()
            }
        }
    }

    fn end_check(&mut self) -> Result<(), Fault> {
        let verdict = self.verdict();
        if !self.frame.traits.has(Traits::WRITES) {
            return self.conclude_comparison(verdict);
        }
        if self.is_guarded() {
            verdict?;
        }
        if self.is_swap() { self.start_swap() } else { self.start_pass(Pass::Write) }
    }

    fn checkpoint(&mut self) -> Result<(), Fault> {
        if features::RECOVERY { self.ports.storage.checkpoint(&self.tree) } else { Ok(()) }
    }

    /// Opens the destination of the write pass, unless it is open.
    pub(super) fn open_destination(&mut self) -> Result<(), Fault> {
        if self.transfer.writing {
            return Ok(());
        }
        let place = self.current();
        place.measured.algorithm = 0;
        if let Some(component) = place.component() {
            let mut write = Write {
                download: self.transfer.download,
                offset: self.transfer.produced,
                metadata: &[],
            };
            if features::MANAGEMENT {
                write.metadata = self.parameter::<{ parameter::COMPONENT_METADATA }>().content();
            }
            self.checkpoint()?;
            self.ports.storage.begin(component, &write)?;
        }
        self.transfer.writing = true;
        Ok(())
    }

    fn start_swap(&mut self) -> Result<(), Fault> {
        let take = |place: &mut super::Place<'_>| {
            place.measured.algorithm = 0;
            place.component().ok_or(Fault::WrongKind)
        };
        let (destination, source) = (take(self.current())?, take(self.source())?);
        if self.transfer.decrypts() {
            self.start_cipher()?;
        }
        self.job = Job::Settle;
        self.checkpoint()?;
        self.ports.storage.begin_swap(
            destination,
            source,
            self.transfer.decrypts(),
            &mut self.ports.crypto,
        )
    }

    /// Lets storage complete a write or swap, and then makes it valid.
    pub(super) fn settle(&mut self) -> Result<(), Fault> {
        if features::DEPENDENCIES && self.transfer.to_memory {
            self.keep_dependency()?;
            self.tally(true);
        } else if self.ports.storage.advance(&mut self.ports.crypto)? {
            // The content and the progress past this command must become valid together.
            self.tally(true);
            self.checkpoint()?;
            self.ports.storage.finish()?;
        } else {
            return Ok(());
        }
        self.transfer.writing = false;
        self.observe(Event::Passed);
        Ok(())
    }

    /// Empties the current component, whose new content is bad.
    pub(super) fn discard(&mut self) -> Result<(), Fault> {
        let is_live = !self.is_replaying();
        self.transfer.writing = false;
        let place = self.current();
        (place.measured.algorithm, place.node) = (0, 0);
        match place.component() {
            Some(component) if is_live => self.ports.storage.clear(component),
            _ => Ok(()),
        }
    }
}
