//! The three traits that a device implements.

pub(crate) mod crypto;
