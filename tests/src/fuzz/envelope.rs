//! Envelopes from someone who has a good one and no key.

use suit_author::{Cipher, Envelope, Manifest, Parameter, Sequence};
use suit_processor::Fault;
use suit_processor::registry::{algorithm, envelope as member, header, manifest, tag, wait};

use super::bench::{boot, offer, run};
use super::delegation::delegated;
use super::edits::edited;
use super::item::{Item, NULL, array, bytes, contains, int, map, tagged, wrapped};
use super::keys::{assemble, mac, manifest_digest, protected};
use super::tape::Tape;
use crate::board::{APP, DUAL, INBOX, PLAIN, RADIO, STAGING, id};
use crate::recipes::{Method, booting, encrypted, on, sealed, signed};
use crate::surroundings::AUTHOR_KEY;
use crate::{Act, Booted, Rig};

/// An envelope that a device accepts, and that device.
pub struct Good {
    /// The envelope.
    pub bytes: Vec<u8>,
    pub(super) tree: Item,
    pub(super) rig: Rig,
    /// What boots before it.
    old: Booted,
    /// Its own release, and then those of its dependencies, which anyone can offer as roots.
    releases: Vec<Release>,
}

struct Release {
    /// The manifest and the signature or MAC of that. What lacks either is not authentic.
    proof: [Vec<u8>; 2],
    booted: Booted,
}

thread_local! {
    pub(super) static GOOD: Vec<Good> = good_envelopes();
}

fn elaborate(image: &[u8]) -> Vec<u8> {
    let payload = encrypted(Cipher::A128Gcm, 2, image);
    let source = [Parameter::uri("#a"), Parameter::cek_check(&payload.cek_check)];
    let slot = |slot| Sequence::new().set([Parameter::slot(slot)]).check_slot();
    let note = [Parameter::content(b"note"), Parameter::wait_info([(wait::POWER, 0)])];
    let manifest = booting(2, &[(DUAL, image)])
        .component(id(STAGING))
        .payload_fetch(on(1).set(note).run(Sequence::new().wait().write().check_content()))
        .install(on(0).try_each([slot(1), slot(0)], false).set(source).fetch().image_match())
        .text("en", [(1, "a release")])
        .severable(manifest::TEXT)
        .severable(manifest::INSTALL);
    let envelope = signed(&manifest).payload("#a", payload.ciphertext);
    envelope.wrappers(0, [payload.info]).expect("a COSE_Encrypt").to_bytes()
}

/// A root whose one dependency installs and invokes the radio's image.
pub(super) fn dependent(rig: &mut Rig, image: &[u8]) -> Vec<u8> {
    let inner = signed(&rig.release(2, Method::Copy, RADIO, image).name("radio"));
    let run = on(1).process_dependency();
    let manifest = Manifest::new(2)
        .component(id(APP))
        .dependency(1, None)
        .shared(on(1).set([Parameter::sha256(inner.digest()), Parameter::uri("#d")]))
        .dependency_resolution(on(1).fetch().dependency_integrity())
        .payload_fetch(run.clone())
        .install(run.clone())
        .validate(run.clone())
        .invoke(run);
    signed(&manifest).payload("#d", inner.to_bytes()).to_bytes()
}

/// The manifest under a COSE_Mac, after a COSE_Sign that nobody made.
fn with_long_forms(envelope: &Envelope) -> Vec<u8> {
    let manifest = envelope.manifest_bytes();
    let signer = array([protected(algorithm::ESP256), map([]), bytes(&[1; 64])]);
    let sign = [bytes(&[]), map([]), NULL, array([signer])];
    let value = bytes(&mac(&AUTHOR_KEY, "MAC", &manifest_digest(manifest)));
    let direct = array([bytes(&[]), map([(header::ALG, int(algorithm::DIRECT))]), bytes(&[])]);
    let mac = [protected(algorithm::HMAC256), map([]), NULL, value, array([direct])];
    let blocks = [tagged(tag::SIGN, array(sign)), tagged(tag::MAC, array(mac))];
    assemble(manifest, blocks.map(wrapped).into(), Vec::new()).encode()
}

