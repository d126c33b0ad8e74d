//! Writes manifests of any structure, most of which a device can run a good way into.

use std::sync::LazyLock;

use suit_author::{Cipher, Encrypted, Image, Update};
use suit_processor::registry::{
    MANIFEST_VERSION, command, common, comparison, dependency, manifest, parameter, wait,
};

use super::edits::{any, edited};
use super::item::{Item, NULL, array, boolean, bytes, int, map, text, wrapped};
use super::keys::{TENANT_KEY, digest, manifest_digest, seal};
use super::platform::UUID;
use super::tape::Tape;
use crate::recipes::encrypted;
use crate::{CUSTOM_COMMAND, CUSTOM_PARAMETER, noise};

const COMPONENTS: [&str; 7] = ["dual", "staging", "app", "radio", "spare", "ram", "inbox"];
pub(super) const NAMES: [&str; 2] = ["one", "two"];
const SEQUENCES: [i32; 8] = [
    manifest::INSTALL,
    manifest::PAYLOAD_FETCH,
    manifest::VALIDATE,
    manifest::INVOKE,
    manifest::LOAD,
    manifest::CANDIDATE_VERIFICATION,
    manifest::UNINSTALL,
    manifest::DEPENDENCY_RESOLUTION,
];

/// What the network serves at `test:0`, `test:1` and so on. The last two are the second one,
/// encrypted and compressed.
pub(super) static PAYLOADS: LazyLock<[Vec<u8>; 6]> = LazyLock::new(|| {
    let compressed = Image::new("app").content(noise(1, 33), "test:").compress(true);
    let mut release = Update::new(0).image(compressed).build().expect("one image");
    let (secret, small) = (SECRET.ciphertext.clone(), release.payloads.remove(0).bytes);
    [noise(0, 7), noise(1, 33), noise(2, 700), Vec::new(), secret, small]
});
static SECRET: LazyLock<Encrypted> = LazyLock::new(|| encrypted(Cipher::A128Ctr, 1, &noise(1, 33)));

/// Writes one manifest.
struct Generator<'g, 't> {
    tape: &'g mut Tape<'t>,
    components: usize,
    /// Components and dependencies.
    indices: usize,
    /// Commands that it may still choose.
    budget: usize,
}

fn id(name: &str) -> Item {
    array([bytes(name.as_bytes())])
}

fn set(parameters: impl IntoIterator<Item = (i32, Item)>) -> [Item; 2] {
    [int(command::OVERRIDE_PARAMETERS), map(parameters)]
}

fn select(index: usize) -> [Item; 2] {
    [int(command::SET_COMPONENT_INDEX), int(index as u64)]
}

fn plain(label: i32) -> [Item; 2] {
    [int(label), int(15)]
}

