//! Who counts as a signer of an envelope, and with which rights.

use ciborium::Value;
use suit_author::{Envelope, Manifest, Parameter, Sequence, Validity};
use suit_crypto::{Backend, Key, KeyEntry, Usage};
use suit_processor::registry::{algorithm, claim, confirmation, curve, envelope, header, key, tag};
use suit_processor::{
    Cbor, Component, Components, Crypto, Fault, Identifier, IdentifierKind, KeyHandle, Platform,
    Ports, Procedure, Processor, PublicKey, Rights, Steps, VerifyingKey, limits,
};

use crate::bench::{Vectors, signed, signing_key, write};

/// The first keys are in the backend, each under its own number. The others are strangers.
const KNOWN: u8 = 3;
const DELEGATE: u8 = 8;
const SECOND_DELEGATE: u8 = 9;
const NOW: u64 = 100;
const A: Rights<'_> = Rights::writing(Components::of(Component(0)));
const B: Rights<'_> = Rights::writing(Components::of(Component(1)));

struct Anchors {
    handles: Vec<KeyHandle>,
    rights: Vec<Rights<'static>>,
    required_roles: u32,
}

impl Platform for Anchors {
    fn identifiers(&self, _: IdentifierKind, _: Option<Component>) -> &[Identifier] {
        &[]
    }

    fn trust_anchors(&self) -> &[KeyHandle] {
        &self.handles
    }

    fn rights(&self, anchor: u8) -> Rights<'_> {
        self.rights[usize::from(anchor)]
    }

    fn required_roles(&self) -> u32 {
        self.required_roles
    }

    fn time(&self) -> Option<u64> {
        Some(NOW)
    }
}

