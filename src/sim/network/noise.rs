//! Traffic that shares the link and must never become an order.

use ordertap_protocols::fix::tag::*;
use ordertap_protocols::fix::{self, Encoder};

use super::framing::soup_packet;
use super::tcp::Connection;
use super::tcp::Direction::{Inbound, Outbound};
use super::{Network, Subnet};
use crate::model::Timestamp;
use crate::sim::Accident;

/// A query for the address of example.com.
const DNS_QUERY: &[u8] = b"\x12\x34\x01\0\0\x01\0\0\0\0\0\0\x07example\x03com\0\0\x01\0\x01";

fn soup(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    soup_packet(kind, &parts.concat())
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

/// The life of an order in Japannext's ITCH 1.6. Each message has the letter and the length of one
/// in ITCH 4.1, but an order book's number and group stand in place of a symbol.
fn foreign_itch(now: Timestamp) -> Vec<Vec<u8>> {
    let (seconds, nanos) = (now.0 / 1_000_000_000, now.0 % 1_000_000_000);
    let in_tokyo = (seconds + 9 * 3600) % (24 * 3600);
    let [in_tokyo, nanos, shares, part, book, price] =
        [in_tokyo as u32, nanos as u32, 200, 100, 7203, 25_150].map(u32::to_be_bytes);
    let [order, replacement] = [now.0, now.0 + 1].map(u64::to_be_bytes);
    let messages: [&[&[u8]]; 5] = [
        &[b"T", &in_tokyo],
        &[b"A", &nanos, &order, b"B", &shares, &book, b"DAY ", &price],
        &[b"E", &nanos, &order, &part, &order],
        &[b"U", &nanos, &order, &replacement, &shares, &price],
        &[b"D", &nanos, &replacement],
    ];
    messages.map(<[_]>::concat).into()
}

/// A client's session with its broker. The symbol is ours, but no CompID or tag is Nasdaq's.
fn foreign_fix(now: Timestamp) -> Vec<Vec<u8>> {
    let mut turns = Vec::new();
    let mut say = |kind, fields: &dyn Fn(&mut Encoder<'_>)| {
        let (turn, ends, mut out) = (turns.len(), ["FUND", "BROKER"], Vec::new());
        fix::encode("FIX.4.2", kind, &mut out, |body| {
            body.text(SENDER_COMP_ID, ends[turn % 2]).text(TARGET_COMP_ID, ends[1 - turn % 2]);
            fields(body.number(MSG_SEQ_NUM, 1 + turn as u64 / 2).timestamp(SENDING_TIME, now.0, 3));
        });
        turns.push(out);
    };
    let logon =
        |body: &mut Encoder<'_>| _ = body.number(ENCRYPT_METHOD, 0).number(HEART_BT_INT, 30);
    let order = |body: &mut Encoder<'_>| {
        body.number(CL_ORD_ID, now.0).text(SYMBOL, "ZVZZT").code(SIDE, b'1');
        body.number(ORDER_QTY, 100).code(ORD_TYPE, b'2').text(PRICE, "90");
    };
    say("A", &logon);
    say("A", &logon);
    say("D", &order);
    say("8", &|body| {
        order(body.number(ORDER_ID, now.0).number(EXEC_ID, now.0).code(EXEC_TRANS_TYPE, b'0'));
        body.code(EXEC_TYPE, b'0').code(ORD_STATUS, b'0').number(LEAVES_QTY, 100);
    });
    say("5", &|_| {});
    say("5", &|_| {});
    turns
}

impl Network<'_> {
    /// Perhaps sends something that is neither Nasdaq order entry nor its market data.
    pub fn make_noise(&mut self) {
        if self.happens(Accident::OtherTraffic, 15) {
            self.other_traffic();
        }
        if self.happens(Accident::ForeignOuch, 5) {
            self.converse(20_048, &foreign_ouch());
        }
        if self.happens(Accident::ForeignFix, 5) {
            self.converse(9876, &foreign_fix(self.now()));
        }
        if self.happens(Accident::ForeignFeed, 15) {
            self.flush();
            let from = self.address(Subnet::Exchange, 200, 40_000);
            let path = self.wire.path(from, self.address(Subnet::Multicast, 201, 11_002));
            let (now, mut messages) = (self.now(), &foreign_itch(self.now())[..]);
            while !messages.is_empty() {
                let packed;
                (packed, messages) = messages.split_at(self.rng().usize(1..=messages.len()));
                self.wire.udp(&path, &self.foreign_feed.packet(packed, now));
            }
        }
    }

    fn other_traffic(&mut self) {
        self.flush();
        let port = self.rng().u16(32_768..);
        let from = self.address(Subnet::Members, 200, port);
        match self.rng().u8(..5) {
            0 => {
                let request = b"GET /status HTTP/1.1\r\nHost: example.com\r\n\r\n".to_vec();
                let response = b"HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nup\n".to_vec();
                self.converse(80, &[request, response]);
            }
            1 => self.converse(20_048, &foreign_ouch()),
            2 => {
                let path = self.wire.path(from, self.address(Subnet::Members, 253, 53));
                self.wire.arp(&path);
                self.wire.udp(&path, DNS_QUERY);
            }
            kind => {
                let subnet = if kind == 3 { Subnet::Exchange } else { Subnet::Multicast };
                let path = self.wire.path(from, self.address(subnet, 200, 5000));
                let mut bytes = vec![0; self.rng().usize(1..120)];
                self.rng().fill(&mut bytes);
                self.wire.udp(&path, &bytes);
            }
        }
    }

    /// A whole connection, in which client and server take turns.
    fn converse(&mut self, server_port: u16, turns: &[Vec<u8>]) {
        self.flush();
        // What a short snap length cuts from it is no loss.
        let losses = self.wire.losses.clone();
        let client_port = self.rng().u16(32_768..);
        let client = self.address(Subnet::Members, 200, client_port);
        let path = self.wire.path(client, self.address(Subnet::Exchange, 200, server_port));
        let mut connection = Connection::open(&mut self.wire, path, None, false);
        for (turn, direction) in turns.iter().zip([Inbound, Outbound].into_iter().cycle()) {
            connection.transmit(&mut self.wire, direction, turn);
        }
        connection.close(&mut self.wire);
        self.wire.losses = losses;
    }
}
