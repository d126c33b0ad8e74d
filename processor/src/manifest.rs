//! The manifest, once it is authentic.

use crate::cbor::{self, Cbor};
use crate::registry::{MANIFEST_VERSION, common, manifest};
use crate::{ComponentId, Crypto, Digest, Envelope, Fault, Version, features};

/// The labels of the top-level sequences, in the order in which procedures run them.
const SEQUENCES: [u8; 8] = [
    manifest::DEPENDENCY_RESOLUTION as u8,
    manifest::PAYLOAD_FETCH as u8,
    manifest::CANDIDATE_VERIFICATION as u8,
    manifest::INSTALL as u8,
    manifest::VALIDATE as u8,
    manifest::LOAD as u8,
    manifest::INVOKE as u8,
    manifest::UNINSTALL as u8,
];

/// A set of top-level sequences; bit `n` stands for `SEQUENCES[n]`.
pub(crate) mod sections {
    pub(crate) const STAGING: u8 = 0b0000_0011;
    /// Payload-fetch and install.
    pub(crate) const WRITING: u8 = 0b0000_1010;
    pub(crate) const SEVERABLE: u8 = 0b0000_1111;
    pub(crate) const UPDATE: u8 = 0b0001_1111;
    pub(crate) const BOOT: u8 = 0b0111_0000;
    pub(crate) const INVOKE: u8 = 0b0100_0000;
    pub(crate) const UNINSTALL: u8 = 0b1000_0000;

    /// The set of the earliest sequence in `sections`.
    pub(crate) const fn first(sections: u8) -> u8 {
        sections & sections.wrapping_neg()
    }

    /// The manifest label of the earliest sequence in `sections`, or 0.
    pub(crate) fn label(sections: u8) -> u8 {
        super::SEQUENCES.get(sections.trailing_zeros() as usize).copied().unwrap_or_default()
    }
}

/// An authenticated manifest, with its severed sequences put back in their places.
#[derive(Clone, Copy, Debug)]
pub struct Manifest<'a> {
    sequence_number: u64,
    /// The anchors that vouch for it; none in the placeholder.
    signers: u32,
    digest: Digest<'a>,
    name: Option<ComponentId<'a>>,
    pub(crate) envelope: Envelope<'a>,
    members: Cbor<'a>,
    /// A run of component identifiers.
    pub(crate) components: Cbor<'a>,
    /// A run of indices and their metadata.
    pub(crate) dependencies: Cbor<'a>,
    pub(crate) shared: Cbor<'a>,
    /// Each a byte string, the digest of an absent severed sequence, or absent.
    sequences: [Cbor<'a>; SEQUENCES.len()],
    pub(crate) present: u8,
}

impl<'a> Manifest<'a> {
    /// Stands where a manifest is not authenticated yet. It has no content.
    pub(crate) const NONE: Self = Self {
        sequence_number: 0,
        signers: 0,
        digest: Digest { algorithm: 0, bytes: &[] },
        name: None,
        envelope: Envelope::NONE,
        members: Cbor::ABSENT,
        components: Cbor::ABSENT,
        dependencies: Cbor::ABSENT,
        shared: Cbor::ABSENT,
        sequences: [Cbor::ABSENT; SEQUENCES.len()],
        present: 0,
    };

    /// Fills the placeholder from a manifest that `signers` vouch for.
    pub(crate) fn read(
        &mut self,
        envelope: Envelope<'a>,
        wrapped: Cbor<'a>,
        digest: Digest<'a>,
        signers: u32,
        crypto: &mut impl Crypto,
    ) -> Result<(), Fault> {
        (self.envelope, self.digest) = (envelope, digest);
        self.members = wrapped.unwrapped()?.map()?;
        if self.members.get(manifest::VERSION).int() != Ok(MANIFEST_VERSION) {
            return Err(Fault::ManifestVersion);
        }
        let (mut number, mut common) = (Cbor::ABSENT, Cbor::ABSENT);
        for (label, value) in self.members.labelled() {
            match label {
                manifest::VERSION => {}
                manifest::SEQUENCE_NUMBER => number = value,
                manifest::COMMON => common = value,
                manifest::REFERENCE_URI => drop(value.text()?),
                manifest::COMPONENT_ID => self.name = Some(ComponentId::parse(value)?),
                manifest::SET_VERSION if features::MANAGEMENT => drop(Version::unwrapped(value)?),
                _ => self.read_member(label, value)?,
            }
        }
        self.sequence_number = number.wide_uint()?;
        for (label, value) in common.unwrapped()?.map()?.labelled() {
            match label {
                common::COMPONENTS => self.components = value.array()?,
                common::SHARED_SEQUENCE => self.shared = value,
                common::DEPENDENCIES if features::DEPENDENCIES => {
                    self.dependencies = value.map()?
                }
                _ => return Err(Fault::UnknownMember),
            }
        }
        for (label, value) in envelope.members().labelled() {
            // `source::load` leaves null in place of a description that it did not copy.
            if is_severable(label) && !(is_description(label) && value.is_null()) {
                self.severed_digest(label)?.check(crypto, value.encoded(), Fault::SeveredDigest)?;
                value.bytes()?;
                if let Some(sequence) = self.sequences.get_mut(position(label)) {
                    *sequence = value;
                }
            }
        }
        self.signers = signers;
        Ok(())
    }

