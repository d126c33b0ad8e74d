//! Fetching the resources that a manifest names: from files that the user gave, HTTP or CoAP.

mod coap;
mod http;

use std::collections::BTreeMap;
use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use ureq::http::Uri;

use crate::HostError;
use crate::text::escape;

/// Where resources come from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Fetcher {
    /// Files that stand in for URIs. No other local file is ever opened.
    pub resources: BTreeMap<String, PathBuf>,
    /// Whether `resources` is all that can be fetched.
    pub offline: bool,
}

/// Why a resource could not be opened. The URI in each variant is escaped for printing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FetchError {
    /// The fetcher is offline and has no file for the URI.
    #[error("cannot fetch {uri} offline; give its content with --resource URI FILE")]
    Offline {
        /// The resource.
        uri: String,
    },
    /// The URI is not an absolute `http` or `coap` one.
    #[error("{uri} is not an http:// or coap:// URI; give its content with --resource URI FILE")]
    Unsupported {
        /// The resource.
        uri: String,
    },
    /// The resource is shorter than the offset, so it is not the one that was partly fetched.
    #[error("{uri} has fewer than the {offset} bytes that were already fetched")]
    PastEnd {
        /// The resource.
        uri: String,
        /// Where the download was to start.
        offset: u64,
    },
    /// The file, the network or the server failed.
    #[error("cannot fetch {uri}: {problem}")]
    Failed {
        /// The resource.
        uri: String,
        /// What went wrong.
        problem: String,
    },
}

/// What a transport found.
enum Opened {
    /// The bytes from `start` on, which is not after the offset that was asked for.
    Body {
        body: Box<dyn Read + Send>,
        start: u64,
        total: Option<u64>,
    },
    PastEnd,
}

impl Fetcher {
    /// Opens a resource for reading from `offset` on. At its very end, the download is empty.
    pub fn open(&self, uri: &str, offset: u64) -> Result<Download, FetchError> {
        let shown = escape(uri.as_bytes());
        let opened = match (self.resources.get(uri), uri.parse::<Uri>()) {
            (Some(path), _) => open_file(path, offset),
            (None, _) if self.offline => return Err(FetchError::Offline { uri: shown }),
            (None, Ok(uri)) if has_scheme(&uri, "http") => http::open(&uri, offset),
            (None, Ok(uri)) if has_scheme(&uri, "coap") => coap::open(&uri, offset, coap::PATIENCE),
            (None, _) => return Err(FetchError::Unsupported { uri: shown }),
        };
        match opened.map_err(|cause| failed(&shown, &cause))? {
            Opened::Body { body, start, total } if total.is_none_or(|total| offset <= total) => {
                Download { uri: shown, body, position: start, total }.skip_to(offset)
            }
            _ => Err(FetchError::PastEnd { uri: shown, offset }),
        }
    }
}

fn has_scheme(uri: &Uri, name: &str) -> bool {
    uri.scheme_str().is_some_and(|scheme| scheme.eq_ignore_ascii_case(name))
}

/// The host, without the brackets of an IPv6 address.
fn host(uri: &Uri) -> &str {
    uri.host().unwrap_or_default().trim_matches(['[', ']'])
}

/// A server's words can be in the cause, so it is escaped too.
fn failed(uri: &str, cause: &io::Error) -> FetchError {
    FetchError::Failed { uri: uri.to_owned(), problem: escape(cause.to_string().as_bytes()) }
}

fn open_file(path: &Path, offset: u64) -> io::Result<Opened> {
    let open = || {
        let mut file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        // A pipe has no length and cannot seek.
        let total = metadata.is_file().then_some(metadata.len());
        let start = total.map_or(Ok(0), |total| file.seek(SeekFrom::Start(offset.min(total))))?;
        Ok(Opened::Body { body: Box::new(file), start, total })
    };
    open().map_err(|cause| io::Error::other(HostError::io("read", path)(cause)))
}

/// The bytes of a resource from an offset on.
///
/// Reading fails if they end before, or go on after, the length that was announced. The message of
/// such an error, as of every other, names the URI.
pub struct Download {
    uri: String,
    body: Box<dyn Read + Send>,
    position: u64,
    total: Option<u64>,
}

impl Download {
    /// The length of the whole resource, where its source gave one.
    pub fn total_length(&self) -> Option<u64> {
        self.total
    }

    fn skip_to(mut self, offset: u64) -> Result<Self, FetchError> {
        let mut unwanted = self.body.by_ref().take(offset - self.position);
        self.position +=
            io::copy(&mut unwanted, &mut io::sink()).map_err(|cause| failed(&self.uri, &cause))?;
        if self.position == offset {
            return Ok(self);
        }
        self.check_length(true).map_err(|cause| failed(&self.uri, &cause))?;
        Err(FetchError::PastEnd { uri: self.uri, offset })
    }

    fn check_length(&self, ended: bool) -> io::Result<()> {
        match self.total {
            Some(total) if self.position > total => {
                Err(io::Error::other(format!("it goes on after its {total} bytes")))
            }
            Some(total) if ended && self.position < total => Err(io::Error::new(
                io::ErrorKind::UnexpectedEof,
                format!("it ended after {} of {total} bytes", self.position),
            )),
            _ => Ok(()),
        }
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        let count = self.body.read(buffer).and_then(|count| {
            self.position += count as u64;
            self.check_length(count == 0).map(|()| count)
        });
        count.map_err(|cause| io::Error::new(cause.kind(), failed(&self.uri, &cause)))
    }
}

impl fmt::Debug for Download {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Download({} at {})", self.uri, self.position)
    }
}
