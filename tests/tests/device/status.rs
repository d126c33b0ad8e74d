//! What an application learns of the stored state.

use suit_device::Phase;
use suit_processor::{Envelope, Fault};
use suit_tests::board::{APP, PLAIN, RADIO};
use suit_tests::recipes::{Method, sealed};
use suit_tests::{Act, Rig};

#[test]
fn the_phase_and_the_counter_follow_an_update_through_its_trial() {
    let mut rig = Rig::new(PLAIN.trials(2)).with_image(APP, &PLAIN.image(1, 4));
    let envelope = sealed(&rig.release(7, Method::Swap, APP, &PLAIN.image(2, 4)));
    let steps = [
        (Act::Boot, (Phase::Idle, None, 1, false)),
        (Act::Stage(envelope.clone()), (Phase::Pending, None, 1, false)),
        (Act::Boot, (Phase::Trial, Some(1), 1, true)),
        (Act::Confirm, (Phase::Idle, None, 7, true)),
    ];
    for (act, expected) in steps {
        rig.apply(&[act]);
        let seen = rig.switch_on(|device, _| {
            let is_installed = device.is_installed(&envelope, &mut [0; 2048]).unwrap();
            let ledger = device.inspect().unwrap();
            (ledger.phase(), ledger.trial_boots_left(), ledger.counter(APP), is_installed)
        });
        assert_eq!(seen, expected);
    }
}

#[test]
fn every_root_is_found() {
    let mut rig = Rig::new(PLAIN);
    let roots = [(APP, "a"), (RADIO, "b")].map(|(component, name)| {
        let manifest = rig.release(1, Method::Direct, component, name.as_bytes()).name(name);
        rig.install(&manifest);
        sealed(&manifest)
    });
    let digest =
        |bytes: &[u8]| Envelope::parse(bytes).unwrap().claimed_digest().unwrap().bytes.to_vec();
    rig.switch_on(|device, _| {
        let memory = &mut [0; 2048];
        let found = [0, 1, 2].map(|n| device.root(n, memory).unwrap().map(digest));
        assert_eq!(found, [Some(digest(&roots[0])), Some(digest(&roots[1])), None]);
        assert_eq!(device.is_installed(&roots[1], memory), Ok(true));
        assert_eq!(device.is_installed(b"", memory).map_err(Fault::from), Err(Fault::Malformed));
    });
}
