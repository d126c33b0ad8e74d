//! Compile-time limits of the store, set like those of [`suit_processor::limits`].
//!
//! They size its RAM. The stored format depends on the [`Layout`](crate::Layout) alone.

use suit_processor::limits::choose;

/// `SUIT_MAX_WRITE_SIZE`: the largest write unit, and the most that is programmed in one call.
pub const WRITE_SIZE: usize = choose(option_env!("SUIT_MAX_WRITE_SIZE"), 512, 512);

/// `SUIT_MAX_MANIFEST_SLOTS`: manifest slots of a layout. At most 32.
pub const MANIFEST_SLOTS: usize = choose(option_env!("SUIT_MAX_MANIFEST_SLOTS"), 4, 18);

/// `SUIT_MAX_NAMES`: rollback counters for names. At most 255.
pub const NAMES: usize = choose(option_env!("SUIT_MAX_NAMES"), 4, 64);

const _: () =
    assert!(WRITE_SIZE >= 1 && MANIFEST_SLOTS >= 2 && MANIFEST_SLOTS <= 32 && NAMES < 256);
