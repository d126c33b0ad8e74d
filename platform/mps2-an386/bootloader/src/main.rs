//! The bootloader: installs what is staged, reverts a failed trial, validates and jumps.

#![no_std]
#![no_main]

use board::layout::{ENVELOPE_BUFFER, PAYLOAD_BUFFER};
use bootloader::{Jump, give_up};

#[cortex_m_rt::entry]
fn main() -> ! {
    give_up(board::device().boot(&mut [0; ENVELOPE_BUFFER], &mut [0; PAYLOAD_BUFFER], &mut Jump))
}
