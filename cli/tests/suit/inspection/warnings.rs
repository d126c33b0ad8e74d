//! Each warning comes for the mistake, and not for its cure.

use suit_author::registry::{manifest, parameter};
use suit_author::{Envelope, Manifest, Parameter, Sequence};

use super::{IMAGE, depending, inspected};
use crate::support::{Bench, URI, VENDOR, booting, fetching, signed, staging, steps, writing};

const NONE: [&str; 0] = [];

fn kinds_of(envelope: Envelope) -> Vec<String> {
    let json = inspected(&signed(envelope), &["--json"]).exits(0).json();
    let warnings = json["warnings"].as_array().unwrap().iter();
    warnings.map(|warning| warning["kind"].as_str().unwrap().to_owned()).collect()
}

fn kinds(update: Manifest) -> Vec<String> {
    kinds_of(update.envelope())
}

/// A shared sequence that has the ids and the digest, and checks nothing yet.
fn parameters() -> Sequence {
    steps().set(Parameter::image(IMAGE)).set([Parameter::vendor(VENDOR), Parameter::class([2; 16])])
}

fn identity() -> Sequence {
    parameters().check_vendor().check_class()
}

fn download() -> Sequence {
    steps().set([Parameter::uri(URI)]).fetch()
}

#[test]
fn the_safe_layouts_have_no_warning() {
    let staged = staging(1, IMAGE).shared(identity());
    assert_eq!(kinds(staged.clone()), NONE);
    assert_eq!(
        kinds(staged.install(steps().set([Parameter::source(1)]).swap().image_match())),
        NONE
    );
    assert_eq!(kinds(writing(1, IMAGE).shared(identity())), NONE);
    let slot = |slot: u32| {
        Sequence::new().set([Parameter::raw(parameter::COMPONENT_SLOT, slot)]).check_slot()
    };
    let dual = fetching(1, IMAGE, URI, None).shared(identity().try_each([slot(0), slot(1)], false));
    assert_eq!(kinds(dual), NONE);
}

#[test]
fn a_fetch_into_the_only_copy_would_not_survive_a_power_cut() {
    assert_eq!(kinds(fetching(1, IMAGE, URI, None).shared(identity())), ["power-cut"]);
    // Being copied from does not make a staging area of the component that boots.
    let backup = download().image_match().index(1).set([Parameter::source(0)]).copy();
    let update = booting(1, IMAGE).component("backup").shared(identity()).install(backup);
    assert_eq!(kinds(update), ["power-cut"]);
}

#[test]
fn a_fetch_after_a_copy_would_not_survive_a_power_cut() {
    let install = || steps().set([Parameter::source(1)]).copy().image_match();
    let again = install().index(1).fetch().index(0).copy().image_match();
    assert_eq!(kinds(staging(1, IMAGE).shared(identity()).install(again)), ["power-cut"]);
}

#[test]
fn an_identity_check_counts_only_if_every_way_has_it_in_time() {
    let with = |shared| kinds(staging(1, IMAGE).shared(shared));
    assert_eq!(with(parameters()), ["no-vendor-check", "no-class-check"]);
    assert_eq!(with(parameters().check_vendor()), ["no-class-check"]);
    let classes = || [Sequence::new().check_class(), Sequence::new().check_class()];
    assert_eq!(with(parameters().check_vendor().try_each(classes(), false)), NONE);
    assert_eq!(with(parameters().check_vendor().try_each(classes(), true)), ["no-class-check"]);
    let late = staging(1, IMAGE).shared(parameters().check_class());
    assert_eq!(kinds(late.validate(steps().check_vendor().image_match())), ["no-vendor-check"]);
}

#[test]
fn a_payload_needs_an_image_match_with_a_digest_on_every_way() {
    let copy = || steps().set([Parameter::source(1)]).copy();
    let with =
        |validate| kinds(staging(1, IMAGE).shared(identity()).install(copy()).validate(validate));
    assert_eq!(with(steps().image_match()), NONE);
    assert_eq!(with(steps().check_class()), ["no-digest"]);
    // The staging area has no image-digest.
    let blind = staging(1, IMAGE).shared(identity()).install(copy().index(1).image_match());
    assert_eq!(kinds(blind.validate(steps().check_class())), ["no-digest"]);
    let soft = Sequence::new().set([Parameter::raw(parameter::SOFT_FAILURE, true)]).image_match();
    assert_eq!(with(steps().run(soft)), ["no-digest"]);
    assert_eq!(with(steps().run(Sequence::new().image_match())), NONE);
}

#[test]
fn a_dependency_is_judged_with_its_dependent() {
    let wrapped = |inner: Manifest| {
        let (root, inner) = (depending(inner.envelope().digest(), "#in"), inner.envelope());
        kinds_of(root.envelope().payload("#in", signed(inner)))
    };
    assert_eq!(wrapped(staging(1, IMAGE).shared(identity())), NONE);
    assert_eq!(wrapped(fetching(1, IMAGE, URI, None).shared(identity())), ["power-cut"]);
    assert_eq!(wrapped(staging(1, IMAGE)), ["no-vendor-check", "no-class-check"]);
    assert_eq!(kinds(depending([0; 32], URI)), NONE);
}

#[test]
fn a_dependency_that_is_never_run_still_needs_its_pin() {
    let inner = writing(1, IMAGE).envelope();
    let with = |pin: Option<[u8; 32]>| {
        let source = [Parameter::uri("#in")].into_iter().chain(pin.map(Parameter::sha256));
        let root = writing(1, IMAGE).shared(identity()).dependency(1, None);
        let root = root.dependency_resolution(Sequence::new().index(1).set(source).fetch());
        kinds_of(root.envelope().payload("#in", signed(inner.clone())))
    };
    assert_eq!(with(Some(inner.digest())), NONE);
    assert_eq!(with(Some([0; 32])), ["digest-mismatch"]);
    assert_eq!(with(None), ["no-digest"]);
}

#[test]
fn the_safe_layouts_of_suit_create_have_no_warning() {
    let bench = Bench::described("");
    bench.write("mac.cose", [&b"\xa2\x01\x04\x20\x58\x20"[..], &[3; 32]].concat());
    for (layout, warns) in [("staged", false), ("ab", false), ("swap", false), ("direct", true)] {
        let create = format!(
            "create --profile suit-sha256-hmac-a128kw-a128ctr --signing-key mac.cose \
             --encrypt-for device.cose --vendor-id example.com --class-id sensor \
             --sequence-number 1 --component app --payload factory.bin --layout {layout} -o made"
        );
        bench.suit(&create.split(' ').collect::<Vec<_>>()).exits(0);
        let text = bench.suit(&["inspect", "made", "--key", "mac.cose"]).exits(0).text();
        assert_eq!(text.contains("warning: "), warns, "{text}");
    }
}

#[test]
fn what_the_envelope_lacks_is_named() {
    let update = staging(1, IMAGE).shared(identity());
    let severed = update.clone().severable(manifest::PAYLOAD_FETCH).envelope();
    assert_eq!(kinds_of(severed.sever(manifest::PAYLOAD_FETCH).unwrap()), ["not-checked"]);
    let integrated = Sequence::new().index(1).set([Parameter::uri("#app")]).fetch();
    assert_eq!(kinds(update.payload_fetch(integrated)), ["absent-payload"]);
}
