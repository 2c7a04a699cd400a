//! Passive reassembly of one direction of a TCP connection.
//!
//! Every byte is delivered once and in order, without a copy when it arrives in order. Bytes that
//! were never captured are reported at their exact size. Where segments overlap, the bytes that
//! are delivered first stand.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use crate::model::Timestamp;

/// Bytes held behind a hole in one direction, each segment weighing at least `SEGMENT_WEIGHT`.
const MAX_HELD: usize = 16 << 20;
const SEGMENT_WEIGHT: usize = 64;

/// How long a hole may wait for a retransmission.
const PATIENCE: Duration = Duration::from_secs(30);
/// How long it may wait once the receiver has acknowledged it, so that nobody will send it again.
const PATIENCE_ACKNOWLEDGED: Duration = Duration::from_secs(1);

/// How much of a stream with no handshake is kept in case an earlier segment follows.
const MAX_OPENING: usize = 8 << 10;

/// A segment further ahead or behind than this belongs to another connection on the same ports.
const WINDOW: Range<i64> = -(64 << 20)..1 << 30;

/// Given-up holes that are remembered in case their bytes turn up.
const MAX_GIVEN_UP: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Chunk<'a> {
    Bytes(&'a [u8]),
    /// So many bytes are missing here.
    Lost(u64),
    /// So many bytes that were reported lost came after all, too late to be delivered.
    Late(u64),
    /// So many bytes were seen before.
    Repeated(u64),
    /// A segment came early and waits. It ends so many bytes past what has been delivered.
    Early(u64),
    /// The stream began earlier than it seemed. All of it is delivered again.
    Restart,
}

struct Held {
    bytes: Vec<u8>,
    /// Bytes after these that the snap length cut off.
    missing: u32,
}

#[derive(Default)]
pub(crate) struct Stream {
    started: bool,
    /// The sequence number of the first byte, where the handshake was seen.
    first: Option<u32>,
    /// The next byte to deliver. Its low 32 bits are the sequence number, and it never wraps.
    next: u64,
    /// The end of what is known to have been sent.
    sent: u64,
    /// The end of what the peer has acknowledged.
    acknowledged: u64,
    /// The peer's acknowledgements have been seen to fit this stream.
    peer_fits: bool,
    /// The peer's first and latest acknowledgement, until the stream starts.
    unheard: Option<(u32, u32)>,
    /// Where the FIN is, which takes a sequence number but is no byte.
    end: Option<u64>,
    held: BTreeMap<u64, Held>,
    held_weight: usize,
    /// The hole that was last seen waiting, and since when.
    waiting: Option<(u64, Timestamp)>,
    given_up: Vec<Range<u64>>,
    /// All that was delivered, while there was no handshake and it is little.
    opening: Option<Vec<u8>>,
}

impl Stream {
    pub fn is_started(&self) -> bool {
        self.started
    }

    /// The sequence number that followed the SYN.
    pub fn first(&self) -> Option<u32> {
        self.first
    }

    pub fn held_bytes(&self) -> usize {
        self.held_weight
    }

    /// For a stream that nobody reads any longer.
    pub fn discard_held(&mut self) {
        self.held.clear();
        (self.held_weight, self.sent, self.opening) = (0, 0, None);
    }

    #[inline]
    pub fn has_hole(&self) -> bool {
        self.sent > self.next
    }

    /// The sequence number of the next byte, once there is one.
    pub fn next_seq(&self) -> Option<u32> {
        self.started.then_some(self.next as u32)
    }

    /// How far `seq` is ahead of the next byte.
    #[inline]
    pub fn distance(&self, seq: u32) -> i64 {
        i64::from(seq.wrapping_sub(self.next as u32) as i32)
    }

    /// Whether `seq` could belong to this stream.
    pub fn admits(&self, seq: u32) -> bool {
        !self.started || WINDOW.contains(&self.distance(seq))
    }

    #[inline]
    fn position(&self, seq: u32) -> u64 {
        self.next.saturating_add_signed(self.distance(seq))
    }

    fn start(&mut self, seq: u32) {
        self.started = true;
        self.next = 1 << 32 | u64::from(seq);
    }

    /// Notes a SYN whose first byte will be `first`.
    pub fn open(&mut self, first: u32) {
        if !self.started {
            self.start(first);
            self.first = Some(first);
        }
    }

    /// Notes a FIN at `seq`.
    pub fn close(&mut self, seq: u32) {
        if self.started && self.admits(seq) {
            let end = *self.end.insert(self.position(seq));
            // Bytes that wait beyond a stray FIN must still be delivered.
            self.sent = end.max(self.held.last_key_value().map_or(0, |(&at, _)| at + 1));
        }
    }

