//! How a transport cuts a payload into chunks leaves no trace in flash.

use aes::Aes128;
use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockModeEncrypt, KeyIvInit};
use ccm::aead::{Aead, KeyInit, Payload};
use ccm::consts::{U13, U16};
use ciborium::Value;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use suit_author::registry::{algorithm, header, tag};
use suit_author::{Cipher, Parameter};
use suit_device::Origin;
use suit_processor::{Download, Driver, FetchEnd, Request, Steps, Stop};
use suit_tests::board::{APP, DUAL};
use suit_tests::recipes::{booting, encrypted, on, sealed};
use suit_tests::{DEVICE_KEY, Rig, noise};

use crate::properties::{boards, config};

/// Pushes a payload in chunks of these sizes, round and round.
struct Chunks<'c>(&'c [u8], &'c [usize]);

impl Driver for Chunks<'_> {
    fn fetch(&mut self, _: &Request<'_>, download: &mut impl Download) -> FetchEnd {
        let (mut rest, mut sizes) = (self.0, self.1.iter().cycle());
        while !rest.is_empty() {
            let size = rest.len().min(*sizes.next().unwrap());
            assert!(download.push(rest.split_off(..size).unwrap()));
        }
        FetchEnd::Complete
    }
}

#[derive(Clone, Copy, Debug)]
enum Protection {
    None,
    Authored(Cipher),
    Cbc,
    Ccm,
}

const PROTECTIONS: [Protection; 6] = [
    Protection::None,
    Protection::Authored(Cipher::A128Ctr),
    Protection::Authored(Cipher::A128Gcm),
    Protection::Authored(Cipher::ChaCha20Poly1305),
    Protection::Cbc,
    Protection::Ccm,
];

fn encode(value: impl Into<Value>) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(&value.into(), &mut bytes).unwrap();
    bytes
}

fn headers(label: i32, value: impl Into<Value>) -> Value {
    Value::Map(vec![(label.into(), value.into())])
}

/// A COSE_Encrypt whose content key is the device's own.
fn direct(protected: &[u8], iv: &[u8]) -> Option<Vec<u8>> {
    let empty = || Value::Bytes(Vec::new());
    let recipient = Value::Array(vec![empty(), headers(header::ALG, algorithm::DIRECT), empty()]);
    let fields =
        vec![protected.into(), headers(header::IV, iv), Value::Null, vec![recipient].into()];
    Some(encode(Value::Tag(tag::ENCRYPT.unsigned_abs().into(), Value::Array(fields).into())))
}

/// The encryption-info, and what is served.
fn protect(protection: Protection, image: &[u8]) -> (Option<Vec<u8>>, Vec<u8>) {
    match protection {
        Protection::None => (None, image.into()),
        Protection::Authored(cipher) => {
            let own = encrypted(cipher, 1, image);
            (Some(own.info), own.ciphertext)
        }
        Protection::Cbc => {
            let cipher = cbc::Encryptor::<Aes128>::new(&DEVICE_KEY.into(), &[7; 16].into());
            let info = direct(&encode(headers(header::ALG, algorithm::A128CBC)), &[7; 16]);
            (info, cipher.encrypt_padded_vec::<Pkcs7>(image))
        }
        Protection::Ccm => {
            let protected = encode(headers(header::ALG, algorithm::CCM_16_128_128));
            let aad = &encode(vec!["Encrypt".into(), protected[..].into(), Value::Bytes(vec![])]);
            let cipher = ccm::Ccm::<Aes128, U16, U13>::new(&DEVICE_KEY.into());
            let served = cipher.encrypt(&[7; 13].into(), Payload { msg: image, aad }).unwrap();
            (direct(&protected, &[7; 13]), served)
        }
    }
}

/// Every byte of flash that the layout names.
fn whole_flash(rig: &Rig) -> Vec<u8> {
    let slots = rig.layout.components().iter().flat_map(|own| own.slots);
    let regions = slots.chain([rig.layout.state()]).chain(rig.layout.manifests().iter().copied());
    regions.map(|region| rig.flash.peek(region)).collect::<Vec<_>>().concat()
}

proptest! {
    #![proptest_config(config(600))]

    #[test]
    fn any_chunking_of_a_fetch_gives_the_same_flash(
        board in boards(),
        protection in select(&PROTECTIONS[..]),
        to in select(&[APP, DUAL][..]),
        length in 0..=4096u32,
        mut sizes in vec(prop_oneof![0..40usize, 0..1200usize], 0..8),
        last in 1..300usize,
    ) {
        sizes.push(last);
        let image = noise(1, (length % (4 * board.sector() + 1)) as usize);
        let (info, served) = protect(protection, &image);
        let source = on(0).set([Parameter::uri("test:")]);
        let source = info.iter().fold(source, |own, info| own.set([Parameter::encryption_info(info)]));
        let envelope = sealed(&booting(1, &[(to, &image)]).install(source.fetch().image_match()));
        let start = Rig::new(board);
        let [mut whole, chunked] = [&[usize::MAX][..], &sizes].map(|sizes| {
            let mut rig = start.clone();
            let ended = rig.switch_on(|device, _| {
                let (memory, buffer, source) = (&mut [0; 2048], &mut [0; 256], &mut &envelope[..]);
                device.update(Origin::Source(source), memory, buffer).run(&mut Chunks(&served, sizes))
            });
            assert_eq!(ended, Ok(Stop::Done));
            rig
        });
        prop_assert!(whole_flash(&whole) == whole_flash(&chunked));
        prop_assert_eq!(whole.images(), [image]);
    }
}
