//! The stream that all content goes through: source, decrypt, transform, sink, one buffer at a time.

use super::{Job, Processor};
use crate::fault::holds;
use crate::{Algorithm, Crypto, Download, Fault, FetchEnd, Platform, Storage, features};

/// Bytes of ciphertext that stay in the buffer until the end is known. They cover any tag or
/// padding block, and two AES blocks keep a bitsliced cipher's lanes full.
pub(super) const HELD_BACK: usize = 32;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Input {
    /// The caller pushes it.
    #[default]
    Remote,
    /// It is `Transfer::bytes`.
    Memory,
    /// It is the component of `Transfer::source`.
    Component,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Pass {
    /// Count the output and hash it if asked to. Nothing is stored.
    #[default]
    Check,
    /// Compare the output with `Transfer::expected`.
    Compare,
    Write,
}

/// One command's transfer. It starts as all zeros.
#[derive(Default)]
#[repr(C)]
pub(super) struct Transfer<'a> {
    pub(super) input: Input,
    pub(super) pass: Pass,
    /// Whether the destination has been opened and not yet made valid.
    pub(super) writing: bool,
    /// Whether the output must be exactly `limit` bytes.
    pub(super) exact: bool,
    pub(super) decrypts: bool,
    pub(super) transforms: bool,
    /// The destination is a dependency, whose envelope goes to the lent memory.
    pub(super) to_memory: bool,
    /// The bits in which a comparison has differed.
    pub(super) difference: u8,
    /// The hash of a check pass, or 0.
    pub(super) hash: Algorithm,
    pub(super) source: usize,
    /// Bytes in the input; for a remote one 0 while that is unknown.
    pub(super) length: u32,
    /// Bytes of the input that have been taken.
    pub(super) position: u32,
    /// Bytes of output, and the most that there may be.
    pub(super) produced: u32,
    pub(super) limit: u32,
    /// Bytes in the buffer.
    fill: usize,
    /// The plaintext in the buffer that a transform has not consumed.
    start: usize,
    end: usize,
    is_draining: bool,
    pub(super) bytes: Option<&'a [u8]>,
    pub(super) expected: Option<&'a [u8]>,
    /// Names a remote fetch for storage.
    pub(super) download: u64,
}

impl Transfer<'_> {
    pub(super) fn decrypts(&self) -> bool {
        features::DECRYPT && self.decrypts
    }

    fn transforms(&self) -> bool {
        features::TRANSFORMS && self.transforms
    }

    /// Whether the output is a component's content as it stands.
    pub(super) fn mirrors_source(&self) -> bool {
        self.input == Input::Component && !self.decrypts() && !self.transforms()
    }

    /// Takes the output of a pass.
    #[inline(never)]
    fn accept(
        &mut self,
        data: &[u8],
        ports: (&mut impl Storage, &mut impl Crypto),
        memory: &mut [u8],
    ) -> Result<(), Fault> {
        let (start, to_memory) = (self.produced as usize, features::DEPENDENCIES && self.to_memory);
        if data.len() > self.limit.wrapping_sub(self.produced) as usize {
            return Err(match () {
                () if self.exact => Fault::WrongSize,
                () if to_memory => Fault::OutOfMemory,
                () => Fault::TooLarge,
            });
        }
        self.produced += data.len() as u32;
        match self.pass {
            Pass::Check if self.hash != 0 => ports.1.hash_update(data),
            Pass::Check => {}
            // Check-content must take the same time wherever the content differs.
            Pass::Compare => {
                for (found, expected) in
                    data.iter().zip(after(self.expected.unwrap_or(data), start))
                {
                    self.difference = core::hint::black_box(self.difference | found ^ expected);
                }
            }
            Pass::Write if to_memory => {
                copy(window(memory, start, usize::MAX), data);
            }
            Pass::Write if data.is_empty() => {}
            Pass::Write => ports.0.append(data)?,
        }
        Ok(())
    }
}

/// What there is of `bytes` from `start` on.
fn after(bytes: &[u8], start: usize) -> &[u8] {
    bytes.get(start.min(bytes.len())..).unwrap_or(bytes)
}

/// What there is of `count` bytes from `start` on.
pub(super) fn window(bytes: &mut [u8], start: usize, count: usize) -> &mut [u8] {
    let rest = bytes.get_mut(start..).unwrap_or_default();
    let count = count.min(rest.len());
    rest.get_mut(..count).unwrap_or_default()
}

/// Copies as much as fits, and returns how much that is.
pub(crate) fn copy(to: &mut [u8], from: &[u8]) -> usize {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
    to.len().min(from.len())
}

