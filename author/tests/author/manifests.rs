//! Manifests, sequences and envelopes. The expected bytes spell out the drafts' numbers.

use ciborium::Value;
use sha2::{Digest, Sha256};
use suit_author::registry::{comparison, manifest, parameter, policy, wait};
use suit_author::{Envelope, Error, Manifest, Parameter, Sequence, Signing, SigningKey};

use crate::{at, bytes, decode, unhex};

/// Example 0 of the manifest draft, before it is signed.
const EXAMPLE_0: &str = "d86ba2025827815824822f58206658ea560262696dd1f13b782239a064da\
                         7c6c5cbaf52fded428a6fc83c7e5af035871a50101020003585fa2028181\
                         41000458568614a40150fa6b4a53d5ad5fdfbe9de663e4d41ffe02501492\
                         af1425695e48bf429b2d51f2ab45035824822f5820001122334455667788\
                         99aabbccddeeff0123456789abcdeffedcba98765432100e1987d0010f02\
                         0f074382030f0943821702";

fn tree(manifest: Manifest) -> Value {
    decode(&manifest.envelope().to_bytes())
}

#[test]
fn the_manifest_drafts_first_example_is_reproduced() {
    let digest = unhex("00112233445566778899aabbccddeeff0123456789abcdeffedcba9876543210");
    let parameters = [
        Parameter::size(34768),
        Parameter::sha256(digest.try_into().unwrap()),
        Parameter::vendor(0xfa6b4a53_d5ad_5fdf_be9d_e663e4d41ffe_u128.to_be_bytes()),
        Parameter::class(0x1492af14_2569_5e48_bf42_9b2d51f2ab45_u128.to_be_bytes()),
    ];
    let manifest = Manifest::new(0)
        .invoke(Sequence::new().policy(policy::RECORD_ON_FAILURE).invoke())
        .validate(Sequence::new().image_match())
        .component("0x00")
        .shared(Sequence::new().set(parameters).check_vendor().check_class());
    assert_eq!(manifest.envelope().to_bytes(), unhex(EXAMPLE_0));
}

#[test]
fn commands_and_parameters_have_the_drafts_encodings() {
    let new = Sequence::new;
    for (sequence, expected) in [
        (new().index(1).indices(&[0, 2]).index_all(), "86 0c01 0c820002 0cf5"),
        (new().try_each([new().abort()], true), "82 0f 82 43820e0f f6"),
        (new().run(new().swap()), "82 1820 4482181f0f"),
        (new().set_if_unset([Parameter::uri("a"), Parameter::uri("b")]), "82 13 a1156162"),
        (new().set([Parameter::vendor_pen(32473)]), "82 14 a101d8704381fd59"),
        (new().set([Parameter::vendor_pen(0)]), "82 14 a101d8704100"),
        (new().set([Parameter::cek_check(&[1]), Parameter::source(1)]), "82 14 a2 1601 3901004101"),
        (new().set([Parameter::version(comparison::EQUAL, &[2, -1])]), "82 14 a1181c 458203820220"),
        (new().set([Parameter::wait_info([(wait::POWER, 1)])]), "82 14 a1181d 43a10201"),
        (new().override_multiple([(1, [Parameter::slot(0)])]), "82 1822 a101a10500"),
        (new().copy_params([(0, [parameter::CONTENT])]), "82 1823 a1008112"),
    ] {
        assert_eq!(bytes(&tree(Manifest::new(1).install(sequence)), &[3, 20]), unhex(expected));
    }
}

#[test]
fn dependencies_names_and_text_have_the_drafts_encodings() {
    let manifest = Manifest::new(1).name("a/0xff").dependency(1, Some("r")).dependency(0, None);
    let tree = tree(manifest.set_version(&[1, 2]).text("en", [(1, "x")]).text("de", [(1, "y")]));
    let expected = "a6 0101 0201 034ba101a200a001a101814172 05824161 41ff 0643820102 \
                    174fa2626465a101617962656ea1016178";
    assert_eq!(bytes(&tree, &[3]), unhex(expected));
}

#[test]
fn severing_removes_the_member_and_keeps_its_digest_and_the_signatures() {
    let mut key = SigningKey::generate(Signing::Ed25519).unwrap();
    let manifest = Manifest::new(1).severable(manifest::INSTALL).install(Sequence::new().fetch());
    let whole = manifest.envelope().sign(&mut key).unwrap();
    let severed = whole.clone().sever(manifest::INSTALL).unwrap();
    let (before, after) = (decode(&whole.to_bytes()), decode(&severed.to_bytes()));
    assert_eq!((bytes(&before, &[20]), at(&after, &[20])), (unhex("82150f"), Value::Null));
    assert_eq!(bytes(&after, &[3, 20, 1]), Sha256::digest(unhex("4382150f"))[..]);
    assert_eq!(at(&before, &[2]), at(&after, &[2]));
    for label in [2, 3, manifest::INSTALL] {
        assert_eq!(severed.clone().sever(label), Err(Error::NotSeverable(label)));
    }
}

#[test]
fn a_parsed_envelope_keeps_everything_and_can_be_added_to() {
    let mut key = SigningKey::generate(Signing::Hmac256).unwrap();
    let first = Manifest::new(1).envelope().payload("#a", [1]).delegate([vec![2]]);
    let first = first.wrappers(0, [[3]]).unwrap().sign(&mut key).unwrap();
    let parsed = Envelope::parse(&first.to_bytes()).unwrap();
    assert_eq!(parsed, first);
    assert_eq!(Envelope::parse(&first.to_bytes()[2..]).unwrap(), first);
    let second = decode(&parsed.sign(&mut key).unwrap().wrappers(0, [[4]]).unwrap().to_bytes());
    assert_eq!(at(&second, &[2, 1]), at(&second, &[2, 2]));
    assert_eq!(bytes(&second, &[-257]), unhex("a1 00 820304"));
    assert_eq!(bytes(&second, &[1]), unhex("81 81 4102"));
}

#[test]
fn a_cut_extended_or_altered_envelope_is_refused() {
    let good = unhex(EXAMPLE_0);
    assert_eq!(Envelope::parse(&good).unwrap().to_bytes(), good);
    for position in 0..good.len() {
        let mut altered = good.clone();
        altered[position] ^= 1;
        assert!(Envelope::parse(&altered).is_err() && Envelope::parse(&good[..position]).is_err());
    }
    assert!(Envelope::parse(&[good, vec![0]].concat()).is_err());
}
