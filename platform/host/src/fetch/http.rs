//! HTTP and HTTPS, resumed with a range request (RFC 9110, section 14).

use std::io::{self, ErrorKind, Read};
use std::net::IpAddr;

use oxiri::{Iri, IriRef};
use ureq::http::header::{ACCEPT_ENCODING, CONTENT_RANGE, ETAG, LAST_MODIFIED, LOCATION, RANGE};
use ureq::http::{Response, StatusCode, Uri};
use ureq::{Agent, Proxy};

use super::{Body, Network, Opened, has_scheme, host, is_web};

const MAX_REDIRECTS: u32 = 5;

pub(super) fn open(uri: Uri, offset: u64, network: &Network) -> io::Result<Opened> {
    let (head, body) = follow(uri.clone(), offset, network)?.into_parts();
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
            return Ok(Opened::Body(Body::new(io::empty(), total, Some(total))));
        }
        // Only the whole resource can tell "at the end" from "past the end" here.
        (StatusCode::RANGE_NOT_SATISFIABLE, _) if offset > 0 => return open(uri, 0, network),
        (status, _) => return Err(refusal(status)),
    };
    let version = head.headers.get(ETAG).or(head.headers.get(LAST_MODIFIED));
    let version = version.map(|value| value.as_bytes().to_vec());
    Ok(Opened::Body(Body { version, ..Body::new(Reader(body.into_reader()), start, total) }))
}

/// Follows redirects one by one, so that each is checked and gets its own choice of proxy.
fn follow(mut uri: Uri, offset: u64, network: &Network) -> io::Result<Response<ureq::Body>> {
    for _ in 0..=MAX_REDIRECTS {
        let mut request = agent(&uri, network).get(&uri).header(ACCEPT_ENCODING, "identity");
        if offset > 0 {
            request = request.header(RANGE, format!("bytes={offset}-"));
        }
        let response = request.call().map_err(plain)?;
        match response.headers().get(LOCATION) {
            Some(location) if response.status().is_redirection() => {
                uri = redirect(&uri, &String::from_utf8_lossy(location.as_bytes()))?;
            }
            _ => return Ok(response),
        }
    }
    Err(io::Error::other(format!("there are more than {MAX_REDIRECTS} redirects")))
}

fn redirect(from: &Uri, location: &str) -> io::Result<Uri> {
    let refused = |why| io::Error::other(format!("the redirect to {location} is refused: {why}"));
    let target =
        Iri::parse(from.to_string()).and_then(|base| base.resolve(&IriRef::parse(location)?));
    let target = target.as_ref().map_or(location, Iri::as_str);
    match target.parse::<Uri>() {
        Ok(to) if has_scheme(from, "https") && !has_scheme(&to, "https") => {
            Err(refused("it leaves HTTPS".into()))
        }
        Ok(to) if is_web(&to) => Ok(to),
        _ => Err(refused(format!("it is not a URI of {}", super::WEB.join(" or ")))),
    }
}

fn refusal(status: StatusCode) -> io::Error {
    let kind = match status {
        StatusCode::REQUEST_TIMEOUT
        | StatusCode::TOO_MANY_REQUESTS
        | StatusCode::INTERNAL_SERVER_ERROR
        | StatusCode::BAD_GATEWAY
        | StatusCode::SERVICE_UNAVAILABLE
        | StatusCode::GATEWAY_TIMEOUT => ErrorKind::ResourceBusy,
        _ => ErrorKind::Other,
    };
    io::Error::new(kind, format!("the server answered {status}"))
}

/// Gives an error of the client the kind that decides on a retry, and words for the user.
fn plain(error: ureq::Error) -> io::Error {
    match error {
        ureq::Error::Timeout(_) => {
            io::Error::new(ErrorKind::TimedOut, "timed out, as the server does not answer")
        }
        ureq::Error::Io(cause) if cause.kind() == ErrorKind::UnexpectedEof => {
            io::Error::new(cause.kind(), "the server closed the connection early")
        }
        #[cfg(feature = "https")]
        ureq::Error::Io(cause) => super::tls::explain(cause),
        other => other.into_io(),
    }
}

struct Reader(ureq::BodyReader<'static>);

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| plain(error.into()))
    }
}

fn agent(uri: &Uri, network: &Network) -> Agent {
    let proxy = if is_loopback(host(uri)) { None } else { Proxy::try_from_env() };
    let (config, timeout) = (Agent::config_builder(), Some(network.timeout));
    // Reading the system's roots takes time. A proxy may itself be reached by HTTPS.
    #[cfg(feature = "https")]
    let config = match has_scheme(uri, "https") || proxy.is_some() {
        true => config.tls_config(super::tls::config(network)),
        false => config,
    };
    config
        .proxy(proxy)
        .http_status_as_error(false)
        .max_redirects(0)
        .timeout_resolve(timeout)
        .timeout_connect(timeout)
        .timeout_recv_response(timeout)
        .timeout_per_read(timeout)
        .timeout_per_write(timeout)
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
    fn a_redirect_is_resolved_and_never_leaves_https_or_the_web() {
        let to = |from: &str, location| {
            let target = redirect(&from.parse().unwrap(), location);
            target.map(|uri| uri.to_string()).map_err(|error| error.to_string())
        };
        assert_eq!(to("http://a.example/b/c/d", "../e?f").unwrap(), "http://a.example/b/e?f");
        assert_eq!(to("http://a.example/b", "//c.example/d").unwrap(), "http://c.example/d");
        assert!(
            to("https://a.example/", "http://a.example/").unwrap_err().contains("leaves HTTPS")
        );
        for other in ["file:///image", "coap://a.example/", "ftp://a.example/"] {
            assert!(to("http://a.example/", other).unwrap_err().contains(other));
        }
    }

    #[test]
    fn every_spelling_of_loopback_goes_without_a_proxy() {
        let direct = |uri: &str| is_loopback(host(&uri.parse().unwrap()));
        assert!(
            ["http://LocalHost/", "http://127.0.0.2:1/", "http://[::1]/"].map(direct) == [true; 3]
        );
        assert!(!direct("http://localhost.example/"));
    }
}
