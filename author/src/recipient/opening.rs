//! Getting the content key out of a COSE_Encrypt.

use aes_kw::{KeyInit, KwAes128, KwAes256};
use ciborium::Value;
use suit_processor::registry::{algorithm, header, tag};

use super::{DeviceKey, Public, RecipientKey, WRAP_OVERHEAD, derive_kek, hpke, x25519_pair};
use crate::cbor::{Map, decode, encode};
use crate::cose_key::{self, Secret};
use crate::{Cipher, ContentKey, Error};

/// A COSE_Encrypt or one of its recipients.
struct Layer<'a> {
    serialized: &'a Value,
    protected: Map,
    unprotected: Map,
    /// The ciphertext, and any recipients.
    rest: &'a [Value],
}

impl<'a> Layer<'a> {
    fn read(value: &'a Value) -> Option<Self> {
        let [serialized, unprotected, rest @ ..] = &value.as_array()?[..] else { return None };
        let protected = match &serialized.as_bytes()?[..] {
            [] => Map::default(),
            bytes => Map::from_value(decode(bytes)?)?,
        };
        Some(Self {
            serialized,
            protected,
            unprotected: Map::from_value(unprotected.clone())?,
            rest,
        })
    }

    fn get(&self, label: i32) -> Option<&Value> {
        self.protected.get(label).or_else(|| self.unprotected.get(label))
    }

    fn bytes(&self, label: i32) -> Option<&[u8]> {
        self.get(label)?.as_bytes().map(Vec::as_slice)
    }

    fn algorithm(&self) -> Option<i32> {
        self.get(header::ALG)?.as_integer()?.try_into().ok()
    }
}

impl DeviceKey {
    /// The content key that an encoded COSE_Encrypt gives to this key.
    ///
    /// It opens what this crate makes, and ECDH-ES with A256KW or a salt. As on a device, a
    /// recipient whose `kid` names another key is skipped.
    pub fn open(&self, info: &[u8]) -> Result<ContentKey, Error> {
        const MALFORMED: Error = Error::Decryption("the COSE_Encrypt is malformed");
        let value = match decode(info).ok_or(MALFORMED)? {
            Value::Tag(number, inner) if i32::try_from(number) == Ok(tag::ENCRYPT) => *inner,
            untagged => untagged,
        };
        let layer = Layer::read(&value).ok_or(MALFORMED)?;
        let (Some(content), Some(iv), [_, all @ Value::Array(list)]) =
            (layer.algorithm(), layer.bytes(header::IV), layer.rest)
        else {
            return Err(MALFORMED);
        };
        let cipher = Cipher::from_algorithm(content).ok_or(Error::Decryption(
            "the cipher is not A128CTR, A256CTR, A128GCM or ChaCha20/Poly1305",
        ))?;
        // Drafts -01 and -05 print a single recipient with no list around it.
        let is_lone = list.first().is_some_and(Value::is_bytes);
        let recipients = if is_lone { std::slice::from_ref(all) } else { list };
        let secret = (recipients.iter())
            .find_map(|recipient| self.open_recipient(&Layer::read(recipient)?, content))
            .ok_or(Error::Decryption("the payload was not encrypted for this key"))?;
        Ok(ContentKey::new(cipher, &secret, iv)?.with_protected(layer.serialized.clone()))
    }

    fn open_recipient(&self, recipient: &Layer<'_>, content: i32) -> Option<Secret> {
        let kids = recipient.bytes(header::KID).zip(self.recipient.kid.as_deref());
        if kids.is_some_and(|(named, own)| named != own) {
            return None;
        }
        let (wrapped, protected) = (recipient.rest.first()?.as_bytes()?, recipient.serialized);
        let agreed = |length| {
            let shared = self.agree(recipient.get(header::EPHEMERAL_KEY)?)?;
            let salt = recipient.bytes(header::SALT).unwrap_or_default();
            key_unwrap(&derive_kek(&shared, salt, length, protected.clone()), wrapped)
        };
        match (recipient.algorithm()?, &self.recipient.public) {
            (algorithm::A128KW | algorithm::A256KW, Public::Kek(kek)) => key_unwrap(kek, wrapped),
            (_, Public::Kek(_)) => None,
            (algorithm::ECDH_ES_A128KW, _) => agreed(16),
            (algorithm::ECDH_ES_A256KW, _) => agreed(32),
            (suite, _) => {
                let encapsulated = recipient.bytes(header::ENCAPSULATED_KEY)?;
                let info = hpke::info(content, protected.clone());
                hpke::opener(suite)?(&self.secret, encapsulated, &info, wrapped)
            }
        }
    }

    /// The secret that this key shares with the sender's ephemeral COSE_Key.
    fn agree(&self, ephemeral: &Value) -> Option<Secret> {
        match (&self.recipient.public, RecipientKey::from_cose(&encode(ephemeral)).ok()?.public) {
            (Public::P256(_), Public::P256(peer)) => {
                let own = cose_key::p256_secret(&self.secret).ok()?.to_nonzero_scalar();
                let shared = p256::ecdh::diffie_hellman(own, peer.as_affine());
                Some(shared.raw_secret_bytes().to_vec().into())
            }
            (Public::X25519(_), Public::X25519(peer)) => {
                Some(peer.dh(&x25519_pair(&self.secret).ok()?.0).ok()?.to_vec().into())
            }
            _ => None,
        }
    }
}

fn key_unwrap(kek: &[u8], wrapped: &[u8]) -> Option<Secret> {
    let mut cek = Secret::new(vec![0; wrapped.len().checked_sub(WRAP_OVERHEAD)?]);
    let result = match KwAes128::new_from_slice(kek) {
        Ok(short) => short.unwrap_key(wrapped, &mut cek),
        Err(_) => KwAes256::new_from_slice(kek).ok()?.unwrap_key(wrapped, &mut cek),
    };
    result.is_ok().then_some(cek)
}