    /// Reads a sequence or a description.
    fn read_member(&mut self, label: i32, value: Cbor<'a>) -> Result<(), Fault> {
        if let Some(sequence) = self.sequences.get_mut(position(label)) {
            if sequence.is_present() {
                return Err(Fault::TwoInstalls);
            }
            *sequence = value;
            self.present |= 1u8.wrapping_shl(position(label) as u32);
        } else if !is_description(label) {
            return Err(Fault::UnknownMember);
        }
        let is_severed = is_severable(label) && Digest::parse(value).is_ok();
        if is_severed || value.is(cbor::BYTES) { Ok(()) } else { Err(Fault::Malformed) }
    }

    /// The digest that stands for a severable member.
    pub(crate) fn severed_digest(&self, label: i32) -> Result<Digest<'a>, Fault> {
        Digest::parse(self.members.get(label)).map_err(|_| Fault::SeveredDigest)
    }

    /// The earliest sequence in `sections`.
    pub(crate) fn sequence(&self, sections: u8) -> Cbor<'a> {
        self.sequences.get(sections.trailing_zeros() as usize).copied().unwrap_or_default()
    }

    /// `suit-manifest-sequence-number`
    pub const fn sequence_number(&self) -> u64 {
        self.sequence_number
    }

    /// The trust anchors that vouch for the manifest; bit `n` stands for anchor `n`.
    pub const fn signers(&self) -> u32 {
        self.signers
    }

    /// The digest that was signed.
    pub const fn digest(&self) -> Digest<'a> {
        self.digest
    }

    /// `suit-manifest-component-id`
    pub const fn name(&self) -> Option<ComponentId<'a>> {
        self.name
    }

    /// The listed components.
    pub fn components(&self) -> impl Iterator<Item = ComponentId<'a>> + use<'a> {
        self.components.items().map(|id| ComponentId::parse(id).unwrap_or_default())
    }

    /// `suit-reference-uri`, not checked to be UTF-8.
    pub fn reference_uri(&self) -> Option<&'a [u8]> {
        self.members.get(manifest::REFERENCE_URI).text().ok()
    }

    /// `suit-set-version`
    pub fn set_version(&self) -> Option<Version> {
        Version::unwrapped(self.members.get(manifest::SET_VERSION)).ok()
    }

    /// The encoded `suit-text` or `suit-coswid` under `label`, where it is in memory.
    pub fn description(&self, label: i32) -> Option<&'a [u8]> {
        let own = is_description(label).then(|| self.members.get(label))?;
        own.bytes().or_else(|_| self.envelope.member(label).bytes()).ok()
    }

    /// Whether the manifest has an invoke sequence.
    pub const fn invokes(&self) -> bool {
        self.present & sections::INVOKE != 0
    }
}

/// Where a label stands in `SEQUENCES`; past the end if it names no sequence.
#[inline(never)]
fn position(label: i32) -> usize {
    let label = if label == manifest::EARLIER_INSTALL { manifest::INSTALL } else { label };
    SEQUENCES.iter().take_while(|&&known| i32::from(known) != label).count()
}

/// Whether a member is for people and inventories, not for the processor.
pub(crate) fn is_description(label: i32) -> bool {
    matches!(label, manifest::TEXT | manifest::COSWID)
}

#[inline(never)]
pub(crate) fn is_severable(label: i32) -> bool {
    is_description(label) || position(label) < sections::SEVERABLE.count_ones() as usize
}
