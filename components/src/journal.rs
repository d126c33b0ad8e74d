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
use crate::state::{MAGIC, Shape, State};
use crate::{Layout, Memory, Region};

const CRC: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);
const COPIES: u32 = 2;

/// Where the last record is.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Journal {
    page: u32,
    offset: u32,
    /// How many copies have it. 0 means that the state in RAM is not known to be in flash.
    copies: u32,
}

fn page(layout: &Layout<'_>, copy: u32, page: u32) -> Region {
    let size = layout.state.size / 4;
    Region::new(layout.state.bank, layout.state.start + (2 * copy + page) * size, size)
}

#[inline(never)]
fn checksum(state: &mut State, layout: &Layout<'_>) -> [u8; 4] {
    let mut digest = CRC.digest();
    state.parts(layout).iter().for_each(|part| digest.update(part));
    digest.finalize().to_le_bytes()
}

/// Reads a record into `state`, and answers whether it is whole and has at least this number.
#[inline(never)]
fn read_record<M: Memory>(
    media: &mut Media<'_, M>,
    layout: &Layout<'_>,
    state: &mut State,
    (region, mut offset): (Region, u32),
    least: u32,
) -> bool {
    state.head.shape.magic = [0; 4];
    if media.read(&region, offset, bytes_of_mut(&mut state.head)).is_err()
        || state.head.shape != Shape::of(layout)
        || state.head.sequence < least
    {
        return false;
    }
    let mut stored = [0; 4];
    let whole = state.parts(layout).iter_mut().all(|part| {
        let result = media.read(&region, offset, part);
        offset += part.len() as u32;
        result.is_ok()
    });
    whole && media.read(&region, offset, &mut stored).is_ok() && stored == checksum(state, layout)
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
        *self = Self::default();
        let (mut newest, mut best, mut found) = (0, Self::default(), (Region::default(), 0));
        let mut is_foreign = false;
        for number in 0..2 * COPIES {
            let region = page(layout, number / 2, number % 2);
            // From the back, so that only the last record of a page has its checksum worked out.
            for position in (0..region.size.checked_div(layout.stride).unwrap_or(0)).rev() {
                let offset = position * layout.stride;
                if read_record(media, layout, state, (region, offset), newest) {
                    let is_twin = state.head.sequence == newest;
                    let copies = if is_twin { best.copies + 1 } else { 1 };
                    best = Self { page: number % 2, offset, copies };
                    (newest, found) = (state.head.sequence, (region, offset));
                }
            }
            is_foreign |= state.head.shape.magic == MAGIC && state.head.shape != Shape::of(layout);
        }
        if best.is_current() && read_record(media, layout, state, found, newest) {
            *self = best;
            return Ok(());
        }
        // Until the very first record is whole, nothing but the first page has been touched.
        let size = layout.state.size;
        Err(if media.is_blank(&layout.state, size / 4, size) && !best.is_current() {
            Fault::NoState
        } else if is_foreign {
            Fault::StateFormat
        } else {
            Fault::StateUnreadable
        })
    }

    /// Starts the state of a new device in RAM. The first commit then goes to page 0.
    pub(crate) fn start(&mut self, layout: &Layout<'_>, state: &mut State) {
        *state = State::zeroed();
        state.head.shape = Shape::of(layout);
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
        let end = self.offset + layout.stride;
        let mut is_free = |copy| media.is_blank(&page(layout, copy, self.page), self.offset, end);
        let turns = self.is_degraded() || !is_free(0) || !is_free(1);
        if turns {
            (self.page, self.offset) = (self.page ^ 1, 0);
        }
        // Passing a number over keeps this record above a torn one that reads whole some day.
        state.head.sequence = state.head.sequence.saturating_add(1 + u32::from(turns));
        self.copies = 0;
        let checksum = checksum(state, layout);
        for copy in 0..COPIES {
            let region = page(layout, copy, self.page);
            let erased = if turns { 0 } else { region.size };
            let mut cursor = Cursor { erased, ..media.cursor(&region, self.offset) };
            media.erase_to(&mut cursor, region.size)?;
            state.parts(layout).iter().try_for_each(|part| media.append(&mut cursor, part))?;
            media.append(&mut cursor, &checksum)?;
            media.flush(&mut cursor)?;
        }
        self.copies = COPIES;
        Ok(())
    }
}
