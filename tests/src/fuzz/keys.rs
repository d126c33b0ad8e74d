//! The keys of the fuzzed device, and the COSE structures that they authenticate.

use std::path::Path;
use std::sync::LazyLock;

use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use suit_crypto::{Key, KeyEntry, Usage};
use suit_processor::registry::{algorithm, envelope, header, key, tag};
use suit_processor::{DecryptionKey, KeyHandle};

use super::item::{Item, MAP, NULL, array, bytes, int, map, tagged, text, wrapped};
use crate::surroundings::{AUTHOR_KEY, DEVICE_KEY};

/// The second trust anchor, which may write only some components.
pub(super) const TENANT_KEY: [u8; 32] = [0xB2; 32];
/// A key that the device does not have.
pub(super) const STRANGER_KEY: [u8; 32] = [0xC3; 32];

pub(super) const ANCHORS: [KeyHandle; 2] = [KeyHandle(0), KeyHandle(1)];

/// The conformance cases' keys, for the recipients that `suit-author` cannot make.
const CASE_KEYS: [&str; 8] = [
    "kek-128",
    "kek-192",
    "kek-256",
    "device-p256",
    "device-p384",
    "device-p521",
    "device-x25519",
    "device-x448",
];

pub(super) struct Keys {
    pub(super) table: Vec<KeyEntry<'static>>,
    pub(super) decryption: Vec<DecryptionKey<'static>>,
}

pub(super) static KEYS: LazyLock<Keys> = LazyLock::new(|| {
    let entry = |usage, key| KeyEntry { usage, key: Key::Symmetric(key) };
    let table = vec![
        entry(Usage::Verify, &AUTHOR_KEY),
        entry(Usage::Verify, &TENANT_KEY),
        entry(Usage::Storage, &[0x53; 32]),
    ];
    let mut keys = Keys { table, decryption: Vec::new() };
    let own = (&b"device"[..], Key::Symmetric(&DEVICE_KEY));
    for (kid, key) in [own].into_iter().chain(CASE_KEYS.map(case_key)) {
        let handle = KeyHandle(keys.table.len() as u32);
        keys.decryption.push(DecryptionKey::new(handle).with_kid(kid));
        keys.table.push(KeyEntry { usage: Usage::Decrypt, key });
    }
    keys
});

/// A file of the conformance cases.
pub fn case_file(name: &str) -> Vec<u8> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../conformance/cases").join(name);
    std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn case_key(name: &str) -> (&'static [u8], Key<'static>) {
    let members = Item::parse(&case_file(&format!("keys/{name}.cose"))).expect("a COSE_Key");
    let member = |label| members.get(label).expect("a member of the key").parts();
    let key = match members.get(key::D) {
        Some(d) => Key::Private { curve: member(key::CRV).1 as i32, d: d.parts().2.leak() },
        None => Key::Symmetric(member(key::K).2.leak()),
    };
    (member(key::KID).2.leak(), key)
}

/// The wrapped `SUIT_Digest` of some bytes.
pub(super) fn digest(content: &[u8]) -> Item {
    wrapped(array([int(algorithm::SHA256), bytes(&Sha256::digest(content))]))
}

/// The wrapped `SUIT_Digest` of a manifest, which need not be CBOR.
pub(super) fn manifest_digest(manifest: &[u8]) -> Item {
    digest(&bytes(manifest).encode())
}

pub(super) fn protected(algorithm: i32) -> Item {
    wrapped(map([(header::ALG, int(algorithm))]))
}

/// The HMAC of the structure that starts with `context`.
pub(super) fn mac(key: &[u8], context: &str, payload: &Item) -> Vec<u8> {
    let covered = [text(context), protected(algorithm::HMAC256), bytes(&[]), payload.clone()];
    let mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes any key");
    mac.chain_update(array(covered).encode()).finalize().into_bytes().to_vec()
}

/// A wrapped COSE_Mac0 or COSE_Sign1.
pub(super) fn block(kind: i32, algorithm: i32, payload: Item, value: &[u8]) -> Item {
    wrapped(tagged(kind, array([protected(algorithm), map([]), payload, bytes(value)])))
}

/// A delegation token from the first trust anchor. Its claims need not be CBOR.
pub(super) fn token(claims: &[u8]) -> Item {
    let value = mac(&AUTHOR_KEY, "MAC0", &bytes(claims));
    block(tag::MAC0, algorithm::HMAC256, bytes(claims), &value)
}

/// An envelope. `members` has the keys and values of all else that it carries, in turn.
pub(super) fn assemble(manifest: &[u8], blocks: Vec<Item>, members: Vec<Item>) -> Item {
    let wrapper = wrapped(array([manifest_digest(manifest)].into_iter().chain(blocks)));
    let own = [int(envelope::AUTHENTICATION), wrapper, int(envelope::MANIFEST), bytes(manifest)];
    tagged(tag::ENVELOPE, Item::Group(MAP, own.into_iter().chain(members).collect()))
}

/// An envelope with a MAC under `key`.
pub(super) fn seal(key: &[u8], manifest: &[u8], members: Vec<Item>) -> Item {
    let value = mac(key, "MAC0", &manifest_digest(manifest));
    assemble(manifest, vec![block(tag::MAC0, algorithm::HMAC256, NULL, &value)], members)
}

/// The keys and values of an envelope's members, but for its manifest and authentication.
pub(super) fn other_members(whole: &Item) -> Vec<Item> {
    let own = [int(envelope::AUTHENTICATION), int(envelope::MANIFEST)];
    let entries = whole.children()[0].children().chunks(2);
    entries.filter(|entry| !own.contains(&entry[0])).flatten().cloned().collect()
}
