//! HTTP, resumed with a range request (RFC 9110, section 14).

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use ureq::http::header::{ACCEPT_ENCODING, CONTENT_RANGE, RANGE};
use ureq::http::{StatusCode, Uri};
use ureq::{Agent, Proxy};

use super::{Opened, host};

/// The longest silence. A large image on a slow link may take any time in all.
const TIMEOUT: Option<Duration> = Some(Duration::from_secs(30));
const MAX_REDIRECTS: u32 = 5;

pub(super) fn open(uri: &Uri, offset: u64) -> io::Result<Opened> {
    let mut request = agent(uri).get(uri).header(ACCEPT_ENCODING, "identity");
    if offset > 0 {
        request = request.header(RANGE, format!("bytes={offset}-"));
    }
    let (head, body) = request.call().map_err(ureq::Error::into_io)?.into_parts();
    let range = head.headers.get(CONTENT_RANGE).and_then(|value| value.to_str().ok());
    let (start, total) = match (head.status, range.and_then(content_range)) {
        (StatusCode::OK, _) => (0, body.content_length()),
        (StatusCode::PARTIAL_CONTENT, Some((Some(start), total))) if start <= offset => {
            (start, total)
        }
        (StatusCode::PARTIAL_CONTENT, _) => {
            let range = range.unwrap_or("missing");
            let problem = format!("asked for byte {offset} on, but Content-Range is {range}");
            return Err(io::Error::other(problem));
        }
        (StatusCode::RANGE_NOT_SATISFIABLE, Some((_, Some(total)))) if total <= offset => {
            return Ok(Opened::Body {
                body: Box::new(io::empty()),
                start: total,
                total: Some(total),
            });
        }
        // Only the whole resource can tell "at the end" from "past the end" here.
        (StatusCode::RANGE_NOT_SATISFIABLE, _) if offset > 0 => return open(uri, 0),
        (status, _) => return Err(io::Error::other(format!("the server answered {status}"))),
    };
    Ok(Opened::Body { body: Box::new(body.into_reader()), start, total })
}

fn agent(uri: &Uri) -> Agent {
    Agent::config_builder()
        .proxy(if is_loopback(host(uri)) { None } else { Proxy::try_from_env() })
        .http_status_as_error(false)
        .max_redirects(MAX_REDIRECTS)
        .timeout_resolve(TIMEOUT)
        .timeout_connect(TIMEOUT)
        .timeout_recv_response(TIMEOUT)
        .timeout_per_read(TIMEOUT)
        .timeout_per_write(TIMEOUT)
        .build()
        .new_agent()
}

fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host.parse::<IpAddr>().is_ok_and(|address| address.to_canonical().is_loopback())
}

/// The first byte and the complete length in `bytes FIRST-LAST/LENGTH`. Either may be `*`.
fn content_range(value: &str) -> Option<(Option<u64>, Option<u64>)> {
    let (range, total) = value.strip_prefix("bytes ")?.split_once('/')?;
    let first = range.split_once('-').and_then(|(first, _)| first.parse().ok());
    Some((first, total.parse().ok()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_loopback_goes_without_a_proxy() {
        let direct = |uri: &str| is_loopback(host(&uri.parse().unwrap()));
        assert!(
            ["http://LocalHost/", "http://127.0.0.2:1/", "http://[::1]/"].map(direct) == [true; 3]
        );
        assert!(!direct("http://localhost.example/"));
    }
}
