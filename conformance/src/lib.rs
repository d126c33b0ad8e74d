//! Runs conformance cases against the simulated device. `docs/conformance.md` gives their format.

mod case;
mod demo;
mod runner;

pub use case::{Case, find};
pub use demo::demo;
