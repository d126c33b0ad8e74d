//! A bench with an author's key files and a device that trusts them.

use std::fs;

use crate::support::{Bench, Call};

pub const CTR: &str = "suit-sha256-esp256-ecdh-a128ctr";
pub const GCM: &str = "suit-sha256-esp256-ecdh-a128gcm";
pub const CHACHA: &str = "suit-sha256-ed25519-ecdh-chacha-poly";
/// What Python's `uuid.uuid5` gives for example.com, and under that for "sensor".
pub const IDS: &str = r#"vendor-ids = ["cfbff0d1-9375-5685-968c-48ce8b15ae17"]
class-ids = ["57f55ecb-eaa3-5765-960e-e1e1418a661b"]
"#;

pub struct Workshop {
    pub bench: Bench,
    profile: &'static str,
}

impl Workshop {
    /// `device` is the rest of the device.toml.
    pub fn new(profile: &'static str, device: &str) -> Self {
        let bench = Bench::empty();
        bench.suit(&["keygen", "--profile", profile, "keys"]).exits(0);
        // The COSE_Key {kty: Symmetric, k: 16 bytes}.
        bench.write("storage.cose", [&[0xA2, 1, 4, 0x20, 0x50][..], &[7; 16]].concat());
        let keys = r#"signer = [{ key = "keys/trust-anchor.cose" }]
            decryption-key = [{ key = "keys/decryption.cose" }]
            storage-key = "storage.cose""#;
        bench.write("device.toml", format!("{IDS}{keys}\n{device}"));
        bench.init().exits(0);
        Self { bench, profile }
    }

    /// Runs `suit create` with the keys and `options`, which are split at spaces.
    pub fn create(&self, options: &str) -> Call {
        let keys = ["create", "--profile", self.profile, "--signing-key", "keys/signing.cose"];
        self.bench.suit(&keys.into_iter().chain(options.split_whitespace()).collect::<Vec<_>>())
    }

    /// Makes `u.suit`, which puts `image` in `app`.
    pub fn release(&self, number: u64, image: &[u8], options: &str) -> Call {
        self.bench.write("app.bin", image);
        self.create(&format!(
            "--vendor-id example.com --class-id sensor --component app --payload app.bin \
             --output u.suit --sequence-number {number} {options}"
        ))
    }

    /// Applies `u.suit`, with the files that `created` said to serve.
    pub fn update(&self, created: &Call, options: &[&str]) -> Call {
        let text = created.text();
        let served =
            text.lines().filter_map(|line| line.strip_prefix("serve ")?.split_once(" as "));
        let resources: Vec<_> = served.flat_map(|(file, uri)| ["--resource", uri, file]).collect();
        self.bench.run("update", &[&["u.suit", "--offline"], &resources[..], options].concat())
    }

    pub fn file(&self, name: &str) -> Vec<u8> {
        fs::read(self.bench.path(name)).unwrap()
    }
}
