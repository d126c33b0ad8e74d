//! An author's files: keys, descriptions and envelopes. Every error names its file.

mod create;
mod delegation;
mod delivery;
mod description;
mod fleet;
mod hss;
mod key_file;
mod keygen;
mod output;
mod signer;
mod verifier;

use std::path::Path;

pub use create::{Created, Creation};
pub use delegation::{Delegation, Grant};
pub use delivery::Delivery;
pub use description::{Component, Description, Time, Version, VersionCondition};
pub use fleet::Fleet;
pub use key_file::{read_device_key, read_recipient};
pub use keygen::{NewKey, generate_device_keys, generate_keys, read_device_names};
pub use output::{check_output, write};
pub use signer::Signer;
use suit_host::HostError;
pub use verifier::Verifier;

use crate::Envelope;

/// Reads an envelope in any form that [`suit_host::envelope::read`] takes.
pub fn read_envelope(path: &Path) -> Result<Envelope, HostError> {
    Envelope::parse(&suit_host::envelope::read(path)?)
        .map_err(|error| HostError::invalid(path, error))
}

impl From<crate::Error> for HostError {
    fn from(error: crate::Error) -> Self {
        Self::other(error)
    }
}
