//! Component storage for the SUIT processor.

#![no_std]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod memory;

pub use memory::{BankError, Banks, Geometry, Memory, Nor, OutOfBounds, Ram};
