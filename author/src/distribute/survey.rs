//! An author's manifest, read to find out what it writes.

use std::collections::{BTreeMap, BTreeSet};

use ciborium::Value;
use suit_processor::registry::{common, manifest};

use super::refusal;
use super::walk::{Walk, Write};
use crate::cbor::{Map, decode, unwrap};
use crate::{ComponentId, Envelope, Error};

const UPDATE: [i32; 6] = [
    manifest::DEPENDENCY_RESOLUTION,
    manifest::PAYLOAD_FETCH,
    manifest::CANDIDATE_VERIFICATION,
    manifest::EARLIER_INSTALL,
    manifest::INSTALL,
    manifest::VALIDATE,
];
const BOOT: [i32; 3] = [manifest::VALIDATE, manifest::LOAD, manifest::INVOKE];
/// No build of the processor has more.
const MOST_COMPONENTS: usize = 32;
pub(super) const MALFORMED: Error = Error::Envelope("its manifest is malformed");

/// What a manifest does on devices that write one slot.
#[derive(Default, PartialEq)]
pub(super) struct Course {
    pub update: Vec<Write>,
    pub boot: Vec<Write>,
    pub matched_at_boot: BTreeSet<usize>,
}

/// An author's manifest.
pub(super) struct Survey {
    pub sequence_number: u64,
    pub name: ComponentId,
    pub components: Vec<ComponentId>,
    pub has_dependencies: bool,
    pub sequences: BTreeMap<i32, Vec<Value>>,
    shared: Vec<Value>,
}

impl Survey {
    pub fn of(envelope: &Envelope) -> Result<Self, Error> {
        let members =
            decode(envelope.manifest_bytes()).and_then(Map::from_value).ok_or(MALFORMED)?;
        let shared = members.get(manifest::COMMON).and_then(unwrap).and_then(Map::from_value);
        let shared = shared.ok_or(MALFORMED)?;
        let mut sequences = BTreeMap::new();
        for label in UPDATE.into_iter().chain(BOOT).chain([manifest::UNINSTALL]) {
            let sequence = match members.get(label) {
                None => continue,
                Some(Value::Bytes(bytes)) => bytes,
                Some(_) => envelope.severable(label).ok_or_else(|| {
                    let name = manifest::name(label).unwrap_or_default();
                    refusal(format!("its {name} sequence is severed; give the whole envelope"))
                })?,
            };
            sequences.insert(label, commands(sequence)?);
        }
        let components = shared.get(common::COMPONENTS).and_then(Value::as_array);
        if components.is_some_and(|components| components.len() > MOST_COMPONENTS) {
            return Err(refusal(format!("it has more than {MOST_COMPONENTS} components")));
        }
        let number = members.get(manifest::SEQUENCE_NUMBER).and_then(Value::as_integer);
        Ok(Self {
            sequence_number: number.and_then(|number| number.try_into().ok()).ok_or(MALFORMED)?,
            name: members.get(manifest::COMPONENT_ID).map(id).transpose()?.unwrap_or_default(),
            components: components.into_iter().flatten().map(id).collect::<Result<_, _>>()?,
            has_dependencies: shared.get(common::DEPENDENCIES).is_some(),
            shared: shared.get(common::SHARED_SEQUENCE).map_or(Ok(Vec::new()), nested)?,
            sequences,
        })
    }

    /// The course on devices that write `slot`, or `None` if the manifest refuses them.
    pub fn course(&self, slot: u8) -> Result<Option<Course>, Error> {
        let (Some(update), boot) = (self.follow(&UPDATE, slot)?, self.follow(&BOOT, slot)?) else {
            return Ok(None);
        };
        let boot = boot.unwrap_or_default();
        Ok(Some(Course { update: update.writes, boot: boot.writes, matched_at_boot: boot.matched }))
    }

    fn follow(&self, procedure: &[i32], slot: u8) -> Result<Option<Walk>, Error> {
        let mut walk = Walk::new(self.components.len(), slot);
        for sequence in procedure.iter().filter_map(|label| self.sequences.get(label)) {
            for sequence in [&self.shared, sequence] {
                if !walk.follow(sequence)? {
                    return Ok(None);
                }
            }
        }
        Ok(Some(walk))
    }
}

pub(super) fn number<T: TryFrom<ciborium::value::Integer>>(value: &Value) -> Option<T> {
    value.as_integer()?.try_into().ok()
}

fn commands(bytes: &[u8]) -> Result<Vec<Value>, Error> {
    decode(bytes).and_then(|sequence| sequence.into_array().ok()).ok_or(MALFORMED)
}

pub(super) fn nested(wrapped: &Value) -> Result<Vec<Value>, Error> {
    commands(wrapped.as_bytes().ok_or(MALFORMED)?)
}

fn id(value: &Value) -> Result<ComponentId, Error> {
    let segments = value.as_array().ok_or(MALFORMED)?.iter();
    let segments = segments.map(|segment| segment.as_bytes().cloned().ok_or(MALFORMED));
    segments.collect::<Result<_, _>>().map(ComponentId)
}
