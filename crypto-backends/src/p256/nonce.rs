//! RFC 6979 nonces, in the guise of the random source that p256-cortex-m4 signs with.

use rand_core::{CryptoRng, RngCore, impls};
use rfc6979::KGenerator;
use rfc6979::bigint::U256;

static ORDER: U256 =
    U256::from_be_hex("ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551");

pub(super) struct Nonces(KGenerator<'static, sha2::Sha256, U256>);

impl Nonces {
    pub(super) fn new(d: &[u8; 32], digest: &[u8; 32]) -> Self {
        Self(KGenerator::new(d, digest, &[], &ORDER))
    }
}

impl RngCore for Nonces {
    /// The signer reads 32 bytes as a little-endian number.
    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        let mut nonce = zeroize::Zeroizing::new([0; 32]);
        for chunk in bytes.chunks_mut(nonce.len()) {
            self.0.fill_next_k(&mut *nonce);
            chunk.iter_mut().zip(nonce.iter().rev()).for_each(|(to, from)| *to = *from);
        }
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), rand_core::Error> {
        self.fill_bytes(bytes);
        Ok(())
    }

    fn next_u32(&mut self) -> u32 {
        impls::next_u32_via_fill(self)
    }

    fn next_u64(&mut self) -> u64 {
        impls::next_u64_via_fill(self)
    }
}

impl CryptoRng for Nonces {}
