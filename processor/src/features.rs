//! The cargo features as constants.
//!
//! Code tests these with a plain `if` or a match guard. Every combination is thus type-checked by
//! every build, and the optimiser drops what is off.

macro_rules! features {
    ($($name:ident = $feature:literal,)*) => {
        $(
            #[doc = concat!("Whether the `", $feature, "` feature is on.")]
            pub const $name: bool = cfg!(feature = $feature);
        )*
    };
}

features! {
    COSE_MAC = "cose-mac",
    COSE_SIGN = "cose-sign",
    DECRYPT = "decrypt",
    ECDH = "ecdh",
    HPKE = "hpke",
    CEK_CHECK = "cek-check",
    LONG_DIGESTS = "long-digests",
    SWAP = "swap",
    DEPENDENCIES = "dependencies",
    RIGHTS = "rights",
    DELEGATION = "delegation",
    MANAGEMENT = "management",
    TRANSFORMS = "transforms",
    REPORT = "report",
    RECOVERY = "recovery",
    DOWNLOADS = "resume-downloads",
}
