//! Downloads from loopback servers that break off once.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, UdpSocket};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use coap_lite::option_value::OptionValueU32;
use coap_lite::{CoapOption, CoapResponse, Packet, ResponseType};
use suit_author::{Cipher, Signing, SigningKey};

use crate::support::{Bench, DUAL, URI, encrypted, fetching, image, sha256, signed, writing};

const LENGTH: u32 = 60_000;
const BREAK: usize = 40_000;
const BLOCK: usize = 1024;
const ONCE: [&str; 3] = ["update.suit", "--retries", "0"];

/// Serves `content`, tells the offset of each request, and returns its URI.
type Server = fn(Vec<u8>, Sender<usize>) -> String;

fn http(content: Vec<u8>, offsets: Sender<usize>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let uri = format!("http://{}/app", listener.local_addr().unwrap());
    thread::spawn(move || {
        let total = content.len();
        for (stream, end) in listener.incoming().zip([BREAK, total]) {
            let mut stream = stream.unwrap();
            let lines = BufReader::new(&stream).lines().map(|line| line.unwrap().to_lowercase());
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let range = head.iter().find_map(|line| line.strip_prefix("range: bytes="));
            let start = range.map_or(0, |range| range.trim_end_matches('-').parse().unwrap());
            offsets.send(start).unwrap();
            let status = match range {
                Some(_) => {
                    format!("206 Part\r\nContent-Range: bytes {start}-{}/{total}", total - 1)
                }
                None => "200 OK".into(),
            };
            write!(stream, "HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n", total - start)
                .unwrap();
            stream.write_all(&content[start..end]).unwrap();
        }
    });
    uri
}

fn coap(content: Vec<u8>, offsets: Sender<usize>) -> String {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let uri = format!("coap://{}/app", socket.local_addr().unwrap());
    thread::spawn(move || {
        let (mut datagram, mut has_failed) = ([0; 1500], false);
        while let Ok((length, client)) = socket.recv_from(&mut datagram) {
            let request = Packet::from_bytes(&datagram[..length]).unwrap();
            let block = request.get_first_option_as::<OptionValueU32>(CoapOption::Block2);
            let number = block.map_or(0, |block| block.unwrap().0 >> 4);
            let start = number as usize * BLOCK;
            offsets.send(start).unwrap();
            let mut response = CoapResponse::new(&request).unwrap();
            if start >= BREAK && !std::mem::replace(&mut has_failed, true) {
                response.set_status(ResponseType::ServiceUnavailable);
            } else {
                let end = content.len().min(start + BLOCK);
                let block = number << 4 | u32::from(end < content.len()) << 3 | (BLOCK.ilog2() - 4);
                response.message.add_option_as(CoapOption::Block2, OptionValueU32(block));
                response.message.payload = content[start..end].to_vec();
            }
            socket.send_to(&response.message.to_bytes().unwrap(), client).unwrap();
        }
    });
    uri
}

/// A device with an old image and, in `update.suit`, an update from the server.
fn prepare(server: Server, cipher: Option<Cipher>) -> (Bench, Receiver<usize>) {
    let (bench, new, (sender, offsets)) = (Bench::new(DUAL), image(1, LENGTH), channel());
    bench.update(&writing(1, b"old"), &[]).exits(0);
    let payload = cipher.map(|cipher| encrypted(cipher, &new));
    let uri = server(payload.as_ref().map_or(&new, |own| &own.ciphertext).clone(), sender);
    let manifest = fetching(2, &new, &uri, payload.as_ref().map(|own| &own.info[..]));
    bench.write("update.suit", signed(manifest.envelope()));
    (bench, offsets)
}

fn resumes(server: Server, granule: usize) {
    for cipher in [None, Some(Cipher::A128Ctr), Some(Cipher::A128Gcm)] {
        let (bench, offsets) = prepare(server, cipher);
        bench.run("update", &ONCE).exits(1).says(&["cannot fetch", "127.0.0.1"]);
        assert_eq!(offsets.try_iter().min(), Some(0));
        assert_eq!(bench.boot(), sha256(b"old"));
        let stored = bench.status()["components"][0]["resume-offset"].as_u64().unwrap() as usize;
        assert!((BREAK / 2..BREAK + BLOCK).contains(&stored), "{cipher:?}: {stored}");

        bench.run("update", &["update.suit"]).exits(0);
        let asked = offsets.try_iter().min().unwrap();
        assert!((stored - granule..=stored).contains(&asked), "{cipher:?}: {asked}, {stored}");
        assert_eq!(bench.boot(), sha256(&image(1, LENGTH)));
    }
}

#[test]
fn an_http_download_that_was_cut_resumes_at_its_offset() {
    resumes(http, 0);
}

#[test]
fn a_coap_download_that_was_cut_resumes_at_the_block_before_its_offset() {
    resumes(coap, BLOCK);
}

#[test]
fn one_update_takes_up_an_encrypted_download_and_asks_for_no_byte_twice() {
    let blocks = (0..LENGTH as usize).step_by(BLOCK);
    let mut with_the_refused: Vec<_> = blocks.chain([BREAK.next_multiple_of(BLOCK)]).collect();
    with_the_refused.sort();
    for (server, expected) in [(http as Server, vec![0, BREAK]), (coap, with_the_refused)] {
        let (bench, offsets) = prepare(server, Some(Cipher::A128Gcm));
        bench.run("update", &["update.suit"]).exits(0).says(&["trying again"]);
        assert_eq!(offsets.try_iter().collect::<Vec<_>>(), expected);
        assert_eq!(bench.boot(), sha256(&image(1, LENGTH)));
    }
}

#[test]
fn only_an_authenticated_manifest_causes_a_request() {
    for server in [http as Server, coap] {
        let (sender, offsets) = channel();
        let (bench, uri) = (Bench::new(DUAL), server(image(1, LENGTH), sender));
        let envelope = |number| fetching(number, &image(1, LENGTH), &uri, None).envelope();
        let mut stranger = SigningKey::from_secret(Signing::Ed25519, &[9; 32]).unwrap();
        let mut altered = signed(envelope(1));
        let path = altered.windows(4).position(|bytes| bytes == b"/app").unwrap();
        altered[path + 1] = b'b';
        let by_stranger = envelope(1).sign(&mut stranger).unwrap().to_bytes();
        for bytes in [envelope(1).to_bytes(), by_stranger, altered] {
            bench.write("update.suit", bytes);
            bench.run("update", &["update.suit"]).exits(1).says(&["unauthorised"]);
        }
        assert_eq!(offsets.try_iter().count(), 0);
        bench.write("update.suit", signed(envelope(1)));
        bench.run("update", &ONCE);
        assert_eq!(offsets.try_iter().next(), Some(0));
    }
}

#[test]
fn another_manifest_does_not_resume_what_was_cut() {
    let (bench, _offsets) = prepare(http, None);
    bench.run("update", &ONCE).exits(1);
    let other = image(2, LENGTH);
    bench.write("other.bin", &other);
    bench.update(&fetching(2, &other, URI, None), &["--resource", URI, "other.bin"]).exits(0);
    assert_eq!(bench.boot(), sha256(&other));
}

#[test]
fn an_offline_update_asks_no_server() {
    let (bench, offsets) = prepare(http, None);
    bench.run("update", &["update.suit", "--offline"]).exits(1).says(&["offline"]);
    assert_eq!(offsets.try_iter().count(), 0);
}
