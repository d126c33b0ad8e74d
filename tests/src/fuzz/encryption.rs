//! Encryption-info and ciphertext, for every cipher and kind of recipient.

use suit_author::{Cipher, Parameter};
use suit_processor::Fault;
use suit_processor::registry::{envelope, tag};

use super::bench::{run, running};
use super::edits::{edit_bytes, edited};
use super::item::{Item, array, int, map, wrapped};
use super::keys::{case_file, seal};
use super::tape::Tape;
use crate::board::{APP, Board, DUAL, STAGING, bank, id};
use crate::recipes::{booting, encrypted, on};
use crate::surroundings::AUTHOR_KEY;
use crate::{Act, Rig, noise};

/// Components that hold the conformance cases' image.
const BOARD: Board = Board::new(bank(256, 2560, 0xFF), None);
const OLD: &[u8] = b"the old image";

/// Conformance cases that decrypt `images/new.bin`.
const CASES: [&str; 18] = [
    "a128cbc",
    "a192ctr",
    "a192gcm",
    "a192kw",
    "a256cbc",
    "a256gcm",
    "ccm-16-64-128",
    "ccm-64-128-256",
    "direct",
    "ecdh-a192kw",
    "ecdh-a256kw",
    "hpke-0-ke",
    "hpke-1-ke",
    "hpke-2-ke",
    "hpke-3-ke",
    "hpke-4-ke",
    "hpke-5-ke",
    "hpke-6-ke",
];

struct Payload {
    info: Item,
    ciphertext: Vec<u8>,
    image: Vec<u8>,
    /// Where it is known, the encryption-info can be an unsigned wrapper.
    cek_check: Option<Vec<u8>>,
}

impl Payload {
    fn authored(cipher: Cipher) -> Self {
        let image = noise(2, 300);
        let own = encrypted(cipher, 2, &image);
        let info = Item::parse(&own.info).expect("a COSE_Encrypt");
        Self { info, ciphertext: own.ciphertext, image, cek_check: Some(own.cek_check) }
    }

    fn of_case(name: &str) -> Self {
        let envelope = Item::parse(&case_file(&format!("algorithms/{name}.suit"))).expect("CBOR");
        Self {
            info: envelope.find(tag::ENCRYPT).expect("a COSE_Encrypt").clone(),
            ciphertext: case_file(&format!("algorithms/{name}.bin")),
            image: case_file("images/new.bin"),
            cek_check: None,
        }
    }
}

thread_local! {
    static RIG: Rig = Rig::new(BOARD).with_image(APP, OLD);
    static PAYLOADS: Vec<Payload> = {
        use Cipher::{A128Ctr, A128Gcm, A256Ctr, ChaCha20Poly1305};
        let authored = [A128Ctr, A256Ctr, A128Gcm, ChaCha20Poly1305].map(Payload::authored);
        authored.into_iter().chain(CASES.map(Payload::of_case)).collect()
    };
}

/// Changes the encryption-info, signed or in a wrapper, and the ciphertext, and decrypts by fetch,
/// copy or swap. The new image must boot if that succeeds, and else the old one.
pub fn encryption(input: &[u8]) -> Result<(), Fault> {
    PAYLOADS.with(|all| {
        let (tape, mut rig) = (&mut Tape(input), RIG.with(Rig::clone));
        let (payload, way) = (tape.of(all), tape.below(3));
        let (key, members) = match payload.cek_check.as_ref().filter(|_| tape.one_in(2)) {
            Some(check) => {
                let wrappers = edited(map([(0, array([payload.info.clone()]))]), tape);
                let member = [int(envelope::PROTECTION_WRAPPERS), wrapped(Item::Raw(wrappers))];
                (Parameter::cek_check(check), member.into())
            }
            None => (Parameter::encryption_info(&edited(payload.info.clone(), tape)), Vec::new()),
        };
        let mut ciphertext = payload.ciphertext.clone();
        if tape.one_in(4) {
            edit_bytes(&mut ciphertext, tape);
        }
        rig.network.serve("test:", &ciphertext);
        rig.network.chunk = *tape.of(&[None, Some(1000), Some(17)]);

        let fetch = |index| on(index).set([Parameter::uri("test:")]);
        let staged = || fetch(1).fetch().index(0).set([key.clone(), Parameter::source(1)]);
        let (to, install) = match way {
            0 => (DUAL, fetch(0).set([key.clone()]).fetch()),
            1 => (APP, staged().copy()),
            _ => (APP, staged().swap()),
        };
        let manifest = booting(2, &[(to, &payload.image)]).component(id(STAGING));
        let manifest = manifest.install(install.image_match()).envelope();
        let act = Act::Update(seal(&AUTHOR_KEY, manifest.manifest_bytes(), members).encode());
        if tape.one_in(8) {
            rig.network.drops_at = Some(tape.below(ciphertext.len()));
            assert!(
                run(&mut rig, &act).is_err() || ciphertext.is_empty(),
                "half a payload will do"
            );
            rig.network.drops_at = None;
        }
        let result = run(&mut rig, &act);
        let expected = if result.is_ok() { &payload.image } else { OLD };
        assert!(running(&mut rig) == expected, "the wrong image boots after {result:?}");
        result
    })
}
