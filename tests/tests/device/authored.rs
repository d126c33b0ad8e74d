//! What `suit_author::Update` builds, the device installs.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use suit_author::{Cipher, Envelope, Image, Layout, RecipientKey, Update};
use suit_processor::Component;
use suit_tests::board::{APP, Board, DUAL, INBOX, RADIO, SPARE, STAGING, id};
use suit_tests::fuzz::{boot, case_file, run};
use suit_tests::recipes::sign;
use suit_tests::{Act, Rig};

use crate::properties::{boards, config};

const LAYOUTS: [Layout; 4] = [Layout::Ab, Layout::Direct, Layout::Staged, Layout::Swap];
const CIPHERS: [Cipher; 4] =
    [Cipher::A128Ctr, Cipher::A256Ctr, Cipher::A128Gcm, Cipher::ChaCha20Poly1305];
const KEYS: [&str; 4] = ["kek-128", "kek-256", "device-p256", "device-x25519"];

/// The choices for one image.
#[derive(Clone, Debug)]
struct Choices {
    /// Tenths of a sector.
    size: u32,
    compress: bool,
    is_integrated: bool,
    /// Whether an A/B component has another image for slot 1.
    is_linked_twice: bool,
    encryption: Option<(Cipher, &'static str)>,
    wrappers: bool,
    overridable: bool,
}

fn choices() -> impl Strategy<Value = Choices> {
    let encryption = proptest::option::weighted(0.7, (select(&CIPHERS[..]), select(&KEYS[..])));
    (0..25u32, any::<[bool; 5]>(), encryption).prop_map(|(size, flags, encryption)| Choices {
        size,
        compress: flags[0],
        is_integrated: flags[1],
        is_linked_twice: flags[2],
        encryption,
        wrappers: flags[3] && encryption.is_some(),
        overridable: flags[4],
    })
}

impl Choices {
    /// An update of one component, and what that then holds in slot 0 or 1.
    fn update(
        &self,
        number: u64,
        board: Board,
        layout: Layout,
        to: [Component; 2],
    ) -> (Update, [Vec<u8>; 2]) {
        let is_linked_twice = self.is_linked_twice && layout == Layout::Ab;
        let compress = self.compress && layout != Layout::Swap;
        let seed = |slot| 100 * u64::from(to[0].0) + 2 * number + slot;
        let contents = [0, is_linked_twice.into()].map(|slot| board.image(seed(slot), self.size));
        let mut image = Image::new(id(to[0])).staging(id(to[1])).layout(layout);
        for (slot, content) in contents.iter().enumerate().take(1 + usize::from(is_linked_twice)) {
            let scheme = if self.is_integrated { "#" } else { "test:" };
            image = image.content(&content[..], &format!("{scheme}{}{slot}", id(to[0])));
        }
        let mut update = Update::new(number).image(image.compress(compress).invoke(true));
        if let Some((cipher, key)) = self.encryption {
            let key = RecipientKey::from_cose(&case_file(&format!("keys/{key}.cose"))).unwrap();
            update = update.encrypt(cipher, vec![key]);
        }
        (update.wrappers(self.wrappers).overridable(self.overridable), contents)
    }
}

/// Builds and signs an update, and serves its payloads.
fn publish(rig: &mut Rig, update: &Update) -> Envelope {
    let release = update.build().unwrap();
    release.payloads.iter().for_each(|payload| rig.network.serve(&payload.uri, &payload.bytes));
    sign(release.envelope().unwrap())
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn what_the_author_builds_is_installed_and_boots(
        board in boards(),
        layout in select(&LAYOUTS[..]),
        inner_layout in select(&LAYOUTS[1..]),
        releases in vec((choices(), proptest::option::weighted(0.3, choices()), any::<bool>()), 2),
    ) {
        let mut rig = Rig::new(board);
        for (number, (own, inner, from_inbox)) in (0..).zip(releases) {
            let to = if layout == Layout::Ab { DUAL } else { APP };
            let (mut update, contents) = own.update(number, board, layout, [to, STAGING]);
            let mut expected = vec![contents[number as usize].clone()];
            if let Some(inner) = inner {
                // A dependency's envelope must fit the manifest slot, payloads and all.
                let inner = Choices { size: inner.size % 4, ..inner };
                let (inner, [content, _]) = inner.update(number, board, inner_layout, [RADIO, SPARE]);
                update = update.dependency(publish(&mut rig, &inner), "test:inner", None);
                expected.insert(0, content);
            }
            let envelope = publish(&mut rig, &update).to_bytes();
            let acts = match from_inbox {
                true => vec![Act::Receive(INBOX, envelope), Act::UpdateInbox],
                false => vec![Act::Update(envelope)],
            };
            prop_assert_eq!(acts.iter().try_for_each(|act| run(&mut rig, act)), Ok(()));
            let booted = boot(&mut rig).map(|all| Vec::from_iter(all.into_iter().map(|own| own.image)));
            prop_assert_eq!(booted, Ok(expected));
        }
    }
}