/// Envelopes of every form, for a device that has an older image.
pub fn good_envelopes() -> Vec<Good> {
    let mut rig = Rig::new(PLAIN).with_image(APP, &PLAIN.image(1, 12));
    let image = PLAIN.image(2, 11);
    let methods = [Method::Direct, Method::Copy, Method::Swap, Method::EncryptedSwap];
    let manifests = methods.map(|method| rig.release(2, method, APP, &image));
    let mut all = Vec::from_iter(manifests.iter().map(sealed));
    let plain = manifests[0].envelope();
    all.extend([elaborate(&image[..40]), dependent(&mut rig, &image), with_long_forms(&plain)]);
    all.push(delegated(plain));
    all.into_iter().map(|bytes| Good::new(rig.clone(), bytes)).collect()
}

impl Release {
    fn new(mut rig: Rig, tree: &Item) -> Self {
        let member = |label| tree.get(label).expect("a member of every envelope");
        let block = member(member::AUTHENTICATION).children()[0].children().last();
        let fields = block.expect("a block").children()[0].children()[0].children();
        let proof = [member(member::MANIFEST).parts().2, fields[3].parts().2];
        assert_eq!(run(&mut rig, &Act::Update(tree.encode())), Ok(()));
        Self { proof, booted: boot(&mut rig) }
    }
}

impl Good {
    fn new(rig: Rig, bytes: Vec<u8>) -> Self {
        let (tree, old) = (Item::parse(&bytes).expect("an envelope"), boot(&mut rig.clone()));
        let trees = [Some(&tree), tree.children()[0].find(tag::ENVELOPE)].into_iter().flatten();
        let releases = Vec::from_iter(trees.map(|tree| Release::new(rig.clone(), tree)));
        assert!(old.is_ok() && releases.iter().all(|own| own.booted.is_ok() && own.booted != old));
        Self { bytes, tree, rig, old, releases }
    }

    /// Offers other bytes in its place. Either they are refused and the old release boots, or they
    /// are as authentic as it is and its own release boots.
    pub fn replace_with(&self, bytes: &[u8]) -> Result<(), Fault> {
        self.deliver(bytes, &[Act::Update(bytes.into())])
    }

    fn deliver(&self, bytes: &[u8], acts: &[Act]) -> Result<(), Fault> {
        let (mut rig, (last, earlier)) = (self.rig.clone(), acts.split_last().expect("an act"));
        earlier.iter().try_for_each(|act| run(&mut rig, act))?;
        let is_proven = |own: &&Release| own.proof.iter().all(|part| contains(bytes, part));
        let proven = self.releases.iter().find(is_proven);
        let result = offer(&mut rig, last, proven.is_some());
        if rig.flash.operations() == self.rig.flash.operations() {
            assert!(result.is_err(), "an update succeeds with nothing written");
            return result;
        }
        let booted = boot(&mut rig);
        // What was only staged may still be refused by the boot.
        let may_fail = matches!(last, Act::Stage(_) | Act::StageInbox) && booted == self.old;
        let expected = proven.filter(|_| result.is_ok()).map_or(&self.old, |own| &own.booted);
        assert!(booted == *expected || may_fail, "{booted:?} after {result:?}");
        result
    }
}

/// Changes a good envelope, and delivers it in any of the four ways.
pub fn envelope(input: &[u8]) -> Result<(), Fault> {
    GOOD.with(|all| {
        let tape = &mut Tape(input);
        let (good, way) = (tape.of(all), tape.below(8));
        let bytes = edited(good.tree.clone(), tape);
        let acts = match way {
            ..5 => vec![Act::Update(bytes.clone())],
            5 => vec![Act::Stage(bytes.clone())],
            6 => vec![Act::Receive(INBOX, bytes.clone()), Act::UpdateInbox],
            _ => vec![Act::Receive(INBOX, bytes.clone()), Act::StageInbox],
        };
        good.deliver(&bytes, &acts)
    })
}
