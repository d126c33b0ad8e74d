//! The least device that example 1 runs on.

use suit_crypto::Backend;
use suit_processor::{
    Algorithm, Component, ComponentId, Crypto, Fault, Identifier, IdentifierKind, KeyHandle,
    Platform, Storage, VerifyingKey, Write,
};

pub(crate) const VENDOR: [u8; 16] = 0xfa6b_4a53_d5ad_5fdf_be9d_e663_e4d4_1ffe_u128.to_be_bytes();
pub(crate) const CLASS: [u8; 16] = 0x1492_af14_2569_5e48_bf42_9b2d_51f2_ab45_u128.to_be_bytes();

pub(crate) struct Identity;

impl Platform for Identity {
    fn trust_anchors(&self) -> &[KeyHandle] {
        &[KeyHandle(0)]
    }

    fn identifiers(&self, kind: IdentifierKind, _: Option<Component>) -> &[Identifier] {
        static OWN: [Identifier; 2] = [Identifier::uuid(VENDOR), Identifier::uuid(CLASS)];
        if kind == IdentifierKind::Vendor { &OWN[..1] } else { &OWN[1..] }
    }
}

/// One component in RAM.
pub(crate) struct Image {
    bytes: Vec<u8>,
    is_valid: bool,
}

impl Image {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { bytes: Vec::with_capacity(capacity), is_valid: false }
    }

    pub(crate) fn content(&self) -> Option<&Vec<u8>> {
        self.is_valid.then_some(&self.bytes)
    }
}

impl Storage for Image {
    type Error = ();

    fn take_error(&mut self) -> Option<()> {
        None
    }

    fn find(&self, id: &[ComponentId<'_>]) -> Option<Component> {
        ComponentId::spells(id, &[&[0]]).then_some(Component(0))
    }

    fn capacity(&self, _: Component) -> u32 {
        self.bytes.capacity() as u32
    }

    fn length(&self, _: Component, _: Option<u32>) -> Option<u32> {
        self.content().map(|bytes| bytes.len() as u32)
    }

    fn read(&mut self, _: Component, offset: u32, data: &mut [u8]) -> Result<(), Fault> {
        data.copy_from_slice(&self.bytes[offset as usize..][..data.len()]);
        Ok(())
    }

    fn begin(&mut self, component: Component, _: &Write<'_>) -> Result<(), Fault> {
        self.clear(component)
    }

    fn append(&mut self, data: &[u8]) -> Result<(), Fault> {
        self.bytes.extend_from_slice(data);
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Fault> {
        self.is_valid = true;
        Ok(())
    }

    fn clear(&mut self, _: Component) -> Result<(), Fault> {
        self.bytes.clear();
        self.is_valid = false;
        Ok(())
    }
}

/// The real backend behind calls that stay out of line, for callgrind to stop counting at.
pub(crate) struct Uncounted<'k>(pub(crate) Backend<'k>);

impl Crypto for Uncounted<'_> {
    fn supports(&self, algorithm: Algorithm) -> bool {
        self.0.supports(algorithm)
    }

    #[inline(never)]
    fn hash_start(&mut self, algorithm: Algorithm) -> Result<(), Fault> {
        self.0.hash_start(algorithm)
    }

    #[inline(never)]
    fn hash_update(&mut self, data: &[u8]) {
        self.0.hash_update(data);
    }

    #[inline(never)]
    fn hash_finish(&mut self, digest: &mut [u8]) -> Result<usize, Fault> {
        self.0.hash_finish(digest)
    }

    #[inline(never)]
    fn verify(
        &mut self,
        algorithm: Algorithm,
        key: VerifyingKey<'_>,
        message: &[&[u8]],
        signature: &[u8],
    ) -> Result<(), Fault> {
        self.0.verify(algorithm, key, message, signature)
    }
}
