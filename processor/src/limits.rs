//! Compile-time limits. Passing one is [`Outcome::LimitExceeded`](crate::Outcome::LimitExceeded).
//!
//! Each has a small default, a larger one under the `roomy` feature, and an environment variable
//! that overrides both at build time. Set those under `[env]` in `.cargo/config.toml`.

use crate::features;

/// The value of a limit: `setting` where it is given, else one of the two defaults.
///
/// Meant for constants, where a setting that is not a number stops the build.
#[doc(hidden)]
pub const fn choose(setting: Option<&str>, small: usize, roomy: usize) -> usize {
    match setting {
        Some(text) => match usize::from_str_radix(text, 10) {
            Ok(value) => value,
            #[expect(clippy::panic, reason = "evaluated at compile time")]
            Err(_) => panic!("a SUIT_MAX_* variable is not a decimal number"),
        },
        None if cfg!(feature = "roomy") => roomy,
        None => small,
    }
}

/// `SUIT_MAX_COMPONENTS`: components of the device that one procedure uses. At most 32.
pub const COMPONENTS: usize = choose(option_env!("SUIT_MAX_COMPONENTS"), 4, 32);

/// `SUIT_MAX_NESTING`: sequences open at once. Each try-each, run-sequence and dependency takes
/// one, and so do the top-level sequence and the shared sequence before it.
pub const NESTING: usize = choose(option_env!("SUIT_MAX_NESTING"), 6, 32);

/// `SUIT_MAX_DEPENDENCIES`: dependencies of one root, at all levels together. At most 31.
pub const DEPENDENCIES: usize =
    if features::DEPENDENCIES { choose(option_env!("SUIT_MAX_DEPENDENCIES"), 2, 16) } else { 0 };

/// `SUIT_MAX_SIGNATURES`: signatures and MACs of one envelope; also its delegation tokens.
pub const SIGNATURES: usize = choose(option_env!("SUIT_MAX_SIGNATURES"), 4, 16);

/// `SUIT_MAX_COMMANDS`: commands that one procedure runs, each counted once for each component.
pub const COMMANDS: usize = choose(option_env!("SUIT_MAX_COMMANDS"), 1024, 65_536);

/// `SUIT_MAX_ITEMS`: entries of a map, and CBOR items in a COSE header or a command's argument.
/// An envelope may have the square of this, not counting what is inside byte strings.
pub const ITEMS: usize = choose(option_env!("SUIT_MAX_ITEMS"), 64, 512);

/// `SUIT_MAX_CUSTOM_PARAMETERS`: custom parameters that the platform can ask to have kept.
pub const CUSTOM_PARAMETERS: usize = choose(option_env!("SUIT_MAX_CUSTOM_PARAMETERS"), 1, 4);

/// Bytes in the longest digest.
pub const DIGEST: usize = if features::LONG_DIGESTS { 64 } else { 32 };

const _: () = assert!(COMPONENTS >= 1 && COMPONENTS <= 32 && DEPENDENCIES < 32 && NESTING >= 2);
