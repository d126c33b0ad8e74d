//! Each limit admits exactly its value.

use suit_author::{Manifest, Parameter, Sequence};
use suit_processor::{Fault, limits};

use crate::bench::{AUTHOR, bench, installing, outcome, signed, signing_key, update, write};

#[test]
fn nesting_past_the_limit_is_refused_before_any_write() {
    let nested =
        |depth| (0..depth).fold(Sequence::new().index(0), |inner, _| Sequence::new().run(inner));
    let manifest = |depth| installing(write(b"one")).shared(nested(depth));
    assert_eq!(outcome(&manifest(limits::NESTING - 2)), (Ok(true), 1));
    assert_eq!(outcome(&manifest(limits::NESTING - 1)), (Err(Fault::TooDeep), 0));
}

#[test]
fn commands_are_counted() {
    let manifest =
        |count| installing((0..count).fold(Sequence::new(), |sequence, _| sequence.index(0)));
    assert_eq!(outcome(&manifest(limits::COMMANDS)).0, Ok(true));
    assert_eq!(outcome(&manifest(limits::COMMANDS + 1)).0, Err(Fault::TooManyCommands));
}

#[test]
fn the_items_of_an_argument_are_counted() {
    let manifest = |count| installing(Sequence::new().indices(&vec![0; count]));
    assert_eq!(outcome(&manifest(limits::ITEMS - 1)).0, Ok(true));
    assert_eq!(outcome(&manifest(limits::ITEMS)).0, Err(Fault::TooManyItems));
}

#[test]
fn signatures_are_counted() {
    let result = |count| {
        let others = (1..count).fold(installing(write(b"one")).envelope(), |all, _| {
            all.sign(&mut signing_key(9)).unwrap()
        });
        update(&mut bench(), &signed(others, AUTHOR))
    };
    assert_eq!(result(limits::SIGNATURES), Ok(true));
    assert_eq!(result(limits::SIGNATURES + 1), Err(Fault::TooManySignatures));
}

#[test]
fn components_are_counted() {
    let five =
        ["a", "b", "c", "x/b", "x/y/b"].into_iter().fold(Manifest::new(1), Manifest::component);
    let expected = if limits::COMPONENTS < 5 { Err(Fault::TooManyComponents) } else { Ok(true) };
    assert_eq!(outcome(&five).0, expected);
}

#[test]
fn a_size_above_32_bits_does_not_wrap() {
    let fetch = Sequence::new().set([Parameter::size((1 << 32) + 3), Parameter::uri("u")]).fetch();
    assert_eq!(outcome(&installing(fetch)), (Err(Fault::TooLarge), 0));
}
