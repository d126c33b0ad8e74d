//! NOR flash in memory. It panics when a rule of NOR is broken, and can lose power inside any
//! write or erase.

use std::ops::Range;

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use suit_components::{Geometry, Memory, Nor, Region};

use crate::noise;

/// What a cut leaves of the write or erase that it interrupts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tear {
    /// Nothing has changed yet.
    Untouched,
    /// The first half is done.
    Half,
    /// Some bits of every byte have changed.
    Scattered,
    /// All but the last byte that had to change is done.
    Nearly,
    /// It is done, and the driver never got to say so.
    Complete,
    /// The first half is done, and reading the rest fails, as on flash with ECC.
    Unreadable,
}

impl Tear {
    /// Every way.
    pub const ALL: [Self; 6] = [
        Self::Untouched,
        Self::Half,
        Self::Scattered,
        Self::Nearly,
        Self::Complete,
        Self::Unreadable,
    ];
}

/// The history of one write unit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Cell {
    Erased,
    /// Written, or erased only in part, whatever it reads as.
    Used,
    Unreadable,
}

#[derive(Clone)]
struct Bank {
    geometry: Geometry,
    bytes: Vec<u8>,
    cells: Vec<Cell>,
    erases: Vec<u32>,
}

/// The positions of the units of `unit` bytes that `range` touches.
fn units(range: &Range<usize>, unit: u32) -> Range<usize> {
    range.start / unit as usize..range.end.div_ceil(unit as usize)
}

fn span(region: Region) -> Range<usize> {
    region.start as usize..(region.start + region.size) as usize
}

impl Bank {
    fn cells(&mut self, range: &Range<usize>) -> &mut [Cell] {
        &mut self.cells[units(range, self.geometry.write_size)]
    }

    /// Takes `range` part of the way to `target`.
    fn tear(&mut self, range: Range<usize>, target: &[u8], tear: Tear) {
        let (bytes, half) = (&mut self.bytes[range.clone()], range.len().div_ceil(2));
        let before = bytes.to_vec();
        let done = match tear {
            Tear::Untouched | Tear::Scattered => 0,
            Tear::Half | Tear::Unreadable => half,
            Tear::Nearly => bytes.iter().zip(target).rposition(|(a, b)| a != b).unwrap_or(0),
            Tear::Complete => range.len(),
        };
        bytes[..done].copy_from_slice(&target[..done]);
        if tear == Tear::Scattered {
            let masks = noise(range.start as u64, range.len());
            for ((byte, wanted), mask) in bytes.iter_mut().zip(target).zip(masks) {
                *byte ^= (*byte ^ wanted) & mask;
            }
        }
        if *bytes != *before {
            self.cells(&range).fill(Cell::Used);
        }
        if tear == Tear::Unreadable {
            self.cells(&(range.end - half..range.end)).fill(Cell::Unreadable);
        }
    }
}

/// Several banks on one power supply.
#[derive(Clone)]
pub struct Flash {
    banks: Vec<Bank>,
    operations: usize,
    cut: Option<(usize, Tear)>,
    /// Whether the power outlasts the cut, which is then one failure of the driver.
    stays_on: bool,
    is_off: bool,
}

impl Flash {
    /// The write and erase units of the banks that are reached through `embedded-storage` and
    /// [`Nor`]. Their driver reads only whole aligned words of 8 bytes.
    pub const DRIVER_UNITS: (u32, u32) = (16, 512);

    /// Erased banks.
    pub fn new(geometries: &[Geometry]) -> Self {
        let bank = |&geometry: &Geometry| Bank {
            geometry,
            bytes: vec![geometry.erased; geometry.size as usize],
            cells: vec![Cell::Erased; (geometry.size / geometry.write_size) as usize],
            erases: vec![0; (geometry.size / geometry.erase_size) as usize],
        };
        let banks = geometries.iter().map(bank).collect();
        Self { banks, operations: 0, cut: None, stays_on: false, is_off: false }
    }

    /// Writes and erases of flash so far.
    pub fn operations(&self) -> usize {
        self.operations
    }

    /// Lets `whole` more writes and erases pass, and cuts the power inside the next.
    pub fn cut_after(&mut self, whole: usize, tear: Tear) {
        self.cut = Some((self.operations + whole, tear));
    }

    /// Like [`cut_after`](Self::cut_after), but only that one operation fails.
    pub fn fail_after(&mut self, whole: usize, tear: Tear) {
        self.cut_after(whole, tear);
        self.stays_on = true;
    }

    /// Switches off and on, which spoils RAM, and answers whether the power had been cut.
    pub fn reset(&mut self) -> bool {
        for bank in self.banks.iter_mut().filter(|bank| bank.geometry.volatile) {
            bank.bytes.fill(0x5A);
            bank.cells.fill(Cell::Used);
        }
        (self.cut, self.stays_on) = (None, false);
        std::mem::take(&mut self.is_off)
    }

    /// What a region holds, readable or not.
    pub fn peek(&self, region: Region) -> &[u8] {
        &self.banks[usize::from(region.bank)].bytes[span(region)]
    }

