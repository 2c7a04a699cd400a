//! A capture in the making. It starts at 10:00 on 5 June 2012, and each packet takes 10 µs.

use std::net::{SocketAddr, SocketAddrV4};
use std::time::Duration;

use etherparse::PacketBuilder;
use jiff::civil::time;
use ordertap_protocols::pad;
use ordertap_protocols::soup::{Framing, LoginAccepted, LoginRequest};

use super::messages::{self, mold, qbbo};
use crate::capture::testing::Kept;
use crate::capture::{LinkType, Origin, Sink};
use crate::meters::summary::Summary;
use crate::model::{
    Config, Day, Feed, FeedProtocol, Port, PortProtocol, Repricing, Tally, Timestamp,
};
use crate::net::packet::TcpHeader;
use crate::pipeline::Run;

pub(super) const IN: usize = 0;
pub(super) const OUT: usize = 1;

pub(super) fn exchange(port: u16) -> SocketAddrV4 {
    SocketAddrV4::new([192, 0, 2, 10].into(), port)
}

pub(super) fn group(line: u16) -> SocketAddrV4 {
    SocketAddrV4::new([233, 252, 0, 1].into(), 26_000 + line)
}

pub(super) fn with_port(protocol: PortProtocol, port: u16) -> Config {
    let (address, repricing) = (exchange(port).into(), Repricing::Multiple);
    let port = Port { protocol, address, venue: None, mpid: None, repricing };
    Config { order_entry: vec![port], ..Config::default() }
}

pub(super) fn with_feed(protocol: FeedProtocol, lines: &[u16]) -> Config {
    let addresses = lines.iter().map(|&line| SocketAddr::from(group(line))).collect();
    Config { market_data: vec![Feed { protocol, addresses, venue: None }], ..Config::default() }
}

pub(super) fn summarize(tally: &Tally) -> Summary {
    let mut summary = Summary::default();
    for sheet in &tally.sheets {
        sheet.cells.iter().for_each(|cell| summary.count(sheet.key, cell.column, cell.count));
    }
    summary.cover(&tally.coverage);
    summary
}

/// A TCP connection, by `IN` and `OUT`.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub ends: [SocketAddrV4; 2],
    pub seq: [u32; 2],
    /// What every packet acknowledges, if not the truth.
    pub ack: Option<u32>,
}

pub(super) struct Wire {
    pub frames: Vec<Kept>,
    pub now: Timestamp,
    links: u32,
    /// For `probe`.
    probes: Option<(Link, u64)>,
}

impl Wire {
    pub fn new() -> Self {
        let now = Day::new(2012, 6, 5).unwrap().at(time(10, 0, 0, 0));
        Self { frames: Vec::new(), now, links: 0, probes: None }
    }

    /// With an NBBO of 10.00 / 10.10, from QBBO on line 0.
    pub fn quoted() -> Self {
        let mut wire = Self::new();
        wire.udp(group(0), &mold("QUOTED", 1, &[qbbo("ZVZZT", 1000)]));
        wire
    }

    pub fn wait(&mut self, millis: u64) {
        self.now = self.now.plus(Duration::from_millis(millis));
    }

    /// Has the feed of `quoted` show that it was only quiet.
    pub fn heartbeat(&mut self) {
        self.udp(group(0), &mold("QUOTED", 2, &[]));
    }

    /// The exchange's clock at the next packet.
    pub fn stamp(&self) -> u64 {
        self.now.since(self.now.day().start()).as_nanos() as u64
    }

    pub fn frame(&mut self, bytes: Vec<u8>) {
        let origin = Origin { source: 0, interface: 0, number: self.frames.len() as u64 + 1 };
        let wire_len = bytes.len() as u32;
        self.frames.push(Kept {
            time: self.now,
            link: LinkType::ETHERNET,
            bytes,
            wire_len,
            origin,
        });
        self.now = self.now.plus(Duration::from_micros(10));
    }

    /// Has the snap length take so many bytes from the last frame.
    pub fn snap(&mut self, bytes: usize) {
        let frame = &mut self.frames.last_mut().unwrap().bytes;
        frame.truncate(frame.len() - bytes);
    }

    pub fn udp(&mut self, to: SocketAddrV4, payload: &[u8]) {
        let ip = PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4([192, 0, 2, 9], to.ip().octets(), 8);
        let mut bytes = Vec::new();
        ip.udp(9_000, to.port()).write(&mut bytes, payload).unwrap();
        self.frame(bytes);
    }

