//! Exchanging two components through the destination's spare sector.
//!
//! The outgoing image first moves up by one sector, last sector first. Then each sector is
//! exchanged in two steps. With an outgoing image `a b` and an incoming one `X Y`:
//!
//! | Step | Copies | Destination | Source |
//! |---|---|---|---|
//! | | | `a b .` | `X Y` |
//! | 0 | destination 1 to 2 | `a b b` | `X Y` |
//! | 1 | destination 0 to 1 | `a a b` | `X Y` |
//! | 2 | source 0 to destination 0 | `X a b` | `X Y` |
//! | 3 | destination 1 to source 0 | `X a b` | `a Y` |
//! | 4 | source 1 to destination 1 | `X Y b` | `a Y` |
//! | 5 | destination 2 to source 1 | `X Y b` | `a b` |
//! | 6 | erases what is past the images | `X Y .` | `a b` |
//!
//! No step touches what it reads, and each is committed before the next begins, so the step that a
//! cut interrupts is simply done again. No sector is erased more than twice. Plaintext only ever
//! moves within the destination: an encrypted swap decrypts in steps 2 and 4 and encrypts in 3 and
//! 5. To undo a swap is to finish it and then make it again.
//!
//! An A/B side that the update has not written is read in its active slot and written in the other.

use suit_processor::{Component, Components, Crypto, Fault, Keystream, features};

use crate::media::{Cursor, round_up};
use crate::state::{Length, SWAPS, Swap, phase};
use crate::{Memory, Region, Store};

const FORWARD: u8 = 1;
const BACK: u8 = 2;

impl Swap {
    fn sides(&self) -> [Component; 2] {
        [Component(self.destination), Component(self.source)]
    }

    fn components(&self) -> Components {
        Components::of(Component(self.destination)) | Components::of(Component(self.source))
    }
}

/// One component of a swap.
struct Side<'l> {
    from: &'l Region,
    to: &'l Region,
    /// Bytes that it has before the swap.
    length: u32,
}

impl<'l, M: Memory> Store<'l, M> {
    fn swaps(&self) -> &[Swap] {
        let swaps = &self.state.head.swaps;
        swaps.list.get(..swaps.count.into()).filter(|_| features::SWAP).unwrap_or_default()
    }

    /// The components that undoing the transaction needs.
    pub(crate) fn swapped(&self) -> Components {
        self.swaps().iter().fold(Components::NONE, |all, swap| all | swap.components())
    }

    /// Whether a swap has moved part of what reads see of a component.
    pub(crate) fn is_half_swapped(&self, component: Component) -> bool {
        let in_place = !(self.layout.dual - self.state.written()).contains(component);
        let moving = self.swaps().last().filter(|_| self.state.head.swaps.moving != 0);
        in_place && moving.is_some_and(|swap| swap.components().contains(component))
    }

    /// Gives up undoing the swaps that need content which is lost, or which those would restore.
    pub(crate) fn forget_swaps(&mut self, mut lost: Components) {
        for position in (0..self.swaps().len()).rev() {
            let Some(&swap) =
                self.swaps().get(position).filter(|swap| swap.components().meets(lost))
            else {
                continue;
            };
            lost |= swap.components();
            if position + 1 == self.swaps().len() && self.state.head.swaps.moving != 0 {
                let spoilt = swap.sides().map(|side| self.is_half_swapped(side).then_some(side));
                spoilt.into_iter().flatten().for_each(|side| self.set_length(side, Length::EMPTY));
                (self.state.head.swaps.moving, self.state.head.transaction.resumable) = (0, 0);
            }
            let head = &mut self.state.head;
            head.transaction.overwritten |= (swap.components() - self.layout.dual).0;
            let later = head.swaps.list.get_mut(position..).unwrap_or_default();
            later.iter_mut().rev().fold(swap, |moved, entry| core::mem::replace(entry, moved));
            head.swaps.count -= 1;
        }
    }

