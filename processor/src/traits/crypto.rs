//! What the processor needs from cryptography.

use crate::Fault;

/// A COSE algorithm number; see [`registry::algorithm`](crate::registry::algorithm).
pub type Algorithm = i32;

/// Names a key that the backend keeps. The processor never sees the key itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct KeyHandle(pub u32);

/// The `y` of an EC2 key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ordinate<'a> {
    /// The whole coordinate.
    Full(&'a [u8]),
    /// Only its lowest bit.
    Sign(bool),
}

/// A public key that came in an envelope. Nothing about it has been validated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PublicKey<'a> {
    /// A point on a Weierstrass curve.
    Ec2 {
        /// A [`curve`](crate::registry::curve).
        curve: i32,
        /// The big-endian abscissa.
        x: &'a [u8],
        /// The ordinate.
        y: Ordinate<'a>,
    },
    /// An Edwards or Montgomery key.
    Okp {
        /// A [`curve`](crate::registry::curve).
        curve: i32,
        /// The encoded key.
        x: &'a [u8],
    },
    /// An HSS public key in the encoding of RFC 8554.
    HssLms(&'a [u8]),
}

/// The key that a signature or MAC is checked with.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum VerifyingKey<'a> {
    /// A trust anchor.
    Handle(KeyHandle),
    /// A key from a delegation token. Passed only with the `delegation` feature.
    Delegated(&'a PublicKey<'a>),
}

/// One recipient of a COSE_Encrypt, taken apart.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Recipient<'a> {
    /// How the content key is conveyed.
    pub algorithm: Algorithm,
    /// The cipher that the content key is for.
    pub content_algorithm: Algorithm,
    /// The wrapped or sealed content key; empty for a direct recipient.
    pub ciphertext: &'a [u8],
    /// ECDH-ES: the sender's ephemeral key.
    pub ephemeral_key: Option<PublicKey<'a>>,
    /// ECDH-ES: HKDF's salt; empty where there is none.
    pub salt: &'a [u8],
    /// HPKE: the encapsulated key.
    pub encapsulated_key: &'a [u8],
    /// The pieces of the `info` input: the COSE_KDF_Context for ECDH-ES, the Recipient_structure
    /// for HPKE.
    pub info: &'a [&'a [u8]],
}

/// What is known of a payload's length before it is decrypted. Only AES-CCM needs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Length {
    /// Nothing.
    Unknown,
    /// The length of the ciphertext with its tag.
    Ciphertext(u32),
    /// The length of the plaintext.
    Plaintext(u32),
}

/// The inputs of one decryption, apart from the key.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cipher<'a> {
    /// The content cipher.
    pub algorithm: Algorithm,
    /// The IV or nonce, of a length not yet checked.
    pub iv: &'a [u8],
    /// The pieces of the additional data. CTR and CBC ignore it.
    pub aad: &'a [&'a [u8]],
    /// The payload's length.
    pub length: Length,
}

impl<'a> Cipher<'a> {
    /// A decryption with no additional data, of a payload whose length is unknown.
    pub const fn new(algorithm: Algorithm, iv: &'a [u8]) -> Self {
        Self { algorithm, iv, aad: &[], length: Length::Unknown }
    }
}

/// Which AES-CTR stream an encrypted swap applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keystream {
    /// That of the last [`Crypto::decrypt_start`].
    Content,
    /// That of the one-time key with this number, derived from the device's storage key. The
    /// derivation must never change, as an image may wait under such a key for a revert.
    Storage(u32),
}

/// Cryptography for the processor: one hash and one decryption in progress at a time, side by side.
///
/// An implementation must not panic on any input, must compare tags in constant time, and must use
/// a key only for the one purpose and key type that it was provisioned for. Any method may answer
/// [`Fault::Crypto`] for a failure of its hardware. A device that only verifies implements the
/// first five methods.
pub trait Crypto {
    /// Whether a digest, authentication, key distribution or content algorithm is available.
    fn supports(&self, algorithm: Algorithm) -> bool;

