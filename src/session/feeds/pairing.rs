//! Which lines are copies of one channel, where no configuration says.
//!
//! A session name is not enough, since channels may share one and CQS has none. Two lines are
//! copies when they carry the same message under the same number.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::FixedState;

use super::datagram::{Datagram, Kind};
use super::{formats, recognition};
use crate::model::FeedProtocol;

/// Messages remembered per channel.
const REMEMBERED: usize = 1 << 10;

/// With no message in common, lines are copies only if their numbers are this close.
const NEAR: u64 = 64;

#[inline]
pub(super) fn print(unit: &[u8], skip: usize) -> u32 {
    FixedState::default().hash_one(unit.get(skip..).unwrap_or_default()) as u32
}

fn skip_of(protocol: FeedProtocol) -> usize {
    formats::of(protocol).framing.numbering().varying_prefix
}

/// A channel's latest messages, as hashes by number.
pub(super) struct History {
    /// The low half of one more than each number, and the hash.
    prints: Box<[(u32, u32); REMEMBERED]>,
    skip: usize,
}

impl History {
    pub fn new(protocol: FeedProtocol) -> Self {
        Self { prints: Box::new([(0, 0); _]), skip: skip_of(protocol) }
    }

    #[inline]
    pub fn record(&mut self, number: u64, unit: &[u8]) {
        self.prints[number as usize % REMEMBERED] = (!(number as u32), print(unit, self.skip));
    }

    /// The number of a message that is among those remembered before `next`.
    pub fn find(&self, unit: &[u8], next: u64) -> Option<u64> {
        let print = Some(print(unit, self.skip));
        (next.saturating_sub(REMEMBERED as u64)..next).rfind(|&number| self.get(number) == print)
    }

    /// Whether another message is remembered under that number.
    pub fn differs(&self, number: u64, unit: &[u8]) -> bool {
        self.get(number).is_some_and(|known| known != print(unit, self.skip))
    }

    fn get(&self, number: u64) -> Option<u32> {
        let (known, print) = self.prints[number as usize % REMEMBERED];
        (known == !(number as u32)).then_some(print)
    }
}

/// The messages that a line or a channel is about to deliver: their hashes, and which are telling.
#[derive(Default)]
pub(super) struct Sample(HashMap<u64, (u32, bool)>);

impl Sample {
    pub fn add(&mut self, protocol: FeedProtocol, datagram: &Datagram<'_>) {
        if datagram.kind != Kind::Data || self.0.len() >= 16 * REMEMBERED {
            return;
        }
        for (number, unit) in (datagram.first..datagram.end).zip(datagram.units.clone()) {
            let telling = match datagram.has_blocks() {
                true => datagram.is_telling(protocol),
                false => recognition::is_telling(protocol, unit),
            };
            self.0.insert(number, (print(unit, skip_of(protocol)), telling));
        }
    }

    pub fn is_telling(&self) -> bool {
        self.0.values().any(|&(_, telling)| telling)
    }

    /// Compares a new line with a channel: with what it delivered, up to `next`, and will deliver.
    pub fn likeness(
        &self,
        (history, next): (&History, u64),
        coming: &Self,
        reach: Reach,
    ) -> Likeness {
        let (mut same, mut different) = (0, 0);
        for (&number, &(print, telling)) in &self.0 {
            match coming.0.get(&number).map(|&(print, _)| print).or_else(|| history.get(number)) {
                Some(theirs) if theirs == print => same += usize::from(telling),
                Some(_) => different += 1,
                None => {}
            }
        }
        let last = coming.0.keys().max().map_or(next, |&last| last.max(next));
        let near = match reach {
            Reach::Near => next.saturating_sub(NEAR)..last.saturating_add(NEAR),
            Reach::AnyAge => 0..last.saturating_add(NEAR),
            Reach::Passed => next.saturating_sub(NEAR)..last,
        };
        let is_near = |(number, &(_, telling)): (_, &(_, bool))| {
            near.contains(number) && (telling || !matches!(reach, Reach::Passed))
        };
        match (same, different) {
            _ if same > different => Likeness::Same,
            (0, 0) if self.0.is_empty() || self.0.iter().any(is_near) => Likeness::Compatible,
            _ => Likeness::Different,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likeness {
    Different,
    Compatible,
    Same,
}

/// Where a line's numbers must lie for it to be a copy, if it has no message in common.
#[derive(Clone, Copy)]
pub(super) enum Reach {
    Near,
    /// What is sent again on request goes to one host, and can be of any age.
    AnyAge,
    /// Channels open alike, so a line that has run beside one must now fill a gap of its.
    Passed,
}
