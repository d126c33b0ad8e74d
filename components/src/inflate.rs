//! Compressed payloads, as a custom command.

use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::{
    TINFL_FLAG_HAS_MORE_INPUT, TINFL_FLAG_PARSE_ZLIB_HEADER,
    TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF,
};
use miniz_oxide::inflate::core::{DecompressorOxide, decompress};
use suit_processor::registry::command;
use suit_processor::{CustomKind, Fault};

/// The entry of [`Platform::custom_commands`](suit_processor::Platform::custom_commands) for
/// inflate: a copy from source-component through a zlib (RFC 1950) decoder.
pub const INFLATE: (i32, CustomKind) = (command::INFLATE, CustomKind::Transform);

/// The decoder behind [`INFLATE`]. A platform forwards its three `transform` methods to it.
///
/// `WINDOW` is a power of two from 256 to 32,768. A match from further back is refused.
pub struct Inflate<const WINDOW: usize = 32_768> {
    decoder: DecompressorOxide,
    window: [u8; WINDOW],
    position: usize,
    has_wrapped: bool,
    is_done: bool,
}

impl<const WINDOW: usize> Default for Inflate<WINDOW> {
    fn default() -> Self {
        const { assert!(WINDOW.is_power_of_two() && WINDOW >= 256 && WINDOW <= 32_768) };
        Self {
            decoder: DecompressorOxide::new(),
            window: [0; WINDOW],
            position: 0,
            has_wrapped: false,
            is_done: false,
        }
    }
}

impl<const WINDOW: usize> Inflate<WINDOW> {
    /// Begins a stream.
    pub fn start(&mut self) {
        self.decoder.init();
        (self.position, self.has_wrapped, self.is_done) = (0, false, false);
    }

    /// Consumes some of `input`; returns how much, and at most one window of output.
    pub fn transform(&mut self, input: &[u8]) -> Result<(usize, &[u8]), Fault> {
        if self.is_done {
            return Ok((0, &[]));
        }
        // On its first round the window is not a ring, so a match before the stream's start is refused.
        let first_round =
            if self.has_wrapped { 0 } else { TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF };
        let (start, flags) =
            (self.position, TINFL_FLAG_PARSE_ZLIB_HEADER | TINFL_FLAG_HAS_MORE_INPUT | first_round);
        let (status, consumed, produced) =
            decompress(&mut self.decoder, input, &mut self.window, start, flags);
        match status {
            TINFLStatus::Done => self.is_done = true,
            TINFLStatus::NeedsMoreInput | TINFLStatus::HasMoreOutput => {}
            _ => return Err(Fault::Transform),
        }
        self.position = (start + produced) % WINDOW;
        self.has_wrapped |= start + produced == WINDOW;
        Ok((consumed, self.window.get(start..start + produced).unwrap_or_default()))
    }

    /// Ends the stream, which must be whole and have the right checksum.
    pub fn finish(&mut self) -> Result<(), Fault> {
        if self.is_done { Ok(()) } else { Err(Fault::Transform) }
    }
}
