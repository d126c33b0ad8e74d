//! The envelope, before anything in it is trusted.

use crate::cbor::Cbor;
use crate::registry::{envelope, tag};
use crate::trust::Verifier;
use crate::{Crypto, Digest, Fault, Manifest, Platform};

/// A well-formed envelope. Its manifest can be reached only through
/// [`authenticate`](Self::authenticate).
#[derive(Clone, Copy, Debug)]
pub struct Envelope<'a>(Cbor<'a>);

impl<'a> Envelope<'a> {
    pub(crate) const NONE: Self = Self(Cbor::ABSENT);

    /// Views `bytes`, with or without tag 107.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Fault> {
        let mut envelope = Self::NONE;
        envelope.read(bytes).map(|()| envelope)
    }

    #[inline(always)]
    pub(crate) fn read(&mut self, bytes: &'a [u8]) -> Result<(), Fault> {
        self.0 = Cbor::parse(bytes)?.untagged(tag::ENVELOPE);
        self.0.open_map()
    }

    /// The digest that the authentication wrapper claims for the manifest.
    pub fn claimed_digest(self) -> Result<Digest<'a>, Fault> {
        Ok(Digest::unwrapped(self.member(envelope::AUTHENTICATION).unwrapped_array()?.pop())?)
    }

    /// Checks the envelope against the platform's trust anchors and opens its manifest.
    ///
    /// Delegation chains are judged as at an update.
    pub fn authenticate(
        self,
        crypto: &mut impl Crypto,
        platform: &impl Platform,
    ) -> Result<Manifest<'a>, Fault> {
        self.open(crypto, platform, true)
    }

    /// The same for an envelope that an update has accepted, whose tokens may have expired since.
    pub fn authenticate_stored(
        self,
        crypto: &mut impl Crypto,
        platform: &impl Platform,
    ) -> Result<Manifest<'a>, Fault> {
        self.open(crypto, platform, false)
    }

    fn open(
        self,
        crypto: &mut impl Crypto,
        platform: &impl Platform,
        timed: bool,
    ) -> Result<Manifest<'a>, Fault> {
        let (mut manifest, mut delegates) = (Manifest::NONE, Default::default());
        manifest.envelope = self;
        Verifier::new(crypto, platform, &mut delegates, 0, timed).open(&mut manifest, true)?;
        Ok(manifest)
    }

    pub(crate) fn wrapped_manifest(&self) -> Cbor<'a> {
        self.member(envelope::MANIFEST)
    }

    pub(crate) fn member(&self, label: i32) -> Cbor<'a> {
        self.0.get(label)
    }

    pub(crate) fn members(self) -> Cbor<'a> {
        self.0
    }

    /// The member under a text key.
    pub(crate) fn payload(self, uri: &[u8]) -> Cbor<'a> {
        let mut rest = self.0;
        while rest.is_present() && rest.pop().text() != Ok(uri) {
            rest.pop();
        }
        rest.pop()
    }
}
