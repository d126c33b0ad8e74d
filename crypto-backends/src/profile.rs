//! The six profiles of draft-ietf-suit-mti, and a run-time restriction to some of them.

use suit_processor::Algorithm;
use suit_processor::registry::algorithm::*;
use suit_processor::registry::curve;

macro_rules! profiles {
    ($($profile:ident = $name:literal $algorithms:tt $curve:expr,)*) => {
        /// A set of algorithms that an author and a device agree on.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Profile {
            $(#[doc = concat!("`", $name, "`")] $profile,)*
        }

        impl Profile {
            /// Every profile, compiled in or not, in the draft's order.
            pub const ALL: &'static [Self] = &[$(Self::$profile),*];

            /// The draft's name, which is also the cargo feature's.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$profile => $name,)*
                }
            }

            /// Whether the profile's cargo feature is on.
            pub const fn is_compiled(self) -> bool {
                $((matches!(self, Self::$profile) & cfg!(feature = $name)))|*
            }

            /// The digest, authentication, key exchange and content algorithms.
            pub const fn algorithms(self) -> [Algorithm; 4] {
                match self {
                    $(Self::$profile => $algorithms,)*
                }
            }

            /// The [`curve`] of the profile's ECDH-ES, if it has that.
            pub const fn ecdh_curve(self) -> Option<i32> {
                match self {
                    $(Self::$profile => $curve,)*
                }
            }
        }
    };
}

profiles! {
    HmacA128kwA128ctr = "suit-sha256-hmac-a128kw-a128ctr"
        [SHA256, HMAC256, A128KW, A128CTR] None,
    Esp256EcdhA128ctr = "suit-sha256-esp256-ecdh-a128ctr"
        [SHA256, ESP256, ECDH_ES_A128KW, A128CTR] Some(curve::P256),
    Ed25519EcdhA128ctr = "suit-sha256-ed25519-ecdh-a128ctr"
        [SHA256, ED25519, ECDH_ES_A128KW, A128CTR] Some(curve::X25519),
    Esp256EcdhA128gcm = "suit-sha256-esp256-ecdh-a128gcm"
        [SHA256, ESP256, ECDH_ES_A128KW, A128GCM] Some(curve::P256),
    Ed25519EcdhChachaPoly = "suit-sha256-ed25519-ecdh-chacha-poly"
        [SHA256, ED25519, ECDH_ES_A128KW, CHACHA20_POLY1305] Some(curve::X25519),
    HsslmsA256kwA256ctr = "suit-sha256-hsslms-a256kw-a256ctr"
        [SHA256, HSS_LMS, A256KW, A256CTR] None,
}

impl Profile {
    /// The profile with this [`name`](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|profile| profile.name() == name)
    }

    const fn bit(self) -> u8 {
        1 << self as u8
    }

    fn covers(self, need: Need) -> bool {
        match need {
            Need::Algorithm(ES256) => self.algorithms().contains(&ESP256),
            Need::Algorithm(EDDSA) => self.algorithms().contains(&ED25519),
            Need::Algorithm(algorithm) => self.algorithms().contains(&algorithm),
            #[cfg(ecdh)]
            Need::Curve(curve) => self.ecdh_curve() == Some(curve),
        }
    }
}

/// What an envelope asks of the backend.
#[derive(Clone, Copy)]
pub(crate) enum Need {
    Algorithm(Algorithm),
    #[cfg(ecdh)]
    Curve(i32),
}

/// The profiles that a backend keeps to.
#[derive(Clone, Copy)]
pub(crate) struct Restriction {
    excluded: u8,
    /// A pointer, so that firmware that never restricts links neither the test nor its tables.
    test: Option<fn(u8, Need) -> bool>,
}

impl Restriction {
    pub(crate) const NONE: Self = Self { excluded: 0, test: None };

    pub(crate) fn narrow(&mut self, profiles: &[Profile]) {
        self.excluded |= !profiles.iter().fold(0, |set, profile| set | profile.bit());
        self.test = Some(|excluded, need| {
            matches!(need, Need::Algorithm(SHA256))
                || Profile::ALL.iter().any(|p| excluded & p.bit() == 0 && p.covers(need))
        });
    }

    pub(crate) fn permits(&self, need: Need) -> bool {
        self.test.is_none_or(|test| test(self.excluded, need))
    }
}
