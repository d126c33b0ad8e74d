//! Envelope files.

use std::fs;
use std::path::Path;

use crate::HostError;

/// Reads the bytes of an envelope or a report.
pub fn read(path: impl AsRef<Path>) -> Result<Vec<u8>, HostError> {
    let path = path.as_ref();
    fs::read(path).map_err(HostError::io("read", path))
}
