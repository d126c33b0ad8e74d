//! The stream that all content goes through: source, decrypt, transform, sink, one buffer at a time.

use super::commands::holds;
use super::{Job, Processor};
use crate::cbor::Cbor;
use crate::{Algorithm, Component, Crypto, Download, Fault, FetchEnd, Platform, Storage, features};

/// Bytes of ciphertext that stay in the buffer until the end is known. They cover any tag or
/// padding block, and two AES blocks keep a bitsliced cipher's lanes full.
pub(super) const HELD_BACK: usize = 32;

#[derive(Clone, Copy)]
pub(super) enum Input<'a> {
    Memory(&'a [u8]),
    Component(Component),
    /// The caller pushes it.
    Remote,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pass {
    /// Count the output and hash it if asked to. Nothing is stored.
    Check,
    /// Compare the output with `expected`.
    Compare,
    Write,
}

/// Where the output of a pass goes.
pub(super) struct Sink<'a> {
    pub(super) pass: Pass,
    /// The destination is a dependency, whose envelope goes to the lent memory.
    pub(super) to_memory: bool,
    /// The bits in which a comparison has differed.
    pub(super) difference: u8,
    /// What output beyond `limit` is.
    pub(super) overflow: Fault,
    /// The hash of a check pass, or 0.
    pub(super) hash: Algorithm,
    pub(super) produced: u32,
    pub(super) limit: u32,
    pub(super) expected: &'a [u8],
}

impl Sink<'_> {
    #[inline(never)]
    fn accept(
        &mut self,
        data: &[u8],
        storage: &mut impl Storage,
        crypto: &mut impl Crypto,
        memory: &mut [u8],
    ) -> Result<(), Fault> {
        let start = self.produced as usize;
        holds(data.len() <= self.limit.saturating_sub(self.produced) as usize, self.overflow)?;
        self.produced += data.len() as u32;
        match self.pass {
            _ if data.is_empty() => {}
            Pass::Check if self.hash != 0 => crypto.hash_update(data),
            Pass::Check => {}
            // Check-content must take the same time wherever the content differs.
            Pass::Compare => {
                for (found, expected) in
                    data.iter().zip(self.expected.get(start..).unwrap_or_default())
                {
                    self.difference = core::hint::black_box(self.difference | found ^ expected);
                }
            }
            Pass::Write if features::DEPENDENCIES && self.to_memory => {
                copy(memory.get_mut(start..).unwrap_or_default(), data);
            }
            Pass::Write => storage.append(data)?,
        }
        Ok(())
    }
}

pub(super) struct Transfer<'a> {
    /// Whether the destination has been opened and not yet made valid.
    pub(super) writing: bool,
    /// Whether the output must be exactly `sink.limit` bytes.
    pub(super) exact: bool,
    pub(super) transforms: bool,
    pub(super) sink: Sink<'a>,
    pub(super) input: Input<'a>,
    /// Bytes in the input; for a remote one 0 while that is unknown.
    pub(super) length: u32,
    /// Bytes of the input that have been taken.
    pub(super) position: u32,
    /// The COSE_Encrypt whose content key the backend holds, if the input is encrypted.
    pub(super) encryption: Cbor<'a>,
    pub(super) buffer: &'a mut [u8],
    /// Bytes in the buffer.
    fill: usize,
    /// While a transform works through the buffer: the plaintext that it has not consumed.
    unconsumed: Option<(usize, usize)>,
    /// Names a remote fetch for storage.
    pub(super) download: u64,
}

impl<'a> Transfer<'a> {
    pub(super) fn new(buffer: &'a mut [u8]) -> Self {
        let usable = buffer.len() - buffer.len() % HELD_BACK;
        Self {
            writing: false,
            exact: false,
            transforms: false,
            sink: Sink {
                pass: Pass::Check,
                to_memory: false,
                difference: 0,
                overflow: Fault::TooLarge,
                hash: 0,
                produced: 0,
                limit: 0,
                expected: &[],
            },
            input: Input::Remote,
            length: 0,
            position: 0,
            encryption: Cbor::ABSENT,
            buffer: buffer.get_mut(..usable).unwrap_or_default(),
            fill: 0,
            unconsumed: None,
            download: 0,
        }
    }

    /// Forgets the last command's transfer.
    #[inline(never)]
    pub(super) fn reset(&mut self) {
        *self = Self::new(core::mem::take(&mut self.buffer));
    }

    pub(super) fn decrypts(&self) -> bool {
        features::DECRYPT && self.encryption.is_present()
    }

    pub(super) fn is_plain(&self) -> bool {
        !(self.decrypts() || features::TRANSFORMS && self.transforms)
    }
}

/// Copies as much as fits, and returns how much that is.
fn copy(to: &mut [u8], from: &[u8]) -> usize {
    let count = to.len().min(from.len());
    if let (Some(to), Some(from)) = (to.get_mut(..count), from.get(..count)) {
        to.copy_from_slice(from);
    }
    count
}

