//! A SUIT manifest processor for microcontrollers.

#![no_std]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod fault;
pub mod features;
pub mod limits;
pub mod registry;
mod traits;

pub use fault::{Fault, Outcome};
pub use traits::crypto::{
    Algorithm, Cipher, Crypto, KeyHandle, Keystream, Length, Ordinate, PublicKey, Recipient,
    VerifyingKey,
};
