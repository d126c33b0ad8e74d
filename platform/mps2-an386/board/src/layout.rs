//! Where everything is. The bootloader, the application and the factory must agree on this.
//!
//! ```text
//! 0x0000_0000  the bootloader
//! 0x2100_0000  the key page
//! 0x2100_1000  the state, 4 sectors
//! 0x2100_5000  two manifest slots
//! 0x2110_0000  app, slot 0
//! 0x2120_0000  app, slot 1
//! 0x2130_0000  staging
//! 0x2180_0000  the mailbox, which is not flash
//! ```

use suit_components::{ComponentLayout, Geometry, Layout, Plan, Region};

/// The address of the flash.
pub const FLASH_START: u32 = 0x2100_0000;
/// Bytes in the flash.
pub const FLASH_SIZE: u32 = 8 * MIB;
/// Bytes in a sector.
pub const SECTOR: u32 = 4096;
/// Bytes in a write unit.
pub const WORD: u32 = 4;

/// The application's slots. It runs in place, so it is linked once for each.
pub const SLOTS: [Region; 2] = [Region::new(0, MIB, MIB), Region::new(0, 2 * MIB, MIB)];
/// Bytes of RAM for an envelope, which is as much as a manifest slot keeps.
pub const ENVELOPE_BUFFER: usize = SECTOR as usize;
/// Bytes of RAM that payloads stream through.
pub const PAYLOAD_BUFFER: usize = 256;

/// The UUID that a manifest's vendor-identifier must have.
pub const VENDOR: [u8; 16] = 0xcfbf_f0d1_9375_5685_968c_48ce_8b15_ae17_u128.to_be_bytes();
/// The UUID that a manifest's class-identifier must have.
pub const CLASS: [u8; 16] = 0x3b0c_5d7e_41a2_4f69_8d13_6e92_c07a_54b8_u128.to_be_bytes();

const MIB: u32 = 1 << 20;

const fn sectors(first: u32, count: u32) -> Region {
    Region::new(0, first * SECTOR, count * SECTOR)
}

/// An A/B application with one trial boot, and a staging area for its ciphertext.
pub static LAYOUT: Layout<'static> = Plan::new(
    &[Geometry::flash(FLASH_SIZE, SECTOR, WORD)],
    &[
        ComponentLayout::dual(&[b"app"], SLOTS[0], SLOTS[1]),
        // The extra sector is for an AEAD's tag.
        ComponentLayout::single(&[b"staging"], Region::new(0, 3 * MIB, MIB + SECTOR)).scratch(),
    ],
    sectors(1, 4),
    &[sectors(5, 1), sectors(6, 1)],
)
.names(1)
.trial_boots(1)
.build_const();
