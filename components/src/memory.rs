//! The memories that components live in: NOR flash, RAM, and several of them together.

use embedded_storage::nor_flash::NorFlash;

/// The shape of one bank of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Geometry {
    /// Bytes in the bank.
    pub size: u32,
    /// Bytes in a sector, a multiple of `write_size`.
    pub erase_size: u32,
    /// Bytes in a write unit.
    pub write_size: u32,
    /// What an erased byte reads as.
    pub erased: u8,
    /// Whether a reset loses the content.
    pub volatile: bool,
}

impl Geometry {
    /// A flash of `size` bytes that erases to 0xFF.
    pub const fn flash(size: u32, erase_size: u32, write_size: u32) -> Self {
        Self { size, erase_size, write_size, erased: 0xFF, volatile: false }
    }

    /// A flash of `size` bytes with the units of the driver `F`.
    pub const fn of<F: NorFlash>(size: u32) -> Self {
        Self::flash(size, F::ERASE_SIZE as u32, F::WRITE_SIZE as u32)
    }

    /// `size` bytes of [`Ram`].
    pub const fn ram(size: u32) -> Self {
        Self { size, erase_size: 1, write_size: 1, erased: 0, volatile: true }
    }

    /// The same geometry with another erased value.
    #[must_use]
    pub const fn erased_to(self, erased: u8) -> Self {
        Self { erased, ..self }
    }
}

/// One or more banks of memory, numbered from 0.
///
/// The caller keeps to each bank's [`Geometry`]: it writes whole aligned units, each at most once
/// between erases, and erases whole sectors. An implementation must finish an operation before it
/// returns. A power cut may leave anything in the range that was being written or erased, also
/// words whose reading fails, but nothing outside that range may change.
pub trait Memory {
    /// The driver's own error.
    type Error;

    /// Whether it can be written. If not, none of the code that writes is linked.
    const WRITABLE: bool = true;

    /// Fills `data` from any address, aligned or not.
    fn read(&mut self, bank: u8, address: u32, data: &mut [u8]) -> Result<(), Self::Error>;

    /// Programs `data`.
    fn write(&mut self, bank: u8, address: u32, data: &[u8]) -> Result<(), Self::Error>;

    /// Erases `from..to`.
    fn erase(&mut self, bank: u8, from: u32, to: u32) -> Result<(), Self::Error>;
}

impl<M: Memory> Memory for &mut M {
    type Error = M::Error;
    const WRITABLE: bool = M::WRITABLE;

    fn read(&mut self, bank: u8, address: u32, data: &mut [u8]) -> Result<(), M::Error> {
        M::read(self, bank, address, data)
    }

    fn write(&mut self, bank: u8, address: u32, data: &[u8]) -> Result<(), M::Error> {
        M::write(self, bank, address, data)
    }

    fn erase(&mut self, bank: u8, from: u32, to: u32) -> Result<(), M::Error> {
        M::erase(self, bank, from, to)
    }
}

/// A memory for a bootloader that only validates and invokes. Whatever would write is refused with
/// [`Fault::ReadOnly`](suit_processor::Fault::ReadOnly), and the memory is never asked to.
#[derive(Debug)]
pub struct ReadOnly<M>(pub M);

impl<M: Memory> Memory for ReadOnly<M> {
    type Error = Option<M::Error>;
    const WRITABLE: bool = false;

    fn read(&mut self, bank: u8, address: u32, data: &mut [u8]) -> Result<(), Self::Error> {
        self.0.read(bank, address, data).map_err(Some)
    }

    fn write(&mut self, _: u8, _: u32, _: &[u8]) -> Result<(), Self::Error> {
        Err(None)
    }

    fn erase(&mut self, _: u8, _: u32, _: u32) -> Result<(), Self::Error> {
        Err(None)
    }
}

/// The largest `READ_SIZE` that [`Nor`] can align to.
const MAX_READ_SIZE: usize = 64;

/// One bank over an `embedded-storage` driver.
#[derive(Debug)]
pub struct Nor<F>(pub F);

impl<F: NorFlash> Memory for Nor<F> {
    type Error = F::Error;

