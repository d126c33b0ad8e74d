//! One confirmable CoAP request and its response (RFC 7252, sections 4 and 5.2).

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use coap_lite::{MessageClass, MessageType, Packet};

const MAX_RETRANSMIT: u32 = 4;
/// The largest UDP payload, so that no datagram is cut short unnoticed.
const MAX_DATAGRAM: usize = 1 << 16;

pub(super) struct Client {
    socket: UdpSocket,
    /// The wait before the first retransmission.
    patience: Duration,
    /// The wait for a response, over all retransmissions.
    timeout: Duration,
    first_id: u16,
    id: u16,
    datagram: Vec<u8>,
}

/// What came back for a request.
enum Reply {
    Response(Packet),
    /// An empty acknowledgement: the response will come in a message of its own.
    Later,
    Nothing,
}

impl Client {
    pub fn new(server: SocketAddr, patience: Duration, timeout: Duration) -> io::Result<Self> {
        let any: IpAddr = if server.is_ipv4() {
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            Ipv6Addr::UNSPECIFIED.into()
        };
        let socket = UdpSocket::bind((any, 0))?;
        socket.connect(server)?;
        let id = u16::from_ne_bytes(random()?);
        Ok(Self { socket, patience, timeout, first_id: id, id, datagram: vec![0; MAX_DATAGRAM] })
    }

    pub fn exchange(&mut self, mut request: Packet) -> io::Result<Packet> {
        self.id = self.id.wrapping_add(1);
        if self.id == self.first_id {
            // From the same port, the server would take a reused id for a retransmission.
            *self = Self::new(self.socket.peer_addr()?, self.patience, self.timeout)?;
            self.id = self.id.wrapping_add(1);
        }
        let token: [u8; 8] = random()?;
        request.header.set_type(MessageType::Confirmable);
        request.header.message_id = self.id;
        request.set_token(token.to_vec());
        // ACK_RANDOM_FACTOR keeps devices that lost the same packet from retrying together.
        let first_wait = self.patience.mul_f32(1.0 + f32::from(token[0]) / 512.0);
        let (mut acknowledged, began) = (false, Instant::now());
        for attempt in 0..=MAX_RETRANSMIT {
            if !acknowledged {
                self.send(&request)?;
            }
            let left = self.timeout.saturating_sub(began.elapsed());
            let deadline = Instant::now() + left.min(first_wait * (1 << attempt));
            loop {
                match self.receive(&token, deadline)? {
                    Reply::Response(response) => return Ok(response),
                    Reply::Later => acknowledged = true,
                    Reply::Nothing => break,
                }
            }
            if began.elapsed() >= self.timeout {
                break;
            }
        }
        Err(io::Error::new(ErrorKind::TimedOut, "timed out, as the server does not answer"))
    }

    fn receive(&mut self, token: &[u8], deadline: Instant) -> io::Result<Reply> {
        loop {
            let left = deadline.saturating_duration_since(Instant::now());
            if left.is_zero() {
                return Ok(Reply::Nothing);
            }
            self.socket.set_read_timeout(Some(left))?;
            let length = match self.socket.recv(&mut self.datagram) {
                Ok(length) => length,
                Err(error) => match error.kind() {
                    ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted => {
                        continue;
                    }
                    _ => return Err(error),
                },
            };
            let Ok(message) = Packet::from_bytes(&self.datagram[..length]) else { continue };
            let (kind, id) = (message.header.get_type(), message.header.message_id);
            if kind == MessageType::Confirmable {
                // This also answers an earlier response that is repeated because our ACK was lost.
                self.acknowledge(id)?;
            }
            match kind {
                MessageType::Reset if id == self.id => {
                    return Err(io::Error::other("the server rejected the request"));
                }
                _ if message.get_token() == token => return Ok(Reply::Response(message)),
                MessageType::Acknowledgement if id == self.id => return Ok(Reply::Later),
                _ => {}
            }
        }
    }

    fn acknowledge(&self, id: u16) -> io::Result<()> {
        let mut empty = Packet::new();
        empty.header.set_type(MessageType::Acknowledgement);
        empty.header.code = MessageClass::Empty;
        empty.header.message_id = id;
        self.send(&empty)
    }

    fn send(&self, message: &Packet) -> io::Result<()> {
        let bytes =
            message.to_bytes().map_err(|_| io::Error::other("the URI is too long for CoAP"))?;
        self.socket.send(&bytes).map(drop)
    }
}

fn random<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unanswered_request_is_repeated_unchanged_and_then_given_up() {
        let server = UdpSocket::bind("127.0.0.1:0").unwrap();
        let mut client =
            Client::new(server.local_addr().unwrap(), Duration::from_millis(1), Duration::MAX)
                .unwrap();
        assert_eq!(client.exchange(Packet::new()).unwrap_err().kind(), ErrorKind::TimedOut);
        client.socket.send(b"end").unwrap();
        let received = std::iter::repeat_with(|| {
            let mut datagram = [0; 64];
            server.recv(&mut datagram).map(|length| datagram[..length].to_vec()).unwrap()
        });
        let requests: Vec<_> = received.take_while(|datagram| datagram != b"end").collect();
        assert_eq!(requests, vec![requests[0].clone(); 1 + MAX_RETRANSMIT as usize]);
    }

    #[test]
    fn message_ids_are_not_reused_from_one_port() {
        let server = UdpSocket::bind("127.0.0.1:0").unwrap();
        let mut client =
            Client::new(server.local_addr().unwrap(), Duration::ZERO, Duration::MAX).unwrap();
        let first = client.socket.local_addr().unwrap();
        client.id = client.first_id.wrapping_sub(1);
        assert!(client.exchange(Packet::new()).is_err());
        assert_ne!(client.socket.local_addr().unwrap(), first);
    }
}
