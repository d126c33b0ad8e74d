//! A whole download, over as many connections as it takes.

use std::io::{self, ErrorKind, Read};
use std::thread;
use std::time::Duration;

use super::{Download, FetchError, Fetcher, Network, Version, unwrap};
use crate::text::escape;

/// New bytes after which the count of retries starts afresh. A server that gives less each time
/// runs out of tries, and one that gives more runs out of component.
const HEADWAY: u64 = 64 << 10;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);
const CHUNK: usize = 32 << 10;

/// What happens in a download, for showing to the user.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// The device has so much of the resource.
    #[non_exhaustive]
    Reached {
        /// Bytes from the start of the resource.
        position: u64,
        /// Its length, where the source gave one.
        total: Option<u64>,
    },
    /// This went wrong, and there will be another try.
    Retrying(&'a FetchError),
    /// The download is over, whether or not it is complete.
    Ended,
}

/// Passes a resource on to the device.
pub(crate) struct Delivery<'d> {
    fetcher: &'d Fetcher,
    network: &'d Network,
    uri: &'d str,
    position: u64,
    /// What the first answer said of the resource.
    first: Option<(Option<u64>, Version)>,
    /// A download that can go on after its error.
    unbroken: Option<Download>,
}

impl<'d> Delivery<'d> {
    pub(crate) fn new(fetcher: &'d Fetcher, network: &'d Network, uri: &'d str, at: u64) -> Self {
        Self { fetcher, network, uri, position: at, first: None, unbroken: None }
    }

    /// Gives `sink` each byte once and in order, until it wants no more.
    pub(crate) fn run(
        mut self,
        sink: &mut impl suit_processor::Download,
        watch: &mut dyn FnMut(Progress<'_>),
    ) -> Result<(), FetchError> {
        let is_file = self.fetcher.resources.contains_key(self.uri);
        let (mut retries, mut counted_from) = (0, self.position);
        let result = loop {
            let Err(error) = self.attempt(sink, watch) else { break Ok(()) };
            if self.position - counted_from >= HEADWAY {
                (retries, counted_from) = (0, self.position);
            }
            if is_file || !may_pass(error.kind()) || retries == self.network.retries {
                break Err(unwrap(self.uri, error));
            }
            watch(Progress::Retrying(&unwrap(self.uri, error)));
            thread::sleep(LONGEST_PAUSE.min(FIRST_PAUSE * 2u32.saturating_pow(retries)));
            retries += 1;
        };
        watch(Progress::Ended);
        result
    }

    fn attempt(
        &mut self,
        sink: &mut impl suit_processor::Download,
        watch: &mut dyn FnMut(Progress<'_>),
    ) -> io::Result<()> {
        let mut download = self.unbroken.take().map_or_else(|| self.open(sink), Ok)?;
        let mut buffer = vec![0; CHUNK];
        loop {
            watch(Progress::Reached { position: self.position, total: download.total });
            match download.read(&mut buffer) {
                Ok(count) if count != 0 && sink.push(&buffer[..count]) => {
                    self.position += count as u64;
                }
                Ok(_) => return Ok(()),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    self.unbroken = download.survives_errors.then_some(download);
                    return Err(error);
                }
            }
        }
    }

    /// Asks for the rest, which must be of the resource that was begun.
    fn open(&mut self, sink: &mut impl suit_processor::Download) -> io::Result<Download> {
        let opened = self.fetcher.connect(self.uri, self.position, self.network);
        let Some((total, version)) = self.first.as_ref().filter(|_| self.position > 0) else {
            let download = opened?;
            if let Some(length) = download.total.and_then(|length| length.try_into().ok()) {
                sink.set_length(length);
            }
            self.first = Some((download.total, download.version.clone()));
            return Ok(download);
        };
        let has_changed = match &opened {
            Ok(now) => differ(total, &now.total) || differ(version, &now.version),
            Err(error) => matches!(
                error.get_ref().and_then(|inner| inner.downcast_ref()),
                Some(FetchError::PastEnd { .. })
            ),
        };
        if has_changed {
            return Err(io::Error::other(FetchError::Changed { uri: escape(self.uri.as_bytes()) }));
        }
        opened
    }
}

/// Whether both are known, and are not the same.
fn differ<T: PartialEq>(one: &Option<T>, other: &Option<T>) -> bool {
    one.is_some() && other.is_some() && one != other
}

/// Whether another try may fare better.
fn may_pass(kind: ErrorKind) -> bool {
    matches!(
        kind,
        ErrorKind::BrokenPipe
            | ErrorKind::ConnectionAborted
            | ErrorKind::ConnectionRefused
            | ErrorKind::ConnectionReset
            | ErrorKind::HostUnreachable
            | ErrorKind::NetworkDown
            | ErrorKind::NetworkUnreachable
            | ErrorKind::ResourceBusy
            | ErrorKind::TimedOut
            | ErrorKind::UnexpectedEof
    )
}
