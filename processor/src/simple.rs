//! A ready-made platform.

use core::slice;

use crate::{Component, DecryptionKey, Identifier, IdentifierKind, KeyHandle, Platform};

/// The [`Platform`] of a device with one vendor, one class and fixed keys.
///
/// Every trust anchor may do everything. There is no clock, battery or custom command; for those,
/// implement the trait.
#[derive(Clone, Copy, Debug)]
pub struct SimplePlatform<'a> {
    vendor: Identifier,
    class: Identifier,
    device: Option<Identifier>,
    anchors: &'a [KeyHandle],
    keys: &'a [DecryptionKey<'a>],
}

impl<'a> SimplePlatform<'a> {
    /// A device that trusts `anchors`; see [`Platform::trust_anchors`].
    pub const fn new(vendor: Identifier, class: Identifier, anchors: &'a [KeyHandle]) -> Self {
        Self { vendor, class, device: None, anchors, keys: &[] }
    }

    /// The same, with keys for encrypted payloads.
    #[must_use]
    pub const fn decrypting(self, keys: &'a [DecryptionKey<'a>]) -> Self {
        Self { keys, ..self }
    }

    /// The same, with an identifier of this one device.
    #[must_use]
    pub const fn with_device(self, device: Identifier) -> Self {
        Self { device: Some(device), ..self }
    }
}

impl Platform for SimplePlatform<'_> {
    fn identifiers(&self, kind: IdentifierKind, _: Option<Component>) -> &[Identifier] {
        match kind {
            IdentifierKind::Vendor => slice::from_ref(&self.vendor),
            IdentifierKind::Class => slice::from_ref(&self.class),
            IdentifierKind::Device => self.device.as_slice(),
        }
    }

    fn trust_anchors(&self) -> &[KeyHandle] {
        self.anchors
    }

    fn decryption_keys(&self) -> &[DecryptionKey<'_>] {
        self.keys
    }
}