impl Anchors {
    fn new(anchors: &[(u8, Rights<'static>)]) -> Self {
        let (handles, rights) = anchors.iter().map(|own| (KeyHandle(own.0.into()), own.1)).unzip();
        Self { handles, rights, required_roles: 0 }
    }

    fn one() -> Self {
        Self::new(&[(0, Rights::ALL)])
    }

    fn update(self, envelope: &[u8]) -> Result<(), Fault> {
        self.run(Procedure::Update, envelope)
    }

    fn run(self, procedure: Procedure, envelope: &[u8]) -> Result<(), Fault> {
        let keys = Vec::from_iter((0..KNOWN).map(|number| {
            let public = Cbor::parse(signing_key(number).public_cose().leak()).unwrap();
            let x = public.entries().unwrap().get(key::X).bytes().unwrap();
            let key = Key::Public(PublicKey::Okp { curve: curve::ED25519, x });
            KeyEntry { usage: Usage::Verify, key }
        }));
        let mut ports =
            Ports { storage: Vectors::default(), crypto: Backend::new(&keys), platform: self };
        let (mut buffer, mut memory) = ([0; 64], [0; 4096]);
        let mut processor = Processor::new(&mut ports, procedure, envelope, &mut buffer);
        processor.lend(&mut memory);
        processor.run(&mut ()).map(drop).map_err(|error| error.fault)
    }
}

fn writing(components: &[&str]) -> Envelope {
    let manifest = components.iter().copied().fold(Manifest::new(1), Manifest::component);
    manifest.install(Sequence::new().index_all().run(write(b"new"))).envelope()
}

fn token(issuer: u8, delegate: u8, validity: Validity) -> Vec<u8> {
    signing_key(issuer).delegate(&signing_key(delegate).public_cose(), validity).unwrap()
}

fn encode(value: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).unwrap();
    bytes
}

fn decode(bytes: &[u8]) -> Value {
    ciborium::from_reader(bytes).unwrap()
}

fn map(label: i32, value: impl Into<Value>) -> Value {
    Value::Map(vec![(label.into(), value.into())])
}

fn list<const N: usize>(items: [Value; N]) -> Value {
    Value::Array(items.into())
}

/// A COSE_Sign over `payload`, which `suit-author` does not make.
fn cose_sign(signers: &[u8], payload: &[u8], carried: Value) -> Vec<u8> {
    let (empty, none) = (Value::Bytes(Vec::new()), Value::Map(Vec::new()));
    let protected = Value::Bytes(encode(&map(header::ALG, algorithm::ED25519)));
    let covered =
        ["Signature".into(), empty.clone(), protected.clone(), empty.clone(), payload.into()];
    let covered = encode(&list(covered));
    let signatures = signers.iter().map(|&signer| {
        let seed = ed25519_compact::Seed::from_slice(signing_key(signer).secret()).unwrap();
        let signature = ed25519_compact::KeyPair::from_seed(seed).sk.sign(&covered, None);
        list([protected.clone(), none.clone(), signature.to_vec().into()])
    });
    let signatures = Value::Array(signatures.collect());
    encode(&Value::Tag(tag::SIGN as u64, list([empty, none, carried, signatures]).into()))
}

fn joint_token(issuers: &[u8], delegate: u8) -> Vec<u8> {
    let key = decode(&signing_key(delegate).public_cose());
    let claims = encode(&map(claim::CNF, map(confirmation::COSE_KEY, key)));
    cose_sign(issuers, &claims, claims.clone().into())
}

/// Changes the authentication wrapper: the encoded digest, and then the encoded blocks.
fn rewrapped(bytes: &[u8], change: impl FnOnce(&mut Vec<Vec<u8>>)) -> Vec<u8> {
    let mut members = decode(bytes).into_tag().unwrap().1.into_map().unwrap();
    let label = Value::from(envelope::AUTHENTICATION);
    let (_, wrapper) = members.iter_mut().find(|member| member.0 == label).unwrap();
    let items = decode(wrapper.as_bytes().unwrap()).into_array().unwrap();
    let mut items = Vec::from_iter(items.into_iter().map(|item| item.into_bytes().unwrap()));
    change(&mut items);
    *wrapper = encode(&Value::Array(items.into_iter().map(Value::Bytes).collect())).into();
    encode(&Value::Map(members))
}

#[test]
fn a_token_that_several_anchors_sign_gives_the_rights_of_all() {
    let result = |issuers: &[u8], components| {
        let envelope = writing(components).delegate([joint_token(issuers, DELEGATE)]);
        Anchors::new(&[(0, A), (1, B), (2, Rights::ALL)]).update(&signed(envelope, DELEGATE))
    };
    assert_eq!(result(&[0, 1], &["a", "b"]), Ok(()));
    assert_eq!(result(&[0, 1], &["x/b"]), Err(Fault::NoRightToOverride));
    for issuers in [[0, 0], [1, 1], [0, SECOND_DELEGATE]] {
        assert_eq!(result(&issuers, &["a", "b"]), Err(Fault::NoRightToOverride));
    }
}

#[test]
fn a_key_that_is_listed_as_two_anchors_signs_as_the_first() {
    let twice = || Anchors::new(&[(0, A.with_roles(1)), (0, B.with_roles(2))]);
    let directly = |envelope: Envelope| signed(envelope.sign(&mut signing_key(0)).unwrap(), 0);
    let by_token = |envelope: Envelope| {
        signed(envelope.delegate([token(0, DELEGATE, Validity::default())]), DELEGATE)
    };
    for sign in [directly, by_token] {
        assert_eq!(twice().update(&sign(writing(&["a"]))), Ok(()));
        assert_eq!(twice().update(&sign(writing(&["b"]))), Err(Fault::NoRightToOverride));
        let both_roles = Anchors { required_roles: 3, ..twice() };
        assert_eq!(both_roles.update(&sign(writing(&["a"]))), Err(Fault::MissingRole));
    }
}

#[test]
fn a_signer_fills_only_its_own_roles() {
    let result = |signers: &[u8]| {
        let sign = |all: Envelope, &signer| all.sign(&mut signing_key(signer)).unwrap();
        let anchors = Anchors::new(&[(0, A.with_roles(1)), (1, A.with_roles(2)), (2, A)]);
        let envelope = signers.iter().fold(writing(&["a"]), sign).to_bytes();
        Anchors { required_roles: 3, ..anchors }.update(&envelope)
    };
    assert_eq!(result(&[0, 1]), Ok(()));
    for signers in [&[2][..], &[0, 2], &[1, 2], &[0, 0]] {
        assert_eq!(result(signers), Err(Fault::MissingRole));
    }
}

#[test]
fn the_signers_of_a_cose_sign_count_towards_the_limit() {
    let result = |count| {
        let envelope = rewrapped(&signed(writing(&["a"]), 0), |items| {
            items[1] = cose_sign(&vec![0; count], &items[0], Value::Null);
        });
        Anchors::one().update(&envelope)
    };
    assert_eq!(result(limits::SIGNATURES), Ok(()));
    assert_eq!(result(limits::SIGNATURES + 1), Err(Fault::TooManySignatures));
}

#[test]
fn tokens_that_fail_count_towards_the_limit() {
    let result = |count| {
        let chains = vec![[token(DELEGATE, DELEGATE, Validity::default())]; count];
        let envelope = chains.into_iter().fold(writing(&["a"]), Envelope::delegate);
        Anchors::one().update(&signed(envelope, 0))
    };
    assert_eq!(result(limits::SIGNATURES), Ok(()));
    assert_eq!(result(limits::SIGNATURES + 1), Err(Fault::TooManySignatures));
}

/// A backend that counts its verifications, none of which succeeds.
struct Counting(Backend<'static>, usize);

impl Crypto for Counting {
    fn supports(&self, algorithm: i32) -> bool {
        self.0.supports(algorithm)
    }

    fn hash_start(&mut self, algorithm: i32) -> Result<(), Fault> {
        self.0.hash_start(algorithm)
    }

    fn hash_update(&mut self, data: &[u8]) {
        self.0.hash_update(data);
    }

    fn hash_finish(&mut self, digest: &mut [u8]) -> Result<usize, Fault> {
        self.0.hash_finish(digest)
    }

    fn verify(&mut self, _: i32, _: VerifyingKey<'_>, _: &[&[u8]], _: &[u8]) -> Result<(), Fault> {
        self.1 += 1;
        Err(Fault::Signature)
    }
}

#[test]
fn no_signature_past_the_limit_is_verified() {
    let envelope = rewrapped(&signed(writing(&["a"]), 0), |items| {
        items[1] = cose_sign(&[DELEGATE; limits::SIGNATURES + 2], &items[0], Value::Null);
    });
    let (crypto, mut buffer) = (Counting(Backend::new(&[]), 0), [0; 64]);
    let mut ports = Ports { storage: Vectors::default(), crypto, platform: Anchors::one() };
    let result = Processor::new(&mut ports, Procedure::Update, &envelope, &mut buffer).run(&mut ());
    assert_eq!(result.map_err(|error| error.fault), Err(Fault::TooManySignatures));
    assert_eq!(ports.crypto.1, limits::SIGNATURES);
}

#[test]
fn a_good_signature_under_another_tag_is_refused() {
    let envelope = rewrapped(&signed(writing(&["a"]), 0), |items| {
        let (_, fields) = decode(&items[1]).into_tag().unwrap();
        items[1] = encode(&Value::Tag(tag::ENCRYPT as u64, fields));
    });
    assert_eq!(Anchors::one().update(&envelope), Err(Fault::CoseStructure));
}

#[cfg(feature = "cose-mac")]
#[test]
fn a_cose_mac_is_tried_only_if_it_has_a_direct_recipient() {
    let result = |method: i32| {
        let empty = || Value::Bytes(Vec::new());
        let recipients = list([list([empty(), map(header::ALG, method), empty()])]);
        let protected = encode(&map(header::ALG, algorithm::HMAC256)).into();
        let fields = [protected, Value::Map(Vec::new()), Value::Null, empty(), recipients];
        let block = encode(&Value::Tag(tag::MAC as u64, list(fields).into()));
        Anchors::one().update(&rewrapped(&signed(writing(&["a"]), 0), |items| items[1] = block))
    };
    assert_eq!(result(algorithm::A128KW), Err(Fault::CoseStructure));
    // Which of the two depends on whether the backend was built with HMAC.
    assert!(matches!(result(algorithm::DIRECT), Err(Fault::Signature | Fault::Algorithm)));
}

#[test]
fn a_failed_signature_is_reported_before_a_block_that_cannot_be_tried() {
    for position in [1, 2] {
        let envelope = rewrapped(&signed(writing(&["a"]), DELEGATE), |items| {
            items.insert(position, encode(&Value::Null));
        });
        assert_eq!(Anchors::one().update(&envelope), Err(Fault::Signature));
    }
}

#[test]
fn a_renewed_delegate_may_delegate_and_a_lapsed_one_may_not() {
    let expired = Validity::new(None, Some(NOW));
    let result = |validity| {
        let onward = token(DELEGATE, SECOND_DELEGATE, Validity::default());
        let envelope = writing(&["a"]).delegate([token(0, DELEGATE, expired)]);
        let envelope = envelope.delegate([token(0, DELEGATE, validity), onward]);
        Anchors::one().update(&signed(envelope, SECOND_DELEGATE))
    };
    assert_eq!(result(Validity::default()), Ok(()));
    assert_eq!(result(expired), Err(Fault::TokenLapsed));
}

#[test]
fn an_update_is_refused_if_a_chain_through_a_lapsed_token_would_add_rights_at_boot() {
    let chain = [
        token(0, DELEGATE, Validity::new(None, Some(NOW))),
        token(DELEGATE, SECOND_DELEGATE, Validity::default()),
    ];
    let loader = Manifest::new(1).component("a").load(write(b"new")).envelope().delegate(chain);
    let envelope = signed(loader.sign(&mut signing_key(1)).unwrap(), SECOND_DELEGATE);
    let result = |procedure| Anchors::new(&[(0, A), (1, B)]).run(procedure, &envelope);
    assert_eq!(result(Procedure::Boot), Ok(()));
    assert_eq!(result(Procedure::Update), Err(Fault::TokenLapsed));
}

#[test]
fn the_delegate_of_one_dependency_may_not_sign_another() {
    let vouched = || writing(&["b"]).delegate([token(0, DELEGATE, Validity::default())]);
    let result = |second: Envelope| {
        let process = |all: Sequence, index| {
            let uri = Parameter::uri(&format!("#{index}"));
            let pin = [Parameter::sha256(second.digest()), uri];
            all.index(index).set(pin).fetch().process_dependency()
        };
        let root = Manifest::new(1).component("a").dependency(1, None).dependency(2, None);
        let root = root.install([1, 2].into_iter().fold(Sequence::new(), process)).envelope();
        let root = root.payload("#1", signed(vouched(), DELEGATE));
        Anchors::one().update(&signed(root.payload("#2", signed(second, DELEGATE)), 0))
    };
    assert_eq!(result(vouched()), Ok(()));
    assert_eq!(result(writing(&["b"])), Err(Fault::Signature));
}

#[test]
fn required_roles_are_asked_of_the_root_alone() {
    let dependency = writing(&["b"]);
    let pin = [Parameter::sha256(dependency.digest()), Parameter::uri("#1")];
    let install = Sequence::new().index(1).set(pin).fetch().process_dependency();
    let root = Manifest::new(1).component("a").dependency(1, None).install(install).envelope();
    let envelope = signed(root.payload("#1", signed(dependency, 1)), 0);
    let anchors = Anchors::new(&[(0, A.with_roles(1)), (1, B)]);
    assert_eq!(Anchors { required_roles: 1, ..anchors }.update(&envelope), Ok(()));
}
