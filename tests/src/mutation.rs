//! Entry points for fuzzing. Each panics if its input makes the device panic or break a rule.

use ciborium::Value;
use sha2::{Digest, Sha256};
use suit_author::registry::{algorithm, envelope, manifest, tag, wait};
use suit_author::{Cipher, Envelope, Manifest, Parameter, Sequence};
use suit_processor::{Cbor, Fault};

use crate::board::{APP, DUAL, PLAIN, RADIO, STAGING, id};
use crate::recipes::{Method, booting, encrypted, on, sealed, sign, signed};
use crate::{Act, Booted, Rig};

/// A device with an installed image, and envelopes that it accepts.
struct Subject {
    rig: Rig,
    seeds: Vec<Vec<u8>>,
    /// What boots at the start, and after each seed.
    authentic: Vec<Booted>,
}

thread_local! {
    static SUBJECT: Subject = Subject::new();
}

impl Subject {
    fn new() -> Self {
        let mut rig = Rig::new(PLAIN).with_image(APP, &PLAIN.image(1, 12));
        let image = PLAIN.image(2, 15);
        let mut seeds: Vec<_> = [Method::Direct, Method::Copy, Method::Swap, Method::EncryptedSwap]
            .map(|method| sealed(&rig.release(2, method, APP, &image)))
            .into();
        seeds.extend([Self::elaborate(&image[..40]), Self::dependent(&mut rig, &image)]);
        let after = |seed: &Vec<u8>| {
            let mut rig = rig.clone();
            rig.apply(&[Act::Update(seed.clone())]);
            rig.boot()
        };
        let authentic = seeds.iter().map(after).chain([rig.clone().boot()]).collect();
        Self { rig, seeds, authentic }
    }

    fn elaborate(image: &[u8]) -> Vec<u8> {
        let payload = encrypted(Cipher::A128Gcm, 2, image);
        let source = [Parameter::uri("#a"), Parameter::encryption_info(&payload.info)];
        let slot = |slot| Sequence::new().set([Parameter::slot(slot)]).check_slot();
        let note = [Parameter::content(b"note"), Parameter::wait_info([(wait::POWER, 0)])];
        let manifest = booting(2, &[(DUAL, image)])
            .component(id(STAGING))
            .payload_fetch(on(1).set(note).run(Sequence::new().wait().write().check_content()))
            .install(on(0).try_each([slot(1), slot(0)], false).set(source).fetch().image_match())
            .text("en", [(1, "a release")])
            .severable(manifest::TEXT)
            .severable(manifest::INSTALL);
        signed(&manifest).payload("#a", payload.ciphertext).to_bytes()
    }

    fn dependent(rig: &mut Rig, image: &[u8]) -> Vec<u8> {
        let inner = signed(&rig.release(2, Method::Copy, RADIO, image).name("radio"));
        let run = on(1).process_dependency();
        let manifest = Manifest::new(2)
            .component(id(APP))
            .dependency(1, None)
            .shared(on(1).set([Parameter::sha256(inner.digest()), Parameter::uri("#d")]))
            .dependency_resolution(on(1).fetch().dependency_integrity())
            .payload_fetch(run.clone())
            .install(run.clone())
            .validate(run.clone())
            .invoke(run);
        signed(&manifest).payload("#d", inner.to_bytes()).to_bytes()
    }
}

/// Envelopes that the device accepts, to be mutated for [`try_envelope`].
pub fn envelopes() -> Vec<Vec<u8>> {
    SUBJECT.with(|subject| subject.seeds.clone())
}

/// The encoded manifest of one of the [`envelopes`], to be mutated for [`try_manifest`].
pub fn manifest_of(envelope: &[u8]) -> Vec<u8> {
    let members = Cbor::parse(envelope).and_then(|tagged| tagged.untagged(tag::ENVELOPE).entries());
    members.and_then(|map| map.get(envelope::MANIFEST).bytes()).expect("an envelope").into()
}

/// Offers any bytes as an update. Whatever they are, only an authentic release boots afterwards.
pub fn try_envelope(bytes: &[u8]) -> Result<(), Fault> {
    SUBJECT.with(|subject| {
        let mut rig = subject.rig.clone();
        let result = rig.run(&Act::Update(bytes.into()));
        let booted = rig.boot();
        assert!(subject.authentic.contains(&booted), "{booted:?} after {result:?}");
        result
    })
}

/// Signs any bytes as the manifest of the `seed`th envelope, and updates, stages and boots.
pub fn try_manifest(seed: usize, bytes: &[u8]) -> Result<(), Fault> {
    SUBJECT.with(|subject| {
        let envelope = Envelope::parse(&subject.seeds[seed % subject.seeds.len()]);
        let envelope = resigned(&envelope.expect("a seed"), bytes);
        let [result, _] = [Act::Update, Act::Stage].map(|act| {
            let mut rig = subject.rig.clone();
            let (floor, result) = (rig.counters(), rig.run(&act(envelope.clone())));
            let _ = rig.boot();
            let counters = rig.counters();
            assert!(floor.iter().all(|(key, least)| counters.get(key) >= Some(least)));
            result
        });
        result
    })
}

/// The envelope with another manifest, which need not be CBOR, and a good MAC.
fn resigned(original: &Envelope, manifest: &[u8]) -> Vec<u8> {
    fn encode(value: &Value) -> Vec<u8> {
        let mut bytes = Vec::new();
        ciborium::into_writer(value, &mut bytes).expect("a vector has room");
        bytes
    }
    let mut value: Value = ciborium::from_reader(&original.to_bytes()[..]).expect("CBOR");
    let members = value.as_tag_mut().and_then(|tag| tag.1.as_map_mut()).expect("a tagged map");
    let digest: Value = vec![
        Value::from(algorithm::SHA256),
        Value::from(&Sha256::digest(encode(&manifest.into()))[..]),
    ]
    .into();
    for (key, member) in members {
        if *key == envelope::MANIFEST.into() {
            *member = manifest.into();
        } else if *key == envelope::AUTHENTICATION.into() {
            *member = encode(&vec![Value::from(encode(&digest))].into()).into();
        }
    }
    sign(Envelope::parse(&encode(&value)).expect("the digest is right")).to_bytes()
}
