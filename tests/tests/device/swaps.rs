//! Swaps between every kind of component, and their undoing.

use suit_author::{Manifest, Parameter, Sequence};
use suit_processor::{Component, Fault};
use suit_tests::board::{APP, BOARDS, DUAL, PLAIN, RADIO, RAM, STAGING, id};
use suit_tests::cuts::{Story, cut_on_every_board};
use suit_tests::recipes::{Method, booting, on, sealed};
use suit_tests::{Act, Rig};

fn listing(number: u64, components: &[Component]) -> Manifest {
    components.iter().fold(Manifest::new(number), |manifest, &own| manifest.component(id(own)))
}

fn swap(sequence: Sequence, destination: u32, source: u32) -> Sequence {
    sequence.index(destination).set([Parameter::source(source)]).swap()
}

fn write(sequence: Sequence, index: u32, content: &[u8]) -> Sequence {
    sequence.index(index).set([Parameter::content(content)]).write()
}

#[test]
fn a_swap_exchanges_ram_ab_and_empty_sides() {
    let kinds = [APP, DUAL, STAGING, RAM];
    let pairs = kinds.into_iter().flat_map(|one| kinds.map(|other| [one, other]));
    for pair in pairs.filter(|[one, other]| one != other) {
        for (board, is_filled) in BOARDS.into_iter().flat_map(|own| [(own, true), (own, false)]) {
            let (outgoing, incoming) = (board.image(1, 11), board.image(2, 4));
            let holds = |sequence: Sequence, index, content: &[u8]| {
                sequence.index(index).set(Parameter::image(content)).image_match()
            };
            let mut install = write(Sequence::new(), 1, &incoming);
            if is_filled {
                install = holds(swap(write(install, 0, &outgoing), 0, 1), 1, &outgoing);
            } else {
                install = swap(install, 0, 1);
            }
            let mut rig = Rig::new(board);
            let manifest = listing(1, &pair).install(holds(install, 0, &incoming));
            rig.apply(&[Act::Update(sealed(&manifest))]);
            for (side, content) in
                pair.into_iter().zip([Some(incoming), is_filled.then_some(outgoing)])
            {
                assert_eq!(rig.content(side), content.filter(|_| side != RAM), "{pair:?}");
            }
        }
    }
}

#[test]
fn a_swap_from_an_empty_source_changes_nothing() {
    let old = PLAIN.image(1, 12);
    let mut rig = Rig::new(PLAIN).with_image(APP, &old);
    let manifest = listing(2, &[APP, STAGING]).install(swap(Sequence::new(), 0, 1));
    assert_eq!(rig.run(&Act::Update(sealed(&manifest))), Err(Fault::NothingThere));
    assert_eq!(rig.images(), [old]);
}

#[test]
fn several_swaps_are_undone_in_order_across_any_cut() {
    cut_on_every_board("undo of three swaps", |board| {
        let images = [(1, 3), (2, 4), (3, 2), (4, 5)].map(|(seed, size)| board.image(seed, size));
        let mut rig = Rig::new(board);
        let [app, radio, dual, new] = images.each_ref().map(Vec::as_slice);
        let fill = write(write(write(Sequence::new(), 0, app), 1, radio), 2, dual);
        rig.install(&booting(1, &[(APP, app), (RADIO, radio), (DUAL, dual)]).install(fill));
        // Each swap takes what the one before gave up, so only the reverse order restores all.
        let install = swap(swap(swap(write(on(3), 3, new), 0, 3), 2, 3), 1, 3).abort();
        let manifest = listing(2, &[APP, RADIO, DUAL, STAGING]).install(install);
        let story = Story::new(rig, [Act::Update(sealed(&manifest))]);
        Story { second_cuts: 251, ..story.undone(Some(Fault::Abort)) }
    });
}

#[test]
fn every_encrypted_swap_and_revert_takes_a_new_key() {
    let old = PLAIN.image(1, 23);
    let mut rig = Rig::new(PLAIN.trials(1)).with_image(APP, &old);
    for number in 2..5 {
        let new = PLAIN.image(number, 31);
        let manifest = rig.release(number, Method::EncryptedSwap, APP, &new);
        rig.apply(&[Act::Update(sealed(&manifest))]);
        assert_eq!([rig.images(), rig.images()], [[new], [old.clone()]]);
        assert_eq!(rig.content(STAGING), None);
    }
    assert_eq!(Vec::from_iter(rig.tally.keys.into_keys()), [1, 2, 3, 4, 5, 6]);
}