    pub fn tcp(&mut self, link: &mut Link, from: usize, flags: u8, payload: &[u8]) {
        let (source, destination) = (link.ends[from], link.ends[1 - from]);
        let ip = PacketBuilder::ethernet2([2; 6], [4; 6]);
        let ip = ip.ipv4(source.ip().octets(), destination.ip().octets(), 8);
        let tcp = ip.tcp(source.port(), destination.port(), link.seq[from], 512);
        let mut bytes = Vec::new();
        tcp.ack(link.ack.unwrap_or(link.seq[1 - from])).write(&mut bytes, payload).unwrap();
        bytes[14 + 20 + 13] = flags;
        self.frame(bytes);
        let taken =
            payload.len() as u32 + u32::from(flags & (TcpHeader::SYN | TcpHeader::FIN) != 0);
        link.seq[from] = link.seq[from].wrapping_add(taken);
    }

    pub fn send(&mut self, link: &mut Link, from: usize, payload: &[u8]) {
        self.tcp(link, from, TcpHeader::ACK, payload);
    }

    /// A connection that began before the capture.
    pub fn join(&mut self, port: u16) -> Link {
        self.links += 1;
        let host = [198, 51, 100, 1 + (self.links >> 15) as u8];
        let client = SocketAddrV4::new(host.into(), self.links as u16 | 1 << 15);
        Link { ends: [client, exchange(port)], seq: [1_000, 500_000], ack: None }
    }

    pub fn handshake(&mut self, link: &mut Link) {
        self.tcp(link, IN, TcpHeader::SYN, &[]);
        self.tcp(link, OUT, TcpHeader::SYN | TcpHeader::ACK, &[]);
    }

    pub fn connect(&mut self, port: u16) -> Link {
        let mut link = self.join(port);
        self.handshake(&mut link);
        link
    }

    /// A Soup login that resumes at `sequence_number`.
    pub fn log_in(&mut self, port: u16, name: &str, sequence_number: u64) -> Link {
        let (mut link, mut request, mut reply) = (self.connect(port), Vec::new(), Vec::new());
        let login = LoginRequest { username: pad(name).unwrap(), ..Default::default() };
        login.encode(b"not secret", Framing::Binary, &mut request);
        LoginAccepted { session: *b"  20120605", sequence_number }
            .encode(Framing::Binary, &mut reply);
        self.send(&mut link, IN, &request);
        self.send(&mut link, OUT, &reply);
        link
    }

    /// An OUCH 4.2 buy of ZVZZT, sent and accepted. Returns the acceptance.
    pub fn buy(&mut self, link: &mut Link, id: u64, cents: u64) -> Vec<u8> {
        self.send(link, IN, &messages::enter(id, "ZVZZT", cents));
        let accepted = messages::accepted(id, "ZVZZT", cents, self.stamp());
        self.send(link, OUT, &accepted);
        accepted
    }

    /// A buy whose tier shows what the tap takes the bid to be.
    pub fn probe(&mut self, symbol: &str, cents: u64) {
        let (mut link, id) = self.probes.unwrap_or_else(|| (self.join(15_000), 1));
        self.send(&mut link, IN, &messages::enter(id, symbol, cents));
        self.send(&mut link, OUT, &messages::accepted(id, symbol, cents, self.stamp()));
        self.probes = Some((link, id + 1));
    }

    pub fn tally(&self, config: &Config) -> Tally {
        let mut run = Run::start(config, []);
        self.frames.iter().for_each(|kept| run.pipeline.frame(&kept.frame()));
        run.finish().0
    }

    pub fn summary(&self, config: &Config) -> Summary {
        summarize(&self.tally(config))
    }

    /// Compares every counter, with that configuration.
    #[track_caller]
    pub fn gives_with(&self, config: &Config, expected: &str) {
        assert_eq!(self.summary(config), Summary::of(expected));
    }

    /// Compares every counter, with no configuration.
    #[track_caller]
    pub fn gives(&self, expected: &str) {
        self.gives_with(&Config::default(), expected);
    }

    #[track_caller]
    pub fn notes(&self, config: &Config, words: &str) {
        let notes = self.tally(config).coverage.notes;
        assert!(notes.iter().any(|(_, note)| note.contains(words)), "{notes:#?}");
    }
}
