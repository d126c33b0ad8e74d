//! Which counters a manifest has, and that each finds room.

use suit_author::{Manifest, Parameter, Sequence};
use suit_device::Origin;
use suit_processor::{Fault, Steps};
use suit_tests::board::{APP, NAMES, PLAIN, RAM, SPARE, id};
use suit_tests::recipes::{booting, on, sealed, signed};
use suit_tests::{Act, Rig};

const IMAGE: &[u8] = b"an image";

/// A manifest that holds nothing, so that only its name has a counter.
fn bare(number: u64) -> Manifest {
    Manifest::new(number).component(id(SPARE))
}

fn writing(index: u32) -> Sequence {
    on(index).set([Parameter::content(IMAGE)]).write()
}

fn update(manifest: &Manifest) -> Act {
    Act::Update(sealed(manifest))
}

/// The update of a root with one component, which installs an integrated dependency.
fn with_dependency(root: Manifest, dependency: &Manifest) -> Act {
    let dependency = signed(dependency);
    let pin = [Parameter::sha256(dependency.digest()), Parameter::uri("#dependency")];
    let root = root.dependency(1, None).install(on(1).set(pin).fetch().process_dependency());
    Act::Update(signed(&root).payload("#dependency", dependency.to_bytes()).to_bytes())
}

/// A device whose names leave so many counters free. One of them is `0`.
fn with_free_names(free: u8) -> Rig {
    let mut rig = Rig::new(PLAIN);
    for name in ["0", "1", "2", "3"].into_iter().take((NAMES - free).into()) {
        rig.apply(&[update(&bare(1).name(name)), Act::Uninstall(name)]);
    }
    rig
}

#[test]
fn a_root_with_no_name_has_a_counter_and_a_refusal_gives_its_value() {
    let mut rig = Rig::new(PLAIN);
    rig.apply(&[update(&bare(5))]);
    let refusal = rig.switch_on(|device, network| {
        let (envelope, memory, buffer) = (sealed(&bare(4)), &mut [0; 4096], &mut [0; 256]);
        let mut source = &envelope[..];
        let origin = Origin::Source(&mut source);
        let fault = device.update(origin, memory, buffer).run(network).unwrap_err().fault;
        (fault, device.ports().storage.refusing_counter())
    });
    assert_eq!(refusal, (Fault::Rollback, 5));
}

#[test]
fn a_dependency_has_a_counter_only_if_it_has_a_name() {
    for (name, expected) in [(Some("d"), Err(Fault::Rollback)), (None, Ok(()))] {
        let release = |number| {
            let dependency = name.into_iter().fold(bare(number), Manifest::name);
            with_dependency(bare(1).name("root"), &dependency)
        };
        let mut rig = Rig::new(PLAIN);
        rig.apply(&[release(5)]);
        assert_eq!(rig.run(&release(4)), expected);
    }
}

#[test]
fn a_root_that_is_applied_again_keeps_its_counter_beside_a_new_name() {
    let mut rig = Rig::new(PLAIN);
    let root = |number| bare(number).name("root");
    rig.apply(&[update(&root(5)), with_dependency(root(5), &bare(7).name("d"))]);
    assert_eq!(rig.run(&update(&root(4))), Err(Fault::Rollback));
    assert_eq!(rig.run(&update(&bare(6).name("d"))), Err(Fault::Rollback));
}

#[test]
fn two_new_names_need_two_free_counters_before_anything_is_written() {
    let dependency = Manifest::new(7).name("d").component(id(APP)).install(writing(0));
    let release = with_dependency(bare(5).name("root"), &dependency);

    let mut rig = with_free_names(1);
    let before = rig.flash.operations();
    assert_eq!(rig.run(&release), Err(Fault::TooManyNames));
    assert_eq!(rig.flash.operations(), before);

    let mut rig = with_free_names(2);
    rig.apply(&[release]);
    assert_eq!(rig.run(&update(&bare(4).name("root"))), Err(Fault::Rollback));
    assert_eq!(rig.run(&update(&bare(6).name("d"))), Err(Fault::Rollback));
}

#[test]
fn a_known_name_takes_no_free_counter() {
    with_free_names(0).apply(&[update(&bare(2).name("0"))]);
    with_free_names(1).apply(&[with_dependency(bare(2).name("0"), &bare(1).name("d"))]);
}

#[test]
fn an_installed_root_boots_after_another_has_raised_the_counter_of_its_dependency() {
    let mut rig = Rig::new(PLAIN);
    let first = bare(1).name("first").validate(on(1).process_dependency());
    rig.apply(&[
        with_dependency(first, &bare(1).name("d")),
        with_dependency(bare(1).name("second"), &bare(2).name("d")),
    ]);
    assert_eq!(rig.run(&Act::Boot), Ok(()));
}

#[test]
fn a_root_that_matches_what_its_dependency_wrote_does_not_raise_that_counter() {
    let mut rig = Rig::new(PLAIN);
    let firmware = |number| Manifest::new(number).component(id(APP)).install(writing(0));
    let release =
        |root, inner| with_dependency(booting(root, &[(APP, IMAGE)]).name("r"), &firmware(inner));
    rig.apply(&[release(100, 2), release(101, 3)]);
    assert_eq!(rig.run(&release(102, 2)), Err(Fault::Rollback));
}

#[test]
fn matching_an_image_in_ram_gives_it_no_counter() {
    let mut rig = Rig::new(PLAIN);
    rig.apply(&[update(&booting(9, &[(RAM, IMAGE)]).install(writing(0)))]);
    assert_eq!(Vec::from_iter(rig.counters().into_values()), [9]);
}
