//! One direction of a TCP connection, as far as a recording must follow it.
//!
//! Each segment starts out blank. It is held here, and written again whenever the bytes around it
//! change what may be kept of it, until all of it is settled. Bytes that are sent again after that
//! get the blanks of their first copy.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use super::BLANK;
use super::place::Place;
use super::secrets::{Before, Syntax};
use crate::capture::Recording;
use crate::model::Timestamp;

/// Past either of these, the oldest segment stays as it was last written.
const MAX_SEGMENTS: usize = 1024;
const MAX_BYTES: usize = 128 << 10;
/// Past either of these, the oldest settled bytes are forgotten, and a copy of them is judged anew.
const MAX_BLANKS: usize = 2048;
const MAX_SETTLED: usize = 64;

/// Sequence numbers that do not wrap.
type Span = Range<i64>;

fn shared(one: &Span, other: &Span) -> Span {
    one.start.max(other.start)..one.end.min(other.end)
}

/// The offsets of `part` in bytes that begin at `start`.
fn offsets(part: &Span, start: i64) -> Range<usize> {
    (part.start - start) as usize..(part.end - start) as usize
}

/// Sorts spans, and joins those that touch.
fn join(spans: &mut Vec<Span>) {
    spans.sort_unstable_by_key(|span| span.start);
    spans.dedup_by(|later, earlier| {
        let touches = later.start <= earlier.end;
        if touches {
            earlier.end = earlier.end.max(later.end);
        }
        touches
    });
}

/// A segment's payload, and where the recording has it.
pub(super) struct Segment {
    pub time: Timestamp,
    pub sent: Vec<u8>,
    pub place: Place,
    /// The checksum of a short payload gives it away, so it is zero while any byte is blank.
    pub checksum: [u8; 2],
    pub checksum_place: Place,
}

struct Held {
    span: Span,
    segment: Segment,
    kept: Vec<u8>,
    is_written: bool,
}

impl Held {
    fn write(&mut self, recording: &mut Recording<'_>) {
        if !std::mem::replace(&mut self.is_written, true) {
            let Segment { sent, place, checksum, checksum_place, .. } = &self.segment;
            place.write(0, &self.kept, recording);
            checksum_place.write(0, if self.kept == *sent { checksum } else { &[0; 2] }, recording);
        }
    }
}

#[derive(Default)]
pub(super) struct Stream {
    /// Of the latest segment.
    position: i64,
    opened_at: Option<i64>,
    /// In the order of their arrival.
    held: VecDeque<Held>,
    /// In order, and none touching the next.
    settled: Vec<Span>,
    /// What stands in for settled bytes.
    blanks: BTreeMap<i64, u8>,
}

impl Stream {
    fn locate(&self, seq: u32) -> i64 {
        self.position + i64::from(seq.wrapping_sub(self.position as u32).cast_signed())
    }

    /// Whether a SYN for data from `seq` may be this stream's own, late or mirrored.
    pub fn may_open_at(&self, seq: u32) -> bool {
        let first = self.locate(seq);
        let is_near = (0..MAX_BYTES as i64).contains(&(self.position - first));
        self.opened_at.map_or(is_near || self.position == 0, |opened_at| opened_at == first)
    }

    pub fn is_near(&self, seq: u32) -> bool {
        self.position == 0 || self.locate(seq).abs_diff(self.position) <= MAX_BYTES as u64
    }

    pub fn open(&mut self, seq: u32) {
        self.position = self.locate(seq);
        self.opened_at = Some(self.position);
    }

    pub fn opens_at(&self, seq: u32) -> bool {
        self.opened_at == Some(self.locate(seq))
    }

    pub fn held_bytes(&self) -> usize {
        self.held.iter().map(|held| held.kept.len()).sum()
    }

    /// Lets go of the segments that came before `time`.
    pub fn forget(&mut self, time: Timestamp) {
        self.held.retain(|held| held.segment.time >= time);
    }

    /// Holds a segment, and blanks all of it that is not settled. Returns its span.
    pub fn hold(&mut self, seq: u32, segment: Segment) -> Span {
        let mut bytes = self.held_bytes();
        while self.held.len() >= MAX_SEGMENTS || bytes > MAX_BYTES {
            bytes -= self.held.pop_front().map_or(0, |oldest| oldest.kept.len());
        }
        self.position = self.locate(seq);
        let span = self.position..self.position + segment.sent.len() as i64;
        let mut kept = vec![BLANK; segment.sent.len()];
        for part in self.settled.iter().map(|it| shared(it, &span)).filter(|it| !it.is_empty()) {
            let part = offsets(&part, span.start);
            kept[part.clone()].copy_from_slice(&segment.sent[part]);
        }
        for (at, blank) in self.blanks.range(span.clone()) {
            kept[(at - span.start) as usize] = *blank;
        }
        self.held.push_back(Held { span: span.clone(), segment, kept, is_written: false });
        span
    }

