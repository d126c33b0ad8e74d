//! Runs the update procedure of the manifest draft's example 1 once, for callgrind to count.
//!
//! The published example has a placeholder digest, and so stops at its first image-match. This
//! builds the same manifest with a true one, and runs install and validate to their end.

mod ports;

use std::error::Error;

use p256::elliptic_curve::sec1::ToSec1Point;
use ports::{CLASS, Identity, Image, Uncounted, VENDOR};
use suit_author::registry::curve;
use suit_author::{Manifest, Parameter, Sequence, Signing, SigningKey};
use suit_crypto::{Backend, Key, KeyEntry, Usage};
use suit_processor::{
    Download, Driver, FetchEnd, Ordinate, Ports, Procedure, Processor, PublicKey, Request, Steps,
    Stop,
};

/// The least size that encodes as long as the example's 34,768, so that the count is of the
/// manifest and not of copying a payload.
const IMAGE_SIZE: usize = 256;
const BUFFER: usize = 1024;

struct Server<'a>(&'a [u8]);

impl Driver for Server<'_> {
    fn fetch(&mut self, _: &Request<'_>, download: &mut impl Download) -> FetchEnd {
        download.push(self.0);
        FetchEnd::Complete
    }
}

fn manifest(image: &[u8]) -> Manifest {
    let identity = [Parameter::vendor(VENDOR), Parameter::class(CLASS)];
    let shared = Sequence::new().set(identity.into_iter().chain(Parameter::image(image)));
    let install = Sequence::new().set([Parameter::uri("http://example.com/file.bin")]);
    Manifest::new(1)
        .component("0x00")
        .shared(shared.check_vendor().check_class())
        .install(install.fetch().image_match())
        .validate(Sequence::new().image_match())
}

/// Callgrind counts what this calls, less the methods of [`Uncounted`].
#[inline(never)]
fn counted(
    ports: &mut Ports<Image, Uncounted<'_>, Identity>,
    envelope: &[u8],
    image: &[u8],
    buffer: &mut [u8],
) -> Result<Stop, suit_processor::Error<()>> {
    Processor::new(ports, Procedure::Update, envelope, buffer).run(&mut Server(image))
}

fn main() -> Result<(), Box<dyn Error>> {
    let image = vec![0x5A; IMAGE_SIZE];
    let mut author = SigningKey::generate(Signing::Esp256)?;
    let envelope = manifest(&image).envelope().sign(&mut author)?.to_bytes();
    let point = p256::SecretKey::from_slice(author.secret())?.public_key().to_sec1_point(false);
    let (x, y) = point.as_bytes()[1..].split_at(32);
    let key = Key::Public(PublicKey::Ec2 { curve: curve::P256, x, y: Ordinate::Full(y) });
    let keys = [KeyEntry { usage: Usage::Verify, key }];
    let crypto = Uncounted(Backend::new(&keys));
    let mut ports = Ports { storage: Image::new(IMAGE_SIZE), crypto, platform: Identity };
    assert_eq!(counted(&mut ports, &envelope, &image, &mut [0; BUFFER])?, Stop::Done);
    println!("{} bytes of envelope", envelope.len());
    if ports.storage.content() == Some(&image) { Ok(()) } else { Err("not installed".into()) }
}
