//! Writes flash images like those in `tests/data/format-1` into a new folder.
//!
//! Those stand for devices in the field and are never replaced. A new format gets its own folder.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use suit_author::{Cipher, DeviceKey, Image, KeyKind, Layout, Signing, SigningKey, Update};
use suit_processor::{Fault, Stop};
use suit_tests::format_1::{Chip, MAC_KEY, SECTOR, SIZE, WRAPPING_KEY, World, images};

type Outcome<T> = Result<T, Box<dyn Error>>;

/// A root that swaps in the encrypted application and depends on the radio's manifest, and the
/// payload that it fetches.
fn release(number: u64) -> Outcome<(Vec<u8>, Vec<u8>)> {
    let [radio, app] = images(number);
    let mut key = SigningKey::from_secret(Signing::Hmac256, MAC_KEY)?;
    let device = DeviceKey::from_secret(KeyKind::A128Kw, "device", WRAPPING_KEY)?;

    let radio = Image::new("radio").content(radio, "#radio").layout(Layout::Ab).invoke(true);
    let mut inner = Update::new(10 + number).image(radio).build()?;
    inner.manifest = inner.manifest.name("radio");
    let app = Image::new("app").content(app, "test:app").layout(Layout::Swap).invoke(true);
    let mut root = Update::new(number)
        .image(app)
        .dependency(inner.envelope()?.sign(&mut key)?, "#inner", None)
        .encrypt(Cipher::A128Ctr, vec![device.recipient()])
        .build()?;
    root.manifest = root.manifest.name("main").set_version(&[1, number.try_into()?]);
    Ok((root.envelope()?.sign(&mut key)?.to_bytes(), root.payloads.remove(0).bytes))
}

/// The flash after the first cut of a boot that leaves two sectors of `image` in the application.
fn halfway(chip: &Chip, image: &[u8]) -> Outcome<Vec<u8>> {
    let cuts = (0..1000).map(|operations_left| {
        let mut chip = Chip { operations_left, ..chip.clone() };
        let _ = chip.boot();
        chip.bytes
    });
    let mut moved = cuts.filter(|bytes| bytes.starts_with(&image[..2 * SECTOR as usize]));
    Ok(moved.next().ok_or("the boot does not swap")?)
}

fn main() -> Outcome<()> {
    let folder = PathBuf::from(env::args_os().nth(1).ok_or("name a new folder")?);
    fs::create_dir(&folder)?;
    let keep = |name: &str, bytes: &[u8]| fs::write(folder.join(name), bytes);

    let mut chip = Chip::new(vec![0xFF; SIZE as usize]);
    chip.device().provision()?;
    for number in [2, 3] {
        let (envelope, payload) = release(number)?;
        assert_eq!(chip.stage(&envelope, &mut World::serving(&payload))?, Stop::Done);
        chip.boot()?;
        chip.device().confirm()?;
        keep(&format!("release-{number}.suit"), &envelope)?;
    }
    keep("at-rest.bin", &chip.bytes)?;

    let (envelope, payload) = release(7)?;
    keep("release-7.suit", &envelope)?;
    keep("release-7-payload.bin", &payload)?;
    let (mut dropped, mut world) = (chip.clone(), World::serving(&payload[..600]));
    world.drops = true;
    assert_eq!(dropped.stage(&envelope, &mut world), Err(Fault::Fetch));
    keep("downloading.bin", &dropped.bytes)?;

    assert_eq!(chip.stage(&envelope, &mut World::serving(&payload))?, Stop::Done);
    keep("staged.bin", &chip.bytes)?;
    keep("swapping.bin", &halfway(&chip, &images(7)[1])?)?;
    chip.boot()?;
    keep("on-trial.bin", &chip.bytes)?;
    chip.boot()?;
    keep("reverting.bin", &halfway(&chip, &images(3)[1])?)?;
    Ok(())
}
