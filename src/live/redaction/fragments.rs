//! Remembers where the recording has each IP fragment, until its datagram is whole.

use std::collections::VecDeque;

use super::place::Place;
use crate::model::Timestamp;
use crate::net::packet::{self, Fragment, FragmentKey, Wrapped};

/// Twice what reassembly remembers, so that it gives up first.
const MAX_DATAGRAMS: usize = 1024;
/// For one datagram: two copies of the longest.
const MAX_BYTES: usize = 128 << 10;

/// One captured fragment.
struct Part {
    offset: usize,
    bytes: Vec<u8>,
    place: Place,
}

impl Part {
    fn is_of(&self, whole: &[u8]) -> bool {
        whole.get(self.offset..).is_some_and(|rest| rest.starts_with(&self.bytes))
    }
}

struct Datagram {
    key: FragmentKey,
    /// The fragments that are still blank.
    parts: Vec<Part>,
    /// Kept for the sake of fragments that a mirror sends again.
    whole: Option<Whole>,
}

#[derive(Clone)]
pub(super) struct Whole {
    kind: Wrapped<'static>,
    bytes: Vec<u8>,
}

impl Whole {
    pub fn wrapped(&self) -> Wrapped<'_> {
        self.kind.with(&self.bytes)
    }
}

#[derive(Default)]
pub(super) struct Fragments {
    reassembly: packet::Fragments,
    newest_first: VecDeque<Datagram>,
}

impl Fragments {
    /// If the fragment's datagram is whole, returns it with the place of its blank fragments.
    pub fn add(
        &mut self,
        fragment: &Fragment<'_>,
        place: Place,
        now: Timestamp,
    ) -> Option<(Whole, Place)> {
        let (all, key) = (&mut self.newest_first, fragment.key);
        let known = all.iter().position(|it| it.key == key).and_then(|at| all.remove(at));
        all.truncate(MAX_DATAGRAMS - 1);
        all.push_front(known.unwrap_or(Datagram { key, parts: Vec::new(), whole: None }));
        let Datagram { parts, whole, .. } = &mut all[0];

        let part = Part { offset: fragment.offset, bytes: fragment.bytes.to_vec(), place };
        let mut bytes = Vec::new();
        let completed = self.reassembly.add(fragment, now, &mut bytes).map(|it| it.with(&[]));
        self.reassembly.expire(now, |_| {});
        *whole = match completed {
            Ok(kind) => Some(Whole { kind, bytes }),
            Err(_) => whole.take().filter(|whole| part.is_of(&whole.bytes)),
        };
        if parts.iter().map(|part| part.bytes.len().max(8)).sum::<usize>() > MAX_BYTES {
            parts.clear();
        }
        parts.push(part);

        let (whole, mut place) = (whole.clone()?, Place::default());
        let own = parts.drain(..).filter(|part| part.is_of(&whole.bytes));
        own.for_each(|part| place.add(part.offset, part.place));
        Some((whole, place))
    }
}
