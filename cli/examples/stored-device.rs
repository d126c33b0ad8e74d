//! Packs the device folder that the tests open as "made by an earlier release".
//!
//! `cargo run --example stored-device -- cli/tests/data/format-1.tar.gz`
//!
//! Once a format is released its archive must never be made again: add one for the new format.

use std::error::Error;
use std::fs::{self, File};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use suit_author::{Manifest, Parameter, Sequence, Signing, SigningKey};
use suit_host::{Action, Options, Outcome, Simulator};

const DEVICE: &str = r#"
trial-boots = 2
signer = [{ key = "author.cose" }]
component = [{ id = "app", size = 4096, slots = 2 }, { id = "radio", size = 4096, slots = 2 }]
"#;

/// The root `system`, number `10 * release`, with the dependency `modem`, number `release`.
fn envelope(release: u64, key: &mut SigningKey) -> Result<Vec<u8>, suit_author::Error> {
    let (app, radio) = (format!("app {release}"), format!("radio {release}"));
    let write =
        |steps: Sequence, text: &str| steps.set([Parameter::content(text.as_bytes())]).write();
    let modem = Manifest::new(release)
        .name("modem")
        .component("radio")
        .shared(Sequence::new().set(Parameter::image(radio.as_bytes())))
        .install(write(Sequence::new(), &radio))
        .validate(Sequence::new().image_match())
        .envelope()
        .sign(key)?;
    let shared = Sequence::new().index(0).set(Parameter::image(app.as_bytes()));
    let then_app = Sequence::new().index(1).process_dependency().index(0);
    let system = Manifest::new(10 * release)
        .name("system")
        .component("app")
        .dependency(1, None)
        .shared(shared.index(1).set([Parameter::sha256(modem.digest())]))
        .dependency_resolution(Sequence::new().index(1).set([Parameter::uri("#modem")]).fetch())
        .install(write(then_app.clone(), &app))
        .validate(then_app.image_match())
        .invoke(Sequence::new().index(0).invoke());
    Ok(system.envelope().payload("#modem", modem.to_bytes()).sign(key)?.to_bytes())
}

fn main() -> Result<(), Box<dyn Error>> {
    let archive = std::env::args_os().nth(1).ok_or("give the archive to write")?;
    let scratch = tempfile::tempdir()?;
    let path = |name: &str| scratch.path().join(name);
    let mut key = SigningKey::from_secret(Signing::Ed25519, &[1; 32])?;
    let (first, second) = (path("first"), path("second"));
    fs::write(&first, envelope(1, &mut key)?)?;
    fs::write(&second, envelope(2, &mut key)?)?;
    fs::write(path("author.cose"), key.public_cose())?;
    fs::write(path("device.toml"), DEVICE)?;

    let device = Simulator::init(&path("device"), &path("device.toml"))?;
    for action in [Action::Update(&first), Action::Update(&second)] {
        let run = device.run(action, Options::default())?;
        if run.outcome != Outcome::Ok {
            return Err(format!("{action:?} failed: {run:?}").into());
        }
    }
    let mut packer = tar::Builder::new(GzEncoder::new(File::create(archive)?, Compression::best()));
    packer.mode(tar::HeaderMode::Deterministic);
    packer.sparse(false);
    pack(&mut packer, scratch.path(), "device".as_ref())?;
    packer.into_inner()?.finish()?;
    Ok(())
}

/// Adds files in the order of their names, so that the archive is the same on every run.
fn pack(
    packer: &mut tar::Builder<GzEncoder<File>>,
    base: &Path,
    name: &Path,
) -> std::io::Result<()> {
    let path = base.join(name);
    if path.is_file() {
        return packer.append_path_with_name(path, name);
    }
    let entries = fs::read_dir(path)?.map(|entry| Ok(name.join(entry?.file_name())));
    let mut names = entries.collect::<std::io::Result<Vec<_>>>()?;
    names.sort();
    names.iter().try_for_each(|name| pack(packer, base, name))
}
