//! A SUIT manifest processor for microcontrollers.
//!
//! A [`Processor`] authenticates an envelope, checks a whole [`Procedure`], and then interprets it
//! one [`Step`] at a time against a device's [`Storage`], [`Crypto`] and [`Platform`]. It never
//! allocates, recurses or panics. Most firmware uses it through `suit-device`, which adds stored
//! manifests, rollback counters and recovery from power cuts.
//!
//! ```
//! use suit_processor::{Crypto, Error, Platform, Ports, Procedure, Processor, Steps, Storage};
//!
//! fn boot<S: Storage>(
//!     ports: &mut Ports<S, impl Crypto, impl Platform>,
//!     envelope: &[u8],
//!     driver: &mut impl suit_processor::Driver,
//! ) -> Result<bool, Error<S::Error>> {
//!     let mut buffer = [0; 256];
//!     Processor::new(ports, Procedure::Boot, envelope, &mut buffer).run(driver)
//! }
//! ```

#![no_std]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod cbor;
mod cose;
mod digest;
mod envelope;
mod error;
mod fault;
pub mod features;
mod id;
pub mod limits;
mod machine;
mod manifest;
mod observer;
mod parameters;
pub mod registry;
#[cfg(feature = "report")]
pub mod report;
mod rights;

mod steps;
mod traits;
mod tree;
mod trust;
mod version;

pub use cbor::{Cbor, ItemHead, Malformed};
pub use digest::{Digest, fingerprint};
pub use envelope::Envelope;
pub use error::{Error, Location};
pub use fault::{Fault, Outcome};
pub use id::{Component, ComponentId, Components, Identifier, IdentifierKind};
pub use machine::{MIN_BUFFER, Processor};
pub use manifest::Manifest;
pub use observer::{Event, Found, Observer, Record};
pub use parameters::Parameters;
pub use rights::Rights;
pub use steps::{Download, Driver, FetchEnd, Invocation, Request, Step, Steps};
pub use traits::Ports;
pub use traits::crypto::{
    Algorithm, Cipher, Crypto, KeyHandle, Keystream, Length, Ordinate, PublicKey, Recipient,
    VerifyingKey,
};
pub use traits::platform::{CustomCall, CustomKind, DecryptionKey, Gauge, Platform};
pub use traits::storage::{Storage, Write};
pub use tree::{Node, Procedure, Progress, Tree};
pub use version::Version;
