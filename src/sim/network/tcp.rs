//! One TCP connection, as the tap sees it.
//!
//! However `transmit` cuts, repeats or shuffles its bytes, all of them are on the wire when it
//! returns, unless a lossy accident took some and noted how many.

use std::mem;
use std::ops::Range;
use std::time::Duration;

use super::wire::{LARGEST_PAYLOAD, Path, SNAPPED_PAYLOAD, Segment, Wire};
use crate::model::{Quality, Timestamp};
use crate::sim::Accident;

const FIN: u8 = 0x01;
const SYN: u8 = 0x02;
const RST: u8 = 0x04;
const PSH: u8 = 0x08;
const ACK: u8 = 0x10;
/// A maximum segment size of 1,460, and leave to use selective acknowledgements.
const SYN_OPTIONS: [u8; 8] = [2, 4, 0x05, 0xb4, 1, 1, 4, 2];

const LARGEST_OFFLOADED_PAYLOAD: usize = 60_000;
const REMEMBERED_BYTES: usize = 600;
const LONGEST_RETRANSMISSION: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sim) enum Direction {
    /// From the member to the exchange.
    Inbound,
    Outbound,
}

use Direction::{Inbound, Outbound};

impl Direction {
    fn reverse(self) -> Self {
        if self == Inbound { Outbound } else { Inbound }
    }
}

struct Stream {
    path: Path,
    next: u32,
    /// The last bytes that were captured, for sending again.
    recent: Vec<u8>,
    last_sent: Timestamp,
    /// Whether the capture holds some of it, so that a tap knows where it stands.
    joined: bool,
    /// Whether the capture starts inside the next message.
    joins_mid_message: bool,
    /// Whether the capture lacks its last byte.
    after_hole: bool,
}

pub(super) struct Connection {
    streams: [Stream; 2],
    /// The direction that the capture lacks.
    unseen: Option<Direction>,
}

impl Connection {
    /// If it `wraps`, its sequence numbers do so within the first few messages.
    pub fn open(
        wire: &mut Wire<'_>,
        inbound: Path,
        unseen: Option<Direction>,
        wraps: bool,
    ) -> Self {
        let streams = [inbound, inbound.back()].map(|path| {
            let next = if wraps { wire.rng.u32(u32::MAX - 400..) } else { wire.rng.u32(..) };
            Stream {
                path,
                next,
                recent: Vec::new(),
                last_sent: wire.now,
                joined: false,
                joins_mid_message: false,
                after_hole: false,
            }
        });
        let mut connection = Self { streams, unseen };
        connection.signal(wire, Inbound, SYN);
        connection.signal(wire, Outbound, SYN | ACK);
        connection.signal(wire, Inbound, ACK);
        connection
    }

    pub fn close(&mut self, wire: &mut Wire<'_>) {
        self.signal(wire, Inbound, FIN | ACK);
        self.signal(wire, Outbound, FIN | ACK);
        self.signal(wire, Inbound, ACK);
    }

    pub fn reset(&mut self, wire: &mut Wire<'_>) {
        self.signal(wire, Inbound, RST | ACK);
    }

    pub fn acknowledge(&mut self, wire: &mut Wire<'_>) {
        self.signal(wire, Inbound, ACK);
    }

    pub fn join_mid_message(&mut self) {
        for stream in &mut self.streams {
            (stream.joined, stream.joins_mid_message) = (false, true);
            stream.recent.clear();
        }
    }

    /// Whether a hole here would have captured bytes before it.
    pub fn shows_holes(&self, direction: Direction) -> bool {
        self.streams[direction as usize].joined && self.unseen != Some(direction)
    }

    /// Sends bytes that the capture lacks.
    pub fn skip(&mut self, direction: Direction, len: usize) {
        let stream = &mut self.streams[direction as usize];
        stream.next = stream.next.wrapping_add(len as u32);
        stream.recent.clear();
        stream.after_hole = true;
    }