impl<S: Storage, C: Crypto, P: Platform> Processor<'_, S, C, P> {
    /// Starts a pass over the input from its first byte.
    #[inline(never)]
    pub(super) fn start_pass(&mut self, pass: Pass) -> Result<(), Fault> {
        let transfer = &mut self.transfer;
        (transfer.position, transfer.fill) = (0, 0);
        (transfer.sink.pass, transfer.sink.produced) = (pass, 0);
        if pass == Pass::Check && transfer.sink.hash != 0 {
            self.ports.crypto.hash_start(transfer.sink.hash)?;
        }
        if features::TRANSFORMS && transfer.transforms {
            self.ports.platform.transform_start(self.frame.at.command)?;
        }
        if transfer.decrypts() { self.start_cipher() } else { Ok(()) }
    }

    /// Moves one buffer of a local input.
    pub(super) fn pump(&mut self) -> Result<(), Fault> {
        let transfer = &mut self.transfer;
        if !features::TRANSFORMS || transfer.unconsumed.is_none() {
            let room = transfer.buffer.get_mut(transfer.fill..).unwrap_or_default();
            let count = room.len().min(transfer.length.saturating_sub(transfer.position) as usize);
            let room = room.get_mut(..count).unwrap_or_default();
            match transfer.input {
                Input::Component(component) => {
                    self.ports.storage.read(component, transfer.position, room)?;
                }
                Input::Memory(bytes) => {
                    copy(room, bytes.get(transfer.position as usize..).unwrap_or_default());
                }
                Input::Remote => {}
            }
            self.received(count)?;
        }
        self.drain(self.transfer.position >= self.transfer.length)
    }

    /// Counts new bytes in the buffer. With the first of them, the destination may be erased.
    fn received(&mut self, count: usize) -> Result<(), Fault> {
        let transfer = &mut self.transfer;
        transfer.fill += count;
        transfer.position = transfer.position.checked_add(count as u32).ok_or(Fault::TooLarge)?;
        if transfer.sink.pass == Pass::Write && count != 0 {
            self.open_destination(0)
        } else {
            Ok(())
        }
    }

    /// Passes the buffer on to the sink.
    #[inline(never)]
    fn drain(&mut self, is_last: bool) -> Result<(), Fault> {
        let (transfer, ports) = (&mut self.transfer, &mut *self.ports);
        let decrypts = transfer.decrypts();
        let kept = if decrypts && !is_last { HELD_BACK } else { 0 };
        let filled = transfer.buffer.get_mut(..transfer.fill).unwrap_or_default();
        let (data, tail) =
            filled.split_at_mut_checked(transfer.fill.saturating_sub(kept)).unwrap_or_default();
        let (start, end) = match transfer.unconsumed.take() {
            Some(range) if features::TRANSFORMS => range,
            _ if decrypts && is_last => (0, ports.crypto.decrypt_finish(data)?),
            _ if decrypts => ports.crypto.decrypt(data).map(|()| (0, data.len()))?,
            _ => (0, data.len()),
        };
        let mut output = data.get(start..end).unwrap_or_default();
        let transforms = features::TRANSFORMS && transfer.transforms;
        if transforms {
            let consumed;
            (consumed, output) = ports.platform.transform(output)?;
            if consumed != 0 || !output.is_empty() {
                transfer.unconsumed = Some((start.saturating_add(consumed), end));
            } else {
                holds(start >= end, Fault::Transform)?;
            }
        }
        transfer.sink.accept(output, &mut ports.storage, &mut ports.crypto, self.spare)?;
        if transforms && transfer.unconsumed.is_some() {
            return Ok(());
        }
        transfer.fill = if decrypts { copy(data, tail) } else { 0 };
        if transforms && is_last {
            ports.platform.transform_finish()?;
        }
        if is_last { self.end_pass() } else { Ok(()) }
    }

    fn take_chunk(&mut self, mut chunk: &[u8]) -> Result<(), Fault> {
        while !chunk.is_empty() {
            if self.transfer.position == 0 {
                self.start_pass(Pass::Write)?;
            }
            let transfer = &mut self.transfer;
            let count = copy(transfer.buffer.get_mut(transfer.fill..).unwrap_or_default(), chunk);
            chunk = chunk.get(count..).unwrap_or_default();
            self.received(count)?;
            if self.transfer.fill == self.transfer.buffer.len() {
                self.drain(false)?;
            }
        }
        Ok(())
    }
}

impl<S: Storage, C: Crypto, P: Platform> Download for Processor<'_, S, C, P> {
    fn set_length(&mut self, length: u32) {
        if self.job == Job::Fetch {
            self.transfer.length = length;
        }
    }

    fn push(&mut self, chunk: &[u8]) -> bool {
        if self.job == Job::Fetch {
            let result = self.take_chunk(chunk);
            self.handle(result);
        }
        self.job == Job::Fetch
    }

    fn end_fetch(&mut self, end: FetchEnd) {
        if self.job != Job::Fetch {
            return;
        }
        let result = match end {
            FetchEnd::Complete if self.transfer.position == 0 => self.start_pass(Pass::Write),
            FetchEnd::Complete => Ok(()),
            FetchEnd::Interrupted => Err(Fault::Fetch),
            FetchEnd::Changed => Err(Fault::WrongSize),
        };
        let result = result.and_then(|()| self.drain(true));
        self.handle(result);
    }
}