impl Generator<'_, '_> {
    fn several<T>(&mut self, most: usize, mut one: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..=self.tape.below(most)).map(|_| one(self)).collect()
    }

    fn index(&mut self) -> i32 {
        self.tape.below(self.indices) as i32
    }

    fn version(&mut self) -> Item {
        array(self.several(3, |own| int(own.tape.number())))
    }

    fn comparison(&mut self) -> Item {
        array([int(*self.tape.of(comparison::ALL)), self.version()])
    }

    fn event(&mut self) -> (i32, Item) {
        match *self.tape.of(wait::ALL) {
            label @ wait::OTHER_DEVICE_VERSION => {
                (label, array([bytes(&UUID), array([self.comparison()])]))
            }
            label => (label, int(self.tape.number())),
        }
    }

    fn parameter(&mut self, label: i32) -> (i32, Item) {
        use parameter::*;
        let payload = |own: &mut Self| own.tape.of(&*PAYLOADS);
        let value = match label {
            VENDOR_IDENTIFIER | CLASS_IDENTIFIER | DEVICE_IDENTIFIER => bytes(&UUID),
            IMAGE_DIGEST => digest(payload(self)),
            IMAGE_SIZE => int(payload(self).len() as u64),
            CONTENT | INVOKE_ARGS | FETCH_ARGUMENTS => bytes(payload(self)),
            URI => text(
                self.tape.of::<&str>(&["test:0", "test:2", "test:4", "#p", "#0", "#", "test:"]),
            ),
            SOURCE_COMPONENT => int(self.index()),
            COMPONENT_SLOT => int(self.tape.byte() % 2),
            SOFT_FAILURE | STRICT_ORDER => boolean(!self.tape.one_in(2)),
            ENCRYPTION_INFO => bytes(&SECRET.info),
            CEK_VERIFICATION => bytes(&SECRET.cek_check),
            VERSION => wrapped(self.comparison()),
            WAIT_INFO => wrapped(map(self.several(2, Self::event))),
            COMPONENT_METADATA => wrapped(map([(1, any(self.tape))])),
            _ => int(self.tape.number()),
        };
        (label, value)
    }

    fn label(&mut self) -> i32 {
        let labels = parameter::ALL;
        labels.get(self.tape.below(labels.len() + 1)).copied().unwrap_or(CUSTOM_PARAMETER)
    }

    fn parameters(&mut self) -> Item {
        let mut labels = self.several(3, Self::label);
        labels.dedup();
        map(labels.into_iter().map(|label| self.parameter(label)))
    }

    /// Any command, after the parameter that it needs most.
    fn command(&mut self, depth: usize) -> Vec<Item> {
        use command::*;
        let label = ALL.get(self.tape.below(ALL.len() + 1)).copied().unwrap_or(CUSTOM_COMMAND);
        let argument = match label {
            SET_COMPONENT_INDEX | TRY_EACH | RUN_SEQUENCE => return self.control(depth),
            SET_PARAMETERS | OVERRIDE_PARAMETERS => self.parameters(),
            OVERRIDE_MULTIPLE => map(self.several(2, |own| (own.index(), own.parameters()))),
            COPY_PARAMS => map([(self.index(), array(self.several(3, |own| int(own.label()))))]),
            _ => int(self.tape.byte() % 16),
        };
        let needed = match label {
            IMAGE_NOT_MATCH => Some(parameter::IMAGE_DIGEST),
            CHECK_CONTENT | WRITE => Some(parameter::CONTENT),
            FETCH => Some(parameter::URI),
            COPY | SWAP | INFLATE => Some(parameter::SOURCE_COMPONENT),
            // These have the label of their parameter.
            VENDOR_IDENTIFIER..=COMPONENT_SLOT | DEVICE_IDENTIFIER..=WAIT => Some(label),
            _ => None,
        };
        let needed = needed.filter(|_| !self.tape.one_in(4)).map(|own| set([self.parameter(own)]));
        needed.into_iter().flatten().chain([int(label), argument]).collect()
    }

    fn control(&mut self, depth: usize) -> Vec<Item> {
        let (label, argument) = match self.tape.below(6) {
            0 => (command::SET_COMPONENT_INDEX, int(self.index())),
            1 => (command::SET_COMPONENT_INDEX, boolean(true)),
            2 => (command::SET_COMPONENT_INDEX, array(self.several(12, |own| int(own.index())))),
            3 | 4 => (command::RUN_SEQUENCE, self.sequence(Vec::new(), depth + 1)),
            _ => {
                let mut branches = self.several(3, |own| own.sequence(Vec::new(), depth + 1));
                branches.extend(self.tape.one_in(2).then_some(NULL));
                (command::TRY_EACH, array(branches))
            }
        };
        vec![int(label), argument]
    }

    /// Runs a sequence up to 48 times at each of three levels, which can pass any limit on work.
    fn repetition(&mut self, depth: usize) -> Vec<Item> {
        let mut items = vec![int(command::RUN_SEQUENCE), self.sequence(Vec::new(), depth + 1)];
        for level in 0..=self.tape.below(3) {
            if level != 0 {
                items = vec![int(command::RUN_SEQUENCE), wrapped(array(items))];
            }
            let again = array(vec![int(self.index()); 1 + self.tape.below(48)]);
            items.splice(..0, [int(command::SET_COMPONENT_INDEX), again]);
        }
        items
    }

    /// Fetches a payload into a component, and may move it on to another.
    fn delivery(&mut self) -> Vec<Item> {
        let (number, from) = (self.tape.below(PAYLOADS.len()), self.tape.below(self.components));
        let (uri, pin) = (text(&format!("test:{number}")), digest(&PAYLOADS[number]));
        let fetched = set([(parameter::IMAGE_DIGEST, pin), (parameter::URI, uri)]);
        let mut all = vec![select(from), fetched, plain(command::FETCH)];
        if self.tape.one_in(2) {
            let (decrypts, inflates) = (number == PAYLOADS.len() - 2, number == PAYLOADS.len() - 1);
            let result = digest(&PAYLOADS[if decrypts || inflates { 1 } else { number }]);
            let source = (parameter::SOURCE_COMPONENT, int(from as u64));
            let key = decrypts.then(|| self.parameter(parameter::ENCRYPTION_INFO));
            let moved = set([(parameter::IMAGE_DIGEST, result), source].into_iter().chain(key));
            let by = *self.tape.of(&[command::SWAP, command::COPY]);
            let to = select((from + 1) % self.components);
            all.extend([to, moved, plain(if inflates { command::INFLATE } else { by })]);
        }
        all.extend((!self.tape.one_in(4)).then(|| plain(command::IMAGE_MATCH)));
        all.concat()
    }

    fn sequence(&mut self, mut items: Vec<Item>, depth: usize) -> Item {
        if depth != 0 && self.tape.one_in(2) {
            items.extend(set([self.parameter(parameter::SOFT_FAILURE)]));
        }
        for _ in 0..=self.tape.below(4) {
            let kind = if self.budget == 0 { 0 } else { self.tape.below(8) };
            self.budget = self.budget.saturating_sub(1);
            items.extend(match kind {
                0 => select(self.index() as usize).into(),
                1 | 2 => self.delivery(),
                3 | 4 => self.control(depth),
                7 if self.tape.one_in(4) => self.repetition(depth),
                _ => self.command(depth),
            });
        }
        wrapped(array(items))
    }
}

