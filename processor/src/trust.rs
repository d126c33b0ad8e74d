//! Authentication: which trust anchors vouch for an envelope.

use heapless::Vec;

use crate::cbor::{self, Cbor, Head, types};
use crate::cose::headers::Headers;
use crate::cose::key::public_key;
use crate::cose::signed::{self, Signed};
use crate::fault::holds;
use crate::registry::{claim, confirmation, envelope, tag};
use crate::{
    Crypto, Digest, Fault, Manifest, Platform, VerifyingKey, clock, features, limits, rights,
};

/// A key that a delegation token puts under a trust anchor.
pub(crate) struct Delegate<'a> {
    key: Cbor<'a>,
    /// The anchors that it stands for.
    anchors: u32,
    /// Whether a token on the way to it is not valid at this time.
    is_lapsed: bool,
}

const DELEGATES: usize = if features::DELEGATION { limits::SIGNATURES } else { 0 };
const _: () = assert!(DELEGATES <= u32::BITS as usize);

/// The delegates of all envelopes of a procedure.
pub(crate) type Delegates<'a> = Vec<Delegate<'a>, DELEGATES>;

#[repr(C)]
pub(crate) struct Verifier<'v, 'a, C, P> {
    /// Whether a token's `exp` and `nbf` count.
    timed: bool,
    /// The most telling failure so far.
    failure: Option<Fault>,
    /// Bit `n` is set where anchor `n` has signed.
    signers: u32,
    /// The same for signatures of lapsed delegates.
    lapsed: u32,
    /// Signatures that have been met.
    tried: usize,
    /// Bit `n` is set where delegate `n` came with this envelope or with one of its dependents.
    pub(crate) visible: u32,
    crypto: &'v mut C,
    platform: &'v P,
    delegates: &'v mut Delegates<'a>,
}

impl<'v, 'a, C: Crypto, P: Platform> Verifier<'v, 'a, C, P> {
    pub(crate) fn new(
        crypto: &'v mut C,
        platform: &'v P,
        delegates: &'v mut Delegates<'a>,
        visible: u32,
        timed: bool,
    ) -> Self {
        Self {
            crypto,
            platform,
            delegates,
            visible,
            timed,
            signers: 0,
            lapsed: 0,
            tried: 0,
            failure: None,
        }
    }

    /// Authenticates the envelope of a placeholder, and only then has it read its manifest.
    #[inline(never)]
    pub(crate) fn open(&mut self, manifest: &mut Manifest<'a>, is_root: bool) -> Result<(), Fault> {
        let wrapped = manifest.envelope.wrapped_manifest();
        wrapped.bytes()?;
        let wrapper = manifest.envelope.member(envelope::AUTHENTICATION).unwrapped()?;
        holds(wrapper.count() as usize <= 1 + limits::SIGNATURES, Fault::TooManySignatures)?;
        let mut blocks = wrapper.array()?;
        let signed = blocks.pop();
        Digest::unwrapped(signed)?.check(self.crypto, wrapped.encoded(), Fault::ManifestDigest)?;
        if features::DELEGATION {
            self.follow_chains(manifest.envelope.member(envelope::DELEGATION))?;
        }
        while blocks.is_present() {
            let result = self.structure(blocks.pop(), &mut { signed });
            self.note(result);
        }
        holds(self.is_within_limit(), Fault::TooManySignatures)?;
        if features::DELEGATION {
            // Lapsed tokens count once the envelope is stored, so now they must add nothing.
            holds(!self.timed || self.lapsed & !self.signers == 0, Fault::TokenLapsed)?;
            self.signers |= self.lapsed;
        }
        holds(self.signers != 0, self.failure.unwrap_or(Fault::Signature))?;
        holds(
            !is_root || rights::authority(self.platform, self.signers, 0).missing_roles == 0,
            Fault::MissingRole,
        )?;
        manifest.read(self.signers, self.crypto)
    }

    fn is_within_limit(&self) -> bool {
        // Only these two features can bring more signatures than there are blocks.
        !(features::COSE_SIGN || features::DELEGATION) || self.tried <= limits::SIGNATURES
    }

    fn note(&mut self, result: Result<(), Fault>) {
        // A signature that was tried and failed says more than one that could not be tried.
        if self.failure.is_none() || result == Err(Fault::Signature) {
            self.failure = result.err();
        }
    }

