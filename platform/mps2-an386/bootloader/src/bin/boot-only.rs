//! A bootloader that never writes: it validates and jumps, and leaves installing to the application.

#![no_std]
#![no_main]

use board::layout::{ENVELOPE_BUFFER, PAYLOAD_BUFFER};
use bootloader::{Jump, give_up};

#[cortex_m_rt::entry]
fn main() -> ! {
    give_up(board::read_only_device().boot(
        &mut [0; ENVELOPE_BUFFER],
        &mut [0; PAYLOAD_BUFFER],
        &mut Jump,
    ))
}