    fn side(&self, component: Component) -> Side<'l> {
        let [first, second] = &self.layout.component(component).slots;
        Side {
            from: self.region(component),
            to: if self.state.component(component).active == 0 { second } else { first },
            length: self.stored_length(component).get().unwrap_or(0),
        }
    }

    /// The bytes of one step: the least that is whole sectors in every region.
    fn swap_unit(&self, sides: &[Side<'_>; 2]) -> Result<u32, Fault> {
        let units = sides
            .iter()
            .flat_map(|side| [side.from, side.to])
            .map(|region| self.media.unit(region));
        let largest = units.clone().max().unwrap_or(0);
        units
            .into_iter()
            .all(|unit| largest.is_multiple_of(unit))
            .then_some(largest)
            .ok_or(Fault::NoSpareSector)
    }

    pub(crate) fn start_swap(
        &mut self,
        destination: Component,
        source: Component,
        encrypted: bool,
        crypto: &mut impl Crypto,
    ) -> Result<(), Fault> {
        let mut swap =
            Swap { key: 0, destination: destination.0, source: source.0, reserved: [0; 2] };
        self.cursor = Cursor::default();
        if !features::SWAP || !self.updating && self.transaction().phase != phase::IDLE {
            return Err(Fault::InUse);
        }
        if self.state.head.swaps.moving != 0 {
            let same = self.swaps().last().is_some_and(|last| last.sides() == swap.sides());
            return if same { Ok(()) } else { Err(Fault::InstallPending) };
        }
        let sides @ [outgoing, incoming] = &swap.sides().map(|side| self.side(side));
        let capacity = |component| self.layout.component(component).capacity;
        if incoming.length > capacity(destination) || outgoing.length > capacity(source) {
            return Err(Fault::TooLarge);
        }
        // The incoming image must fit beside the spare sector too, for the swap back.
        if outgoing.length.max(incoming.length).saturating_add(self.swap_unit(sides)?)
            > outgoing.to.size
        {
            return Err(Fault::NoSpareSector);
        }
        if self.swaps().len() == SWAPS {
            return Err(Fault::TooManySwaps);
        }
        if encrypted {
            crypto.apply_keystream(Keystream::Content, 0, &mut [])?;
            swap.key = self.next_key()?;
            crypto.apply_keystream(Keystream::Storage(swap.key), 0, &mut [])?;
            // Undoing this swap leaves the source empty.
            self.forget_swaps(Components::of(source));
        }
        let (both, position) = (swap.components(), self.swaps().len());
        let head = &mut self.state.head;
        let mut lost = both & Components(head.transaction.unlinked);
        if encrypted {
            lost |= Components::of(source);
        }
        if both.meets(self.layout.volatile) {
            lost = both;
        }
        head.transaction.overwritten |= (lost - self.layout.dual).0;
        *head.swaps.list.get_mut(position).ok_or(Fault::TooManySwaps)? = swap;
        (head.swaps.count, head.swaps.moving, head.swaps.step) = (position as u8 + 1, FORWARD, 0);
        head.transaction.phase = phase::OPEN;
        swap.sides().into_iter().for_each(|side| self.state.component_mut(side).download = 0);
        self.commit()
    }

    /// The number of a key never used before. It must be committed before anything is encrypted.
    fn next_key(&mut self) -> Result<u32, Fault> {
        let keys = &mut self.state.head.swaps.keys;
        *keys = keys.checked_add(1).ok_or(Fault::NoStorageKey)?;
        Ok(*keys)
    }

    /// Does one step of the moving swap; `true` if there is none left.
    pub(crate) fn advance_swap(&mut self, crypto: &mut impl Crypto) -> Result<bool, Fault> {
        let (swaps, swap) =
            (self.state.head.swaps, *self.swaps().last().ok_or(Fault::StateFormat)?);
        let sides @ [destination, source] = &swap.sides().map(|side| self.side(side));
        let unit = self.swap_unit(sides)?;
        let sectors = |length| round_up(length, unit).checked_div(unit).unwrap_or(0);
        let (moves, pairs) =
            (sectors(destination.length), sectors(destination.length.max(source.length)));
        let (decrypt, encrypt) = match swaps.moving {
            _ if swap.key == 0 => (None, None),
            BACK => (Some(Keystream::Storage(swap.key)), Some(Keystream::Storage(swaps.keys))),
            // The content key may be gone, and the incoming image is about to be dropped anyway.
            _ if self.transaction().phase == phase::UNDOING => {
                (None, Some(Keystream::Storage(swap.key)))
            }
            _ => (Some(Keystream::Content), Some(Keystream::Storage(swap.key))),
        };
        let (sector, from, to, length, stream) = match swaps.step.checked_sub(moves) {
            None => (
                moves - 1 - swaps.step,
                (destination.from, 0),
                (destination.to, unit),
                destination.length,
                None,
            ),
            Some(step) if step / 2 >= pairs => return self.scrub_after_swap(sides),
            Some(step) if step % 2 == 0 => {
                (step / 2, (source.from, 0), (destination.to, 0), source.length, decrypt)
            }
            Some(step) => {
                (step / 2, (destination.to, unit), (source.to, 0), destination.length, encrypt)
            }
        };
        let start = sector * unit;
        let mut cursor = self.media.cursor(to.0, start + to.1);
        let (mut offset, end) = (start, length.min(start.saturating_add(unit)));
        while offset < end {
            let wanted = self.media.batch(&cursor).min((end - offset) as usize);
            let data = self.media.load(from.0, offset + from.1, wanted)?;
            if let Some(stream) = stream {
                crypto.apply_keystream(stream, offset, data)?;
            }
            self.media.fill = wanted;
            self.media.flush(&mut cursor)?;
            offset += wanted as u32;
        }
        self.state.head.swaps.step += 1;
        // A step that had nothing to copy may as well be done again.
        if start < end { self.commit().map(|()| false) } else { Ok(false) }
    }

    /// Erases one sector of what is past the destination's new image, and then the source's.
    fn scrub_after_swap(&mut self, [destination, source]: &[Side<'_>; 2]) -> Result<bool, Fault> {
        let is_done = self.cursor.erased >= self.cursor.region.size;
        if is_done && self.cursor.region == *source.to {
            self.cursor = Cursor::default();
            return Ok(true);
        }
        if is_done {
            let is_second = self.cursor.region == *destination.to;
            let (region, length) = if is_second {
                (source.to, destination.length)
            } else {
                (destination.to, source.length)
            };
            self.cursor = self.media.cursor(region, round_up(length, self.media.unit(region)));
        }
        self.media.scrub(&mut self.cursor).map(|_| false)
    }

    /// Enters the result of the swap that has done its last step.
    pub(crate) fn end_swap(&mut self) {
        let Some(&swap) = self.swaps().last() else { return };
        let [destination, source] = swap.sides();
        let [mut outgoing, incoming] = swap.sides().map(|side| self.stored_length(side));
        if core::mem::take(&mut self.state.head.swaps.moving) == BACK {
            self.state.head.swaps.count -= 1;
            if swap.key != 0 {
                outgoing = Length::EMPTY;
            }
        }
        self.mark_written(swap.components());
        // Outside an update too, the lengths are those of the slots that were written.
        let updating = core::mem::replace(&mut self.updating, true);
        self.set_length(destination, incoming);
        self.set_length(source, outgoing);
        self.updating = updating;
    }

    /// Does one step of undoing the last swap.
    pub(crate) fn undo_swap(&mut self, crypto: &mut impl Crypto) -> Result<(), Fault> {
        if self.state.head.swaps.moving == 0 {
            if self.swaps().last().is_some_and(|swap| swap.key != 0) {
                self.next_key()?;
            }
            // What the swap moved comes back whether or not it was unlinked since.
            self.state.head.transaction.unlinked = 0;
            (self.state.head.swaps.moving, self.state.head.swaps.step) = (BACK, 0);
            self.cursor = Cursor::default();
        } else if self.advance_swap(crypto)? {
            self.end_swap();
        } else {
            return Ok(());
        }
        self.commit()
    }
}
