//! Envelopes that are not in memory, and may be larger than it.
//!
//! [`load`] copies what the processor must hold: the authentication wrapper, the manifest, severed
//! sequences, delegation chains and protection wrappers. Every other value becomes `null`, so the
//! copy is an envelope with the same keys. Payloads and descriptions are read from the source when
//! they are needed.

use core::ops::Range;

use crate::cbor::{self, Cbor};
use crate::fault::holds;
use crate::manifest::{is_description, is_severable};
use crate::registry::{envelope, manifest, tag};
use crate::{Crypto, Digest, Fault, Manifest, limits};

/// Random access to an encoded envelope. It need not be trustworthy or stay the same.
pub trait Source {
    /// Bytes in the envelope.
    fn length(&self) -> u32;

    /// Fills `data` from `offset`. The range is within the length.
    fn read(&mut self, offset: u32, data: &mut [u8]) -> Result<(), Fault>;
}

impl Source for &[u8] {
    fn length(&self) -> u32 {
        self.len().try_into().unwrap_or(u32::MAX)
    }

    fn read(&mut self, offset: u32, data: &mut [u8]) -> Result<(), Fault> {
        let bytes = self.get(offset as usize..).and_then(|rest| rest.get(..data.len()));
        crate::machine::copy(data, bytes.ok_or(Fault::Malformed)?);
        Ok(())
    }
}

/// Bytes that are compared or hashed at a time.
const CHUNK: usize = 64;

/// Walks the members of the envelope's map.
struct Scanner<'s> {
    source: &'s mut dyn Source,
    position: u32,
    /// Members that have not been read.
    left: u32,
    /// Heads that may still be read, which bounds the work on members that are ignored.
    budget: usize,
}

/// One item of the source.
struct Item {
    major: u32,
    argument: u32,
    /// Where the head starts.
    start: u32,
    /// All that follows the head.
    content: Range<u32>,
}

impl Item {
    fn label(&self) -> i32 {
        cbor::label(self.major, self.argument)
    }

    fn range(&self) -> Range<u32> {
        self.start..self.content.end
    }
}

impl<'s> Scanner<'s> {
    fn new(source: &'s mut dyn Source) -> Result<Self, Fault> {
        let mut scanner = Self {
            source,
            position: 0,
            left: 0,
            budget: const { limits::ITEMS.saturating_pow(2) },
        };
        let mut head = scanner.head()?;
        if head == (cbor::TAG, tag::ENVELOPE.cast_unsigned()) {
            head = scanner.head()?;
        }
        scanner.left = head.1;
        match head {
            (cbor::MAP, count) if count as usize <= limits::ITEMS => Ok(scanner),
            (cbor::MAP, _) => Err(Fault::TooManyItems),
            _ => Err(Fault::Malformed),
        }
    }

    fn head(&mut self) -> Result<(u32, u32), Fault> {
        self.budget = self.budget.checked_sub(1).ok_or(Fault::TooManyItems)?;
        let mut buffer = [0; cbor::HEAD];
        let count = (self.source.length().saturating_sub(self.position) as usize).min(cbor::HEAD);
        let bytes = buffer.get_mut(..count).unwrap_or_default();
        self.source.read(self.position, bytes)?;
        let mut rest = Cbor::checked(bytes);
        let head = rest.head();
        self.position += (count - rest.encoded().len()) as u32;
        if head.0 == cbor::INVALID { Err(Fault::Malformed) } else { Ok(head) }
    }

    fn item(&mut self) -> Result<Item, Fault> {
        let start = self.position;
        let (mut major, mut argument) = self.head()?;
        let mut item = Item { major, argument, start, content: self.position..0 };
        let mut pending = 0u32;
        loop {
            if let cbor::BYTES | cbor::TEXT = major {
                let end = self.position.checked_add(argument);
                self.position =
                    end.filter(|&end| end <= self.source.length()).ok_or(Fault::Malformed)?;
            }
            let Some(more) = pending.saturating_add(cbor::children(major, argument)).checked_sub(1)
            else {
                item.content.end = self.position;
                return Ok(item);
            };
            pending = more;
            (major, argument) = self.head()?;
        }
    }

    fn member(&mut self) -> Result<Option<(Item, Item)>, Fault> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(None) };
        self.left = left;
        Ok(Some((self.item()?, self.item()?)))
    }

    /// Appends a range of the source to `memory`, which has `used` bytes in it.
    fn copy(
        &mut self,
        range: Range<u32>,
        memory: &mut [u8],
        used: &mut usize,
    ) -> Result<(), Fault> {
        let room = memory.get_mut(*used..).and_then(|rest| rest.get_mut(..range.len()));
        *used += range.len();
        self.source.read(range.start, room.ok_or(Fault::OutOfMemory)?)
    }

    fn chunks(&mut self, mut range: Range<u32>, mut take: impl FnMut(&[u8])) -> Result<(), Fault> {
        let mut buffer = [0; CHUNK];
        while !range.is_empty() {
            let chunk = buffer.get_mut(..range.len().min(CHUNK)).unwrap_or_default();
            self.source.read(range.start, chunk)?;
            range.start += chunk.len() as u32;
            take(chunk);
        }
        Ok(())
    }
}

/// Copies the part of an envelope that must be held to the start of `memory`; returns its length.
pub fn load(source: &mut dyn Source, memory: &mut [u8]) -> Result<usize, Fault> {
    let mut scanner = Scanner::new(source)?;
    let mut used = 0;
    scanner.copy(0..scanner.position, memory, &mut used)?;
    while let Some((key, value)) = scanner.member()? {
        scanner.copy(key.range(), memory, &mut used)?;
        let held = match key.label() {
            envelope::DELEGATION
            | envelope::AUTHENTICATION
            | envelope::MANIFEST
            | envelope::PROTECTION_WRAPPERS => true,
            label => is_severable(label) && !is_description(label),
        };
        if held {
            scanner.copy(value.range(), memory, &mut used)?;
        } else {
            *memory.get_mut(used).ok_or(Fault::OutOfMemory)? = cbor::NULL;
            used += 1;
        }
    }
    if scanner.position == scanner.source.length() { Ok(used) } else { Err(Fault::Malformed) }
}

/// Where in the source the integrated payload that `uri` names is.
pub fn find_payload(source: &mut dyn Source, uri: &[u8]) -> Result<Option<Range<u32>>, Fault> {
    let mut scanner = Scanner::new(source)?;
    while let Some((key, value)) = scanner.member()? {
        if (key.major, value.major) == (cbor::TEXT, cbor::BYTES) && key.content.len() == uri.len() {
            let (mut wanted, mut same) = (uri.iter(), true);
            scanner.chunks(key.content, |chunk| {
                same &= chunk.iter().all(|b| wanted.next() == Some(b))
            })?;
            if same {
                return Ok(Some(value.content));
            }
        }
    }
    Ok(None)
}

/// Checks the severed descriptions that [`load`] left in the source against their manifest.
pub fn check_descriptions(
    source: &mut dyn Source,
    manifest: &Manifest<'_>,
    crypto: &mut impl Crypto,
) -> Result<(), Fault> {
    let mut scanner = Scanner::new(source)?;
    while let Some((key, value)) = scanner.member()? {
        if let label @ (manifest::TEXT | manifest::COSWID) = key.label() {
            let digest = Digest::parse(manifest.member(label)).map_err(|_| Fault::SeveredDigest)?;
            crypto.hash_start(digest.algorithm)?;
            scanner.chunks(value.range(), |chunk| crypto.hash_update(chunk))?;
            holds(digest.ends(crypto)?, Fault::SeveredDigest)?;
        }
    }
    Ok(())
}