impl<S: Storage, C: Crypto, P: Platform> Processor<'_, S, C, P> {
    /// Starts a pass over the input from its first byte.
    pub(super) fn start_pass(&mut self, pass: Pass) -> Result<(), Fault> {
        let transfer = &mut self.transfer;
        (transfer.pass, transfer.position, transfer.produced) = (pass, 0, 0);
        if transfer.input != Input::Remote {
            self.job = Job::Pump;
        }
        if pass == Pass::Check && transfer.hash != 0 {
            self.ports.crypto.hash_start(transfer.hash)?;
        }
        if transfer.transforms() {
            self.ports.platform.transform_start(self.frame.at.command)?;
        }
        if transfer.decrypts() { self.start_cipher() } else { Ok(()) }
    }

    /// Moves one buffer of a local input.
    pub(super) fn pump(&mut self) -> Result<(), Fault> {
        if !(features::TRANSFORMS && self.transfer.is_draining) {
            let component = self.place(self.transfer.source).component;
            let transfer = &self.transfer;
            let room = window(
                self.buffer,
                transfer.fill,
                transfer.length.wrapping_sub(transfer.position) as usize,
            );
            match transfer.bytes {
                Some(bytes) if transfer.input == Input::Memory => {
                    copy(room, after(bytes, transfer.position as usize));
                }
                _ => self.ports.storage.read(component, transfer.position, room)?,
            }
            let count = room.len();
            self.received(count)?;
        }
        self.drain(self.transfer.position >= self.transfer.length)
    }

    /// Counts new bytes in the buffer. With the first of them, the destination may be erased.
    fn received(&mut self, count: usize) -> Result<(), Fault> {
        let transfer = &mut self.transfer;
        transfer.fill += count;
        transfer.position = transfer.position.saturating_add(count as u32);
        if transfer.pass == Pass::Write && count != 0 { self.open_destination() } else { Ok(()) }
    }

    /// Passes the buffer on to the sink.
    fn drain(&mut self, is_last: bool) -> Result<(), Fault> {
        let (transfer, ports) = (&mut self.transfer, &mut *self.ports);
        let kept = if transfer.decrypts() && !is_last { HELD_BACK } else { 0 };
        let ready = transfer.fill.wrapping_sub(kept);
        if !(features::TRANSFORMS && transfer.is_draining) {
            (transfer.start, transfer.end) = (0, ready);
            if transfer.decrypts() {
                let data = window(self.buffer, 0, ready);
                if is_last {
                    transfer.end = ports.crypto.decrypt_finish(data)?;
                } else {
                    ports.crypto.decrypt(data)?;
                }
            }
        }
        let mut output: &[u8] =
            window(self.buffer, transfer.start, transfer.end.wrapping_sub(transfer.start));
        if transfer.transforms() {
            let (left, consumed);
            (left, (consumed, output)) = (output.len(), ports.platform.transform(output)?);
            transfer.start += consumed.min(left);
            transfer.is_draining = consumed | output.len() != 0;
            holds(transfer.is_draining || left == 0, Fault::Transform)?;
        }
        transfer.accept(output, (&mut ports.storage, &mut ports.crypto), self.spare)?;
        if features::TRANSFORMS && transfer.is_draining {
            return Ok(());
        }
        transfer.fill = kept;
        if let Some((front, tail)) = self.buffer.split_at_mut_checked(ready).filter(|_| kept != 0) {
            copy(front, tail);
        }
        if transfer.transforms() && is_last {
            ports.platform.transform_finish()?;
        }
        if is_last { self.end_pass() } else { Ok(()) }
    }

    /// Starts the cipher of a remote input with its first byte, when its length is known if ever.
    fn start_remote(&mut self) -> Result<(), Fault> {
        if self.transfer.position == 0 { self.start_pass(Pass::Write) } else { Ok(()) }
    }

    fn take_chunk(&mut self, mut chunk: &[u8]) -> Result<(), Fault> {
        while !chunk.is_empty() {
            self.start_remote()?;
            let count = copy(window(self.buffer, self.transfer.fill, usize::MAX), chunk);
            chunk = after(chunk, count);
            self.received(count)?;
            if self.transfer.fill == self.buffer.len() {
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
        if self.job == Job::Fetch {
            let result = match end {
                FetchEnd::Complete => self.start_remote().and_then(|()| self.drain(true)),
                FetchEnd::Interrupted => Err(Fault::Fetch),
                FetchEnd::Changed => Err(Fault::WrongSize),
            };
            self.handle(result);
        }
    }
}
