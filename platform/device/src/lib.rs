//! The update agent and the boot logic of a SUIT device.
//!
//! A [`Device`] joins the processor with the component store. It keeps accepted manifests, refuses
//! rollback, finishes or undoes what a power cut interrupted, and runs trial boots.
//!
//! ```
//! use suit_components::Memory;
//! use suit_device::{Device, Origin};
//! use suit_processor::{Crypto, Driver, Error, Platform, Steps};
//!
//! /// In the application: download an update and leave it for the bootloader.
//! fn stage<M: Memory>(
//!     device: &mut Device<'_, M, impl Crypto, impl Platform>,
//!     mut envelope: &[u8],
//!     network: &mut impl Driver,
//! ) -> Result<bool, Error<M::Error>> {
//!     let (mut memory, mut buffer) = ([0; 2048], [0; 256]);
//!     device.stage(Origin::Source(&mut envelope), &mut memory, &mut buffer).run(network)
//! }
//!
//! /// In the bootloader: install what is staged, then validate and invoke.
//! fn boot<M: Memory>(
//!     device: &mut Device<'_, M, impl Crypto, impl Platform>,
//!     jump: &mut impl Driver,
//! ) -> Result<(), Error<M::Error>> {
//!     device.boot(&mut [0; 2048], &mut [0; 256], jump)
//! }
//! ```

#![no_std]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod archive;
mod boot;
mod counters;
mod device;
#[cfg(feature = "inbox")]
mod inbox;
mod ledger;
mod origin;
mod roots;
mod source;
mod update;

pub use device::Device;
#[cfg(feature = "inbox")]
pub use inbox::Inbox;
pub use ledger::Ledger;
pub use origin::Origin;
pub use source::Source;
pub use update::Update;
