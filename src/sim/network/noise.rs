//! Traffic that shares the link and must never become an order.

use super::tcp::Connection;
use super::tcp::Direction::{Inbound, Outbound};
use super::{Network, Subnet};

fn soup(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    let payload = parts.concat();
    [&(payload.len() as u16 + 1).to_be_bytes()[..], &[kind], &payload].concat()
}

/// Another exchange's OUCH. Its letters and lengths are Nasdaq's, but its tokens and instruments
/// are numbers.
fn foreign_ouch() -> Vec<Vec<u8>> {
    let mut turns = vec![
        soup(b'L', &[b"OTHER1", b"unused    ", &[b' '; 29], b"1"]),
        soup(b'A', &[b"   OVERSEA", &[b' '; 19], b"1"]),
    ];
    for token in 1..=4_u32 {
        let [token, shares, book, price, day] =
            [token, 200, 7203, 25_150, 99_999].map(u32::to_be_bytes);
        let terms =
            [&token[..], b"REFERENCE1B", &shares, &book, b"DAY ", &price, &day, &[0; 4], b" A"];
        let (terms, stamp) = (terms.concat(), 32_400_000_000_000_u64.to_be_bytes());
        turns.push(soup(b'U', &[b"O", &terms, &[0; 4], b"11"]));
        turns.push(soup(b'S', &[b"A", &stamp, &terms, &[0; 4], &token, &[0; 4], b"L11"]));
    }
    turns
}

impl Network<'_> {
    /// One exchange of something that is neither Nasdaq order entry nor market data.
    pub fn other_traffic(&mut self) {
        self.flush();
        let port = self.rng().u16(32_768..);
        let from = self.address(Subnet::Members, 200, port);
        match self.rng().u8(..4) {
            0 => {
                let request = b"GET /status HTTP/1.1\r\nHost: example.com\r\n\r\n".to_vec();
                let response = b"HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nup\n".to_vec();
                self.converse(port, 80, &[request, response]);
            }
            1 => self.converse(port, 20_048, &foreign_ouch()),
            kind => {
                let subnet = if kind == 2 { Subnet::Exchange } else { Subnet::Multicast };
                let path = self.wire.path(from, self.address(subnet, 200, 5000));
                let mut bytes = vec![0; self.rng().usize(1..120)];
                self.rng().fill(&mut bytes);
                self.wire.udp(&path, &bytes);
            }
        }
    }

    /// A whole connection, in which client and server take turns.
    fn converse(&mut self, client_port: u16, server_port: u16, turns: &[Vec<u8>]) {
        let client = self.address(Subnet::Members, 200, client_port);
        let path = self.wire.path(client, self.address(Subnet::Exchange, 200, server_port));
        let mut connection = Connection::open(&mut self.wire, path, None, false);
        for (turn, direction) in turns.iter().zip([Inbound, Outbound].into_iter().cycle()) {
            connection.transmit(&mut self.wire, direction, turn);
        }
        connection.close(&mut self.wire);
    }
}
