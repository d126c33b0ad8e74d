//! Signed envelopes for the usual ways to install.

use suit_author::{
    Cipher, ContentKey, DeviceKey, Encrypted, Envelope, KeyKind, Manifest, Parameter, Sequence,
    Signing, SigningKey,
};
use suit_processor::Component;

use crate::board::{STAGING, id};
use crate::surroundings::{AUTHOR_KEY, DEVICE_KEY};
use crate::{Act, Rig, noise};

/// The envelope with the author's MAC.
pub fn sign(envelope: Envelope) -> Envelope {
    let mut key = SigningKey::from_secret(Signing::Hmac256, &AUTHOR_KEY).expect("32 bytes");
    envelope.sign(&mut key).expect("a MAC cannot fail")
}

/// The manifest's envelope with the author's MAC.
pub fn signed(manifest: &Manifest) -> Envelope {
    sign(manifest.envelope())
}

/// The bytes of [`signed`].
pub fn sealed(manifest: &Manifest) -> Vec<u8> {
    signed(manifest).to_bytes()
}

/// Encrypts for the device, under a key that depends on `seed` alone so that runs repeat.
pub fn encrypted(cipher: Cipher, seed: u64, image: &[u8]) -> Encrypted {
    let (key, iv) = match cipher {
        Cipher::A128Ctr => (16, 16),
        Cipher::A256Ctr => (32, 16),
        Cipher::A128Gcm => (16, 12),
        _ => (32, 12),
    };
    let device = DeviceKey::from_secret(KeyKind::A128Kw, "device", &DEVICE_KEY).expect("16 bytes");
    ContentKey::new(cipher, &noise(!seed, key), &noise(!seed - 1, iv))
        .and_then(|key| key.encrypt(image, &[device.recipient()]))
        .expect("the lengths suit the cipher")
}

/// A sequence that begins on one component.
pub fn on(index: u32) -> Sequence {
    Sequence::new().index(index)
}

/// A manifest that lists these components first, validates their images and invokes each, with
/// its sequence number as the argument. It installs nothing yet.
pub fn booting(number: u64, images: &[(Component, &[u8])]) -> Manifest {
    let (mut manifest, mut shared) = (Manifest::new(number), Sequence::new());
    for (index, (component, image)) in (0..).zip(images) {
        manifest = manifest.component(id(*component));
        shared = shared.index(index).set(Parameter::image(image));
    }
    let all = Sequence::new().indices(&Vec::from_iter(0..images.len() as u32));
    let arguments = Parameter::invoke_args(number.to_string().as_bytes());
    manifest
        .shared(shared)
        .validate(all.clone().image_match())
        .invoke(all.set([arguments]).invoke())
}

/// How an image reaches its component.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// Fetched straight into it.
    Direct,
    /// Fetched to staging and copied.
    Copy,
    /// Fetched to staging and swapped.
    Swap,
    /// Fetched to staging as ciphertext and swapped.
    EncryptedSwap,
}

impl Rig {
    /// Serves `bytes` under a URI of their own, and gives the sequence that fetches and checks them.
    pub fn fetching(&mut self, index: u32, bytes: &[u8]) -> Sequence {
        let uri = format!("test:{:02x?}", &bytes[..bytes.len().min(4)]);
        self.network.serve(&uri, bytes);
        on(index).set(Parameter::image(bytes)).set([Parameter::uri(&uri)]).fetch().image_match()
    }

    /// The manifest that brings one image to one component. The rig's network serves its payload.
    pub fn release(
        &mut self,
        number: u64,
        method: Method,
        to: Component,
        image: &[u8],
    ) -> Manifest {
        let manifest = booting(number, &[(to, image)]);
        let mut install = on(0).set([Parameter::source(1)]);
        let mut payload = image.to_vec();
        match method {
            Method::Direct => return manifest.payload_fetch(self.fetching(0, image)),
            Method::Copy => install = install.copy(),
            Method::Swap => install = install.swap(),
            Method::EncryptedSwap => {
                let Encrypted { info, ciphertext, .. } = encrypted(Cipher::A128Ctr, number, image);
                (install, payload) =
                    (install.set([Parameter::encryption_info(&info)]).swap(), ciphertext);
            }
        }
        let manifest = manifest.component(id(STAGING)).payload_fetch(self.fetching(1, &payload));
        manifest.install(install.image_match())
    }

    /// Installs a manifest for good, through any trial.
    #[track_caller]
    pub fn install(&mut self, manifest: &Manifest) {
        self.apply(&[Act::Update(sealed(manifest)), Act::Boot, Act::Confirm]);
    }

    /// Installs an image for good as release 1, by fetching it straight into its component.
    #[track_caller]
    pub fn with_image(mut self, component: Component, image: &[u8]) -> Self {
        let manifest = self.release(1, Method::Direct, component, image);
        self.install(&manifest);
        self
    }
}
