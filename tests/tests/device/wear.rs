//! How often sectors are erased, and what is left in them.

use suit_processor::Component;
use suit_tests::board::{APP, BOARDS, Board, DUAL, STAGING};
use suit_tests::recipes::{Method, booting, sealed};
use suit_tests::{Act, Rig};

/// A device that has just installed `new` over `old`, with only the installer's erases counted.
fn installed(board: Board, method: Method, to: Component, old: &[u8], new: &[u8]) -> Rig {
    let mut rig = Rig::new(board).with_image(to, old);
    let envelope = sealed(&rig.release(2, method, to, new));
    rig.apply(&[Act::Stage(envelope)]);
    rig.flash.forget_erases();
    assert_eq!(rig.images(), [new]);
    rig
}

#[test]
fn a_copy_erases_each_destination_sector_once() {
    for board in BOARDS {
        let (old, new) = (board.image(1, 35), board.image(2, 25));
        let rig = installed(board, Method::Copy, APP, &old, &new);
        let (erases, sector) = (rig.flash.erases(rig.slot(APP)), board.internal.erase_size);
        let (used, unused) = erases.split_at(old.len().div_ceil(sector as usize));
        assert!(used.iter().all(|&n| n == 1) && unused.iter().all(|&n| n == 0), "{erases:?}");
    }
}

#[test]
fn a_swap_erases_no_sector_more_than_twice() {
    for board in BOARDS {
        for method in [Method::Swap, Method::EncryptedSwap] {
            for (old, new) in [(39, 39), (39, 5), (5, 39)] {
                let rig = installed(board, method, APP, &board.image(1, old), &board.image(2, new));
                let most = |component| rig.flash.erases(rig.slot(component)).iter().max().copied();
                assert_eq!((most(APP), most(STAGING)), (Some(2), Some(1)), "{board:?}");
            }
        }
    }
}

#[test]
fn the_journal_spreads_its_wear_and_a_plain_boot_adds_none() {
    for board in BOARDS {
        let image = board.image(1, 5);
        let mut rig = Rig::new(board).with_image(APP, &image);
        rig.flash.forget_erases();
        // A manifest that writes nothing takes one record, and a page holds at least three.
        for number in 2..62 {
            rig.apply(&[Act::Update(sealed(&booting(number, &[(APP, &image)])))]);
        }
        let erases = rig.flash.erases(rig.layout.state());
        let (least, most) = (erases.iter().min().unwrap(), erases.iter().max().unwrap());
        assert!(*least > 0 && most - least <= 1 && *most <= 10, "{erases:?}");
        let before = rig.flash.operations();
        assert_eq!((rig.images(), rig.flash.operations()), (vec![image], before));
    }
}

#[test]
fn the_space_after_an_image_is_erased() {
    for board in BOARDS {
        for (method, to) in [(Method::Copy, APP), (Method::Swap, APP), (Method::Swap, DUAL)] {
            let new = board.image(2, 7);
            let rig = installed(board, method, to, &board.image(1, 39), &new);
            let slot = rig.layout.component(to).slots[1];
            let (image, rest) = rig.flash.peek(slot).split_at(new.len());
            assert!(image == new && rest.iter().all(|&byte| byte == board.internal.erased));
        }
    }
}
