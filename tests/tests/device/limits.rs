//! Passing a limit is refused, and what is installed still boots.

use suit_author::{Envelope, Manifest, Parameter, Sequence};
use suit_processor::{Fault, Outcome, limits};
use suit_tests::board::{APP, Board, DUAL, INBOX, NAMES, PLAIN, RADIO, RAM, SPARE, STAGING, id};
use suit_tests::flash::Tear;
use suit_tests::recipes::{Method, booting, on, sealed, signed};
use suit_tests::{Act, Rig};

fn installed() -> Rig {
    Rig::new(PLAIN).with_image(APP, &PLAIN.image(1, 12))
}

#[track_caller]
fn assert_refused(rig: &mut Rig, envelope: Vec<u8>, fault: Fault) {
    let before = (rig.boot().unwrap(), rig.counters());
    assert_eq!(rig.run(&Act::Update(envelope)), Err(fault));
    assert_eq!(fault.outcome(), Outcome::LimitExceeded);
    assert_eq!((rig.boot().unwrap(), rig.counters()), before);
}

/// Serves a dependency, and gives the parameters that fetch and pin it.
fn pin(rig: &mut Rig, dependency: &Envelope) -> [Parameter; 2] {
    let uri = format!("test:{}", hex::encode(&dependency.digest()[..2]));
    rig.network.serve(&uri, &dependency.to_bytes());
    [Parameter::sha256(dependency.digest()), Parameter::uri(&uri)]
}

fn leaf() -> Manifest {
    Manifest::new(2).component(id(SPARE))
}

/// A manifest that runs one dependency from inside `depth` run-sequences.
fn dependent(rig: &mut Rig, dependency: &Manifest, depth: usize) -> Manifest {
    let run = Sequence::new().set(pin(rig, &signed(dependency))).fetch().process_dependency();
    let nested = (1..depth).fold(run, |inner, _| Sequence::new().run(inner));
    leaf().dependency(1, None).dependency_resolution(on(1).run(nested))
}

#[test]
fn a_dependency_that_is_too_large_is_refused() {
    let mut rig = installed();
    let root = dependent(&mut rig, &leaf().reference_uri(&"x".repeat(4000)), 1);
    assert_refused(&mut rig, sealed(&root), Fault::OutOfMemory);
}

#[test]
fn dependencies_that_are_too_deep_are_refused() {
    let mut rig = installed();
    let root = (0..4).fold(leaf(), |inner, _| dependent(&mut rig, &inner, limits::NESTING / 4));
    assert_refused(&mut rig, sealed(&root), Fault::TooDeep);
}

#[test]
fn one_dependency_too_many_is_refused() {
    let mut rig = installed();
    let with = |count| (1..=count as u32).fold(leaf().name("n"), |own, n| own.dependency(n, None));
    assert_refused(&mut rig, sealed(&with(limits::DEPENDENCIES + 1)), Fault::TooManyDependencies);
    rig.apply(&[Act::Update(sealed(&with(limits::DEPENDENCIES)))]);
}

#[test]
fn one_root_too_many_is_refused_before_anything_is_written() {
    let mut rig = installed();
    let [second, third] = [RADIO, DUAL]
        .map(|own| rig.release(1, Method::Direct, own, id(own).as_bytes()).name(id(own)));
    rig.install(&second);
    let before = rig.flash.operations();
    assert_refused(&mut rig, sealed(&third), Fault::TooManyRoots);
    assert_eq!(rig.flash.operations(), before);
}

#[test]
fn one_name_too_many_is_refused_as_counters_outlast_uninstall() {
    let mut rig = installed();
    let [last, names @ ..]: [_; NAMES as usize] = ["a", "b", "c", "d"];
    for name in names {
        rig.apply(&[Act::Update(sealed(&leaf().name(name))), Act::Uninstall(name)]);
    }
    assert_refused(&mut rig, sealed(&leaf().name(last)), Fault::TooManyNames);
    let older = Manifest::new(1).component(id(SPARE)).name(names[0]);
    assert_eq!(rig.run(&Act::Update(sealed(&older))), Err(Fault::Rollback));
}

/// An update from the inbox that overwrites the app and then goes on with `rest`. Its dependencies
/// are integrated, so a boot must finish it from any cut that lost the old image.
fn assert_finishes(rig: &Rig, dependencies: &[Envelope], rest: Sequence) {
    let (old, new) = (PLAIN.image(1, 12), PLAIN.image(2, 3));
    let envelope = late_dependencies(&new, dependencies, rest).to_bytes();
    let mut rig = rig.clone();
    rig.apply(&[Act::Receive(INBOX, envelope)]);
    for (whole, mut rig) in rig.each_cut(&Act::UpdateInbox, Tear::Half).enumerate() {
        let images = rig.boot().map(|invoked| invoked[0].image.clone());
        assert!(images == Ok(old.clone()) || images == Ok(new.clone()), "{whole}: {images:?}");
    }
}

fn late_dependencies(image: &[u8], dependencies: &[Envelope], rest: Sequence) -> Envelope {
    let mut manifest = booting(2, &[(APP, image)]).component(id(RAM)).component(id(STAGING));
    let mut pins = Sequence::new();
    for (index, dependency) in (3..).zip(dependencies) {
        manifest = manifest.dependency(index, None);
        let uri = Parameter::uri(&format!("#{index}"));
        pins = pins.index(index).set([Parameter::sha256(dependency.digest()), uri]);
    }
    let install = pins.index(0).set([Parameter::content(image)]).write().run(rest);
    let root = signed(&manifest.install(install));
    (3..)
        .zip(dependencies)
        .fold(root, |root, (n, own)| root.payload(&format!("#{n}"), own.to_bytes()))
}

#[test]
fn an_update_that_just_fits_memory_still_fits_when_it_is_resumed() {
    let (mut rig, dependencies) = (installed(), [signed(&leaf())]);
    let update =
        Act::Update(late_dependencies(&PLAIN.image(2, 3), &dependencies, on(3).fetch()).to_bytes());
    let sizes = Vec::from_iter(0..rig.memory);
    rig.memory =
        sizes.partition_point(|&memory| Rig { memory, ..rig.clone() }.run(&update).is_err());
    assert_finishes(&rig, &dependencies, on(3).fetch());
}

#[test]
fn late_dependencies_never_overwrite_the_envelopes_that_a_boot_would_replay() {
    let dependencies = [signed(&leaf()), signed(&leaf().reference_uri("test:second"))];
    // A write to RAM stores the envelopes and has no commit of its own.
    let rest = on(3).fetch().index(1).set([Parameter::content(b"note")]).write().index(4).fetch();
    let rig = Rig::new(Board { spare_slots: 1, ..PLAIN }).with_image(APP, &PLAIN.image(1, 12));
    assert_finishes(&rig, &dependencies, rest);
}
