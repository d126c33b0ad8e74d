//! The choices that a distributor has.

use crate::{Cipher, ComponentId, DeviceKey};

/// How [`Distribution::wrap`](super::Distribution::wrap) wraps an update.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Wrapping {
    /// The cipher of the payloads.
    pub cipher: Cipher,
    /// The distributor's key, which opens what the author encrypted.
    pub decryption_key: Option<DeviceKey>,
    /// The URI of the folder that will serve the payloads. With none, they are integrated.
    pub base_uri: Option<String>,
    /// Each parcel gets content keys, and so payloads, of its own.
    pub separate_payloads: bool,
    /// The author's envelope is encrypted too.
    pub encrypt_manifest: bool,
    /// A staged payload stays encrypted until it is installed, and the distributor's manifest
    /// gives its digest. Devices must let the distributor write the staging area.
    pub stage_encrypted: bool,
    /// The slot that the devices will write, where the update has an image for each.
    pub slot: Option<u8>,
    /// The name of the distributor's manifest, in place of `distributed` and the author's name.
    pub name: Option<ComponentId>,
    /// Its sequence number, in place of the author's.
    pub sequence_number: Option<u64>,
}

impl Wrapping {
    /// One integrated payload for all devices, and the author's manifest in the clear.
    pub fn new(cipher: Cipher) -> Self {
        Self {
            cipher,
            decryption_key: None,
            base_uri: None,
            separate_payloads: false,
            encrypt_manifest: false,
            stage_encrypted: false,
            slot: None,
            name: None,
            sequence_number: None,
        }
    }
}
