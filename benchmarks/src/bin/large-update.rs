//! Writes an encrypted update and a device for it into the current folder, for `against-openssl`.
//!
//! The arguments are OpenSSL's name of the cipher and the payload's size in MiB.

use std::error::Error;
use std::{env, fs};

use suit_author::{
    Cipher, ContentKey, DeviceKey, KeyKind, Manifest, Parameter, Sequence, Signing, SigningKey,
};

const USAGE: &str = "usage: large-update aes-128-ctr|aes-128-gcm|chacha20-poly1305 MIB";

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [name, mebibytes] = arguments.as_slice() else { return Err(USAGE.into()) };
    let (cipher, key, iv): (_, &[u8], &[u8]) = match name.as_str() {
        "aes-128-ctr" => (Cipher::A128Ctr, &[1; 16], &[2; 16]),
        "aes-128-gcm" => (Cipher::A128Gcm, &[1; 16], &[2; 12]),
        "chacha20-poly1305" => (Cipher::ChaCha20Poly1305, &[1; 32], &[2; 12]),
        _ => return Err(USAGE.into()),
    };
    let size = mebibytes.parse::<usize>()? << 20;
    let image: Vec<u8> = (0..size).map(|position| (position % 241) as u8).collect();

    let mut author = SigningKey::generate(Signing::Esp256)?;
    let device = DeviceKey::generate(KeyKind::P256, "")?;
    let sealed = ContentKey::new(cipher, key, iv)?.encrypt(&image, &[device.recipient()])?;
    let source = [Parameter::uri("payload"), Parameter::encryption_info(&sealed.info)];
    let manifest = Manifest::new(1)
        .component("app")
        .shared(Sequence::new().set(Parameter::image(&image)))
        .install(Sequence::new().set(source).fetch().image_match())
        .validate(Sequence::new().image_match());
    let config = format!(
        "signer = [{{ key = 'author.cose' }}]\n\
         decryption-key = [{{ key = 'device.cose' }}]\n\
         component = [{{ id = 'app', size = {size} }}]\n"
    );
    for (file, content) in [
        ("envelope", manifest.envelope().sign(&mut author)?.to_bytes()),
        ("payload", sealed.ciphertext),
        ("image", image),
        ("secret", [key, iv].concat()),
        ("author.cose", author.public_cose()),
        ("device.cose", device.private_cose()),
        ("device.toml", config.into_bytes()),
    ] {
        fs::write(file, content)?;
    }
    Ok(())
}
