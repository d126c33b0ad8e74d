//! COSE_Encrypt as draft-ietf-suit-firmware-encryption profiles it.

use super::headers::Headers;
use super::key::public_key;
use crate::cbor::{self, Cbor, HEAD, bytes_head, encode_int};
use crate::registry::{algorithm, header, tag};
use crate::{Algorithm, Cipher, Crypto, Fault, Length, Recipient, features};

const ENCRYPT: &[u8] = b"\x83\x67Encrypt";
const EMPTY_BYTES: &[u8] = b"\x40";
const ARRAY_OF_FOUR: &[u8] = b"\x84";
/// PartyUInfo and PartyVInfo with nothing in them, and the head of SuppPubInfo.
const NO_PARTIES: &[u8] = b"\x83\xf6\xf6\xf6\x83\xf6\xf6\xf6\x83";
const KDF_OTHER: &[u8] = b"\x57SUIT Payload Encryption";
const HPKE_RECIPIENT: &[u8] = b"\x84\x6eHPKE Recipient";

#[derive(Clone, Copy, Default)]
pub(crate) struct Encrypt<'a> {
    protected: &'a [u8],
    pub(crate) algorithm: Algorithm,
    pub(crate) iv: &'a [u8],
    /// The ciphertext, or `null`.
    pub(crate) attached: Cbor<'a>,
    /// A run of recipients.
    pub(crate) recipients: Cbor<'a>,
}

impl<'a> Encrypt<'a> {
    #[inline(never)]
    pub(crate) fn read(&mut self, item: Cbor<'a>) -> Result<(), Fault> {
        let mut fields = item.untagged(tag::ENCRYPT).array()?;
        let mut headers = Headers::default();
        headers.read(&mut fields)?;
        self.protected = headers.serialized;
        self.algorithm = headers.algorithm()?;
        self.iv = headers.get(header::IV).bytes().unwrap_or_default();
        self.attached = fields.pop();
        let list = fields.pop();
        let first = list.array()?;
        // Drafts -01 and -05 print a single recipient with no list around it.
        self.recipients = if first.is(cbor::BYTES) { list } else { first };
        if fields.is_present() { Err(Fault::Malformed) } else { Ok(()) }
    }

    /// Starts the content cipher under the content key that `crypto` holds.
    pub(crate) fn start(&self, crypto: &mut impl Crypto, length: Length) -> Result<(), Fault> {
        let mut head = [0; HEAD];
        let aad = [ENCRYPT, bytes_head(self.protected, &mut head), self.protected, EMPTY_BYTES];
        crypto.decrypt_start(&Cipher { algorithm: self.algorithm, iv: self.iv, aad: &aad, length })
    }

    /// Lends `use_it` one of the recipients, with the key id that it names.
    pub(crate) fn with_recipient(
        &self,
        item: Cbor<'a>,
        use_it: impl FnOnce(&Recipient<'_>, Option<&[u8]>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut fields = item.array()?;
        let mut headers = Headers::default();
        headers.read(&mut fields)?;
        let mut recipient = Recipient {
            algorithm: headers.algorithm()?,
            content_algorithm: self.algorithm,
            ciphertext: fields.pop().bytes().unwrap_or_default(),
            ..Recipient::default()
        };
        let [mut first, mut second, mut third] = [[0; HEAD]; 3];
        let (kdf_context, recipient_structure);
        let protected = headers.serialized;
        if let Some((wrap, bits)) = key_wrap_of(recipient.algorithm).filter(|_| features::ECDH) {
            recipient.ephemeral_key = Some(public_key(headers.get(header::EPHEMERAL_KEY))?);
            recipient.salt = headers.get(header::SALT).bytes().unwrap_or_default();
            kdf_context = [
                ARRAY_OF_FOUR,
                encode_int(wrap.into(), &mut first),
                NO_PARTIES,
                encode_int(bits, &mut second),
                bytes_head(protected, &mut third),
                protected,
                KDF_OTHER,
            ];
            recipient.info = &kdf_context;
        } else if features::HPKE && is_hpke(recipient.algorithm) {
            if headers.get(header::PSK_ID).is_present() {
                return Err(Fault::CoseStructure);
            }
            recipient.encapsulated_key = headers.get(header::ENCAPSULATED_KEY).bytes()?;
            recipient_structure = [
                HPKE_RECIPIENT,
                encode_int(self.algorithm.into(), &mut first),
                bytes_head(protected, &mut second),
                protected,
                EMPTY_BYTES,
            ];
            recipient.info = &recipient_structure;
        }
        use_it(&recipient, headers.get(header::KID).bytes().ok())
    }
}

/// The key wrap of an ECDH-ES algorithm, and the bits of its key.
fn key_wrap_of(agreement: Algorithm) -> Option<(Algorithm, i64)> {
    match agreement {
        algorithm::ECDH_ES_A128KW => Some((algorithm::A128KW, 128)),
        algorithm::ECDH_ES_A192KW => Some((algorithm::A192KW, 192)),
        algorithm::ECDH_ES_A256KW => Some((algorithm::A256KW, 256)),
        _ => None,
    }
}

fn is_hpke(algorithm: Algorithm) -> bool {
    (algorithm::HPKE_0_KE..=algorithm::HPKE_7_KE).contains(&algorithm)
}
