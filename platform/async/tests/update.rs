//! An encrypted update of a whole device, over a link that makes the task wait for every chunk.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use embedded_io_async::{ErrorKind, ErrorType, Read};
use suit_async_example::{Network, drive};
use suit_author::{Cipher, DeviceKey, KeyKind, Manifest, Parameter, Sequence, Signing, SigningKey};
use suit_components::{ComponentLayout, Geometry, Layout, Plan, Ram, Region};
use suit_crypto::{Backend, Key, KeyEntry, Usage};
use suit_device::{Device, Origin};
use suit_processor::{DecryptionKey, Fault, Identifier, KeyHandle, Request, SimplePlatform, Stop};

const KIB: u32 = 1024;
const MAC_KEY: [u8; 32] = [7; 32];
const KEK: [u8; 16] = [9; 16];
const KEYS: [KeyEntry; 2] = [
    KeyEntry { usage: Usage::Verify, key: Key::Symmetric(&MAC_KEY) },
    KeyEntry { usage: Usage::Decrypt, key: Key::Symmetric(&KEK) },
];
const LAYOUT: Layout = Plan::new(
    &[Geometry::flash(128 * KIB, 4 * KIB, 4).erased_to(0)],
    &[ComponentLayout::single(&[b"app"], Region::new(0, 0, 64 * KIB))],
    Region::new(0, 64 * KIB, 16 * KIB),
    &[Region::new(0, 80 * KIB, 4 * KIB), Region::new(0, 84 * KIB, 4 * KIB)],
)
.build_const();

const ANYONE: Identifier = Identifier::uuid([0; 16]);
const PLATFORM: SimplePlatform = SimplePlatform::new(ANYONE, ANYONE, &[KeyHandle(0)])
    .decrypting(&[DecryptionKey::new(KeyHandle(1))]);

#[derive(Default)]
struct Link {
    payload: Vec<u8>,
    position: usize,
    /// Where the connection breaks, once.
    breaks_at: Option<usize>,
    /// The offset of each request.
    requests: Vec<u32>,
}

impl Network for Link {
    async fn open(&mut self, request: &Request<'_>) -> Option<impl Read> {
        self.requests.push(request.offset);
        self.position = request.offset as usize;
        Some(self)
    }
}

impl ErrorType for Link {
    type Error = ErrorKind;
}

impl Read for Link {
    async fn read(&mut self, chunk: &mut [u8]) -> Result<usize, ErrorKind> {
        let mut polls = [Poll::Pending, Poll::Ready(())].into_iter();
        poll_fn(|_| polls.next().unwrap()).await;
        if self.breaks_at.take_if(|at| self.position >= *at).is_some() {
            return Err(ErrorKind::ConnectionReset);
        }
        // The length changes from chunk to chunk, and is rarely a whole block.
        let rest = &self.payload[self.position..];
        let count = (1 + self.position % 97).min(chunk.len()).min(rest.len());
        chunk[..count].copy_from_slice(&rest[..count]);
        self.position += count;
        Ok(count)
    }
}

struct Bench {
    flash: Vec<u8>,
    image: Vec<u8>,
    envelope: Vec<u8>,
    link: Link,
}

impl Bench {
    fn new() -> Self {
        let image: Vec<u8> = (0..50_000u32).map(|position| (position % 253) as u8).collect();
        let recipient = DeviceKey::from_secret(KeyKind::A128Kw, "", &KEK).unwrap().recipient();
        let sealed = suit_author::encrypt(Cipher::A128Ctr, &image, &[recipient]).unwrap();
        let source = [Parameter::uri("coap://a.example"), Parameter::encryption_info(&sealed.info)];
        let install = Sequence::new().set(Parameter::image(&image)).set(source);
        let manifest = Manifest::new(1).component("app").install(install.fetch().image_match());
        let mut author = SigningKey::from_secret(Signing::Hmac256, &MAC_KEY).unwrap();
        let envelope = manifest.envelope().sign(&mut author).unwrap().to_bytes();
        let link = Link { payload: sealed.ciphertext, ..Link::default() };
        Self { flash: vec![0; 128 * KIB as usize], image, envelope, link }
    }

    fn update(&mut self) -> Result<Stop, Fault> {
        let mut device = Device::new(Ram(&mut self.flash), &LAYOUT, Backend::new(&KEYS), PLATFORM);
        device.provision().unwrap();
        let (mut memory, mut buffer, mut chunk) = ([0; 1024], [0; 256], [0; 64]);
        let mut envelope = self.envelope.as_slice();
        let mut update = device.update(Origin::Source(&mut envelope), &mut memory, &mut buffer);
        let mut task = pin!(drive(&mut update, &mut self.link, &mut chunk));
        loop {
            if let Poll::Ready(end) = task.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                return end.map_err(|error| error.fault);
            }
        }
    }
}

#[test]
fn an_encrypted_image_arrives_in_chunks_of_any_size() {
    let mut bench = Bench::new();
    assert_eq!(bench.update(), Ok(Stop::Done));
    assert!(bench.flash.starts_with(&bench.image));
}

#[test]
fn a_broken_download_resumes_at_an_offset() {
    let mut bench = Bench::new();
    bench.link.breaks_at = Some(40_000);
    assert_eq!(bench.update(), Err(Fault::Fetch));
    assert_eq!(bench.update(), Ok(Stop::Done));
    assert!(matches!(bench.link.requests[..], [0, at] if at > 0), "{:?}", bench.link.requests);
    assert!(bench.flash.starts_with(&bench.image));
}

#[test]
fn a_changed_payload_is_refused() {
    let mut bench = Bench::new();
    bench.link.payload[30_000] ^= 1;
    assert_eq!(bench.update(), Err(Fault::ImageDigest));
}
