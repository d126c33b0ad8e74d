//! Memory does not grow with the payload.

#![cfg(target_os = "linux")]

use std::process::Command;

use suit_author::Cipher;

use crate::support::{Bench, Call, SUIT, URI, encrypted, fetching, image, sha256, signed};

/// Runs `suit` in an address space of this size, which bounds its resident memory too.
fn within(mebibytes: u32, bench: &Bench, arguments: &[&str]) -> Call {
    let script = format!("ulimit -v {} && exec \"$0\" \"$@\"", mebibytes * 1024);
    Call::of(
        Command::new("sh").current_dir(bench.path("")).args(["-c", &script, SUIT]).args(arguments),
    )
}

#[test]
fn a_64_mib_encrypted_update_runs_in_32_mib_fetched_or_integrated() {
    let new = image(1, 64 << 20);
    let (payload, digest) = (encrypted(Cipher::A128Gcm, &new), sha256(&new));
    for uri in [URI, "#app"] {
        let bench = Bench::described(r#"component = [{ id = "app", size = 0x4000000 }]"#);
        assert_ne!(within(1, &bench, &["--version"]).status, 0, "the limit must have an effect");
        within(32, &bench, &["init", "dev", "--config", "device.toml"]).exits(0);
        let mut envelope = fetching(1, &new, uri, Some(&payload.info)).envelope();
        let mut update = vec!["update", "dev", "update.suit", "--offline"];
        if uri == URI {
            bench.write("payload.bin", &payload.ciphertext);
            update.extend(["--resource", URI, "payload.bin"]);
        } else {
            envelope = envelope.payload(uri, &payload.ciphertext[..]);
        }
        bench.write("update.suit", signed(envelope));
        within(32, &bench, &update).exits(0);
        assert!(within(32, &bench, &["boot", "dev"]).exits(0).text().contains(&digest));
        assert!(within(32, &bench, &["read", "dev", "app"]).exits(0).stdout == new);
    }
}
