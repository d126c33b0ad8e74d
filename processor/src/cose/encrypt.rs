//! COSE_Encrypt as draft-ietf-suit-firmware-encryption profiles it.

use super::headers::Headers;
use super::key::public_key;
use crate::cbor::{Cbor, Head, bytes_head, encode_int, types};
use crate::fault::holds;
use crate::registry::{algorithm, header, tag};
use crate::{Algorithm, Cipher, Crypto, Fault, Length, Recipient, features};

const ENCRYPT: &[u8] = b"\x83\x67Encrypt";
const EMPTY_BYTES: &[u8] = b"\x40";
const KDF_OTHER: &[u8] = b"\x57SUIT Payload Encryption";
const HPKE_RECIPIENT: &[u8] = b"\x84\x6eHPKE Recipient";

/// A COSE_KDF_Context with no parties, up to the key length. Byte 1 is for the key wrap.
const KDF_START: [u8; 11] = *b"\x84?\x83\xf6\xf6\xf6\x83\xf6\xf6\xf6\x83";

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(crate) struct Encrypt<'a> {
    /// 0 until one has been read.
    pub(crate) algorithm: Algorithm,
    protected: &'a [u8],
    pub(crate) iv: &'a [u8],
    /// The ciphertext, or `null`.
    pub(crate) attached: Cbor<'a>,
    /// A run of recipients.
    pub(crate) recipients: Cbor<'a>,
}

impl<'a> Encrypt<'a> {
    pub(crate) fn read(&mut self, item: Cbor<'a>) -> Result<(), Fault> {
        Headers::with(item.untagged(tag::ENCRYPT), |headers| {
            (self.protected, self.algorithm) = (headers.serialized, headers.algorithm());
            self.iv = headers.get(header::IV).bytes()?;
            self.attached = headers.fields.pop();
            self.recipients = headers.fields.pop();
            // Drafts -01 and -05 print a single recipient with no list around it.
            let first = self.recipients.array()?;
            if !first.is(types::BYTES) {
                self.recipients = first;
            }
            holds(headers.fields.is_absent(), Fault::Malformed)
        })
    }

    /// Starts the content cipher under the content key that `crypto` holds.
    pub(crate) fn start(&self, crypto: &mut impl Crypto, length: Length) -> Result<(), Fault> {
        let mut head = Head::default();
        let aad = [ENCRYPT, bytes_head(&mut head, self.protected), self.protected, EMPTY_BYTES];
        crypto.decrypt_start(&Cipher { algorithm: self.algorithm, iv: self.iv, aad: &aad, length })
    }

    /// Lends `use_it` one of the recipients, with the key id that it names.
    pub(crate) fn with_recipient(
        &self,
        item: Cbor<'a>,
        use_it: impl FnOnce(&Recipient<'_>, Option<&[u8]>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        Headers::with(item, |headers| {
            let (algorithm, protected) = (headers.algorithm(), headers.serialized);
            let (mut start, [mut first, mut second]) = (KDF_START, [Head::default(); 2]);
            let mut info = [HPKE_RECIPIENT, &[], &[], protected, EMPTY_BYTES];
            let mut recipient = Recipient {
                algorithm,
                content_algorithm: self.algorithm,
                ciphertext: headers.fields.pop().content(),
                ..Recipient::default()
            };
            if features::ECDH || features::HPKE {
                info[2] = bytes_head(&mut first, protected);
            }
            if features::ECDH
                && matches!(algorithm, algorithm::ECDH_ES_A256KW..=algorithm::ECDH_ES_A128KW)
            {
                recipient.ephemeral_key = public_key(headers.get(header::EPHEMERAL_KEY));
                recipient.salt = headers.get(header::SALT).content();
                // The three key wraps and their key lengths run in the order of the agreements.
                let step = algorithm::ECDH_ES_A128KW - algorithm;
                start[1] =
                    crate::cbor::initial(crate::cbor::NEGATIVE, !(algorithm::A128KW - step) as u8);
                (info[0], info[1]) = (&start, encode_int(&mut second, 128 + 64 * step));
                info[4] = KDF_OTHER;
            } else if features::HPKE {
                // COSE-HPKE section 3.3.2. A key wrap has its algorithm in the other bucket.
                let is_bound = !matches!(algorithm, algorithm::HPKE_0_KE..=algorithm::HPKE_7_KE)
                    || headers.protected_algorithm() == algorithm;
                holds(is_bound && headers.get(header::PSK_ID).is_absent(), Fault::CoseStructure)?;
                recipient.encapsulated_key = headers.get(header::ENCAPSULATED_KEY).content();
                info[1] = encode_int(&mut second, self.algorithm);
            }
            if features::ECDH || features::HPKE {
                recipient.info = &info;
            }
            use_it(&recipient, headers.get(header::KID).bytes().ok())
        })
    }
}