    fn read(&mut self, _: u8, mut address: u32, mut data: &mut [u8]) -> Result<(), F::Error> {
        const { assert!(F::READ_SIZE >= 1 && F::READ_SIZE <= MAX_READ_SIZE) };
        if F::READ_SIZE == 1 {
            return self.0.read(address, data);
        }
        while !data.is_empty() {
            let skew = address as usize % F::READ_SIZE;
            let direct = skew == 0 && data.len() >= F::READ_SIZE;
            let count = if direct {
                data.len() - data.len() % F::READ_SIZE
            } else {
                data.len().min(F::READ_SIZE - skew)
            };
            let (part, rest) = data.split_at_mut(count);
            if direct {
                self.0.read(address, part)?;
            } else {
                let mut unit = [0; MAX_READ_SIZE];
                let unit = unit.split_at_mut(F::READ_SIZE).0;
                self.0.read(address - skew as u32, unit)?;
                part.iter_mut().zip(unit.iter().skip(skew)).for_each(|(to, from)| *to = *from);
            }
            address = address.wrapping_add(count as u32);
            data = rest;
        }
        Ok(())
    }

    fn write(&mut self, _: u8, address: u32, data: &[u8]) -> Result<(), F::Error> {
        self.0.write(address, data)
    }

    fn erase(&mut self, _: u8, from: u32, to: u32) -> Result<(), F::Error> {
        self.0.erase(from, to)
    }
}

/// One bank over a slice. Its geometry is [`Geometry::ram`].
#[derive(Debug)]
pub struct Ram<'a>(pub &'a mut [u8]);

/// An access past the end of a [`Ram`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfBounds;

impl Ram<'_> {
    fn range(&mut self, address: u32, length: usize) -> Result<&mut [u8], OutOfBounds> {
        let rest = self.0.get_mut(address as usize..);
        rest.and_then(|rest| rest.get_mut(..length)).ok_or(OutOfBounds)
    }
}

impl Memory for Ram<'_> {
    type Error = OutOfBounds;

    fn read(&mut self, _: u8, address: u32, data: &mut [u8]) -> Result<(), OutOfBounds> {
        self.range(address, data.len()).map(|range| data.copy_from_slice(range))
    }

    fn write(&mut self, _: u8, address: u32, data: &[u8]) -> Result<(), OutOfBounds> {
        self.range(address, data.len()).map(|range| range.copy_from_slice(data))
    }

    fn erase(&mut self, _: u8, from: u32, to: u32) -> Result<(), OutOfBounds> {
        self.range(from, to.saturating_sub(from) as usize).map(|range| range.fill(0))
    }
}

/// Bank 0 from `A`, and the banks of `B` numbered from 1. Nest it on the right for more.
#[derive(Debug)]
pub struct Banks<A, B>(pub A, pub B);

/// The error of one side of [`Banks`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BankError<A, B> {
    /// From bank 0.
    First(A),
    /// From a later bank.
    Rest(B),
}

impl<A: Memory, B: Memory> Memory for Banks<A, B> {
    type Error = BankError<A::Error, B::Error>;
    const WRITABLE: bool = A::WRITABLE && B::WRITABLE;

    fn read(&mut self, bank: u8, address: u32, data: &mut [u8]) -> Result<(), Self::Error> {
        match bank.checked_sub(1) {
            None => self.0.read(0, address, data).map_err(BankError::First),
            Some(bank) => self.1.read(bank, address, data).map_err(BankError::Rest),
        }
    }

    fn write(&mut self, bank: u8, address: u32, data: &[u8]) -> Result<(), Self::Error> {
        match bank.checked_sub(1) {
            None => self.0.write(0, address, data).map_err(BankError::First),
            Some(bank) => self.1.write(bank, address, data).map_err(BankError::Rest),
        }
    }

    fn erase(&mut self, bank: u8, from: u32, to: u32) -> Result<(), Self::Error> {
        match bank.checked_sub(1) {
            None => self.0.erase(0, from, to).map_err(BankError::First),
            Some(bank) => self.1.erase(bank, from, to).map_err(BankError::Rest),
        }
    }
}
