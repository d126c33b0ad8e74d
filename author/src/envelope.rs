//! Envelopes, and the changes to one that leave its signatures valid.

use ciborium::Value;
use sha2::{Digest, Sha256};
use suit_processor::registry::{envelope, tag};

use crate::cbor::{Map, decode, encode, list, tagged, unwrap, wrap};
use crate::parameter::suit_digest;
use crate::{Error, SigningKey};

/// A manifest with its signatures, severable members and integrated payloads.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Envelope {
    digest: [u8; 32],
    /// The encoded `SUIT_Digest`, which is what a signature covers.
    signed: Vec<u8>,
    blocks: Vec<Value>,
    chains: Vec<Value>,
    wrappers: Map,
    /// Every other member, the manifest too.
    members: Map,
}

/// The hash of a member, with the head of its byte string.
pub(crate) fn member_hash(member: &Value) -> [u8; 32] {
    Sha256::digest(encode(member)).into()
}

impl Envelope {
    pub(crate) fn new(manifest: Value, severed: Map) -> Self {
        let digest = member_hash(&manifest);
        Self {
            digest,
            signed: encode(&suit_digest(digest)),
            blocks: Vec::new(),
            chains: Vec::new(),
            wrappers: Map::default(),
            members: severed.with(envelope::MANIFEST, manifest),
        }
    }

    /// Reads an envelope, with or without its tag, and keeps every member.
    ///
    /// Its digest must be the SHA-256 of its manifest, so that [`sign`](Self::sign) vouches for
    /// that manifest and no other. The signatures are not verified.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let value = match decode(bytes).ok_or(Error::Envelope("it is not one CBOR item"))? {
            Value::Tag(number, inner) if i32::try_from(number) == Ok(tag::ENVELOPE) => *inner,
            untagged => untagged,
        };
        let mut members =
            Map::from_value(value).ok_or(Error::Envelope("it is not a map with unique keys"))?;
        let manifest = members.remove(envelope::MANIFEST).filter(Value::is_bytes);
        let mut this = Self::new(manifest.ok_or(Error::Envelope("it has no manifest"))?, members);

        let wrapper = this.members.remove(envelope::AUTHENTICATION).and_then(wrapped_list);
        let Some([Value::Bytes(signed), blocks @ ..]) = wrapper.as_deref() else {
            return Err(Error::Envelope("its authentication wrapper is missing or malformed"));
        };
        if decode(signed) != Some(suit_digest(this.digest)) {
            return Err(Error::Envelope("its digest is not the SHA-256 of its manifest"));
        }
        (this.signed, this.blocks) = (signed.clone(), blocks.to_vec());
        if let Some(chains) = this.members.remove(envelope::DELEGATION) {
            this.chains =
                wrapped_list(chains).ok_or(Error::Envelope("its delegation is malformed"))?;
        }
        if let Some(wrappers) = this.members.remove(envelope::PROTECTION_WRAPPERS) {
            let wrappers = unwrap(&wrappers).and_then(Map::from_value);
            this.wrappers =
                wrappers.ok_or(Error::Envelope("its protection wrappers are malformed"))?;
        }
        Ok(this)
    }

    /// Adds a COSE_Sign1, or a COSE_Mac0 for an HMAC key, after those that it has.
    pub fn sign(mut self, key: &mut SigningKey) -> Result<Self, Error> {
        self.blocks.push(key.block(&self.signed, Value::Null)?.into());
        Ok(self)
    }

    /// Integrates a payload or a dependency's envelope under the URI that fetches it, such as
    /// `#app`.
    pub fn payload(mut self, key: &str, bytes: impl Into<Vec<u8>>) -> Self {
        self.members.set(key, bytes.into());
        self
    }

    /// Removes a member that was made [`severable`](crate::Manifest::severable).
    pub fn sever(mut self, label: i32) -> Result<Self, Error> {
        if label == envelope::MANIFEST || self.members.remove(label).is_none() {
            return Err(Error::NotSeverable(label));
        }
        Ok(self)
    }

    /// Adds a chain of tokens from [`SigningKey::delegate`], the trust anchor's first.
    pub fn delegate(mut self, chain: impl IntoIterator<Item = Vec<u8>>) -> Self {
        self.chains.push(list(chain));
        self
    }

    /// Adds protection wrappers for the component at `index`, after those that it has. Each is an
    /// encoded COSE_Encrypt, as from [`ContentKey::info`](crate::ContentKey::info).
    pub fn wrappers(
        mut self,
        index: u16,
        infos: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<Self, Error> {
        let malformed = || Error::Envelope("a protection wrapper is malformed");
        let earlier = self.wrappers.remove(index.into()).map_or(Ok(Vec::new()), Value::into_array);
        let mut wrappers = earlier.map_err(|_| malformed())?;
        for info in infos {
            wrappers.push(decode(info.as_ref()).ok_or_else(malformed)?);
        }
        if wrappers.is_empty() {
            return Err(Error::NoRecipient);
        }
        self.wrappers.set(index, wrappers);
        Ok(self)
    }

    /// The SHA-256 of the manifest, by which a dependent pins it with
    /// [`Parameter::sha256`](crate::Parameter::sha256). No method here changes it.
    pub fn digest(&self) -> [u8; 32] {
        self.digest
    }

    /// The tagged envelope, with its keys in canonical order.
    pub fn to_bytes(&self) -> Vec<u8> {
        let authentication = [&[self.signed.clone().into()], &self.blocks[..]].concat();
        let chains = (!self.chains.is_empty()).then(|| wrap(self.chains.clone()));
        let members = (self.members.clone())
            .with(envelope::AUTHENTICATION, wrap(authentication))
            .with_optional(envelope::DELEGATION, chains)
            .with_optional(envelope::PROTECTION_WRAPPERS, self.wrappers.filled().map(wrap));
        encode(&tagged(tag::ENVELOPE, members.into()))
    }
}

fn wrapped_list(member: Value) -> Option<Vec<Value>> {
    unwrap(&member)?.into_array().ok()
}