    /// Tries the signatures of a wrapped COSE structure. `payload` is the detached one; if it is
    /// absent, the structure is a token and its own is put there.
    #[inline(never)]
    fn structure(&mut self, wrapped: Cbor<'a>, payload: &mut Cbor<'a>) -> Result<(), Fault> {
        let mut item = wrapped.unwrapped()?;
        if features::DELEGATION {
            item = item.untagged(tag::CWT);
        }
        let (major, kind) = item.head();
        let kind = kind.cast_signed();
        holds(major == cbor::TAG && signed::is_supported(kind), Fault::CoseStructure)?;
        Headers::with(item, |headers| {
            let attached = headers.fields.pop();
            if features::DELEGATION && payload.is_absent() {
                *payload = attached;
            } else {
                holds(attached.is_null(), Fault::CoseStructure)?;
            }
            let mut signed =
                Signed { kind, body: headers.serialized, signer: &[], payload: payload.bytes()? };
            if !(features::COSE_SIGN && kind == tag::SIGN) {
                return self.signature(&signed, headers);
            }
            let mut signers = headers.fields.pop().array()?;
            holds(headers.fields.is_absent(), Fault::Malformed)?;
            while signers.is_present() {
                let result = Headers::with(signers.pop(), |headers| {
                    signed.signer = headers.serialized;
                    self.signature(&signed, headers)
                });
                self.note(result);
            }
            Ok(())
        })
    }

    /// Adds the anchor whose key, or whose delegate's key, made the value that comes next.
    #[inline(never)]
    fn signature(&mut self, signed: &Signed<'_>, headers: &mut Headers<'a>) -> Result<(), Fault> {
        let value = headers.fields.pop().bytes()?;
        if features::COSE_MAC && signed.kind == tag::MAC {
            signed::require_direct(headers.fields.pop())?;
        }
        holds(headers.fields.is_absent(), Fault::Malformed)?;
        self.tried += 1;
        // Without rights, a second signer would add nothing.
        if !self.is_within_limit() || !features::RIGHTS && self.signers != 0 {
            return Ok(());
        }
        let algorithm = headers.protected_algorithm();
        let is_mac = signed::is_mac_algorithm(algorithm);
        holds(if signed.is_mac() { is_mac } else { !is_mac }, Fault::Algorithm)?;
        holds(self.crypto.supports(algorithm), Fault::Algorithm)?;
        let mut heads = [Head::default(); 3];
        let message = signed.message(&mut heads);
        let mut anchor = 1u32;
        for &handle in self.platform.trust_anchors() {
            match self.crypto.verify(algorithm, VerifyingKey::Handle(handle), &message, value) {
                Err(Fault::Signature) => anchor <<= 1,
                result => return result.map(|()| self.signers |= anchor),
            }
        }
        let mut visible = self.visible;
        for delegate in self.delegates.iter().filter(|_| features::DELEGATION) {
            if let (1, Some(key)) = (visible & 1, &public_key(delegate.key)) {
                match self.crypto.verify(algorithm, VerifyingKey::Delegated(key), &message, value) {
                    Err(Fault::Signature) => {}
                    Ok(()) if delegate.is_lapsed => {
                        self.lapsed |= delegate.anchors;
                        // A later token may renew the key.
                        if !self.timed {
                            return Ok(());
                        }
                    }
                    result => return result.map(|()| self.signers |= delegate.anchors),
                }
            }
            visible >>= 1;
        }
        Err(Fault::Signature)
    }

    /// Learns the keys of `bstr .cbor [+ [+ bstr .cbor CWT]]`. A chain ends at its first bad token.
    fn follow_chains(&mut self, member: Cbor<'a>) -> Result<(), Fault> {
        let mut chains = if member.is_absent() { member } else { member.unwrapped_array()? };
        while chains.is_present() {
            let mut tokens = chains.pop().array()?;
            while let Ok(delegate) = self.delegate(tokens.pop()) {
                let position = self.delegates.len() as u32;
                self.delegates.push(delegate).map_err(|_| Fault::TooManySignatures)?;
                self.visible |= 1u32.wrapping_shl(position);
            }
        }
        holds(self.is_within_limit(), Fault::TooManySignatures)?;
        (self.signers, self.lapsed, self.tried, self.failure) = (0, 0, 0, None);
        Ok(())
    }

    /// The delegate of a token that a trusted key has signed.
    fn delegate(&mut self, token: Cbor<'a>) -> Result<Delegate<'a>, Fault> {
        let mut claims = Cbor::ABSENT;
        (self.signers, self.lapsed) = (0, 0);
        // A lapsed issuer's signature ends in an error, yet its token will count at boot.
        let _ = self.structure(token, &mut claims);
        let anchors = self.signers | self.lapsed;
        holds(anchors != 0, Fault::Signature)?;
        claims.unwrap_map()?;
        let mut is_lapsed = anchors != self.signers;
        for label in [claim::EXP, claim::NBF] {
            let bound = claims.get(label);
            if bound.is_present() {
                is_lapsed |= !bound.is(types::UINT)
                    || clock::has_come(self.platform, bound) != Some(label == claim::NBF);
            }
        }
        let mut methods = claims.get(claim::CNF);
        methods.open_map()?;
        Ok(Delegate { key: methods.get(confirmation::COSE_KEY), anchors, is_lapsed })
    }
}
