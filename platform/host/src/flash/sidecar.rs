//! The file beside a flash image. Numbers are 32 bits, little-endian.
//!
//! ```text
//! "SUITNOR1" | size | erase size | write size | erased value
//! an erase count for each sector
//! a bit for each write unit, lowest first: 1 if the unit is programmed
//! ```

use std::ops::Range;
use std::path::{Path, PathBuf};

use suit_components::Geometry;

use super::{Backing, FlashError};
use crate::HostError;

const MAGIC: &[u8] = b"SUITNOR1";
const HEADER_SIZE: usize = MAGIC.len() + 4 * size_of::<u32>();

#[derive(Debug)]
pub(super) struct Sidecar {
    pub file: Backing,
    geometry: Geometry,
}

impl Sidecar {
    fn path(image: &Path) -> PathBuf {
        let mut path = image.as_os_str().to_owned();
        path.push(".wear");
        path.into()
    }

    pub fn create(image: &Path, geometry: Geometry) -> Result<Self, HostError> {
        let path = Self::path(image);
        let failed = HostError::io("create", &path);
        let sidecar = Self { file: Backing::open(&path, true).map_err(&failed)?, geometry };
        sidecar.file.file.set_len(sidecar.length()).map_err(failed)?;
        sidecar.file.write(0, &sidecar.header())?;
        Ok(sidecar)
    }

    pub fn open(image: &Path, geometry: Geometry) -> Result<Self, HostError> {
        let path = Self::path(image);
        let file = Backing::open(&path, false).map_err(HostError::io("open", &path))?;
        let sidecar = Self { file, geometry };
        let mut header = [0; HEADER_SIZE];
        if sidecar.file.length()? == sidecar.length() {
            sidecar.file.read(0, &mut header)?;
        }
        if header[..] != sidecar.header() {
            let problem = "damaged, or made for a flash of other units; restore the device's \
                           files or make a new device";
            return Err(HostError::invalid(&path, problem));
        }
        Ok(sidecar)
    }

    fn header(&self) -> Vec<u8> {
        let Geometry { size, erase_size, write_size, erased, .. } = self.geometry;
        let numbers = [size, erase_size, write_size, erased.into()].map(u32::to_le_bytes);
        [MAGIC, numbers.as_flattened()].concat()
    }

    fn count_position(sector: u32) -> u64 {
        HEADER_SIZE as u64 + u64::from(sector) * size_of::<u32>() as u64
    }

    fn marks_position(&self) -> u64 {
        Self::count_position(self.geometry.size / self.geometry.erase_size)
    }

    fn length(&self) -> u64 {
        self.marks_position() + u64::from(self.geometry.size / self.geometry.write_size).div_ceil(8)
    }

    pub fn erase_counts(&self, sectors: Range<u32>) -> Result<Vec<u32>, FlashError> {
        let mut counts = vec![[0; 4]; sectors.len()];
        self.file.read(Self::count_position(sectors.start), counts.as_flattened_mut())?;
        Ok(counts.into_iter().map(u32::from_le_bytes).collect())
    }

    pub fn count_erases(&self, sectors: Range<u32>) -> Result<(), FlashError> {
        let counts = self.erase_counts(sectors.clone())?.into_iter();
        let raised: Vec<u8> =
            counts.flat_map(|count| count.saturating_add(1).to_le_bytes()).collect();
        self.file.write(Self::count_position(sectors.start), &raised)
    }

    /// The marks of the units at `addresses`.
    pub fn marks(&self, addresses: Range<u32>) -> Result<Marks, FlashError> {
        let unit = self.geometry.write_size;
        let bytes = addresses.start / unit / 8..(addresses.end / unit).div_ceil(8);
        let mut marks = Marks { first_byte: bytes.start, bits: vec![0; bytes.len()], unit };
        self.file.read(self.marks_position() + u64::from(bytes.start), &mut marks.bits)?;
        Ok(marks)
    }

    pub fn store(&self, marks: &Marks) -> Result<(), FlashError> {
        self.file.write(self.marks_position() + u64::from(marks.first_byte), &marks.bits)
    }
}

/// A stretch of the sidecar's bits, addressed as the flash is.
pub(super) struct Marks {
    first_byte: u32,
    bits: Vec<u8>,
    unit: u32,
}

impl Marks {
    fn bit(&self, address: u32) -> usize {
        (address / self.unit - self.first_byte * 8) as usize
    }

    pub fn is_programmed(&self, address: u32) -> bool {
        let bit = self.bit(address);
        self.bits[bit / 8] >> (bit % 8) & 1 == 1
    }

    pub fn set(&mut self, addresses: Range<u32>, programmed: bool) {
        let (start, end) = (self.bit(addresses.start), self.bit(addresses.end));
        let fill = if programmed { 0xFF } else { 0 };
        let head_end = start.next_multiple_of(8).min(end);
        let tail_start = (end - end % 8).max(head_end);
        self.bits[head_end / 8..tail_start / 8].fill(fill);
        for bit in (start..head_end).chain(tail_start..end) {
            let (byte, mask) = (&mut self.bits[bit / 8], 1 << (bit % 8));
            *byte = *byte & !mask | fill & mask;
        }
    }
}