    /// Takes the bytes at `seq` if they are simply the next ones, for the caller to deliver.
    #[inline(always)]
    pub fn take_in_order(&mut self, seq: u32, bytes: &[u8]) -> bool {
        let taken = self.started && !self.has_hole() && seq == self.next as u32;
        if taken {
            self.advance(bytes);
        }
        taken
    }

    #[inline(always)]
    fn advance(&mut self, bytes: &[u8]) {
        self.next += bytes.len() as u64;
        if self.opening.is_some() {
            self.extend_opening(bytes);
        }
    }

    #[cold]
    fn extend_opening(&mut self, bytes: &[u8]) {
        self.opening.take_if(|opening| opening.len() + bytes.len() > MAX_OPENING);
        if let Some(opening) = &mut self.opening {
            opening.extend_from_slice(bytes);
        }
    }

    /// Takes the peer's acknowledgement if it shows nothing new. Returns whether it did.
    #[inline(always)]
    pub fn take_ack(&mut self, ack: u32) -> bool {
        if self.peer_fits { self.distance(ack) <= 0 } else { self.take_untested_ack(ack) }
    }

    #[inline(never)]
    fn take_untested_ack(&mut self, ack: u32) -> bool {
        if !self.started {
            self.acknowledge(ack);
        }
        self.peer_fits |= self.started && ack == self.next as u32;
        self.distance(ack) <= 0 || !self.peer_fits
    }

    /// Notes the peer's acknowledgement, which can show bytes that the tap never saw.
    #[inline]
    pub fn acknowledge(&mut self, ack: u32) {
        // A stream can have a hole before its first acknowledgement.
        self.peer_fits |= self.has_hole() && self.position(ack) == self.sent;
        match self.distance(ack) {
            0 => self.peer_fits = self.started,
            // Zero is what a packet generator leaves in the field.
            ahead @ 1.. if self.peer_fits && ack != 0 && ahead < MAX_HELD as i64 => {
                self.acknowledged = self.acknowledged.max(self.position(ack));
                // One byte more may be a FIN that was not captured.
                if ahead > 1 {
                    self.reach(self.acknowledged);
                }
            }
            _ if !self.started => self.unheard.get_or_insert((ack, ack)).1 = ack,
            _ => {}
        }
    }

    /// Whether `peer` has acknowledged a SYN or bytes of this stream, none of which was captured.
    pub fn is_unheard(&self, peer: &Self) -> bool {
        let shows =
            |(first, latest): (u32, u32)| peer.first.is_some() || latest.wrapping_sub(first) > 1;
        !self.started && self.unheard.is_some_and(shows)
    }

    fn reach(&mut self, position: u64) {
        self.sent = self.sent.max(position.min(self.end.unwrap_or(u64::MAX)));
    }

    /// Whether the receiver has read bytes that wait here behind a hole.
    pub fn is_overtaken(&self) -> bool {
        self.held.first_key_value().is_some_and(|(&at, _)| self.acknowledged > at)
    }