/// An encoded manifest, and the keys and values of the other members of its envelope. Its
/// dependencies are signed with `key` or by the tenant.
pub(super) fn release(tape: &mut Tape<'_>, key: &[u8], depth: usize) -> (Vec<u8>, Vec<Item>) {
    let (components, first) = (1 + tape.below(4), tape.below(COMPONENTS.len()));
    let ids = COMPONENTS.iter().cycle().skip(first).take(components).map(|name| id(name));
    let count = if depth < 2 { *tape.of(&[0, 0, 0, 0, 1, 1, 2]) } else { 0 };
    let dependencies = components..components + count;
    let mut members = vec![text("#p"), bytes(&PAYLOADS[1])];
    let (mut shared, mut metadata) = (Vec::from(select(0)), Vec::new());
    for index in dependencies.clone() {
        let key = if tape.one_in(4) { &TENANT_KEY } else { key };
        let (inner, carried) = release(tape, key, depth + 1);
        let (uri, pin) = (text(&format!("#{}", index - components)), manifest_digest(&inner));
        members.extend([uri.clone(), wrapped(seal(key, &inner, carried))]);
        let source = set([(parameter::IMAGE_DIGEST, pin), (parameter::URI, uri)]);
        shared.extend([select(index), source].concat());
        let prefix = tape.one_in(8).then(|| (dependency::PREFIX, id(tape.of::<&str>(&COMPONENTS))));
        metadata.push((index as i32, map(prefix)));
    }

    let mut own = Generator { tape, components, indices: dependencies.end, budget: 24 };
    let shared = if own.tape.one_in(8) { own.sequence(shared, 0) } else { wrapped(array(shared)) };
    let common = [(common::COMPONENTS, array(ids)), (common::SHARED_SEQUENCE, shared)];
    let common =
        common.into_iter().chain((count != 0).then(|| (common::DEPENDENCIES, map(metadata))));
    let mut entries = vec![
        (manifest::VERSION, int(MANIFEST_VERSION)),
        (manifest::SEQUENCE_NUMBER, int(own.tape.number() ^ 2)),
        (manifest::COMMON, wrapped(map(common))),
    ];
    entries.extend(
        own.tape.one_in(2).then(|| (manifest::COMPONENT_ID, id(own.tape.of::<&str>(&NAMES)))),
    );
    entries.extend(own.tape.one_in(4).then(|| (manifest::SET_VERSION, wrapped(own.version()))));
    for label in SEQUENCES {
        let (mut items, is_chosen) = (Vec::from(select(0)), own.tape.one_in(3));
        for index in dependencies.clone().filter(|_| !own.tape.one_in(16)) {
            let steps: &[_] = match label {
                manifest::DEPENDENCY_RESOLUTION => &[command::FETCH, command::DEPENDENCY_INTEGRITY],
                manifest::UNINSTALL => &[command::UNLINK],
                _ => &[command::PROCESS_DEPENDENCY],
            };
            items.extend(select(index).into_iter().chain(steps.iter().copied().flat_map(plain)));
        }
        let mut sequence = match (is_chosen, count) {
            (true, _) => own.sequence(items, 0),
            (false, 0) => continue,
            (false, _) => wrapped(array(items)),
        };
        if matches!(label, manifest::INSTALL | manifest::PAYLOAD_FETCH) && own.tape.one_in(8) {
            let pin = digest(&sequence.encode()).children()[0].clone();
            members.extend([int(label), std::mem::replace(&mut sequence, pin)]);
        }
        entries.push((label, sequence));
    }
    let whole = map(entries);
    (if own.tape.one_in(4) { edited(whole, own.tape) } else { whole.encode() }, members)
}
