//! The mirrored link: segments and datagrams in, frames out, and the clock that stamps them.
//!
//! Unless a clock is wrong, every frame has a later time than the one before, in any unit that a capture file can use, so
//! files merge back into the order in which they were written.

use std::collections::BTreeMap;
use std::mem;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use fastrand::Rng;

use super::FIRST_PORT;
use super::clocks::{self, Clocks};
use super::headers::{self, Hosts, Piece, TCP, UDP};
use super::tcp::Direction;
use super::wrapping::{Wrapped, Wrapping};
use crate::model::{Day, Quality, Timestamp};
use crate::sim::dice::Dice;
use crate::sim::recorder::{Frame, Link, Output, Recorder};
use crate::sim::{Accident, Accidents};

const FRAME_TIME: Duration = Duration::from_micros(2);
/// How far a mirror port can put a frame ahead of one in the other direction.
const LONGEST_OVERTAKING: Duration = Duration::from_millis(1);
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
    wrapping: Option<Wrapping>,
    /// Whether it is captured with the feeds, where they are captured apart.
    pub is_feed: bool,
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
    pub direction: Direction,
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

/// An inbound frame that the next frame may overtake.
struct DelayedRequest {
    path: Path,
    time: Timestamp,
    bytes: Vec<u8>,
}

pub(super) struct Wire<'a> {
    pub now: Timestamp,
    /// Decides accidents only, so that they leave the trading as it is.
    pub rng: Rng,
    pub accidents: Accidents,
    pub capture: Capture,
    pub clocks: Clocks,
    pub recorder: Recorder<'a>,
    pub losses: BTreeMap<(Day, Quality), i64>,
    /// The direction of the TCP payload that is being sent, if any is.
    carrying: Option<Direction>,
    delayed_request: Option<DelayedRequest>,
    last_id: u16,
    transport: Vec<u8>,
    frame: Vec<u8>,
}

impl<'a> Wire<'a> {
    pub fn new(output: Output<'a>, mut rng: Rng, accidents: Accidents) -> Self {
        Self {
            now: Timestamp::default(),
            clocks: Clocks::new(accidents, &mut rng),
            rng,
            accidents,
            capture: Capture::Running,
            recorder: Recorder::new(output, accidents),
            losses: BTreeMap::new(),
            carrying: None,
            delayed_request: None,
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

    /// The time by the exchange's own clock.
    pub fn exchange_time(&self) -> Timestamp {
        self.clocks.exchange_time(self.now)
    }

    /// Notes a loss, if the capture is there to show it.
    pub fn lose(&mut self, quality: Quality, count: usize) {
        if self.capture == Capture::Running {
            *self.losses.entry((self.now.day(), quality)).or_default() += count as i64;
        }
    }

    pub fn path(&mut self, from: SocketAddr, to: SocketAddr) -> Path {
        let links = Link::chosen(self.accidents);
        let is_spared = self.accidents.has(Accident::OnePort) && to.port() != FIRST_PORT;
        let (link, is_feed) = (self.rng.pick(&links), to.ip().is_multicast());
        match self.rng.choice(Wrapping::chosen(self.accidents, &links)).filter(|_| !is_spared) {
            Some((wrapping, link)) => Path { from, to, link, wrapping: Some(wrapping), is_feed },
            None => Path { from, to, link, wrapping: None, is_feed },
        }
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
        self.carrying = Some(segment.direction).filter(|_| !segment.payload.is_empty());
        self.send(path, TCP, cut);
        self.carrying = None;
    }

    pub fn udp(&mut self, path: &Path, payload: &[u8]) {
        headers::udp(&mut self.transport, path.from.port(), path.to.port(), payload.len());
        self.transport.extend_from_slice(payload);
        self.send(path, UDP, 0);
    }

    /// Asks who has the address that `path` leads to, where that is a matter for ARP.
    pub fn arp(&mut self, path: &Path) {
        let hosts = path.hosts();
        let (IpAddr::V4(from), IpAddr::V4(to), Link::Ethernet) = (hosts.from, hosts.to, path.link)
        else {
            return;
        };
        self.frame.clear();
        headers::link(&mut self.frame, path.link, hosts, [0x08, 0x06], self.accidents, self.now);
        let request = [0, 1, 0x08, 0x00, 6, 4, 0, 1];
        self.frame.extend(
            [&request[..], &hosts.macs()[1], &from.octets(), &[0; 6], &to.octets()].concat(),
        );
        self.mirror(path, 0);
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
                && path.wrapping.is_none()
                && clocks::hardware(self.accidents).is_none()
                && !self.accidents.has(Accident::Trailers)
                && !self.accidents.has(Accident::FrameCheck);
            let piece = Piece { id, offloaded, ..Piece::default() };
            self.packet(path, protocol, piece, &transport, cut);
        }
        transport.clear();
        self.transport = transport;
    }

    fn packet(&mut self, path: &Path, protocol: u8, piece: Piece, payload: &[u8], cut: usize) {
        let (frame, hosts) = (&mut self.frame, path.hosts());
        frame.clear();
        if path.wrapping.is_none() {
            headers::link(frame, path.link, hosts, hosts.ether_type(), self.accidents, self.now);
        }
        headers::ip(frame, hosts, protocol, piece, payload.len());
        frame.extend_from_slice(payload);
        if let Some(wrapping) = path.wrapping {
            let Wrapped { hosts, ether_type, bytes } = wrapping.wrap(hosts, frame, piece.id);
            frame.clear();
            headers::link(frame, path.link, hosts, ether_type, self.accidents, self.now);
            frame.extend(bytes);
        }
        self.mirror(path, cut);
    }

    /// Ends the frame, and hands it to the capture.
    fn mirror(&mut self, path: &Path, cut: usize) {
        let (frame, accidents, now) = (&mut self.frame, self.accidents, self.now);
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
        let answers = |delayed_request: &mut DelayedRequest| {
            let is_reverse =
                (delayed_request.path.from, delayed_request.path.to) == (path.to, path.from);
            let is_soon = self.now.since(delayed_request.time) < LONGEST_OVERTAKING;
            is_reverse && is_soon && self.carrying.is_some() && unwritten == 0
        };
        let overtaken = self.delayed_request.take_if(answers);
        self.record_delayed_request();
        let is_whole_request = self.carrying == Some(Direction::Inbound) && cut + unwritten == 0;
        if is_whole_request && self.happens(Accident::AnswerFirst, 80) {
            self.delayed_request =
                Some(DelayedRequest { path: *path, time: self.now, bytes: self.frame.clone() });
        } else {
            let is_feed = path.is_feed;
            let time = self.clocks.stamp(self.now, is_feed);
            let frame = Frame { time, link: path.link, is_feed, bytes: &self.frame, cut };
            self.recorder.record(&frame, unwritten);
        }
        self.now = self.now.plus(FRAME_TIME);
        if let Some(overtaken) = overtaken {
            self.delayed_request = Some(DelayedRequest { time: self.now, ..overtaken });
            self.record_delayed_request();
            self.now = self.now.plus(FRAME_TIME);
        }
    }

    /// Records the frame that lags, if one does.
    pub fn record_delayed_request(&mut self) {
        let Some(DelayedRequest { path, time, bytes }) = self.delayed_request.take() else {
            return;
        };
        let time = self.clocks.stamp(time, path.is_feed);
        let frame = Frame { time, link: path.link, is_feed: path.is_feed, bytes: &bytes, cut: 0 };
        self.recorder.record(&frame, 0);
    }
}
