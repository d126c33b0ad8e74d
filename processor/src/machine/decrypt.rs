//! Finding the content key, and keeping the cipher in step with a transfer.

use super::commands::holds;
use super::transfer::Input;
use super::{Job, Processor};
use crate::cbor::Cbor;
use crate::cose::encrypt::Encrypt;
use crate::registry::{envelope, parameter};
use crate::{Cipher, Components, Crypto, Fault, Length, Platform, Storage, features, limits};

/// What the CEK check of encryption draft -05 decrypts to.
const CEK_CHECK_PLAINTEXT: [u8; 8] = [0xA5; 8];

impl<'a, S: Storage, C: Crypto, P: Platform> Processor<'a, S, C, P> {
    /// Has the backend unwrap the content key, if the current component's input is encrypted.
    #[inline(never)]
    pub(super) fn open_content_key(&mut self) -> Result<(), Fault> {
        let info = self.parameter::<{ parameter::ENCRYPTION_INFO }>();
        let candidates = if info.is_present() {
            info.unwrapped()?
        } else if self.cek_check().is_present() {
            self.protection_wrappers()?
        } else {
            return Ok(());
        };
        // Wrappers are not signed, so anyone can add recipients that each cost a key agreement.
        let mut attempts = limits::ITEMS;
        let mut failure = None;
        let mut encrypt = Encrypt::default();
        for candidate in candidates.items() {
            encrypt.read(candidate)?;
            for recipient in encrypt.recipients.items() {
                match self.try_recipient(&encrypt, recipient, &mut attempts) {
                    Ok(()) => {
                        self.transfer.encryption = candidate;
                        return Ok(());
                    }
                    Err(fault @ (Fault::TooManyItems | Fault::Crypto)) => return Err(fault),
                    // A recipient that could be tried says more than one that could not.
                    Err(fault) if failure.is_none_or(|earlier| earlier == Fault::Algorithm) => {
                        failure = Some(fault);
                    }
                    Err(_) => {}
                }
            }
        }
        Err(failure.unwrap_or(Fault::NoKey))
    }

    fn cek_check(&self) -> Cbor<'a> {
        let check = || self.parameter::<{ parameter::CEK_VERIFICATION }>();
        features::CEK_CHECK.then(check).unwrap_or_default()
    }

    /// The run of COSE_Encrypts that the running manifest's envelope has for the current index.
    fn protection_wrappers(&self) -> Result<Cbor<'a>, Fault> {
        let member = self.node().manifest.envelope.member(envelope::PROTECTION_WRAPPERS);
        holds(member.is_present(), Fault::NoKey)?;
        let list = member.unwrapped()?.map()?.get(self.frame.at.component.into());
        Ok(list.array().unwrap_or_default())
    }

    fn try_recipient(
        &mut self,
        encrypt: &Encrypt<'a>,
        item: Cbor<'a>,
        attempts: &mut usize,
    ) -> Result<(), Fault> {
        let destination = self.component().map_or(Components::ALL, Components::of);
        let check = self.cek_check();
        let (crypto, platform) = (&mut self.ports.crypto, &self.ports.platform);
        encrypt.with_recipient(item, |recipient, kid| {
            let known = crypto.supports(recipient.algorithm) && crypto.supports(encrypt.algorithm);
            holds(known, Fault::Algorithm)?;
            let mut result = Err(Fault::NoKey);
            for key in platform.decryption_keys() {
                let names_another = kid.zip(key.kid).is_some_and(|(named, own)| named != own);
                if result.is_err() && !names_another && key.components.covers(destination) {
                    *attempts = attempts.checked_sub(1).ok_or(Fault::TooManyItems)?;
                    result = crypto.unwrap_key(key.handle, recipient);
                    if let (Ok(()), Ok(check), true) = (result, check.bytes(), features::CEK_CHECK)
                    {
                        result = holds(passes_check(crypto, encrypt, check), Fault::CekCheck);
                    }
                }
            }
            result
        })
    }

    /// The ciphertext inside the COSE_Encrypt.
    pub(super) fn attached(&self) -> Option<&'a [u8]> {
        let mut encrypt = Encrypt::default();
        self.transfer.decrypts().then(|| encrypt.read(self.transfer.encryption))?.ok()?;
        encrypt.attached.bytes().ok()
    }

    #[inline(never)]
    pub(super) fn start_cipher(&mut self) -> Result<(), Fault> {
        let transfer = &self.transfer;
        let length = match transfer.input {
            Input::Remote if transfer.exact => Length::Plaintext(transfer.sink.limit),
            Input::Remote if transfer.length == 0 => Length::Unknown,
            _ => Length::Ciphertext(transfer.length),
        };
        let mut encrypt = Encrypt::default();
        encrypt.read(transfer.encryption)?;
        encrypt.start(&mut self.ports.crypto, length)
    }

    /// Shows the cipher one buffer of the plaintext that an interrupted download stored.
    pub(super) fn skip(&mut self) -> Result<(), Fault> {
        let component = self.component().ok_or(Fault::WrongKind)?;
        let transfer = &mut self.transfer;
        let left = transfer.sink.produced.saturating_sub(transfer.position) as usize;
        let count = left.min(transfer.buffer.len());
        let stored = transfer.buffer.get_mut(..count).unwrap_or_default();
        self.ports.storage.read(component, transfer.position, stored)?;
        self.ports.crypto.decrypt_skip(stored)?;
        transfer.position += count as u32;
        if count == left {
            self.job = Job::Fetch;
        }
        Ok(())
    }
}

/// Whether the content key that `crypto` holds is the one that made `check`.
fn passes_check(crypto: &mut impl Crypto, encrypt: &Encrypt<'_>, check: &[u8]) -> bool {
    let (zeros, mut buffer) = ([0; 16], [0; CEK_CHECK_PLAINTEXT.len() + 16]);
    let (Some(iv), Some(text)) = (zeros.get(..encrypt.iv.len()), buffer.get_mut(..check.len()))
    else {
        return false;
    };
    text.copy_from_slice(check);
    let length = Length::Ciphertext(check.len() as u32);
    crypto.decrypt_start(&Cipher { algorithm: encrypt.algorithm, iv, aad: &[], length }).is_ok()
        && crypto.decrypt_finish(text) == Ok(CEK_CHECK_PLAINTEXT.len())
        && text.starts_with(&CEK_CHECK_PLAINTEXT)
}
