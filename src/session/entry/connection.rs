//! One TCP connection: its two streams, and which packets are its own.

use std::time::Duration;

use super::accounts::Accounts;
use super::dialogue::Dialogue;
use super::places::Places;
use crate::model::{Quality, Timestamp};
use crate::net::packet::{Packet, TcpHeader};
use crate::net::tcp::{Chunk, Stream};
use crate::session::Output;

/// TCP does not retransmit after this long, so old numbers then mean a new connection.
pub(super) const LONGEST_RETRANSMISSION: Duration = Duration::from_secs(120);

/// How late a mirror port's second copy of a packet can be.
const LONGEST_ECHO: Duration = Duration::from_secs(1);

/// How many bytes a connection can send in that time.
const ECHO_REACH: u32 = 1 << 20;

/// How long all other events wait for reports behind a hole: enough to give up two in turn that
/// their receiver has acknowledged.
const LONGEST_WAIT: Duration = Duration::from_millis(2100);

pub(super) struct Connection {
    /// By sender, as in `Dialogue::ends`.
    pub streams: [Stream; 2],
    pub dialogue: Dialogue,
    pub last_packet: Timestamp,
    pub closed: bool,
    /// It is in `Connections::waiting`.
    pub waiting: bool,
    /// It is open and has no hole.
    pub steady: bool,
    /// The connection before it on the same ports.
    pub echo: Option<Echo>,
    places: Places,
}

/// Where a connection ended, for telling late copies of its packets from those of the next.
#[derive(Clone, Copy)]
pub(super) struct Echo {
    /// The next sequence numbers, by sender in the next connection.
    ends: [Option<u32>; 2],
    until: Timestamp,
}

impl Connection {
    pub fn new(dialogue: Dialogue, now: Timestamp) -> Self {
        Self {
            streams: Default::default(),
            dialogue,
            last_packet: now,
            closed: false,
            waiting: false,
            steady: false,
            echo: None,
            places: Places::default(),
        }
    }

    /// What it leaves to the connection that `from` is opening in its place.
    pub fn leaves(&self, from: usize) -> Echo {
        let ends = [from, 1 - from].map(|from| self.streams[from].next_seq());
        Echo { ends, until: self.last_packet.plus(LONGEST_ECHO) }
    }

    /// Whether a packet is a late copy from the connection before.
    pub fn is_echo(&self, from: usize, tcp: TcpHeader, now: Timestamp) -> bool {
        let is_near = |next: Option<u32>| {
            next.is_some_and(|next| (tcp.seq.wrapping_sub(next) as i32).unsigned_abs() < ECHO_REACH)
        };
        self.echo.is_some_and(|echo| now <= echo.until && is_near(echo.ends[from]))
            && !tcp.syn()
            && !is_near(self.streams[from].next_seq())
    }

    /// Whether a packet belongs to a new connection on the same ports.
    pub fn is_superseded(&self, from: usize, tcp: TcpHeader, len: usize, now: Timestamp) -> bool {
        let (stream, idle) = (&self.streams[from], now.since(self.last_packet));
        if tcp.syn() {
            let first = tcp.seq.wrapping_add(1);
            // A SYN that is captured just after its own data starts nothing.
            let same = stream
                .first()
                .map_or((-8192..=0).contains(&stream.distance(first)), |own| own == first);
            let used = stream.distance(first) != 0 && (self.closed || idle > LONGEST_ECHO);
            return stream.is_started() && (!same || used);
        }
        let stale = if self.closed { LONGEST_ECHO } else { LONGEST_RETRANSMISSION };
        let distance = stream.distance(tcp.seq);
        let unexpected = distance < -1 || (self.closed && distance > 0);
        len > 0 && stream.is_started() && (!stream.admits(tcp.seq) || (unexpected && idle > stale))
    }

    pub fn held_bytes(&self) -> usize {
        self.streams.iter().map(Stream::held_bytes).sum()
    }

    pub fn has_hole(&self) -> bool {
        !self.dialogue.is_ignored() && self.streams.iter().any(Stream::has_hole)
    }

    /// Gives up every hole, inbound first so that orders come before their answers.
    pub fn flush(&mut self, accounts: &mut Accounts, out: &mut Output) {
        let client = self.dialogue.client().unwrap_or(0);
        for from in [client, 1 - client] {
            while self.streams[from].has_hole() {
                self.reassemble(from, accounts, out, |stream, deliver| stream.give_up(deliver));
            }
        }
    }

    /// Gives up the holes, and the places in the queue, that have waited too long.
    pub fn expire(&mut self, now: Timestamp, accounts: &mut Accounts, out: &mut Output) {
        for from in 0..2 {
            self.reassemble(from, accounts, out, |stream, deliver| stream.expire(now, deliver));
        }
        // The clock may have been set back.
        self.places.release_while(|time| now.since(time).max(time.since(now)) > LONGEST_WAIT, out);
    }

    /// Lets other events go on without the reports that wait behind a hole.
    pub fn release_places(&mut self, out: &mut Output) {
        self.places.release_while(|_| true, out);
    }

    pub fn segment(
        &mut self,
        from: usize,
        (packet, tcp): (&Packet<'_>, TcpHeader),
        accounts: &mut Accounts,
        out: &mut Output,
    ) {
        let (len, now) = (packet.payload.len() + packet.missing as usize, out.now);
        self.last_packet = now;
        self.closed |= tcp.rst() || tcp.fin();
        self.dialogue.seen[from] = true;
        if tcp.rst() || self.dialogue.is_ignored() {
            return;
        }
        if tcp.syn() && !self.streams[from].is_started() {
            self.streams[from].open(tcp.seq.wrapping_add(1));
            self.dialogue.opened(from);
        }
        let peer = 1 - from;
        if tcp.ack() {
            self.streams[peer].acknowledge(tcp.ack);
        }
        // The exchange is answering orders that wait behind a hole, which cannot wait longer.
        while len > 0 && self.dialogue.client() == Some(peer) && self.streams[peer].is_overtaken() {
            self.reassemble(peer, accounts, out, |stream, deliver| stream.give_up_early(deliver));
        }
        if packet.missing > 0 {
            // A short snap length can leave no FIX message whole.
            self.dialogue.framed |= packet.payload.starts_with(b"8=FIX");
            self.dialogue.count(Quality::TruncatedFrames, 1, out);
        }
        let seq = tcp.seq.wrapping_add(tcp.syn().into());
        self.reassemble(from, accounts, out, |stream, deliver| {
            stream.segment(seq, packet.payload, packet.missing, deliver);
            if tcp.fin() {
                stream.close(seq.wrapping_add(len as u32));
            }
            stream.time_holes(now);
        });
    }

    /// Works on one stream, and reads what that delivers.
    fn reassemble(
        &mut self,
        from: usize,
        accounts: &mut Accounts,
        out: &mut Output,
        work: impl FnOnce(&mut Stream, &mut &mut dyn FnMut(Chunk<'_>)),
    ) {
        let Self { streams, dialogue, places, .. } = self;
        let deliver = &mut |chunk: Chunk<'_>| {
            let is_outbound = dialogue.client() == Some(1 - from);
            let mut read = |chunk: Chunk<'_>, out: &mut Output| {
                dialogue.chunk(from, chunk, accounts, out);
            };
            if is_outbound { places.read(chunk, out, read) } else { read(chunk, out) }
        };
        work(&mut streams[from], &mut (deliver as &mut dyn FnMut(Chunk<'_>)));
    }
}
