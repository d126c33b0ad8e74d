//! Delegation tokens: any claims from a trust anchor, and chains changed by someone with no key.

use ciborium::Value;
use suit_author::{Envelope, Signing, SigningKey, Validity};
use suit_processor::Fault;
use suit_processor::registry::{claim, confirmation, envelope, key};

use super::bench::{offer, running};
use super::edits::edited;
use super::item::{Item, array, bytes, contains, int, map, wrapped};
use super::keys::{assemble, token};
use super::platform::NOW;
use super::tape::Tape;
use crate::board::{APP, PLAIN};
use crate::recipes::Method;
use crate::surroundings::AUTHOR_KEY;
use crate::{Act, Rig};

const OLD: &[u8] = b"the old image";
const NEW: &[u8] = b"what a delegate signs";

/// A device, and a manifest for it that no trust anchor has signed.
pub(super) struct Subject {
    rig: Rig,
    pub(super) unsigned: Envelope,
}

/// The manifest, signed at the end of a chain.
struct Chain {
    /// The COSE_Key that the anchor must vouch for.
    first: Item,
    /// The tokens that follow the anchor's.
    later: Vec<Item>,
    block: Item,
}

thread_local! {
    pub(super) static SUBJECT: Subject = {
        let mut rig = Rig::new(PLAIN).with_image(APP, OLD);
        let unsigned = rig.release(2, Method::Direct, APP, NEW).envelope();
        Subject { rig, unsigned }
    };
    static CHAINS: [Chain; 3] = {
        use Signing::{Ed25519, Esp256};
        [&[Ed25519][..], &[Esp256], &[Ed25519, Ed25519]].map(Chain::new)
    };
}

fn delegate(signing: Signing, seed: u8) -> SigningKey {
    SigningKey::from_secret(signing, &[seed; 32]).expect("32 bytes")
}

/// The envelope, signed by a delegate of the author.
pub(super) fn delegated(envelope: Envelope) -> Vec<u8> {
    let mut author = SigningKey::from_secret(Signing::Hmac256, &AUTHOR_KEY).expect("32 bytes");
    let mut key = delegate(Signing::Ed25519, 1);
    let token = author.delegate(&key.public_cose(), Validity::default()).expect("a public key");
    envelope.delegate([token]).sign(&mut key).expect("Ed25519 cannot fail").to_bytes()
}

impl Chain {
    fn new(signings: &[Signing]) -> Self {
        let tree = |encoded: &[u8]| Item::parse(encoded).expect("the author writes CBOR");
        let (mut key, mut later) = (delegate(signings[0], 1), Vec::new());
        let first = tree(&key.public_cose());
        for (seed, &signing) in (2..).zip(&signings[1..]) {
            let next = delegate(signing, seed);
            let token = key.delegate(&next.public_cose(), Validity::default());
            later.push(wrapped(tree(&token.expect("a public key"))));
            key = next;
        }
        let signed = SUBJECT.with(|subject| subject.unsigned.clone()).sign(&mut key);
        let signed = tree(&signed.expect("the key is not used up").to_bytes());
        let wrapper = signed.get(envelope::AUTHENTICATION).expect("a wrapper");
        Self { first, later, block: wrapper.children()[0].children()[1].clone() }
    }
}

impl Subject {
    /// Offers the manifest with this block and these encoded chains. The new image must boot if it
    /// is accepted, and else the old one.
    pub(super) fn offer(&self, block: Item, chains: &[u8], may_pass: bool) -> Result<(), Fault> {
        let members = vec![int(envelope::DELEGATION), bytes(chains)];
        let envelope = assemble(self.unsigned.manifest_bytes(), vec![block], members);
        let mut rig = self.rig.clone();
        let result = offer(&mut rig, &Act::Update(envelope.encode()), may_pass);
        assert_eq!(running(&mut rig), if result.is_ok() { NEW } else { OLD }, "{result:?}");
        result
    }
}

/// The claims of a token for a COSE_Key, with any limits of time.
pub(super) fn claims(key: Item, bounds: impl IntoIterator<Item = (i32, Item)>) -> Item {
    map(bounds.into_iter().chain([(claim::CNF, map([(confirmation::COSE_KEY, key)]))]))
}

/// Whether another CBOR library finds a limit of time that does not hold now.
fn has_lapsed(claims: &[u8]) -> bool {
    let Ok(Value::Map(claims)) = ciborium::from_reader(claims) else { return false };
    claims.iter().any(|(label, bound)| {
        let has_come = bound.as_integer().map(|bound| i128::from(bound) <= NOW.into());
        *label == claim::EXP.into() && has_come != Some(false)
            || *label == claim::NBF.into() && has_come != Some(true)
    })
}

/// Has the anchor vouch for changed claims, and then changes the chains. The update needs a token
/// that is the anchor's, names the delegate's key and holds now, and every later one of its chain.
pub fn delegation(input: &[u8]) -> Result<(), Fault> {
    CHAINS.with(|all| {
        let tape = &mut Tape(input);
        let chain = tape.of(all);
        let bound = |label| tape.one_in(3).then(|| (label, int(tape.number())));
        let bounds = [claim::EXP, claim::NBF].map(bound);
        let claims = claims(chain.first.clone(), bounds.into_iter().flatten());
        let changes_claims = tape.one_in(2);
        let claims = if changes_claims { edited(claims, tape) } else { claims.encode() };
        let tokens = [vec![token(&claims)], chain.later.clone()].concat();
        let chains = array([array(tokens.clone())]);
        let chains = if changes_claims { chains.encode() } else { edited(chains, tape) };

        let is_whole = |token: &Item| {
            let fields = token.children()[0].children()[0].children();
            fields[2..].iter().all(|field| contains(&chains, &field.parts().2))
        };
        let x = chain.first.get(key::X).expect("a point").parts().2;
        let may_pass = tokens.iter().all(is_whole) && contains(&claims, &x) && !has_lapsed(&claims);
        SUBJECT.with(|subject| subject.offer(chain.block.clone(), &chains, may_pass))
    })
}
