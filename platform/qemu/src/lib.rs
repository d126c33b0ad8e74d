//! Runs the images of `platform/mps2-an386` under QEMU, unchanged.
//!
//! A [`Vendor`] makes keys, a factory flash image and updates. A [`Board`] keeps that flash in a
//! file, which is the emulated PSRAM and so outlasts resets. A [`Run`] is one QEMU process, which
//! is stopped, reset and looked into through its debugger. Anything unexpected is a panic.

mod board;
mod factory;
#[path = "../../mps2-an386/board/src/layout.rs"]
pub mod layout;
mod run;
mod vendor;

pub use board::{Board, image, symbol};
pub use run::Run;
pub use vendor::{Offer, PROFILES, Profile, Vendor};