    pub fn transmit(&mut self, wire: &mut Wire<'_>, direction: Direction, mut bytes: &[u8]) {
        if mem::take(&mut self.streams[direction as usize].joins_mid_message) {
            // No message that opens a capture is as short as this.
            let missed = wire.rng.usize(1..bytes.len().min(20));
            self.skip(direction, missed);
            bytes = &bytes[missed..];
        }
        let stream = &mut self.streams[direction as usize];
        let (start, joined) = (stream.next, mem::replace(&mut stream.joined, true));
        let follows_captured = !bytes.is_empty() && !mem::take(&mut stream.after_hole) && joined;
        stream.next = start.wrapping_add(bytes.len() as u32);
        if wire.now.since(mem::replace(&mut stream.last_sent, wire.now)) > LONGEST_RETRANSMISSION {
            stream.recent.clear();
        }

        // After a hole, a probe's garbage byte would pass for the last one that was lost.
        if follows_captured && wire.happens(Accident::KeepAlive, 10) {
            let garbage = &[0xaa][..wire.rng.usize(..=1)];
            self.segment(wire, direction, start.wrapping_sub(1), ACK, garbage);
        }
        if follows_captured && wire.happens(Accident::StrayReset, 10) {
            let far_away = start.wrapping_add(wire.rng.u32(1 << 30..3 << 30));
            self.segment(wire, direction, far_away, RST, &[]);
        }
        let may_conflict = follows_captured && (2..=SNAPPED_PAYLOAD).contains(&bytes.len());
        if may_conflict && wire.happens(Accident::ConflictingCopies, 15) {
            // Both copies of the tail wait for the head, and the first is the true one.
            let (head, tail) = bytes.split_at(wire.rng.usize(1..bytes.len()));
            let garbled: Vec<u8> = tail.iter().map(|byte| byte ^ 1).collect();
            for copy in [tail, &garbled] {
                self.segment(
                    wire,
                    direction,
                    start.wrapping_add(head.len() as u32),
                    PSH | ACK,
                    copy,
                );
            }
            self.streams[direction as usize].recent.clear();
            return self.segment(wire, direction, start, PSH | ACK, head);
        }
        // Bytes that came twice might make up for some that were cut, and blur the size of the loss.
        let repeats = !wire.accidents.has(Accident::ShortSnapLength)
            && (wire.accidents.has(Accident::Retransmit) || wire.accidents.has(Accident::Overlap));
        if !repeats {
            for piece in pieces(wire, 0..bytes.len(), joined) {
                let sequence = start.wrapping_add(piece.start as u32);
                self.segment(wire, direction, sequence, PSH | ACK, &bytes[piece]);
            }
            return;
        }

        let mut known = mem::take(&mut self.streams[direction as usize].recent);
        let old = known.len();
        known.extend_from_slice(bytes);
        let again = (old > 0 && wire.happens(Accident::Retransmit, 25))
            .then(|| wire.rng.usize(..old))
            .map(|from| from..wire.rng.usize(from + 1..=old));
        for mut piece in again.into_iter().chain(pieces(wire, old..known.len(), joined)) {
            if wire.happens(Accident::Overlap, 40) {
                piece.start -= wire.rng.usize(..=piece.start.min(40));
            }
            let sequence = start.wrapping_sub(old as u32).wrapping_add(piece.start as u32);
            for _ in 0..=u8::from(wire.happens(Accident::Retransmit, 10)) {
                self.segment(wire, direction, sequence, PSH | ACK, &known[piece.clone()]);
            }
        }
        known.drain(..known.len().saturating_sub(REMEMBERED_BYTES));
        self.streams[direction as usize].recent = known;
    }

    fn signal(&mut self, wire: &mut Wire<'_>, direction: Direction, flags: u8) {
        let sequence = self.streams[direction as usize].next;
        self.segment(wire, direction, sequence, flags, &[]);
        let taken = u32::from(flags & (SYN | FIN) != 0);
        self.streams[direction as usize].next = sequence.wrapping_add(taken);
    }

    fn segment(
        &self,
        wire: &mut Wire<'_>,
        to: Direction,
        sequence: u32,
        flags: u8,
        payload: &[u8],
    ) {
        if self.unseen == Some(to) {
            return;
        }
        let snapped = wire.accidents.has(Accident::ShortSnapLength);
        let cut = if snapped { payload.len().saturating_sub(SNAPPED_PAYLOAD) } else { 0 };
        if cut > 0 {
            wire.lose(Quality::TcpBytesLost, cut);
        }
        let acknowledged =
            if flags & ACK == 0 { 0 } else { self.streams[to.reverse() as usize].next };
        let options: &[u8] = if flags & SYN == 0 { &[] } else { &SYN_OPTIONS };
        let segment = Segment { direction: to, sequence, acknowledged, flags, options, payload };
        wire.tcp(&self.streams[to as usize].path, &segment, cut);
    }
}

/// Cuts `bytes` into segments, in the order of their capture.
fn pieces(wire: &mut Wire<'_>, bytes: Range<usize>, may_reorder: bool) -> Vec<Range<usize>> {
    let giant = wire.accidents.has(Accident::GiantFrames);
    let largest = if giant { LARGEST_OFFLOADED_PAYLOAD } else { LARGEST_PAYLOAD };
    let reordered = may_reorder && wire.happens(Accident::Reorder, 40);
    let (mut pieces, mut start) = (Vec::new(), bytes.start);
    while start < bytes.end {
        let room = largest.min(bytes.end - start);
        let split = (reordered && pieces.len() < 2) || wire.happens(Accident::Split, 50);
        let end = start + if split { wire.rng.usize(1..=room) } else { room };
        pieces.push(start..end);
        start = end;
    }
    if reordered {
        pieces.chunks_mut(8).for_each(|near| wire.rng.shuffle(near));
    }
    pieces
}
