//! A strict reader of SUIT reports. It takes its numbers from the drafts and not from the
//! product's registry, and panics on whatever their CDDL does not allow.

use std::collections::BTreeMap;

use ciborium::Value;

pub type Members = BTreeMap<i64, Value>;

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub path: Vec<u64>,
    pub section: i64,
    pub offset: u64,
    pub index: u64,
    pub properties: Members,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Claim {
    pub component: Vec<Vec<u8>>,
    pub properties: Members,
}

#[derive(Debug, PartialEq)]
pub struct Failure {
    pub code: i64,
    pub record: Record,
    pub reason: i64,
}

#[derive(Debug, PartialEq)]
pub struct Capabilities {
    pub components: Vec<Vec<Vec<u8>>>,
    pub lists: BTreeMap<i64, Vec<i64>>,
}

#[derive(Debug, PartialEq)]
pub struct Report {
    pub uri: String,
    pub digest: Vec<u8>,
    pub nonce: Option<Vec<u8>>,
    pub records: Vec<Record>,
    pub claims: Vec<Claim>,
    pub failure: Option<Failure>,
    pub capabilities: Option<Capabilities>,
}

pub fn decode(mut encoded: &[u8]) -> Value {
    let value = ciborium::from_reader(&mut encoded).unwrap();
    assert!(encoded.is_empty(), "bytes follow the item");
    value
}

fn int(value: &Value) -> i64 {
    value.as_integer().unwrap().try_into().unwrap()
}

fn uint(value: &Value) -> u64 {
    value.as_integer().unwrap().try_into().unwrap()
}

fn bytes(value: &Value) -> Vec<u8> {
    value.as_bytes().unwrap().clone()
}

fn each<T>(array: &Value, read: fn(&Value) -> T) -> Vec<T> {
    array.as_array().unwrap().iter().map(read).collect()
}

fn at_least_one<T>(array: &Value, read: fn(&Value) -> T) -> Vec<T> {
    Some(each(array, read)).filter(|items| !items.is_empty()).expect("the list is empty")
}

fn fields<const N: usize>(array: &Value) -> &[Value; N] {
    array.as_array().unwrap()[..].try_into().unwrap()
}

fn members(map: &Value) -> Members {
    let entries = map.as_map().unwrap();
    let members: Members = entries.iter().map(|(key, value)| (int(key), value.clone())).collect();
    assert_eq!(members.len(), entries.len(), "a key comes twice");
    members
}

/// The bytes of a SUIT_Digest, whose algorithm must be a hash.
pub fn digest(value: &Value) -> Vec<u8> {
    let [algorithm, hash] = fields(value);
    assert!([-16, -18, -43, -44, -45].contains(&int(algorithm)));
    bytes(hash)
}

/// Checks the type of each parameter that a device can measure.
fn parameters(members: Members) -> Members {
    for (label, value) in &members {
        match (label, value) {
            (1, Value::Tag(112, number)) => assert!(number.is_bytes()),
            (1 | 2 | 24, _) => assert_eq!(bytes(value).len(), 16),
            (3, _) => assert!(!digest(&decode(&bytes(value))).is_empty()),
            (4 | 5 | 14 | 26, _) => _ = uint(value),
            (28, _) => {
                let version = decode(&bytes(value));
                let [comparison, parts] = fields(&version);
                assert!((1..=5).contains(&int(comparison)));
                at_least_one(parts, int);
            }
            _ => panic!("{label} is not a parameter that is measured"),
        }
    }
    members
}

fn record(value: &Value) -> Record {
    let [path, section, offset, index, properties] = fields(value);
    Record {
        path: each(path, uint),
        section: int(section),
        offset: uint(offset),
        index: uint(index),
        properties: parameters(members(properties)),
    }
}

fn claim(value: &Value) -> Claim {
    let mut members = members(value);
    let component = each(&members.remove(&0).unwrap(), bytes);
    assert!(!members.is_empty(), "the claim claims nothing");
    Claim { component, properties: parameters(members) }
}

fn failure(value: &Value) -> Failure {
    let members = members(value);
    assert!(members.keys().eq(&[5, 6, 7]));
    let reason = int(&members[&7]);
    assert!((0..=12).contains(&reason));
    Failure { code: int(&members[&5]), record: record(&members[&6]), reason }
}

pub fn capabilities(value: &Value) -> Capabilities {
    let mut members = members(value);
    let components = at_least_one(&members.remove(&1).unwrap(), |id| each(id, bytes));
    assert!((2..=4).all(|required| members.contains_key(&required)));
    assert!(members.keys().all(|key| (2..=10).contains(key)));
    let lists = members.iter().map(|(&key, list)| (key, at_least_one(list, int)));
    Capabilities { components, lists: lists.collect() }
}

pub fn report(encoded: &[u8]) -> Report {
    let members = members(&decode(encoded));
    assert!(members.keys().all(|key| [2, 3, 4, 8, 99].contains(key)));
    let [uri, manifest] = fields(&members[&99]);
    let (claims, records): (Vec<_>, Vec<_>) =
        members[&3].as_array().unwrap().iter().partition(|entry| entry.is_map());
    Report {
        uri: uri.as_text().unwrap().into(),
        digest: digest(manifest),
        nonce: members.get(&2).map(bytes),
        records: records.into_iter().map(record).collect(),
        claims: claims.into_iter().map(claim).collect(),
        failure: (members[&4] != Value::Bool(true)).then(|| failure(&members[&4])),
        capabilities: members.get(&8).map(capabilities),
    }
}

#[test]
fn the_reader_refuses_reports_that_break_a_rule() {
    let reads =
        |text: &str| std::panic::catch_unwind(|| report(&hex::decode(text).unwrap())).is_ok();
    let good = "a318638260822f4003818580070000a10e0104f5";
    assert!(reads(good));
    for (right, wrong) in [
        ("04f5", "04f4"),
        ("04f5", "04f500"),
        ("04f5", "05f5"),
        ("8260", "8240"),
        ("822f", "8201"),
        ("0700", "0720"),
        ("a10e01", "a10e40"),
        ("a10e01", "a20e010e01"),
        ("8580070000a10e01", "a10080"),
    ] {
        assert!(!reads(&good.replace(right, wrong)), "{wrong}");
    }
}
