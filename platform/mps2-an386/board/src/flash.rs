//! A NOR flash driver over the board's PSRAM.
//!
//! The board has no flash controller. This driver keeps the rules of one: it erases whole sectors
//! to 0xFF, and programs only aligned words that are erased. A port replaces it with its HAL's.

#![expect(unsafe_code, reason = "the memory is at a fixed address, and code runs from it")]

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

use crate::layout::{FLASH_SIZE, FLASH_START, SECTOR, WORD};

const ERASED: u32 = u32::MAX;

/// The board's flash.
#[derive(Debug)]
pub struct Flash(pub(crate) ());

/// The address of a range that is inside the flash and made of whole `unit`s.
fn locate(offset: u32, length: usize, unit: u32) -> Result<*mut u32, NorFlashErrorKind> {
    if offset > FLASH_SIZE || length as u32 > FLASH_SIZE - offset {
        Err(NorFlashErrorKind::OutOfBounds)
    } else if (offset | length as u32) & (unit - 1) != 0 {
        Err(NorFlashErrorKind::NotAligned)
    } else {
        Ok((FLASH_START + offset) as *mut u32)
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        let from = locate(offset, bytes.len(), 1)?.cast::<u8>();
        // SAFETY: the range is inside the flash, where no `&mut` ever points.
        unsafe { from.copy_to_nonoverlapping(bytes.as_mut_ptr(), bytes.len()) };
        Ok(())
    }

    fn capacity(&self) -> usize {
        FLASH_SIZE as usize
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = WORD as usize;
    const ERASE_SIZE: usize = SECTOR as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        let length = to.wrapping_sub(from) as usize;
        let start = locate(from, length, SECTOR)?.cast::<u8>();
        // SAFETY: the range is inside the flash, and the layout leaves out the key page, which is
        // all that Rust refers to there.
        unsafe { start.write_bytes(ERASED as u8, length) };
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        let mut to = locate(offset, bytes.len(), WORD)?;
        for word in bytes.as_chunks().0 {
            // SAFETY: as for `erase`, and `locate` has checked the alignment.
            unsafe {
                if to.read_volatile() != ERASED {
                    return Err(NorFlashErrorKind::Other);
                }
                to.write_volatile(u32::from_ne_bytes(*word));
                to = to.add(1);
            }
        }
        Ok(())
    }
}
