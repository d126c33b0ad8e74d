//! Signing with a key file.

use std::path::{Path, PathBuf};

use suit_host::HostError;
use suit_host::keys::KeyMaterial;
use suit_processor::registry::{algorithm, key};

use super::hss::State;
use super::key_file::{KeyFile, Purpose};
use crate::block::Payload;
use crate::{Envelope, Profile, Signing, SigningKey};

/// A signing key and its file.
///
/// An HSS/LMS key counts each signature in that file before making it, so neither a crash nor
/// another process with the same file makes it use a one-time key twice.
#[derive(Debug)]
pub struct Signer {
    path: PathBuf,
    key: SigningKey,
    state: Option<State>,
}

impl Signer {
    /// Reads a private or HMAC key: a COSE_Key, or PKCS #8 or SEC 1 as PEM or DER.
    pub fn open(path: &Path) -> Result<Self, HostError> {
        let file = KeyFile::read(path, Purpose::Signing)?;
        let (key, state) = match (&file.material, file.members.get(key::HSS_PRIVATE)) {
            (KeyMaterial::HssLms(public), Some(private)) => {
                let (state, tree) = State::open(path, public, private)?;
                (file.named(SigningKey::from_tree(tree)), Some(state))
            }
            _ => (file.signing_key()?, None),
        };
        Ok(Self { path: path.to_owned(), key, state })
    }

    /// Fails unless the key is of the kind that `profile` signs with.
    pub fn check_profile(&self, profile: Profile) -> Result<(), HostError> {
        check_profile(&self.path, self.key.algorithm(), profile)
    }

    /// Adds a signature, or a MAC, after those that `envelope` has.
    pub fn sign(&mut self, envelope: Envelope) -> Result<Envelope, HostError> {
        let block = self.block(envelope.signed())?;
        Ok(envelope.with_block(block))
    }

    /// Makes sure that the next `count` signatures can be made. An HSS/LMS key spends them in one
    /// step, or fails and spends none; those that are then not made are lost.
    pub fn reserve(&mut self, count: u32) -> Result<(), HostError> {
        self.state.as_mut().map_or(Ok(()), |state| state.reserve(count))
    }

    /// The signatures that an HSS/LMS key had left when its file was last read, with those that
    /// are reserved here. Other keys have no limit.
    pub fn remaining(&self) -> Option<u32> {
        self.state.as_ref().map(State::remaining)
    }

    pub(super) fn block(&mut self, payload: Payload<'_>) -> Result<Vec<u8>, HostError> {
        if let Some(state) = &mut self.state {
            self.key.seek(state.take()?);
        }
        self.key.block(payload).map_err(|error| HostError::invalid(&self.path, error))
    }
}

/// Fails unless `profile` signs with `own`, the algorithm of the key at `path`.
pub(super) fn check_profile(path: &Path, own: i32, profile: Profile) -> Result<(), HostError> {
    let of = |profile| Signing::from(profile).algorithm();
    if of(profile) == own {
        return Ok(());
    }
    let name = |label| algorithm::name(label).unwrap_or_default();
    let fitting = Profile::ALL.into_iter().filter(|&other| of(other) == own).map(Profile::name);
    let problem = format!(
        "this key signs with {}, but {} needs {}; give another key, or the profile {}",
        name(own),
        profile.name(),
        name(of(profile)),
        fitting.collect::<Vec<_>>().join(" or "),
    );
    Err(HostError::invalid(path, problem))
}
