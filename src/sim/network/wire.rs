//! The mirrored link: segments and datagrams in, frames out, and the clock that stamps them.
//!
//! Every frame has a later time than the one before, in any unit that a capture file can use, so
//! files merge back into the order in which they were written.

use std::collections::BTreeMap;
use std::mem;
use std::net::SocketAddr;
use std::time::Duration;

use fastrand::Rng;

use super::headers::{self, Hosts, Piece, TCP, Tunnel, UDP};
use crate::model::{Day, Quality, Timestamp};
use crate::sim::dice::Dice;
use crate::sim::recorder::{Frame, Link, Output, Recorder};
use crate::sim::{Accident, Accidents};

const FRAME_TIME: Duration = Duration::from_micros(2);
/// The most that fits an Ethernet frame under any of our headers.
pub(super) const LARGEST_PAYLOAD: usize = 1400;
/// How much of a TCP payload a short snap length keeps.
pub(super) const SNAPPED_PAYLOAD: usize = 160;

/// How packets between two sockets reach the tap.
#[derive(Clone, Copy)]
pub(super) struct Path {
    from: SocketAddr,
    to: SocketAddr,
    link: Link,
    tunnel: Option<Tunnel>,
}

impl Path {
    pub fn back(self) -> Self {
        Self { from: self.to, to: self.from, ..self }
    }

    fn hosts(&self) -> Hosts {
        Hosts { from: self.from.ip(), to: self.to.ip() }
    }
}

pub(super) struct Segment<'a> {
    pub sequence: u32,
    pub acknowledged: u32,
    pub flags: u8,
    pub options: &'a [u8],
    pub payload: &'a [u8],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Capture {
    Waiting,
    Running,
    /// The file ends inside the next record.
    Failing,
    Ended,
}

pub(super) struct Wire<'a> {
    pub now: Timestamp,
    /// Decides accidents only, so that they leave the trading as it is.
    pub rng: Rng,
    pub accidents: Accidents,
    pub capture: Capture,
    pub recorder: Recorder<'a>,
    pub losses: BTreeMap<(Day, Quality), i64>,
    last_id: u16,
    transport: Vec<u8>,
    frame: Vec<u8>,
}

impl<'a> Wire<'a> {
    pub fn new(output: Output<'a>, rng: Rng, accidents: Accidents) -> Self {
        Self {
            now: Timestamp::default(),
            rng,
            accidents,
            capture: Capture::Running,
            recorder: Recorder::new(output, accidents),
            losses: BTreeMap::new(),
            last_id: 0,
            transport: Vec::new(),
            frame: Vec::new(),
        }
    }

    /// True `percent` times in a hundred if `accident` is switched on.
    #[inline]
    pub fn happens(&mut self, accident: Accident, percent: u32) -> bool {
        self.accidents.has(accident) && self.rng.chance(percent)
    }

    /// Notes a loss, if the capture is there to show it.
    pub fn lose(&mut self, quality: Quality, count: usize) {
        if self.capture == Capture::Running {
            *self.losses.entry((self.now.day(), quality)).or_default() += count as i64;
        }
    }

    pub fn path(&mut self, from: SocketAddr, to: SocketAddr) -> Path {
        let link = self.rng.pick(&Link::chosen(self.accidents));
        Path { from, to, link, tunnel: self.rng.choice(Tunnel::chosen(self.accidents)) }
    }

    /// Sends a segment, of whose payload the capture lacks the last `cut` bytes.
    pub fn tcp(&mut self, path: &Path, segment: &Segment<'_>, cut: usize) {
        let out = &mut self.transport;
        out.extend([path.from.port(), path.to.port()].map(u16::to_be_bytes).as_flattened());
        out.extend([segment.sequence, segment.acknowledged].map(u32::to_be_bytes).as_flattened());
        let words = 5 + segment.options.len() as u8 / 4;
        out.extend([words << 4, segment.flags, 0xff, 0xff, 0, 0, 0, 0]);
        out.extend_from_slice(segment.options);
        out.extend_from_slice(segment.payload);
        self.send(path, TCP, cut);
    }

