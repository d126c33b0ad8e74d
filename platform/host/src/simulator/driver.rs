//! The host's side of a procedure: envelope files, downloads, and invocations that are only noted.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::Path;

use sha2::{Digest, Sha256};
use suit_device::Source;
use suit_processor::{Component, Download, Driver, Fault, FetchEnd, Invocation, Request, Storage};

use super::{BUFFER, Invoked};
use crate::HostError;
use crate::config::DeviceConfig;
use crate::fetch::{FetchError, Fetcher};
use crate::text::escape;

/// An envelope that is read from its file as it is needed.
pub(super) struct EnvelopeFile {
    reader: BufReader<File>,
    position: u32,
    length: u32,
    pub(super) error: Option<io::Error>,
}

impl EnvelopeFile {
    pub(super) fn open(path: &Path) -> Result<Self, HostError> {
        let failed = HostError::io("read", path);
        let mut file = File::open(path).map_err(&failed)?;
        if file.stream_position().is_err() {
            // A pipe cannot be read twice.
            let mut spool = tempfile::tempfile().map_err(&failed)?;
            io::copy(&mut file.take(1 << u32::BITS), &mut spool)
                .and_then(|_| spool.rewind())
                .map_err(&failed)?;
            file = spool;
        }
        let metadata = file.metadata().map_err(&failed)?;
        if metadata.is_dir() {
            return Err(HostError::invalid(path, "is a folder; give an envelope"));
        }
        let length = metadata
            .len()
            .try_into()
            .map_err(|_| HostError::invalid(path, "an envelope must be below 4 GiB"))?;
        Ok(Self {
            reader: BufReader::with_capacity(BUFFER, file),
            position: 0,
            length,
            error: None,
        })
    }
}

impl Source for EnvelopeFile {
    fn length(&self) -> u32 {
        self.length
    }

    fn read(&mut self, offset: u32, data: &mut [u8]) -> Result<(), Fault> {
        let moved = self.reader.seek_relative(i64::from(offset) - i64::from(self.position));
        self.position = offset.saturating_add(data.len() as u32);
        moved.and_then(|()| self.reader.read_exact(data)).map_err(|error| {
            self.error = Some(error);
            Fault::Storage
        })
    }
}

/// Writes the first `length` bytes of a component.
pub(super) fn stream(
    storage: &mut impl Storage,
    component: Component,
    length: u32,
    output: &mut dyn Write,
) -> io::Result<()> {
    let mut buffer = vec![0; BUFFER];
    (0..length).step_by(BUFFER).try_for_each(|offset| {
        let part = &mut buffer[..BUFFER.min((length - offset) as usize)];
        storage.read(component, offset, part).map_err(io::Error::other)?;
        output.write_all(part)
    })
}

#[derive(Default)]
pub(super) struct Hasher(Sha256);

impl Hasher {
    pub(super) fn finish(self) -> [u8; 32] {
        self.0.finalize().into()
    }
}

impl Write for Hasher {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.0.update(data);
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) struct HostDriver<'d> {
    config: &'d DeviceConfig,
    fetcher: &'d Fetcher,
    pub(super) invoked: Vec<Invoked>,
    /// Why the last download failed.
    pub(super) fetch_failure: Option<String>,
    /// Why an invoked component could not be read.
    pub(super) read_failure: Option<io::Error>,
}

impl<'d> HostDriver<'d> {
    pub(super) fn new(config: &'d DeviceConfig, fetcher: &'d Fetcher) -> Self {
        Self { config, fetcher, invoked: Vec::new(), fetch_failure: None, read_failure: None }
    }

    fn download(&self, request: &Request<'_>, sink: &mut impl Download) -> Result<(), FetchError> {
        let failed = |problem: String| FetchError::Failed { uri: escape(request.uri), problem };
        let uri = str::from_utf8(request.uri).map_err(|_| failed("the URI is not UTF-8".into()))?;
        let mut body = self.fetcher.open(uri, request.offset.into())?;
        if let Some(length) = body.total_length().and_then(|length| length.try_into().ok()) {
            sink.set_length(length);
        }
        let mut buffer = vec![0; BUFFER];
        loop {
            match body.read(&mut buffer) {
                Ok(count) if count != 0 && sink.push(&buffer[..count]) => {}
                Ok(_) => return Ok(()),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(failed(error.to_string())),
            }
        }
    }
}

impl Driver for HostDriver<'_> {
    fn fetch(&mut self, request: &Request<'_>, download: &mut impl Download) -> FetchEnd {
        self.fetch_failure = None;
        let Err(error) = self.download(request, download) else { return FetchEnd::Complete };
        self.fetch_failure = Some(error.to_string());
        if let FetchError::PastEnd { .. } = error {
            FetchEnd::Changed
        } else {
            FetchEnd::Interrupted
        }
    }

    fn invoke(&mut self, invocation: &Invocation<'_>, storage: &mut impl Storage) {
        let mut hasher = Hasher::default();
        match stream(storage, invocation.component, invocation.length, &mut hasher) {
            Ok(()) => self.invoked.push(Invoked {
                component: self.config.components[usize::from(invocation.component.0)].id.clone(),
                args: invocation.arguments.to_vec(),
                sha256: hasher.finish(),
            }),
            Err(error) => self.read_failure = Some(error),
        }
    }
}
