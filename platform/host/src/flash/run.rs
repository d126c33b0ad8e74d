//! The write-back window of a flash image.

use std::ops::Range;

use super::sidecar::Sidecar;
use super::{Backing, FlashError};

/// Operations that have not reached the files yet.
///
/// They are adjacent and came in address order, so any prefix of `data` is what the flash held at
/// an earlier moment, apart from the one sector that the prefix ends in. Everything from `cursor`
/// to the end is erased and may be written.
#[derive(Debug, Default)]
pub(super) struct Run {
    start: u32,
    data: Vec<u8>,
    cursor: u32,
    written: Vec<Range<u32>>,
    erased_sectors: Range<u32>,
}

impl Run {
    pub fn addresses(&self) -> Range<u32> {
        self.start..self.start + self.data.len() as u32
    }

    pub fn can_write(&self, addresses: &Range<u32>) -> bool {
        self.cursor <= addresses.start && addresses.end <= self.addresses().end
    }

    /// Adds erased space, which must follow on unless the run is empty.
    pub fn extend(&mut self, addresses: Range<u32>, erased: u8) {
        if self.data.is_empty() {
            self.start = addresses.start;
        }
        self.cursor = addresses.start;
        self.data.resize(self.data.len() + addresses.len(), erased);
    }

    pub fn count_erase(&mut self, sector: u32) {
        let first = self.erased_sectors.next().unwrap_or(sector);
        self.erased_sectors = first..sector + 1;
    }

    pub fn write(&mut self, address: u32, data: &[u8]) {
        self.data[(address - self.start) as usize..][..data.len()].copy_from_slice(data);
        self.cursor = address + data.len() as u32;
        match self.written.last_mut() {
            Some(last) if last.end == address => last.end = self.cursor,
            _ => self.written.push(address..self.cursor),
        }
    }

    /// Replaces the part of `data` that the run has newer bytes for.
    pub fn overlay(&self, address: u32, data: &mut [u8]) {
        let from = address.max(self.start);
        let to = (address + data.len() as u32).min(self.addresses().end);
        if from < to {
            let newer = &self.data[(from - self.start) as usize..(to - self.start) as usize];
            data[(from - address) as usize..][..newer.len()].copy_from_slice(newer);
        }
    }

    /// Stores the run and empties it.
    ///
    /// Marks are cleared before the image changes and set after it, so a process that is killed in
    /// between never leaves a blank unit that refuses a write. The units that it leaves written
    /// but unmarked are refused for not being blank.
    pub fn flush(&mut self, image: &Backing, sidecar: &Sidecar) -> Result<(), FlashError> {
        if self.data.is_empty() {
            return Ok(());
        }
        let mut marks = sidecar.marks(self.addresses())?;
        marks.set(self.addresses(), false);
        sidecar.store(&marks)?;
        if !self.erased_sectors.is_empty() {
            sidecar.count_erases(std::mem::take(&mut self.erased_sectors))?;
        }
        image.write(self.start.into(), &self.data)?;
        if !self.written.is_empty() {
            self.written.iter().for_each(|addresses| marks.set(addresses.clone(), true));
            sidecar.store(&marks)?;
        }
        self.data.clear();
        self.written.clear();
        (self.start, self.cursor) = (0, 0);
        Ok(())
    }
}