    pub fn udp(&mut self, path: &Path, payload: &[u8]) {
        headers::udp(&mut self.transport, path.from.port(), path.to.port(), payload.len());
        self.transport.extend_from_slice(payload);
        self.send(path, UDP, 0);
    }

    fn send(&mut self, path: &Path, protocol: u8, cut: usize) {
        let mut transport = mem::take(&mut self.transport);
        headers::seal(path.hosts(), protocol, &mut transport);
        self.last_id = self.last_id.wrapping_add(1);
        let id = self.last_id;
        if cut == 0 && transport.len() > 32 && self.happens(Accident::Fragments, 30) {
            let size = 8 * self.rng.usize(3..transport.len().div_ceil(8));
            let mut offsets: Vec<usize> = (0..transport.len()).step_by(size).collect();
            self.rng.shuffle(&mut offsets);
            for offset in offsets {
                let end = transport.len().min(offset + size);
                let more = end < transport.len();
                let piece = Piece { id, offset: offset as u16, more, offloaded: false };
                self.packet(path, protocol, piece, &transport[offset..end], 0);
            }
        } else {
            // Without a length, nothing would tell the payload from what follows it.
            let offloaded = transport.len() > 2 * LARGEST_PAYLOAD
                && self.happens(Accident::GiantFrames, 50)
                && path.tunnel.is_none()
                && !self.accidents.has(Accident::Trailers)
                && !self.accidents.has(Accident::FrameCheck);
            let piece = Piece { id, offloaded, ..Piece::default() };
            self.packet(path, protocol, piece, &transport, cut);
        }
        transport.clear();
        self.transport = transport;
    }

    fn packet(&mut self, path: &Path, protocol: u8, piece: Piece, payload: &[u8], cut: usize) {
        let (frame, accidents, now) = (&mut self.frame, self.accidents, self.now);
        let write = |frame: &mut Vec<u8>, link, accidents, hosts, protocol, piece, bytes: &[u8]| {
            frame.clear();
            headers::link(frame, link, hosts, accidents, now);
            headers::ip(frame, hosts, protocol, piece, bytes.len());
            frame.extend_from_slice(bytes);
        };
        if let Some(tunnel) = path.tunnel {
            let plain = Accidents::default();
            write(frame, Link::Ethernet, plain, path.hosts(), protocol, piece, payload);
            let (hosts, protocol, payload) = tunnel.carry(frame, piece.id);
            write(frame, path.link, accidents, hosts, protocol, Piece::default(), &payload);
        } else {
            write(frame, path.link, accidents, path.hosts(), protocol, piece, payload);
        }
        let kept = frame.len() - cut;
        if path.link == Link::Ethernet {
            headers::ethernet_tail(frame, accidents, now);
        }
        let cut = if cut == 0 { 0 } else { frame.len() - kept };
        for _ in 0..=u8::from(accidents.has(Accident::MirroredTwice)) {
            self.record(path, cut);
        }
    }

    fn record(&mut self, path: &Path, cut: usize) {
        let unwritten = match self.capture {
            Capture::Waiting | Capture::Ended => return,
            Capture::Running if cut > 0 => {
                self.lose(Quality::TruncatedFrames, 1);
                0
            }
            Capture::Running => 0,
            Capture::Failing => {
                let unwritten = self.rng.usize(1..self.frame.len() - cut);
                self.capture = Capture::Running;
                self.lose(Quality::FilesCutShort, 1);
                self.lose(Quality::FileBytesLost, unwritten);
                self.capture = Capture::Ended;
                unwritten
            }
        };
        let is_multicast = path.to.ip().is_multicast();
        let frame =
            Frame { time: self.now, link: path.link, is_multicast, bytes: &self.frame, cut };
        self.recorder.record(&frame, unwritten);
        self.now = self.now.plus(FRAME_TIME);
    }
}
