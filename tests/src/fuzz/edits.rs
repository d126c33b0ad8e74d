//! Changes to valid input: to its items, with the lengths around them kept right, and to its bytes.

use suit_processor::registry::{algorithm, command, parameter, tag};

use super::item::{self, ARRAY, BYTES, Item, MAP, NULL, TEXT, array, boolean, int, wrapped};
use super::tape::Tape;

/// Any item, seldom of the type that its place wants.
pub(super) fn any(tape: &mut Tape<'_>) -> Item {
    match tape.below(12) {
        0 => int(tape.number()),
        1 => int(-1 - i128::from(tape.number())),
        2 => int(*tape.of(algorithm::ALL)),
        3 => int(*tape.of(command::ALL)),
        4 => int(*tape.of(parameter::ALL)),
        5 => NULL,
        6 => boolean(tape.one_in(2)),
        7 => Item::String(*tape.of(&[BYTES, TEXT]), tape.bytes(40).into()),
        8 => Item::String(BYTES, vec![tape.byte(); tape.below(140)]),
        9 => Item::Group(*tape.of(&[ARRAY, MAP, BYTES]), Vec::new()),
        10 => Item::Head(tape.byte() % 8, tape.number()),
        _ => Item::Raw(tape.bytes(24).into()),
    }
}

/// Changes, inserts or removes bytes at one place.
pub(super) fn edit_bytes(bytes: &mut Vec<u8>, tape: &mut Tape<'_>) {
    let (kind, at) = (tape.below(6), tape.below(bytes.len()));
    match (kind, bytes.get_mut(at)) {
        (0, Some(byte)) => *byte ^= 1 << tape.below(8),
        (1, Some(byte)) => *byte = tape.byte(),
        (2, _) => bytes.truncate(at),
        (3, _) => drop(bytes.drain(at..bytes.len().min(at + 1 + tape.below(32)))),
        (4, _) => bytes.extend(tape.bytes(32)),
        _ => drop(bytes.splice(at..at, tape.bytes(32).iter().copied())),
    }
}

/// Changes the members of an array, map or byte string.
fn edit_members(major: u8, items: &mut Vec<Item>, other: Item, tape: &mut Tape<'_>) {
    let step = if major == MAP || tape.one_in(2) { 2 } else { 1 };
    let at = tape.below(items.len() / step) * step;
    let member = at..items.len().min(at + step);
    match tape.below(4) {
        0 => drop(items.drain(member)),
        1 => items.rotate_left(member.end),
        2 => drop(items.splice(at..at, [any(tape), other].into_iter().skip(2 - step))),
        _ => {
            let is_small = items[member.clone()].iter().map(Item::count).sum::<usize>() < 40;
            let copies = if is_small { *tape.of(&[1, 2, 4, 17, 70]) } else { 1 };
            (0..copies).for_each(|_| items.extend_from_within(member.clone()));
        }
    }
}

/// The item under a head that is too wide, has the wrong count, or is indefinite.
fn with_odd_head(item: &Item, tape: &mut Tape<'_>) -> Item {
    let ((major, argument, content), mut out) = (item.parts(), Vec::new());
    let argument = match tape.below(5) {
        0 | 1 => argument,
        2 => argument.wrapping_add(1),
        3 => tape.number(),
        _ => return Item::Raw([&[major << 5 | 31], &content[..], &[0xFF]].concat()),
    };
    item::wide_head(major, argument, tape.byte() % 4, &mut out);
    Item::Raw([out, content].concat())
}

fn edit_item(root: &mut Item, tape: &mut Tape<'_>) {
    let count = root.count();
    let (position, kind) = (tape.below(count), tape.below(10));
    let other = if kind % 2 == 0 { any(tape) } else { root.at(tape.below(count)).clone() };
    let item = root.at(position);
    match (kind, &mut *item) {
        (0..4, Item::Group(major, items)) => edit_members(*major, items, other, tape),
        (0..4, Item::String(_, bytes) | Item::Raw(bytes)) => edit_bytes(bytes, tape),
        (0..2, Item::Tagged(_, inner)) => *item = (**inner).clone(),
        (2..4, Item::Tagged(tag, _)) => *tag = tape.of(tag::ALL).unsigned_abs().into(),
        (0..2, Item::Head(_, argument)) => *argument = tape.number(),
        (8, _) => *item = with_odd_head(item, tape),
        (9, _) => {
            for _ in 0..*tape.of(&[1, 1, 2, 40]) {
                let inner = std::mem::replace(item, NULL);
                *item = match position % 3 {
                    0 => array([inner]),
                    1 => wrapped(inner),
                    _ => item::tagged(*tape.of(tag::ALL), inner),
                };
            }
        }
        _ => *item = other,
    }
}

/// The encoding of `item` after none or a few changes.
pub(super) fn edited(mut item: Item, tape: &mut Tape<'_>) -> Vec<u8> {
    let (items, bytes) =
        *tape.of(&[(0, 0), (1, 0), (1, 0), (2, 0), (4, 0), (0, 1), (0, 3), (1, 1)]);
    (0..items).for_each(|_| edit_item(&mut item, tape));
    let mut encoded = item.encode();
    (0..bytes).for_each(|_| edit_bytes(&mut encoded, tape));
    encoded
}
