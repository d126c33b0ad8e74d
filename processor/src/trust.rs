//! Authentication: which trust anchors vouch for an envelope.

use heapless::Vec;

use crate::cbor::Cbor;
use crate::cose::key::public_key;
use crate::cose::signed::{self, Visitor};
use crate::registry::{claim, confirmation, envelope, tag};
use crate::{
    Algorithm, Crypto, Digest, Envelope, Fault, Manifest, Platform, VerifyingKey, features, limits,
    rights,
};

/// A key that a delegation token puts under a trust anchor.
pub(crate) struct Delegate<'a> {
    key: Cbor<'a>,
    anchor: u8,
}

const DELEGATES: usize = if features::DELEGATION { limits::SIGNATURES } else { 0 };
const _: () = assert!(DELEGATES <= u32::BITS as usize);

/// The delegates of all envelopes of a procedure.
pub(crate) type Delegates<'a> = Vec<Delegate<'a>, DELEGATES>;

pub(crate) struct Verifier<'v, 'a, C, P> {
    crypto: &'v mut C,
    platform: &'v P,
    delegates: &'v mut Delegates<'a>,
    /// Bit `n` is set where delegate `n` came with this envelope or with one of its dependents.
    pub(crate) visible: u32,
    /// Whether a token's `exp` and `nbf` count.
    timed: bool,
    /// Bit `n` is set where anchor `n` has signed.
    signers: u32,
    /// Signatures that may still be tried.
    budget: usize,
    /// The most telling failure so far.
    failure: Option<Fault>,
}

impl<'v, 'a, C: Crypto, P: Platform> Verifier<'v, 'a, C, P> {
    pub(crate) fn new(
        crypto: &'v mut C,
        platform: &'v P,
        delegates: &'v mut Delegates<'a>,
        visible: u32,
        timed: bool,
    ) -> Self {
        let budget = limits::SIGNATURES;
        Self { crypto, platform, delegates, visible, timed, signers: 0, budget, failure: None }
    }

    /// Authenticates `envelope` and only then reads its manifest into `manifest`.
    pub(crate) fn open(
        &mut self,
        envelope: Envelope<'a>,
        is_root: bool,
        manifest: &mut Manifest<'a>,
    ) -> Result<(), Fault> {
        let wrapped = envelope.member(envelope::MANIFEST);
        wrapped.bytes()?;
        let mut blocks = envelope.wrapper()?;
        let signed = blocks.pop();
        let digest = Digest::unwrapped(signed)?;
        if blocks.items().nth(limits::SIGNATURES).is_some() {
            return Err(Fault::TooManySignatures);
        }
        digest.check(self.crypto, wrapped.encoded(), Fault::ManifestDigest)?;
        if features::DELEGATION {
            self.follow_chains(envelope.member(envelope::DELEGATION))?;
        }
        let payload = signed.bytes()?;
        for block in blocks.items() {
            let block = block.unwrapped().map_err(Fault::from);
            if let Err(fault) = block.and_then(|block| signed::visit(block, Some(payload), self)) {
                self.unreadable(fault);
            }
        }
        if self.signers == 0 || self.failure == Some(Fault::TooManySignatures) {
            return Err(self.failure.unwrap_or(Fault::Signature));
        }
        if is_root && !rights::has_required_roles(self.platform, self.signers) {
            return Err(Fault::MissingRole);
        }
        manifest.read(envelope, wrapped, digest, self.signers, self.crypto)
    }

    /// Learns the keys of `bstr .cbor [+ [+ bstr .cbor CWT]]`. A chain ends at its first bad token.
    fn follow_chains(&mut self, member: Cbor<'a>) -> Result<(), Fault> {
        if member.is_absent() {
            return Ok(());
        }
        for chain in member.unwrapped()?.array()?.items() {
            for token in chain.array()?.items() {
                let delegate = self.delegate_of(token);
                if self.failure == Some(Fault::TooManySignatures) {
                    return Err(Fault::TooManySignatures);
                }
                let Some(delegate) = delegate else { break };
                self.visible |= 1u32.wrapping_shl(self.delegates.len() as u32);
                self.delegates.push(delegate).map_err(|_| Fault::TooManySignatures)?;
            }
        }
        (self.signers, self.budget, self.failure) = (0, limits::SIGNATURES, None);
        Ok(())
    }

    fn delegate_of(&mut self, token: Cbor<'a>) -> Option<Delegate<'a>> {
        self.signers = 0;
        let payload = signed::visit(token.unwrapped().ok()?.untagged(tag::CWT), None, self).ok()?;
        let anchor = (self.signers != 0).then(|| self.signers.trailing_zeros() as u8)?;
        let claims = Cbor::parse(payload).ok()?.map().ok()?;
        for (label, passed) in [(claim::EXP, false), (claim::NBF, true)] {
            let bound = claims.get(label);
            if self.timed
                && bound.is_present()
                && (self.platform.time()? >= bound.wide_uint().ok()?) != passed
            {
                return None;
            }
        }
        let key = claims.get(claim::CNF).map().ok()?.get(confirmation::COSE_KEY);
        Some(Delegate { key, anchor })
    }

    /// The anchor whose key, or whose delegate's key, made the signature.
    fn signer(
        &mut self,
        algorithm: Algorithm,
        message: &[&[u8]],
        value: &[u8],
    ) -> Result<u8, Fault> {
        if !self.crypto.supports(algorithm) {
            return Err(Fault::Algorithm);
        }
        let mut verifies =
            |key: VerifyingKey<'_>| match self.crypto.verify(algorithm, key, message, value) {
                Err(Fault::Signature) => Ok(false),
                other => other.map(|()| true),
            };
        for (anchor, &handle) in (0..u32::BITS as u8).zip(self.platform.trust_anchors()) {
            if verifies(VerifyingKey::Handle(handle))? {
                return Ok(anchor);
            }
        }
        if features::DELEGATION {
            for (number, delegate) in (0..u32::BITS).zip(self.delegates.iter()) {
                if self.visible >> number & 1 != 0
                    && let Ok(key) = public_key(delegate.key)
                    && verifies(VerifyingKey::Delegated(&key))?
                {
                    return Ok(delegate.anchor);
                }
            }
        }
        Err(Fault::Signature)
    }
}

impl<C: Crypto, P: Platform> Visitor for Verifier<'_, '_, C, P> {
    fn signature(&mut self, algorithm: Algorithm, message: &[&[u8]], value: &[u8]) {
        // Without rights, a second signer would add nothing.
        if !features::RIGHTS && self.signers != 0 {
            return;
        }
        // Only these two features can bring more signatures than there are blocks.
        if features::COSE_SIGN || features::DELEGATION {
            let Some(budget) = self.budget.checked_sub(1) else {
                self.failure = Some(Fault::TooManySignatures);
                return;
            };
            self.budget = budget;
        }
        match self.signer(algorithm, message, value) {
            Ok(anchor) => self.signers |= 1u32.wrapping_shl(anchor.into()),
            Err(fault) => self.unreadable(fault),
        }
    }

    fn unreadable(&mut self, fault: Fault) {
        // A signature that was tried and failed says more than one that could not be tried.
        if self.failure.is_none() || fault == Fault::Signature {
            self.failure = Some(fault);
        }
    }
}
