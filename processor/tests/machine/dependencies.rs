use suit_author::{Envelope, Manifest, Parameter, Sequence, Validity};
use suit_processor::{Fault, Procedure, Processor, Step, Steps, Stop};

use crate::bench::{AUTHOR, OPERATOR, bench, signed, signing_key, update, write};

/// Fetches the integrated dependency at index 1.
fn fetch(child: &Envelope) -> Sequence {
    Sequence::new()
        .index(1)
        .set([Parameter::sha256(child.digest()), Parameter::uri("#child")])
        .fetch()
}

fn process() -> Sequence {
    Sequence::new().index(1).process_dependency()
}

fn dependent(prefix: Option<&str>) -> Manifest {
    Manifest::new(1).component("a").dependency(1, prefix)
}

fn around(manifest: &Manifest, child: Envelope, signer: u8) -> Envelope {
    manifest.envelope().payload("#child", signed(child, signer))
}

fn leaf() -> Manifest {
    Manifest::new(1).component("b").install(write(b"leaf"))
}

#[test]
fn prefixes_of_several_levels_add_up() {
    let wrap = |prefix, child: Envelope| {
        around(&dependent(Some(prefix)).install(fetch(&child).process_dependency()), child, AUTHOR)
    };
    let mut bench = bench();
    assert_eq!(
        update(&mut bench, &signed(wrap("x", wrap("y", leaf().envelope())), AUTHOR)),
        Ok(true)
    );
    assert_eq!(bench.storage.content, [None, None, None, None, Some(b"leaf".to_vec())]);
}

#[test]
fn an_operator_cannot_skip_a_sequence_through_a_manifest_in_between() {
    let leaf = leaf().payload_fetch(Sequence::new().abort()).envelope();
    let middle = dependent(None)
        .dependency_resolution(fetch(&leaf))
        .payload_fetch(process())
        .install(process());
    let middle = around(&middle, leaf, AUTHOR);
    let root = dependent(None).dependency_resolution(fetch(&middle).process_dependency());
    let root =
        around(&root.payload_fetch(Sequence::new().index(0)).install(process()), middle, AUTHOR);
    let mut bench = bench();
    assert_eq!(update(&mut bench, &signed(root.clone(), OPERATOR)), Err(Fault::SequenceSkipped));
    assert_eq!(bench.storage.writes, 0);
    assert_eq!(update(&mut bench, &signed(root, AUTHOR)), Ok(true));
}

#[test]
fn a_pinned_dependency_that_only_runs_at_boot_is_authenticated_by_the_update() {
    let root = dependent(None).install(fetch(&leaf().envelope())).invoke(process());
    let result =
        |signer| update(&mut bench(), &signed(around(&root, leaf().envelope(), signer), AUTHOR));
    assert_eq!((result(AUTHOR), result(9)), (Ok(true), Err(Fault::Signature)));
}

#[test]
fn dependency_integrity_with_no_digest_fails_as_a_condition() {
    let install =
        Sequence::new().index(1).set([Parameter::uri("#child")]).fetch().dependency_integrity();
    let root = around(&dependent(None).install(install), leaf().envelope(), AUTHOR);
    assert_eq!(update(&mut bench(), &signed(root, AUTHOR)), Err(Fault::Unset));
}

#[test]
fn a_delegate_of_a_dependent_may_sign_its_dependency() {
    let token =
        signing_key(AUTHOR).delegate(&signing_key(9).public_cose(), Validity::default()).unwrap();
    let root = dependent(None).install(fetch(&leaf().envelope()).process_dependency());
    let root = around(&root, leaf().envelope(), 9);
    assert_eq!(update(&mut bench(), &signed(root.clone(), AUTHOR)), Err(Fault::Signature));
    assert_eq!(update(&mut bench(), &signed(root.delegate([token]), AUTHOR)), Ok(true));
}

#[test]
fn an_installer_judges_the_token_of_a_dependency_that_staging_did_not_open() {
    let validity = Validity::new(Some(10), Some(20));
    let token = signing_key(AUTHOR).delegate(&signing_key(9).public_cose(), validity).unwrap();
    let child = leaf().envelope().delegate([token]);
    let root = dependent(None).dependency_resolution(fetch(&child)).install(process());
    let (root, child) = (signed(around(&root, child.clone(), 9), AUTHOR), signed(child, 9));

    let (mut staging, mut buffer, mut memory) = (bench(), [0; 64], [0; 1024]);
    let mut processor = Processor::new(&mut staging, Procedure::Update, &root, &mut buffer);
    processor.lend(&mut memory);
    let progress =
        std::iter::repeat_with(|| processor.step().unwrap()).find_map(|step| match step {
            Step::Staged(progress) => progress,
            _ => None,
        });
    let install = |time| {
        let (mut bench, mut buffer) = (bench(), [0; 64]);
        bench.platform.time = Some(time);
        let mut processor = Processor::new(&mut bench, Procedure::Update, &root, &mut buffer);
        processor.provide(0, 1, &child).unwrap();
        processor.replay(progress.unwrap());
        Ok(processor.run(&mut ())? == Stop::Done)
    };
    assert_eq!(
        [9, 10, 19, 20].map(install),
        [Err(Fault::TokenLapsed), Ok(true), Ok(true), Err(Fault::TokenLapsed)]
    );
}

#[test]
fn an_operator_that_lacks_a_sequence_of_its_dependency_is_refused_before_any_write() {
    let leaf = leaf().validate(Sequence::new().abort()).envelope();
    let root = dependent(None).install(fetch(&leaf).process_dependency());
    let (root, mut bench) = (signed(around(&root, leaf, AUTHOR), OPERATOR), bench());
    assert_eq!((update(&mut bench, &root), bench.storage.writes), (Err(Fault::SequenceSkipped), 0));
}

#[test]
fn an_operator_that_runs_every_sequence_may_install_through_a_manifest_in_between() {
    let wrap = |child: Envelope| {
        around(&dependent(None).install(fetch(&child).process_dependency()), child, AUTHOR)
    };
    let (root, mut bench) = (signed(wrap(wrap(leaf().envelope())), OPERATOR), bench());
    assert_eq!((update(&mut bench, &root), bench.storage.writes), (Ok(true), 1));
}

#[test]
fn an_operator_cannot_skip_the_same_sequence_of_two_dependencies() {
    let leaf = leaf().payload_fetch(Sequence::new().abort()).envelope();
    let both = || Sequence::new().indices(&[1, 2]);
    let pin = [Parameter::sha256(leaf.digest()), Parameter::uri("#child")];
    let root = dependent(None)
        .dependency(2, None)
        .dependency_resolution(both().set(pin).fetch().process_dependency())
        .payload_fetch(Sequence::new().index(0))
        .install(both().process_dependency());
    let (root, mut bench) = (signed(around(&root, leaf, AUTHOR), OPERATOR), bench());
    assert_eq!((update(&mut bench, &root), bench.storage.writes), (Err(Fault::SequenceSkipped), 0));
}
