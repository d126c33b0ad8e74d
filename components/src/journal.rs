//! Keeps the [`State`] in flash: atomically, twice over, and with its wear spread.
//!
//! ```text
//! state area: | copy 0, page 0 | copy 0, page 1 | copy 1, page 0 | copy 1, page 1 |
//! page:       | record | record | record | ... erased ... |
//! ```
//!
//! A commit appends the whole state to copy 0 and then, at the same position, to copy 1. It takes
//! effect once either record is whole. A page is erased as its first record is written, while the
//! other page of that copy still has the last state. Nothing is ever written after a record that
//! is torn or has no twin: the next commit turns to the other page.

use bytemuck::{Zeroable, bytes_of_mut};
use crc::{CRC_32_ISO_HDLC, Crc, NoTable};
use suit_processor::Fault;

use crate::media::{Cursor, Media};
use crate::state::{MAGIC, State};
use crate::{Layout, Memory, Region};

const CRC: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);
const COPIES: u32 = 2;

/// Where the last record is.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Journal {
    /// The page, in either copy.
    page: u32,
    offset: u32,
    /// How many copies have it. 0 means that the state in RAM is not known to be in flash.
    copies: u32,
}

const PAGES: u32 = 2 * COPIES;

/// One of the four pages, numbered as they stand in the state area.
#[inline(never)]
fn page(layout: &Layout<'_>, number: u32) -> Region {
    let size = layout.state.size / PAGES;
    Region::new(layout.state.bank, layout.state.start + number * size, size)
}

#[inline(never)]
fn checksum(state: &mut State, layout: &Layout<'_>) -> [u8; 4] {
    let mut digest = CRC.digest();
    state.parts(layout).iter().for_each(|part| digest.update(part));
    digest.finalize().to_le_bytes()
}

/// Reads a record into `state`, and returns its number if it is whole and that is `least` or more.
#[inline(never)]
fn read_record<M: Memory>(
    media: &mut Media<'_, M>,
    layout: &Layout<'_>,
    state: &mut State,
    at: &Journal,
    least: u32,
) -> Option<u32> {
    let (region, mut offset) = (page(layout, at.page), at.offset);
    media.read(&region, offset, bytes_of_mut(&mut state.head)).ok()?;
    if !state.head.shape.fits(layout) || state.head.sequence < least {
        return None;
    }
    for part in &mut state.parts(layout) {
        media.read(&region, offset, part).ok()?;
        offset += part.len() as u32;
    }
    let mut stored = [0; 4];
    media.read(&region, offset, &mut stored).ok()?;
    (stored == checksum(state, layout)).then_some(state.head.sequence)
}

impl Journal {
    /// Whether the state in RAM came from flash, and no commit has failed since.
    pub(crate) fn is_current(&self) -> bool {
        self.copies != 0
    }

    /// Whether damage to one copy would lose the last record.
    pub(crate) fn is_degraded(&self) -> bool {
        self.copies < COPIES
    }

    /// Finds the newest whole record. This writes nothing.
    pub(crate) fn load<M: Memory>(
        &mut self,
        media: &mut Media<'_, M>,
        layout: &Layout<'_>,
        state: &mut State,
    ) -> Result<(), Fault> {
        let (mut newest, mut at, mut fault) = (0, Self::default(), Fault::StateUnreadable);
        *self = at;
        while at.page < PAGES {
            // From the back, so that only the last record of a page has its checksum worked out.
            at.offset = layout.records_end;
            while let Some(offset) = at.offset.checked_sub(layout.stride) {
                at.offset = offset;
                if let Some(number) = read_record(media, layout, state, &at, newest) {
                    at.copies = if number == newest { COPIES } else { 1 };
                    (*self, newest) = (at, number);
                }
            }
            if state.head.shape.magic == MAGIC && !state.head.shape.fits(layout) {
                fault = Fault::StateFormat;
            }
            at.page += 1;
        }
        if !self.is_current() {
            // Until the very first record is whole, nothing but the first page has been touched.
            let is_new =
                media.is_blank(&layout.state, layout.state.size / PAGES, layout.state.size);
            return Err(if is_new { Fault::NoState } else { fault });
        }
        if read_record(media, layout, state, self, newest).is_none() {
            self.copies = 0;
            return Err(Fault::StateUnreadable);
        }
        Ok(())
    }

    /// Starts the state of a new device in RAM. The first commit then goes to page 0.
    pub(crate) fn start(&mut self, layout: &Layout<'_>, state: &mut State) {
        *state = State::zeroed();
        state.head.shape = layout.shape;
        *self = Self { page: 1, offset: 0, copies: 1 };
    }

    /// Makes the state in RAM the stored one. No write may be waiting in the media's buffer.
    #[inline(never)]
    pub(crate) fn commit<M: Memory>(
        &mut self,
        media: &mut Media<'_, M>,
        layout: &Layout<'_>,
        state: &mut State,
    ) -> Result<(), Fault> {
        if !self.is_current() {
            return Err(Fault::StateUnreadable);
        }
        self.offset += layout.stride;
        self.page %= COPIES;
        let mut turns = self.is_degraded();
        for number in [self.page, self.page + COPIES] {
            turns |=
                !media.is_blank(&page(layout, number), self.offset, self.offset + layout.stride);
        }
        if turns {
            (self.page, self.offset) = (self.page ^ 1, 0);
        }
        // Passing a number over keeps this record above a torn one that reads whole some day.
        state.head.sequence = state.head.sequence.saturating_add(1 + u32::from(turns));
        self.copies = 0;
        let checksum = checksum(state, layout);
        for number in [self.page, self.page + COPIES] {
            let region = page(layout, number);
            let erased = if turns { 0 } else { region.size };
            let mut cursor = Cursor { erased, ..media.cursor(&region, self.offset) };
            media.erase_to(&mut cursor, region.size)?;
            for part in &state.parts(layout) {
                media.append(&mut cursor, part)?;
            }
            media.append(&mut cursor, &checksum)?;
            media.flush(&mut cursor)?;
        }
        self.copies = COPIES;
        Ok(())
    }
}
