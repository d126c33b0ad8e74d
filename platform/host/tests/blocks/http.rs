//! Resource files and HTTP.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

use suit_host::fetch::{FetchError, Fetcher};

use crate::download;

/// Gives each connection the next response, after `HTTP/1.1 `. `{range}` in one stands for the
/// request's Range header.
fn serve(responses: &[&str]) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let uri = format!("http://{}/image", listener.local_addr().unwrap());
    let responses: Vec<String> = responses.iter().map(|response| response.to_string()).collect();
    std::thread::spawn(move || {
        for (response, stream) in responses.iter().zip(listener.incoming().flatten()) {
            let head = BufReader::new(&stream).lines().map_while(Result::ok);
            let ranges =
                head.take_while(|line| !line.is_empty()).filter(|line| line.starts_with("range"));
            let response = response.replace("{range}", &ranges.collect::<String>());
            let response =
                response.replacen('\n', "\nConnection: close\n", 1).replace('\n', "\r\n");
            (&stream).write_all(format!("HTTP/1.1 {response}").as_bytes()).unwrap();
        }
    });
    uri
}

const WHOLE: &str = "200 OK\nContent-Length: 6\n\nabcdef";
const MOVED: &str = "302 Found\nLocation: /other\nContent-Length: 0\n\n";

#[test]
fn a_resource_file_comes_first_and_is_the_only_way_to_a_local_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "local").unwrap();
    let (uri, other) = (serve(&[WHOLE]), serve(&[WHOLE]));
    let mut fetcher = Fetcher::default();
    fetcher.resources.insert(uri.clone(), file.path().into());
    let mut download = fetcher.open(&uri, 2).unwrap();
    let mut text = String::new();
    download.read_to_string(&mut text).unwrap();
    assert_eq!((text.as_str(), download.total_length()), ("cal", Some(5)));
    assert!(matches!(fetcher.open(&uri, 6), Err(FetchError::PastEnd { .. })));
    for prefix in ["", "file://", "file://localhost"] {
        let local = format!("{prefix}{}", file.path().display());
        assert!(matches!(fetcher.open(&local, 0), Err(FetchError::Unsupported { .. })));
    }
    fetcher.offline = true;
    assert!(matches!(fetcher.open(&other, 0), Err(FetchError::Offline { .. })));
    assert!(fetcher.open("a\x1b", 0).unwrap_err().to_string().contains(r"a\u{1b}"));
}

#[test]
fn a_download_resumes_whether_or_not_the_server_knows_ranges() {
    let echo = "206 Partial\nContent-Range: bytes 4-18/19\n\n{range}";
    assert_eq!(download(&serve(&[MOVED, echo]), 4).unwrap(), b"range: bytes=4-");
    assert_eq!(download(&serve(&[WHOLE]), 4).unwrap(), b"ef");
    assert_eq!(Fetcher::default().open(&serve(&[echo]), 4).unwrap().total_length(), Some(19));
}

#[test]
fn the_end_is_empty_and_beyond_it_is_past_the_end() {
    let unsatisfiable = ["416 No\nContent-Range: bytes */6\n\n"];
    for responses in [&unsatisfiable[..], &[WHOLE], &["200 OK\n\nabcdef"], &["416 No\n\n", WHOLE]] {
        assert_eq!(download(&serve(responses), 6).unwrap(), b"");
        let beyond = Fetcher::default().open(&serve(responses), 7);
        assert!(matches!(beyond, Err(FetchError::PastEnd { offset: 7, .. })));
    }
}

#[test]
fn content_is_not_decoded() {
    assert_eq!(download(&serve(&["200 OK\nContent-Encoding: gzip\n\nraw"]), 0).unwrap(), b"raw");
}

#[test]
fn a_wrong_or_short_answer_is_an_error_that_names_the_uri() {
    for (responses, expected) in [
        (&["404 Not Found\n\n"][..], "404"),
        (&["200 OK\nContent-Length: 9\n\nabc"], ""),
        (&["200 OK\nTransfer-Encoding: chunked\n\n9\nabc"], ""),
        (&["206 Partial\nContent-Range: bytes 1-2/9\n\nbc"], "ended after 3 of 9"),
        (&["206 Partial\nContent-Range: bytes 2-2/3\n\nc"], "Content-Range is bytes 2-2/3"),
        (&[MOVED; 8], "redirects"),
    ] {
        let uri = serve(responses);
        let message = download(&uri, 1).unwrap_err();
        assert!(message.contains(&uri) && message.contains(expected), "{message}");
    }
}
