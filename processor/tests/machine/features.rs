//! A build refuses what it lacks before any write, and accepts it with the feature.

use suit_author::{Manifest, Parameter, Sequence, Validity, Value};
use suit_processor::{Fault, features};

use crate::bench::{AUTHOR, bench, installing, outcome, signed, signing_key, update, write};

/// Checks a manifest that writes once where the feature is on.
fn needs(feature: bool, manifest: &Manifest, refusal: Fault) {
    assert_eq!(outcome(manifest), if feature { (Ok(true), 1) } else { (Err(refusal), 0) });
}

/// A write, and then a branch that is checked and never run.
fn with_unrun(sequence: Sequence) -> Manifest {
    installing(write(b"one").try_each([Sequence::new().index(0), sequence], false))
}

#[test]
fn a_command_needs_its_feature() {
    let new = Sequence::new;
    for (feature, sequence) in [
        (features::SWAP, new().swap()),
        (features::DEPENDENCIES, new().process_dependency()),
        (features::DEPENDENCIES, new().unlink()),
        (features::DEPENDENCIES || features::DECRYPT, new().set_if_unset([Parameter::size(1)])),
        (features::MANAGEMENT, new().wait()),
        (features::MANAGEMENT, new().image_not_match()),
        (features::MANAGEMENT, new().override_multiple([(0, [Parameter::size(1)])])),
        (false, new().inflate()),
    ] {
        needs(feature, &with_unrun(sequence), Fault::UnknownCommand);
    }
}

#[test]
#[cfg(any(feature = "decrypt", feature = "dependencies"))]
fn set_parameters_keeps_a_value_that_is_set() {
    let content = |bytes: &[u8]| [Parameter::content(bytes)];
    let set = Sequence::new().set_if_unset(content(b"first")).set_if_unset(content(b"second"));
    let mut bench = bench();
    assert_eq!(update(&mut bench, &signed(installing(set.write()).envelope(), AUTHOR)), Ok(true));
    assert_eq!(bench.storage.content[0].as_deref(), Some(&b"first"[..]));
}

#[test]
fn a_parameter_needs_its_feature() {
    for (feature, parameter) in [
        (features::CEK_CHECK, Parameter::cek_check(&[0; 8])),
        (features::MANAGEMENT, Parameter::use_before(1)),
        (false, Parameter::raw(-256, 0)),
        (true, Parameter::raw(-258, 0)),
    ] {
        needs(feature, &with_unrun(Sequence::new().set([parameter])), Fault::UnknownParameter);
    }
}

#[test]
fn an_encrypted_payload_is_never_stored_as_it_is() {
    let set = [Parameter::content(b"ciphertext"), Parameter::encryption_info(&[0])];
    let refusal = if features::DECRYPT { Fault::ParameterType } else { Fault::UnknownParameter };
    assert_eq!(outcome(&installing(Sequence::new().set(set).write())), (Err(refusal), 0));
}

#[test]
fn a_manifest_member_needs_its_feature() {
    needs(features::MANAGEMENT, &installing(write(b"one")).set_version(&[1]), Fault::UnknownMember);
    needs(
        features::DEPENDENCIES,
        &installing(write(b"one")).dependency(1, None),
        Fault::UnknownMember,
    );
    needs(false, &installing(write(b"one")).member(25, Value::NULL), Fault::UnknownMember);
}

#[test]
fn a_delegate_needs_the_delegation_feature() {
    let token =
        signing_key(AUTHOR).delegate(&signing_key(9).public_cose(), Validity::default()).unwrap();
    let envelope = signed(installing(write(b"one")).envelope().delegate([token]), 9);
    let expected = if features::DELEGATION { Ok(true) } else { Err(Fault::Signature) };
    assert_eq!(update(&mut bench(), &envelope), expected);
}

#[test]
fn an_update_whose_boot_sequences_cannot_run_is_refused() {
    let manifest = installing(write(b"one")).invoke(Sequence::new().command(63, 15));
    assert_eq!(outcome(&manifest), (Err(Fault::UnknownCommand), 0));
}
