//! A simulated SUIT device on a host: its description, key files, flash images and downloads.

pub mod config;
mod error;
pub mod fetch;
pub mod flash;
pub mod id;
pub mod keys;
pub mod text;

pub use error::HostError;
