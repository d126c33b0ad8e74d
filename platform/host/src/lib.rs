//! A simulated SUIT device on a host: its description, key files, flash images and downloads.

pub mod config;
pub mod envelope;
mod error;
pub mod fetch;
pub mod flash;
pub mod id;
pub mod keys;
mod simulator;
pub mod text;
#[doc(hidden)]
pub mod words;

pub use error::HostError;
pub use simulator::{
    Action, Capabilities, ComponentStatus, FlashStatus, Invoked, NameStatus, Options, Outcome,
    Place, RootStatus, Run, Simulator, Status, profiles,
};
