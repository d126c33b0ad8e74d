//! The author library's HPKE recipients, opened by a device.

use suit_author::{Cipher, DeviceKey, Error, KeyKind, encrypt};

use crate::support::{Bench, PLAIN, fetching, image};

#[test]
fn a_device_opens_each_hpke_suite_unless_it_is_held_to_a_profile() {
    let firmware = image(1, 100);
    for (kind, cipher, profile) in [
        (KeyKind::P256, Cipher::A128Gcm, "esp256-ecdh-a128gcm"),
        (KeyKind::P256, Cipher::A256Ctr, "hsslms-a256kw-a256ctr"),
        (KeyKind::X25519, Cipher::A128Ctr, "ed25519-ecdh-a128ctr"),
        (KeyKind::X25519, Cipher::ChaCha20Poly1305, "ed25519-ecdh-chacha-poly"),
    ] {
        let key = DeviceKey::generate(kind, "device").unwrap();
        let sealed = encrypt(cipher, &firmware, &[key.recipient().hpke().unwrap()]).unwrap();
        let update = fetching(1, &firmware, "#app", Some(&sealed.info)).envelope();
        let apply = |settings: &str| {
            let bench = Bench::described(&format!("{settings}\n{PLAIN}"));
            bench.write("device.cose", key.private_cose());
            bench.init().exits(0);
            (bench.apply(update.clone().payload("#app", &sealed.ciphertext[..]), &[]), bench)
        };
        let (call, bench) = apply("");
        call.exits(0);
        assert_eq!(bench.read("app"), firmware);

        let held =
            format!("profiles = ['suit-sha256-{profile}', 'suit-sha256-ed25519-ecdh-a128ctr']");
        apply(&held).0.exits(1).says(&["alg-unsupported"]);
    }
}

#[test]
fn a_shared_key_cannot_be_addressed_with_hpke() {
    let key = DeviceKey::generate(KeyKind::A128Kw, "").unwrap().recipient();
    assert!(matches!(key.hpke(), Err(Error::Key(cause)) if cause.contains("HPKE")));
}