    /// Takes any segment. `missing` bytes after `bytes` were cut off by the snap length.
    pub fn segment(
        &mut self,
        seq: u32,
        bytes: &[u8],
        missing: u32,
        deliver: &mut impl FnMut(Chunk<'_>),
    ) {
        let len = bytes.len() as u64 + u64::from(missing);
        if len == 0 {
            if self.started && (2..MAX_HELD as i64).contains(&self.distance(seq)) {
                self.reach(self.position(seq));
            }
            return;
        }
        if !self.started {
            self.start(seq);
            self.opening = Some(Vec::new());
        }
        let at = self.position(seq);
        self.restart_from(at, deliver);
        self.sent = self.sent.max(at + len);
        if at > self.next {
            return self.hold(at, bytes, missing, deliver);
        }
        self.accept(at, bytes, missing, deliver);
        self.deliver_held(deliver);
    }

    fn restart_from(&mut self, at: u64, deliver: &mut impl FnMut(Chunk<'_>)) {
        let Some(opening) = &mut self.opening else { return };
        let start = self.next - opening.len() as u64;
        if at < start && start - at <= MAX_OPENING as u64 {
            let bytes = std::mem::take(opening);
            self.held_weight += bytes.len().max(SEGMENT_WEIGHT);
            self.held.insert(start, Held { bytes, missing: 0 });
            self.next = at;
            deliver(Chunk::Restart);
        }
    }

    fn hold(&mut self, at: u64, bytes: &[u8], missing: u32, deliver: &mut impl FnMut(Chunk<'_>)) {
        match self.held.get(&at).map(|held| held.bytes.len()) {
            Some(len) if len >= bytes.len() => return deliver(Chunk::Repeated(bytes.len() as u64)),
            Some(len) => {
                self.held_weight -= len.max(SEGMENT_WEIGHT);
                deliver(Chunk::Repeated(len as u64));
            }
            None => deliver(Chunk::Early(at - self.next + bytes.len() as u64 + u64::from(missing))),
        }
        self.held_weight += bytes.len().max(SEGMENT_WEIGHT);
        self.held.insert(at, Held { bytes: bytes.to_vec(), missing });
        while self.held_weight > MAX_HELD {
            self.give_up(deliver);
        }
    }

    /// Delivers what is new in a segment that starts at or before the next byte.
    fn accept(&mut self, at: u64, bytes: &[u8], missing: u32, deliver: &mut impl FnMut(Chunk<'_>)) {
        let (old, new) = bytes.split_at(bytes.len().min((self.next - at) as usize));
        let late = self.recover(at..at + old.len() as u64);
        if late > 0 {
            deliver(Chunk::Late(late));
        }
        if old.len() as u64 > late {
            deliver(Chunk::Repeated(old.len() as u64 - late));
        }
        if !new.is_empty() {
            self.advance(new);
            deliver(Chunk::Bytes(new));
        }
        self.skip_to(at + bytes.len() as u64 + u64::from(missing), deliver);
    }

    /// Takes `range` out of the given-up holes. Returns how much of it was in them.
    fn recover(&mut self, range: Range<u64>) -> u64 {
        let overlaps = |hole: &Range<u64>| hole.start.max(range.start) < hole.end.min(range.end);
        let mut found = 0;
        while let Some(at) = self.given_up.iter().position(overlaps) {
            let hole = self.given_up.remove(at);
            found += hole.end.min(range.end) - hole.start.max(range.start);
            let rest = [hole.start..range.start, range.end..hole.end];
            let room = MAX_GIVEN_UP - self.given_up.len();
            self.given_up.extend(rest.into_iter().filter(|part| !part.is_empty()).take(room));
        }
        found
    }

    fn skip_to(&mut self, position: u64, deliver: &mut impl FnMut(Chunk<'_>)) {
        if position > self.next {
            deliver(Chunk::Lost(position - self.next));
            self.next = position;
            self.opening = None;
        }
    }

    fn deliver_held(&mut self, deliver: &mut impl FnMut(Chunk<'_>)) {
        while let Some(entry) = self.held.first_entry().filter(|entry| *entry.key() <= self.next) {
            let (at, held) = entry.remove_entry();
            self.held_weight -= held.bytes.len().max(SEGMENT_WEIGHT);
            self.accept(at, &held.bytes, held.missing, deliver);
        }
    }

    /// Declares the first hole lost, and delivers what waited behind it.
    pub fn give_up(&mut self, deliver: &mut impl FnMut(Chunk<'_>)) {
        let resume = self.held.first_key_value().map_or(self.sent, |(&at, _)| at);
        self.skip_to(resume, deliver);
        self.deliver_held(deliver);
    }

    /// Gives up the first hole before its time. Should its bytes still come, they are `Late`.
    pub fn give_up_early(&mut self, deliver: &mut impl FnMut(Chunk<'_>)) {
        if let Some((&resume, _)) = self.held.first_key_value() {
            if self.given_up.len() == MAX_GIVEN_UP {
                self.given_up.remove(0);
            }
            self.given_up.push(self.next..resume);
            self.give_up(deliver);
        }
    }

    /// Starts the time of the holes that there are, unless older ones are being timed.
    pub fn time_holes(&mut self, now: Timestamp) {
        if self.waiting.is_none_or(|(known, _)| self.next >= known) {
            self.waiting = self.has_hole().then_some((self.sent, now));
        }
    }

    /// Gives up the holes that have waited too long. Call it often while there is one.
    pub fn expire(&mut self, now: Timestamp, deliver: &mut impl FnMut(Chunk<'_>)) {
        self.time_holes(now);
        let Some((known, since)) = self.waiting else { return };
        while self.next < known && self.has_hole() {
            // With nothing behind the hole, haste would only risk bytes that are merely late.
            let acknowledged = self.acknowledged > self.next && !self.held.is_empty();
            if now.since(since) < if acknowledged { PATIENCE_ACKNOWLEDGED } else { PATIENCE } {
                break;
            }
            self.give_up(deliver);
        }
    }
}
