//! One update against an HTTP server that fails in different ways.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, UdpSocket};
use std::sync::mpsc::{Receiver, channel};
use std::thread;

use crate::support::{Bench, Call, fetching, image, sha256, signed};

const LENGTH: u32 = 300_000;

/// How the server treats one connection.
#[derive(Clone, Copy)]
enum Answer {
    /// It sends at most so many bytes from where it is asked to.
    Ranged(usize),
    /// It ignores Range, and sends at most so many bytes.
    FromStart(usize),
    /// It sends so many bytes of another image, which has another ETag.
    Other(usize),
    /// It sends so many bytes, and then nothing until the client leaves.
    Stall(usize),
    Status(u16),
}

const ALL: usize = usize::MAX;

/// Returns the URI, and for each answer the first byte that it sends and their number.
fn serve(content: &[u8], answers: &[Answer]) -> (String, Receiver<(usize, usize)>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let uri = format!("http://{}/app", listener.local_addr().unwrap());
    let (content, answers, (log, served)) = (content.to_vec(), answers.to_vec(), channel());
    thread::spawn(move || {
        let (total, other) = (content.len(), image(99, LENGTH));
        for (answer, mut stream) in answers.into_iter().zip(listener.incoming().flatten()) {
            let lines = BufReader::new(&stream).lines().map(|line| line.unwrap().to_lowercase());
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let range = head.iter().find_map(|line| line.strip_prefix("range: bytes="));
            let asked = range.map_or(0, |range| range.trim_end_matches('-').parse().unwrap());
            let (status, start, most, etag, source) = match answer {
                Answer::Ranged(most) | Answer::Stall(most) => (206, asked, most, 1, &content),
                Answer::FromStart(most) => (200, 0, most, 1, &content),
                Answer::Other(most) => (206, asked, most, 2, &other),
                Answer::Status(status) => (status, 0, 0, 1, &content),
            };
            let count = most.min(total - start);
            let _ = log.send((start, count));
            let range = format!("Content-Range: bytes {start}-{}/{total}", total - 1);
            let fields =
                format!("{range}\r\nContent-Length: {}\r\nETag: \"{etag}\"", total - start);
            write!(stream, "HTTP/1.1 {status} X\r\n{fields}\r\n\r\n").unwrap();
            // The client hangs up on an answer that it cannot use.
            let _ = stream.write_all(&source[start..start + count]);
            if !matches!(answer, Answer::Stall(_)) {
                let _ = stream.shutdown(Shutdown::Write);
            }
            let _ = stream.read(&mut [0]);
        }
    });
    (uri, served)
}

/// Updates to an image of this length. If that succeeds, it must be the image that boots.
fn update(length: u32, answers: &[Answer], options: &[&str]) -> (Call, Vec<(usize, usize)>) {
    let bench = Bench::new(&format!("component = [{{ id = 'app', size = {length} }}]"));
    let new = image(1, length);
    let (uri, served) = serve(&new, answers);
    bench.write("update.suit", signed(fetching(1, &new, &uri, None).envelope()));
    let call = bench.run("update", &[&["update.suit"], options].concat());
    if call.status == 0 {
        assert_eq!(bench.boot(), sha256(&new));
    }
    (call, served.try_iter().collect())
}

#[test]
fn a_10_mib_download_that_drops_three_times_is_served_once() {
    let answers = [3_000_001, 2_000_003, 4_000_007, ALL].map(Answer::Ranged);
    let (call, served) = update(10 << 20, &answers, &[]);
    assert_eq!(call.exits(0).stderr.matches("trying again").count(), 3);
    let starts: Vec<_> = served.iter().map(|(start, _)| *start).collect();
    assert_eq!(starts, [0, 3_000_001, 5_000_004, 9_000_011]);
    assert_eq!(served.iter().map(|(_, count)| count).sum::<usize>(), 10 << 20);
}

#[test]
fn a_server_that_ignores_range_still_gives_the_image() {
    update(LENGTH, &[100_000, 50_000, ALL].map(Answer::FromStart), &[]).0.exits(0);
}

#[test]
fn retries_run_out_unless_the_download_makes_headway() {
    let (call, served) = update(LENGTH, &[Answer::Ranged(10); 9], &["--retries", "2"]);
    let told = call.exits(1).says(&["operation-failed", "closed the connection early"]).stderr;
    assert_eq!((served.len(), told.matches("cannot fetch").count()), (3, 3));
    update(LENGTH, &[Answer::Ranged(100_000); 3], &["--retries", "1"]).0.exits(0);
}

#[test]
fn a_busy_server_is_asked_again_and_one_that_refuses_is_not() {
    update(LENGTH, &[Answer::Status(503), Answer::Ranged(ALL)], &[]).0.exits(0).says(&["503"]);
    let (call, served) = update(LENGTH, &[Answer::Status(404), Answer::Ranged(ALL)], &[]);
    call.exits(1).says(&["404"]);
    assert_eq!(served.len(), 1);
}

#[test]
fn a_resource_that_changes_between_tries_is_fetched_from_its_start_once() {
    let (old, new) = (Answer::Other(100_000), Answer::Ranged(ALL));
    let (call, served) = update(LENGTH, &[old, new, new], &[]);
    let told = call.exits(0).says(&["changed during the download"]).stderr;
    assert_eq!((told.lines().count(), served[2]), (2, (0, LENGTH as usize)), "{told}");
    let (call, served) = update(LENGTH, &[old, new, old, new, new], &[]);
    assert!(call.exits(1).stderr.ends_with("changed during the download\n"));
    assert_eq!(served.len(), 4);
}

#[test]
fn a_server_that_falls_silent_times_out_and_is_asked_for_the_rest() {
    let answers = [Answer::Stall(1000), Answer::Ranged(ALL), Answer::Ranged(ALL)];
    update(LENGTH, &answers, &["--timeout", "1"]).0.exits(0).says(&["timed out"]);
}

#[test]
fn a_coap_server_that_never_answers_times_out() {
    let server = UdpSocket::bind("127.0.0.1:0").unwrap();
    let uri = format!("coap://{}/app", server.local_addr().unwrap());
    let bench = Bench::new("component = [{ id = 'app', size = 64 }]");
    bench.write("update.suit", signed(fetching(1, b"new", &uri, None).envelope()));
    let options = ["update.suit", "--timeout", "1", "--retries", "0"];
    bench.run("update", &options).exits(1).says(&["timed out"]);
}

#[test]
fn no_progress_is_drawn_where_there_is_no_terminal() {
    assert_eq!(update(LENGTH, &[Answer::Ranged(ALL)], &[]).0.exits(0).stderr, "");
}