    /// Changes the start of a region behind the device's back.
    pub fn poke(&mut self, region: Region, data: &[u8]) {
        let bank = &mut self.banks[usize::from(region.bank)];
        let range = span(Region { size: data.len() as u32, ..region });
        bank.bytes[range.clone()].copy_from_slice(data);
        bank.cells(&range).fill(Cell::Used);
    }

    /// Makes reading a region fail until it is erased.
    pub fn spoil(&mut self, region: Region) {
        self.banks[usize::from(region.bank)].cells(&span(region)).fill(Cell::Unreadable);
    }

    /// The geometry of a region's bank.
    pub fn geometry(&self, region: Region) -> Geometry {
        self.banks[usize::from(region.bank)].geometry
    }

    /// How often each sector of a region was erased.
    pub fn erases(&self, region: Region) -> &[u32] {
        let bank = &self.banks[usize::from(region.bank)];
        &bank.erases[units(&span(region), bank.geometry.erase_size)]
    }

    /// Starts counting erases from 0.
    pub fn forget_erases(&mut self) {
        self.banks.iter_mut().for_each(|bank| bank.erases.fill(0));
    }

    /// Takes a range to `target`, unless the power fails.
    fn change(&mut self, bank: u8, range: Range<usize>, target: &[u8], cell: Cell) -> Answer {
        let bank = &mut self.banks[usize::from(bank)];
        if !bank.geometry.volatile {
            let cut = self.cut.filter(|cut| cut.0 == self.operations);
            self.operations += 1;
            if let Some((_, tear)) = cut {
                bank.tear(range, target, tear);
                self.is_off = !self.stays_on;
                return Err(NorFlashErrorKind::Other);
            }
        }
        bank.bytes[range.clone()].copy_from_slice(target);
        bank.cells(&range).fill(cell);
        Ok(())
    }

    fn has_driver(&self, bank: u8) -> bool {
        let geometry = self.banks[usize::from(bank)].geometry;
        (geometry.write_size, geometry.erase_size) == Self::DRIVER_UNITS
    }
}

type Answer = Result<(), NorFlashErrorKind>;

/// One bank as a driver. The constants hold where [`Flash::has_driver`] says so.
struct Chip<'f>(&'f mut Flash, u8);

impl Chip<'_> {
    /// The bank, and a range of it that must be aligned to `unit`.
    fn access(
        &mut self,
        address: u32,
        length: usize,
        unit: fn(&Geometry) -> u32,
    ) -> Result<(&mut Bank, Range<usize>), NorFlashErrorKind> {
        if self.0.is_off {
            return Err(NorFlashErrorKind::Other);
        }
        let bank = &mut self.0.banks[usize::from(self.1)];
        let (range, unit) = (address as usize..address as usize + length, unit(&bank.geometry));
        assert!(range.end <= bank.bytes.len(), "{range:?} is outside the bank");
        let is_aligned = address.is_multiple_of(unit) && length.is_multiple_of(unit as usize);
        assert!(is_aligned, "{range:?} is not aligned to {unit}");
        Ok((bank, range))
    }
}

impl ErrorType for Chip<'_> {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Chip<'_> {
    const READ_SIZE: usize = 8;

    fn read(&mut self, address: u32, data: &mut [u8]) -> Answer {
        let word: fn(&Geometry) -> u32 =
            if self.0.has_driver(self.1) { |_| Self::READ_SIZE as u32 } else { |_| 1 };
        let (bank, range) = self.access(address, data.len(), word)?;
        if !data.is_empty() && bank.cells(&range).contains(&Cell::Unreadable) {
            return Err(NorFlashErrorKind::Other);
        }
        data.copy_from_slice(&bank.bytes[range]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.0.banks[usize::from(self.1)].bytes.len()
    }
}

impl NorFlash for Chip<'_> {
    const WRITE_SIZE: usize = Flash::DRIVER_UNITS.0 as usize;
    const ERASE_SIZE: usize = Flash::DRIVER_UNITS.1 as usize;

    fn write(&mut self, address: u32, data: &[u8]) -> Answer {
        let (bank, range) = self.access(address, data.len(), |geometry| geometry.write_size)?;
        let is_erased = bank.cells(&range).iter().all(|&cell| cell == Cell::Erased);
        assert!(is_erased, "{range:?} is written without a whole erase before");
        self.0.change(self.1, range, data, Cell::Used)
    }

    fn erase(&mut self, from: u32, to: u32) -> Answer {
        let (bank, range) = self.access(from, (to - from) as usize, |bank| bank.erase_size)?;
        bank.erases[units(&range, bank.geometry.erase_size)].iter_mut().for_each(|n| *n += 1);
        let blank = vec![bank.geometry.erased; range.len()];
        self.0.change(self.1, range, &blank, Cell::Erased)
    }
}

impl Memory for Flash {
    type Error = NorFlashErrorKind;

    fn read(&mut self, bank: u8, address: u32, data: &mut [u8]) -> Answer {
        if self.has_driver(bank) {
            Nor(Chip(self, bank)).read(0, address, data)
        } else {
            Chip(self, bank).read(address, data)
        }
    }

    fn write(&mut self, bank: u8, address: u32, data: &[u8]) -> Answer {
        Nor(Chip(self, bank)).write(0, address, data)
    }

    fn erase(&mut self, bank: u8, from: u32, to: u32) -> Answer {
        Nor(Chip(self, bank)).erase(0, from, to)
    }
}
