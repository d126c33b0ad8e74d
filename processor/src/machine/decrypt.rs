//! Finding the content key, and keeping the cipher in step with a transfer.

use super::transfer::{Input, copy, window};
use super::{Job, Processor};
use crate::cbor::Cbor;
use crate::cose::encrypt::Encrypt;
use crate::fault::holds;
use crate::registry::{envelope, parameter};
use crate::{Cipher, Components, Crypto, Fault, Length, Platform, Storage, features, limits};

/// What the CEK check of encryption draft -05 decrypts to.
const CEK_CHECK_PLAINTEXT: [u8; 8] = [0xA5; 8];

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// Has the backend unwrap the content key, if the current component's input is encrypted.
    #[inline(never)]
    pub(super) fn open_content_key(&mut self) -> Result<(), Fault> {
        let mut candidates = self.parameter::<{ parameter::ENCRYPTION_INFO }>().inner();
        if candidates.is_absent() {
            if self.cek_check().is_absent() {
                return Ok(());
            }
            let mut wrappers = self.node().manifest.envelope.member(envelope::PROTECTION_WRAPPERS);
            holds(wrappers.is_present(), Fault::NoKey)?;
            wrappers.unwrap_map()?;
            candidates =
                wrappers.get(self.frame.at.component.into()).array().map_err(|_| Fault::NoKey)?;
        }
        self.transfer.decrypts = true;
        let (mut attempts, mut failure) = (0, None);
        while candidates.is_present() {
            self.encrypt.read(candidates.pop())?;
            while self.encrypt.recipients.is_present() {
                match self.try_recipient(&mut attempts) {
                    result @ (Ok(()) | Err(Fault::TooManyItems | Fault::Crypto)) => return result,
                    // A recipient that could be tried says more than one that could not.
                    Err(fault) if matches!(failure, None | Some(Fault::Algorithm)) => {
                        failure = Some(fault)
                    }
                    Err(_) => {}
                }
            }
        }
        Err(failure.unwrap_or(Fault::NoKey))
    }

    fn cek_check(&mut self) -> Cbor<'a> {
        if features::CEK_CHECK {
            self.parameter::<{ parameter::CEK_VERIFICATION }>()
        } else {
            Cbor::ABSENT
        }
    }

    #[inline(never)]
    fn try_recipient(&mut self, attempts: &mut usize) -> Result<(), Fault> {
        let destination = if self.on_dependency() { Components::ALL } else { self.current().set };
        let (check, item) = (self.cek_check(), self.encrypt.recipients.pop());
        let (crypto, platform, encrypt) =
            (&mut self.ports.crypto, &self.ports.platform, &self.encrypt);
        encrypt.with_recipient(item, |recipient, kid| {
            holds(crypto.supports(recipient.algorithm), Fault::Algorithm)?;
            let mut result = Err(Fault::NoKey);
            for key in platform.decryption_keys() {
                let names_another = kid.zip(key.kid).is_some_and(|(named, own)| named != own);
                if result.is_err() && !names_another && key.components.covers(destination) {
                    // Wrappers are not signed, so anyone can add recipients that each cost a key agreement.
                    *attempts += 1;
                    holds(*attempts <= limits::ITEMS, Fault::TooManyItems)?;
                    result = crypto.unwrap_key(key.handle, recipient);
                    if features::CEK_CHECK && result.is_ok() && check.is_present() {
                        result =
                            holds(passes_check(crypto, encrypt, check.content()), Fault::CekCheck);
                    }
                }
            }
            result
        })
    }

    pub(super) fn start_cipher(&mut self) -> Result<(), Fault> {
        let transfer = &self.transfer;
        let length = match transfer.input {
            Input::Remote if transfer.exact => Length::Plaintext(transfer.limit),
            Input::Remote if transfer.length == 0 => Length::Unknown,
            _ => Length::Ciphertext(transfer.length),
        };
        self.encrypt.start(&mut self.ports.crypto, length)
    }

    /// Shows the cipher one buffer of the plaintext that an interrupted download stored.
    pub(super) fn skip(&mut self) -> Result<(), Fault> {
        let component = self.current().component;
        let transfer = &mut self.transfer;
        let stored =
            window(self.buffer, 0, transfer.produced.wrapping_sub(transfer.position) as usize);
        self.ports.storage.read(component, transfer.position, stored)?;
        transfer.position += stored.len() as u32;
        if transfer.position == transfer.produced {
            self.job = Job::Fetch;
        }
        self.ports.crypto.decrypt_skip(stored)
    }
}

/// Whether the content key that `crypto` holds is the one that made `check`.
fn passes_check(crypto: &mut impl Crypto, encrypt: &Encrypt<'_>, check: &[u8]) -> bool {
    // Room for the longest tag, and a byte that makes a longer check fail.
    let (mut zeros, mut buffer) = ([0; 16], [0; CEK_CHECK_PLAINTEXT.len() + 17]);
    let (iv, count) = (window(&mut zeros, 0, encrypt.iv.len()), copy(&mut buffer, check));
    let length = Length::Ciphertext(count as u32);
    crypto.decrypt_start(&Cipher { algorithm: encrypt.algorithm, iv, aad: &[], length }).is_ok()
        && crypto.decrypt_finish(window(&mut buffer, 0, count)) == Ok(CEK_CHECK_PLAINTEXT.len())
        && buffer.first_chunk() == Some(&CEK_CHECK_PLAINTEXT)
}