    /// What the bytes around `span` show the connection to be.
    pub fn syntax(&self, span: &Span) -> Option<Syntax> {
        /// The longest packet of order entry.
        const REACH: i64 = 512;
        let near = span.start - REACH..span.end + REACH;
        self.runs(span).iter().find_map(|run| Syntax::of(&self.sent(&shared(run, &near))))
    }

    /// Decides again on each unsettled run that has a part in `span`.
    pub fn judge(&mut self, syntax: Syntax, span: &Span) {
        for run in self.runs(span) {
            let before = if self.opened_at == Some(run.start) {
                Before::Opening
            } else if self.settled.iter().any(|settled| settled.end == run.start) {
                Before::Settled
            } else {
                Before::Unseen
            };
            let sent = self.sent(&run);
            let mut kept = sent.clone();
            let settled = syntax.blank(before, &mut kept);
            let blanks = (run.start..).zip(sent.iter().zip(&kept)).filter(|(_, (a, b))| a != b);
            let blanks: Vec<_> = if sent == kept {
                Vec::new()
            } else {
                blanks.map(|(at, (_, b))| (at, *b)).collect()
            };
            self.keep(&run, &blanks);
            self.settle(run.start + settled.start as i64..run.start + settled.end as i64, &blanks);
        }
    }

    /// Brings the recording up to date, and lets go of the segments that are settled.
    pub fn write(&mut self, recording: &mut Recording<'_>) {
        self.held.retain_mut(|held| {
            held.write(recording);
            !self.settled.iter().any(|settled| shared(settled, &held.span) == held.span)
        });
    }

    /// The unbroken runs of held, unsettled bytes that have a part in `span`.
    fn runs(&self, span: &Span) -> Vec<Span> {
        let mut covered = self.held.iter().map(|held| held.span.clone()).collect();
        join(&mut covered);
        let mut runs = Vec::new();
        for Range { mut start, end } in covered {
            for settled in self.settled.iter().filter(|settled| settled.start < end) {
                runs.push(start..settled.start);
                start = start.max(settled.end);
            }
            runs.push(start..end);
        }
        runs.retain(|run| !shared(run, span).is_empty());
        runs
    }

    /// Where copies differ the first stands, as it does in a count.
    fn sent(&self, run: &Span) -> Vec<u8> {
        let mut bytes = vec![0; (run.end - run.start) as usize];
        for held in self.held.iter().rev() {
            let part = shared(&held.span, run);
            if !part.is_empty() {
                let own = &held.segment.sent[offsets(&part, held.span.start)];
                bytes[offsets(&part, run.start)].copy_from_slice(own);
            }
        }
        bytes
    }

    /// Has each copy of `run` keep its own bytes, but for `blanks`, which are in order.
    fn keep(&mut self, run: &Span, blanks: &[(i64, u8)]) {
        for held in &mut self.held {
            let part = shared(&held.span, run);
            if part.is_empty() {
                continue;
            }
            let own = offsets(&part, held.span.start);
            let mut kept = held.segment.sent[own.clone()].to_vec();
            let from = blanks.partition_point(|(at, _)| *at < part.start);
            for (at, blank) in blanks[from..].iter().take_while(|(at, _)| *at < part.end) {
                kept[(at - part.start) as usize] = *blank;
            }
            held.is_written &= held.kept[own.clone()] == kept;
            held.kept[own].copy_from_slice(&kept);
        }
    }

    fn settle(&mut self, span: Span, blanks: &[(i64, u8)]) {
        if span.is_empty() {
            return;
        }
        self.blanks.extend(blanks.iter().copied().filter(|(at, _)| span.contains(at)));
        self.settled.push(span);
        join(&mut self.settled);
        let too_old = self.blanks.len().checked_sub(MAX_BLANKS + 1);
        let after_blanks = too_old.and_then(|last| self.blanks.keys().nth(last)).map(|at| at + 1);
        let after_spans = (self.settled.len() > MAX_SETTLED).then(|| self.settled[0].end);
        if let Some(horizon) = after_blanks.max(after_spans) {
            self.blanks = self.blanks.split_off(&horizon);
            self.settled.retain_mut(|settled| {
                settled.start = settled.start.max(horizon);
                settled.start < settled.end
            });
        }
    }
}
