//! NOR flash in plain files, with power cuts on demand.
//!
//! An image holds the flash's bytes at their own addresses. What the bytes do not show, which
//! units are programmed and how worn each sector is, is in a sidecar: the image's name and `.wear`.

mod banks;
mod file;
mod run;
mod sidecar;

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

pub use banks::{Bank, FileBanks};
pub use file::FlashFile;

/// Why a flash operation failed. All but the first and the last are faults of the caller.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FlashError {
    /// The simulated power failed, in this operation or before it.
    #[error("the power was cut")]
    PowerCut,
    /// There is no bank of this number.
    #[error("there is no memory bank {0}")]
    NoSuchBank(u8),
    /// The range does not lie in the bank.
    #[error("{length} bytes at {address:#x} do not lie in the memory")]
    OutOfBounds {
        /// Where the range starts.
        address: u32,
        /// Its length.
        length: usize,
    },
    /// The range is not made of whole write units, or whole sectors.
    #[error("{length} bytes at {address:#x} are not whole units of {unit} bytes")]
    Misaligned {
        /// Where the range starts.
        address: u32,
        /// Its length.
        length: usize,
        /// The write size or erase size.
        unit: u32,
    },
    /// A unit was written a second time, or after an erase that did not finish.
    #[error("the flash at {address:#x} must be erased before it is written again")]
    NotErased {
        /// Where the unit starts.
        address: u32,
    },
    /// The host could not use a file. The text names it.
    #[error("{0}")]
    Io(String),
}

/// A file that is accessed by position, and whose errors carry its name.
#[derive(Debug)]
struct Backing {
    file: File,
    path: PathBuf,
}

impl Backing {
    fn open(path: &Path, create: bool) -> io::Result<Self> {
        let file = OpenOptions::new().read(true).write(true).create_new(create).open(path)?;
        Ok(Self { file, path: path.to_owned() })
    }

    fn read(&self, position: u64, data: &mut [u8]) -> Result<(), FlashError> {
        self.at(position).and_then(|mut file| file.read_exact(data)).map_err(self.failed("read"))
    }

    fn write(&self, position: u64, data: &[u8]) -> Result<(), FlashError> {
        self.at(position).and_then(|mut file| file.write_all(data)).map_err(self.failed("write"))
    }

    fn length(&self) -> Result<u64, FlashError> {
        self.file.metadata().map(|metadata| metadata.len()).map_err(self.failed("read"))
    }

    fn sync(&self) -> Result<(), FlashError> {
        self.file.sync_data().map_err(self.failed("sync"))
    }

    fn at(&self, position: u64) -> io::Result<&File> {
        (&self.file).seek(SeekFrom::Start(position)).map(|_| &self.file)
    }

    fn failed(&self, action: &'static str) -> impl Fn(io::Error) -> FlashError {
        move |cause| FlashError::Io(crate::HostError::io(action, &self.path)(cause).to_string())
    }
}
