//! Puts IP fragments together, in any order, however they repeat or overlap.
//!
//! Memory is bounded by `MAX_DATAGRAMS` of at most 64 KiB each. Every fragment that was held and
//! never became part of a whole datagram is counted, once.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use foldhash::HashMap;

use super::Skip;
use super::headers::{Hosts, MAX_IP_LEN};
use crate::model::Timestamp;

/// How many datagrams are remembered, whole or not. The oldest makes room.
pub(super) const MAX_DATAGRAMS: usize = 512;
/// How long a datagram is remembered, in capture time.
pub(super) const MAX_AGE: Duration = Duration::from_secs(5);

/// What the fragments of one datagram share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key {
    pub hosts: Hosts,
    pub id: u32,
}

pub(super) struct Fragment<'a> {
    pub key: Key,
    pub protocol: u8,
    pub offset: usize,
    pub more: bool,
    pub bytes: &'a [u8],
}

impl Fragment<'_> {
    fn end(&self) -> usize {
        self.offset + self.bytes.len()
    }
}

#[derive(Default)]
struct Datagram {
    bytes: Vec<u8>,
    /// The parts of `bytes` that have come, in order, and none touching the next.
    held: Vec<Range<usize>>,
    /// Known once the last fragment has come.
    len: Option<usize>,
    /// From the first fragment, the only one whose word counts in IPv6.
    protocol: u8,
    /// Fragments that brought something new, and have not been delivered.
    waiting: u64,
}

impl Datagram {
    fn contradicts(&self, fragment: &Fragment<'_>) -> bool {
        let wrong_end = match (self.len, fragment.more) {
            (Some(len), true) => fragment.end() > len,
            (Some(len), false) => fragment.end() != len,
            (None, true) => false,
            (None, false) => fragment.end() < self.bytes.len(),
        };
        wrong_end
            || self.held.iter().any(|held| {
                let (start, end) = (held.start.max(fragment.offset), held.end.min(fragment.end()));
                start < end
                    && self.bytes[start..end]
                        != fragment.bytes[start - fragment.offset..end - fragment.offset]
            })
    }

    fn has(&self, fragment: &Fragment<'_>) -> bool {
        let covers = |held: &Range<_>| held.start <= fragment.offset && fragment.end() <= held.end;
        (fragment.more || self.len.is_some()) && self.held.iter().any(covers)
    }

    fn insert(&mut self, fragment: &Fragment<'_>) {
        let mut range = fragment.offset..fragment.end();
        self.bytes.resize(self.bytes.len().max(range.end), 0);
        self.bytes[range.clone()].copy_from_slice(fragment.bytes);
        if fragment.offset == 0 {
            self.protocol = fragment.protocol;
        }
        if !fragment.more {
            self.len = Some(range.end);
        }
        self.waiting += 1;
        let first = self.held.partition_point(|held| held.end < range.start);
        let last = self.held.partition_point(|held| held.start <= range.end);
        for held in self.held.drain(first..last) {
            range = range.start.min(held.start)..range.end.max(held.end);
        }
        self.held.insert(first, range);
    }

    fn is_whole(&self) -> bool {
        self.len.is_some_and(|len| self.held.first() == Some(&(0..len)))
    }

    /// Forgets everything but the allocations, and returns how many fragments that loses.
    fn clear(&mut self) -> u64 {
        self.bytes.clear();
        self.held.clear();
        self.len = None;
        std::mem::take(&mut self.waiting)
    }
}

#[derive(Default)]
pub(super) struct Fragments {
    /// Whole datagrams stay too, so that a mirrored copy of a fragment is known for one.
    datagrams: HashMap<Key, Datagram>,
    oldest_first: VecDeque<(Timestamp, Key)>,
    spare: Vec<Datagram>,
    lost: u64,
}

impl Fragments {
    /// If `fragment` completes its datagram, copies that to `whole` and returns its protocol.
    pub fn add(
        &mut self,
        fragment: &Fragment<'_>,
        now: Timestamp,
        whole: &mut Vec<u8>,
    ) -> Result<u8, Skip> {
        if fragment.end() > MAX_IP_LEN {
            return Err(Skip::Malformed);
        }
        while self.oldest_first.front().is_some_and(|&(first, _)| now.since(first) > MAX_AGE) {
            self.give_up_oldest();
        }
        if self.datagrams.len() == MAX_DATAGRAMS && !self.datagrams.contains_key(&fragment.key) {
            self.give_up_oldest();
        }
        let datagram = self.datagrams.entry(fragment.key).or_insert_with(|| {
            self.oldest_first.push_back((now, fragment.key));
            self.spare.pop().unwrap_or_default()
        });
        if datagram.contradicts(fragment) {
            // The sender has used the identifier again, for a datagram that is young.
            self.lost += datagram.clear();
            self.oldest_first.retain(|&(_, key)| key != fragment.key);
            self.oldest_first.push_back((now, fragment.key));
        } else if datagram.has(fragment) {
            return Err(Skip::Fragment);
        }
        datagram.insert(fragment);
        if !datagram.is_whole() {
            return Err(Skip::Fragment);
        }
        datagram.waiting = 0;
        whole.clone_from(&datagram.bytes);
        Ok(datagram.protocol)
    }

    pub fn take_lost(&mut self) -> u64 {
        std::mem::take(&mut self.lost)
    }

    pub fn give_up_all(&mut self) {
        while !self.oldest_first.is_empty() {
            self.give_up_oldest();
        }
    }

    fn give_up_oldest(&mut self) {
        let oldest = self.oldest_first.pop_front();
        if let Some(mut datagram) = oldest.and_then(|(_, key)| self.datagrams.remove(&key)) {
            self.lost += datagram.clear();
            self.spare.push(datagram);
        }
    }
}
