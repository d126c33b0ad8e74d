//! Which algorithms this build has.

use suit_processor::Algorithm;
use suit_processor::registry::algorithm::*;

const HSSLMS_PROFILE: bool = cfg!(feature = "suit-sha256-hsslms-a256kw-a256ctr");
const AES_192: bool = cfg!(feature = "aes-192");
const AES_256: bool = cfg!(feature = "aes-256");

/// Whether `algorithm` is any of the four kinds below.
pub(crate) fn algorithm(algorithm: Algorithm) -> bool {
    digest(algorithm)
        || authentication(algorithm)
        || key_distribution(algorithm)
        || content_key_length(algorithm).is_some()
}

fn digest(algorithm: Algorithm) -> bool {
    match algorithm {
        SHA256 => true,
        SHA384 if cfg!(feature = "sha-384") => true,
        SHA512 if cfg!(feature = "sha-512") => true,
        SHAKE128 | SHAKE256 => cfg!(feature = "shake"),
        _ => false,
    }
}

/// Whether `algorithm` is a signature or MAC of this build.
pub(crate) fn authentication(algorithm: Algorithm) -> bool {
    (cfg!(feature = "hmac") && algorithm == HMAC256)
        || (cfg!(feature = "esp256") && matches!(algorithm, ESP256 | ES256))
        || (cfg!(feature = "ed25519") && matches!(algorithm, ED25519 | EDDSA))
        || (cfg!(feature = "hss-lms") && algorithm == HSS_LMS)
}

/// Whether `algorithm` is a recipient's method of this build.
pub(crate) fn key_distribution(algorithm: Algorithm) -> bool {
    match algorithm {
        DIRECT => cfg!(feature = "direct"),
        A128KW => cfg!(feature = "aes-kw"),
        A192KW => AES_192,
        A256KW => AES_256 | HSSLMS_PROFILE,
        ECDH_ES_A128KW => cfg!(ecdh),
        ECDH_ES_A192KW => cfg!(ecdh) & AES_192,
        ECDH_ES_A256KW => cfg!(ecdh) & AES_256,
        HPKE_0_KE..=HPKE_7_KE => cfg!(feature = "hpke"),
        _ => false,
    }
}

/// The bytes in the key of `algorithm`, if it is a content cipher of this build.
pub(crate) fn content_key_length(algorithm: Algorithm) -> Option<usize> {
    const GCM: bool = cfg!(feature = "aes-gcm");
    const CBC: bool = cfg!(feature = "aes-cbc");
    const CCM: bool = cfg!(feature = "aes-ccm");
    Some(match algorithm {
        A128CTR if cfg!(feature = "aes-ctr") => 16,
        A192CTR if cfg!(ctr) & AES_192 => 24,
        A256CTR if (cfg!(ctr) & AES_256) | HSSLMS_PROFILE => 32,
        A128GCM if GCM => 16,
        A192GCM if GCM & AES_192 => 24,
        A256GCM if GCM & AES_256 => 32,
        A128CBC if CBC => 16,
        A192CBC if CBC & AES_192 => 24,
        A256CBC if CBC & AES_256 => 32,
        CCM_16_64_128 | CCM_64_64_128 | CCM_16_128_128 | CCM_64_128_128 if CCM => 16,
        CCM_16_64_256 | CCM_64_64_256 | CCM_16_128_256 | CCM_64_128_256 if CCM => 32,
        CHACHA20_POLY1305 if cfg!(feature = "chacha-poly") => 32,
        _ => return None,
    })
}

/// The bytes in the key-encryption key of an AES-KW or ECDH-ES method.
pub(crate) fn wrapping_key_length(algorithm: Algorithm) -> Option<usize> {
    match algorithm {
        A128KW | ECDH_ES_A128KW if cfg!(aes128) => Some(16),
        A192KW | ECDH_ES_A192KW if AES_192 => Some(24),
        A256KW | ECDH_ES_A256KW if cfg!(aes256) => Some(32),
        _ => None,
    }
}