    /// Begins a hash and drops any other. [`Fault::Algorithm`] if `algorithm` is no supported digest.
    fn hash_start(&mut self, algorithm: Algorithm) -> Result<(), Fault>;

    /// Adds to the hash. An error is kept for [`hash_finish`](Self::hash_finish).
    fn hash_update(&mut self, data: &[u8]);

    /// Ends the hash, puts the digest at the start of `digest`, and returns its length. There is
    /// room for 32 bytes, and for 64 with the `long-digests` feature.
    fn hash_finish(&mut self, digest: &mut [u8]) -> Result<usize, Fault>;

    /// Checks a signature or MAC over the concatenation of `message`.
    ///
    /// The answer is [`Fault::Algorithm`] if `algorithm` is no supported authentication algorithm,
    /// and [`Fault::Signature`] for a wrong or truncated value or a key of another kind. This may
    /// drop a hash in progress.
    fn verify(
        &mut self,
        algorithm: Algorithm,
        key: VerifyingKey<'_>,
        message: &[&[u8]],
        signature: &[u8],
    ) -> Result<(), Fault>;

    /// Opens `recipient` with `key` and keeps the content key in place of any earlier one.
    ///
    /// The answer is [`Fault::Algorithm`] for an unsupported method or curve, and [`Fault::NoKey`]
    /// if this key does not open it or the content key's length does not suit its cipher.
    fn unwrap_key(&mut self, key: KeyHandle, recipient: &Recipient<'_>) -> Result<(), Fault> {
        let _ = (key, recipient);
        Err(Fault::Algorithm)
    }

    /// Begins a decryption under the kept content key, which stays for further passes.
    ///
    /// The answer is [`Fault::Algorithm`] for an unsupported cipher, [`Fault::Malformed`] for an IV
    /// of the wrong length, and [`Fault::LengthUnknown`] where the cipher needs the length.
    fn decrypt_start(&mut self, cipher: &Cipher<'_>) -> Result<(), Fault> {
        let _ = cipher;
        Err(Fault::Algorithm)
    }

    /// Moves past `plaintext`, which an earlier run decrypted, as if its ciphertext had been given.
    ///
    /// Its length is a multiple of 16. It may be overwritten.
    fn decrypt_skip(&mut self, plaintext: &mut [u8]) -> Result<(), Fault> {
        let _ = plaintext;
        Err(Fault::Algorithm)
    }

    /// Decrypts in place. The length is a multiple of 16, and the tag or the last CBC block is
    /// never part of it.
    fn decrypt(&mut self, data: &mut [u8]) -> Result<(), Fault> {
        let _ = data;
        Err(Fault::Algorithm)
    }

    /// Decrypts all that is left, of any length, in place; checks the tag or padding; and returns
    /// the number of plaintext bytes at the start of `rest`. A failed check is [`Fault::Decryption`].
    fn decrypt_finish(&mut self, rest: &mut [u8]) -> Result<usize, Fault> {
        let _ = rest;
        Err(Fault::Algorithm)
    }

    /// Wipes the content key and all that was derived from it or from the storage key.
    fn forget_keys(&mut self) {}

    /// XORs `data` with a key stream from byte `offset` on, for an encrypted swap.
    ///
    /// The answer is [`Fault::SwapCipher`] if the content cipher is not AES-CTR and
    /// [`Fault::NoStorageKey`] if there is no storage key, also when `data` is empty.
    fn apply_keystream(
        &mut self,
        stream: Keystream,
        offset: u32,
        data: &mut [u8],
    ) -> Result<(), Fault> {
        let _ = (stream, offset, data);
        Err(Fault::NoStorageKey)
    }

    /// Signs or MACs the concatenation of `message`, for a report, and returns the length of the
    /// value at the start of `signature`, which has room for at least 64 bytes.
    /// [`Fault::Algorithm`] if the key cannot do that.
    fn sign(
        &mut self,
        algorithm: Algorithm,
        key: KeyHandle,
        message: &[&[u8]],
        signature: &mut [u8],
    ) -> Result<usize, Fault> {
        let _ = (algorithm, key, message, signature);
        Err(Fault::Algorithm)
    }
}
