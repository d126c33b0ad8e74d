//! A bench with a device on it, and the updates that the tests share.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use suit_author::{
    Cipher, DeviceKey, Encrypted, Envelope, KeyKind, Manifest, Parameter, Sequence, Signing,
    SigningKey,
};
use tempfile::TempDir;

pub const SUIT: &str = env!("CARGO_BIN_EXE_suit");
pub const URI: &str = "coap://updates.example/app";
pub const VENDOR: [u8; 16] = [0x11; 16];
pub const FACTORY: &[u8] = b"factory image";

const IDENTITY: &str = r#"
vendor-ids = ["11111111-1111-1111-1111-111111111111"]
signer = [{ key = "author.cose" }]
decryption-key = [{ key = "device.cose" }]
"#;

/// An application with one slot, and a staging area.
pub const PLAIN: &str = r#"component = [
    { id = "app", size = 65536, content = "factory.bin" },
    { id = "staging", size = 65536, scratch = true },
]
"#;
/// An application with two slots.
pub const DUAL: &str = r#"component = [{ id = "app", size = 65536, slots = 2 }]
"#;

/// What one call of `suit` left behind.
#[derive(Debug)]
pub struct Call {
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Call {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        Self { status: output.status.code().unwrap_or(-1), stdout: output.stdout, stderr }
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}{}", self.text(), self.stderr);
        self
    }

    /// Asserts that standard error has each of `parts`.
    #[track_caller]
    pub fn says(self, parts: &[&str]) -> Self {
        for part in parts {
            assert!(self.stderr.contains(part), "{part:?} is not in: {}", self.stderr);
        }
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.stdout).unwrap_or_else(|_| panic!("{}", self.stderr))
    }
}

/// A temporary working directory. Its device is the folder `dev`.
pub struct Bench(TempDir);

impl Bench {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A bench with the shared keys, and a `device.toml` that goes on with `description`.
    pub fn described(description: &str) -> Self {
        let bench = Self::empty();
        bench.write("author.cose", author().public_cose());
        bench.write("device.cose", device_key().private_cose());
        bench.write("factory.bin", FACTORY);
        bench.write("device.toml", format!("{IDENTITY}{description}"));
        bench
    }

    pub fn new(description: &str) -> Self {
        let bench = Self::described(description);
        bench.init().exits(0);
        bench
    }

    pub fn init(&self) -> Call {
        self.suit(&["init", "dev", "--config", "device.toml"])
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn suit(&self, arguments: &[&str]) -> Call {
        Call::of(Command::new(SUIT).current_dir(self.0.path()).args(arguments))
    }

    /// Runs `suit VERB dev OPTIONS`.
    pub fn run(&self, verb: &str, options: &[&str]) -> Call {
        self.suit(&[&[verb, "dev"], options].concat())
    }

    /// Signs a manifest and applies it offline.
    pub fn update(&self, manifest: &Manifest, options: &[&str]) -> Call {
        self.apply(manifest.envelope(), options)
    }

    /// Signs an envelope and applies it offline.
    pub fn apply(&self, envelope: Envelope, options: &[&str]) -> Call {
        self.write("update.suit", signed(envelope));
        self.run("update", &[&["update.suit", "--offline"], options].concat())
    }

    pub fn read(&self, component: &str) -> Vec<u8> {
        self.run("read", &[component]).exits(0).stdout
    }

    pub fn status(&self) -> Value {
        self.run("status", &["--json"]).exits(0).json()
    }

    /// Boots, and returns the digest of the one image that was invoked.
    #[track_caller]
    pub fn boot(&self) -> String {
        let boot = self.run("boot", &["--json"]).exits(0).json();
        let [call] = &boot["invoked"].as_array().unwrap()[..] else { panic!("{boot}") };
        call["sha256"].as_str().unwrap().to_owned()
    }
}

pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy_folder(&from, &to);
        } else {
            fs::copy(from, to).unwrap();
        }
    }
}

fn author() -> SigningKey {
    SigningKey::from_secret(Signing::Ed25519, &[1; 32]).unwrap()
}

fn device_key() -> DeviceKey {
    DeviceKey::from_secret(KeyKind::A128Kw, "device", &[2; 16]).unwrap()
}

pub fn signed(envelope: Envelope) -> Vec<u8> {
    envelope.sign(&mut author()).unwrap().to_bytes()
}

pub fn encrypted(cipher: Cipher, image: &[u8]) -> Encrypted {
    suit_author::encrypt(cipher, image, &[device_key().recipient()]).unwrap()
}

pub fn sha256(bytes: &[u8]) -> String {
    hex::encode(hmac_sha256::Hash::hash(bytes))
}

/// Bytes that differ from place to place and from seed to seed, so that a wrong offset shows.
pub fn image(seed: u32, length: u32) -> Vec<u8> {
    (0..length).map(|at| ((at ^ seed << 20).wrapping_mul(0x9E37_79B1) >> 24) as u8).collect()
}

/// A sequence on component 0.
pub fn steps() -> Sequence {
    Sequence::new().index(0)
}

/// A manifest that validates and invokes `image` in `app`, and has no way to put it there yet.
pub fn booting(number: u64, image: &[u8]) -> Manifest {
    Manifest::new(number)
        .component("app")
        .shared(steps().set(Parameter::image(image)))
        .validate(steps().image_match())
        .invoke(steps().invoke())
}

/// An update that carries its image in a write.
pub fn writing(number: u64, image: &[u8]) -> Manifest {
    booting(number, image).install(steps().set([Parameter::content(image)]).write())
}

/// An update that fetches straight into `app`, and decrypts if it has an encryption-info.
pub fn fetching(number: u64, image: &[u8], uri: &str, info: Option<&[u8]>) -> Manifest {
    let source = [Parameter::uri(uri)].into_iter().chain(info.map(Parameter::encryption_info));
    booting(number, image).install(steps().set(source).fetch().image_match())
}

/// An update that fetches [`URI`] into `staging`, and installs it with a copy.
pub fn staging(number: u64, image: &[u8]) -> Manifest {
    booting(number, image)
        .component("staging")
        .payload_fetch(Sequence::new().index(1).set([Parameter::uri(URI)]).fetch())
        .install(steps().set([Parameter::source(1)]).copy().image_match())
}
