//! Inbound orders whose symbol is not known yet: mostly OUCH replaces of orders that the capture does
//! not hold.
//!
//! An OUCH replace has no symbol, so until its acknowledgement gives one it cannot meet an NBBO.
//! While any waits, every move of every NBBO is kept, so that it still meets that of its own moment.

use std::collections::VecDeque;
use std::time::Duration;

use crate::market::{Bbo, Moved, SymbolId};
use crate::model::Timestamp;
use crate::session::event::{Entry, OrderKey, Terms};

/// The exchange does not answer a replace of an order that is gone.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
/// Past either, the oldest replace is forgotten, and counts as one that was not captured.
const MAX_REPLACES: usize = 1 << 12;
const MAX_MOVES: usize = 1 << 18;

struct Replace {
    key: OrderKey,
    time: Timestamp,
    terms: Terms,
    /// How many moves came before it.
    moves: u64,
}

/// A replace whose symbol has become known.
pub(super) struct Placed {
    pub time: Timestamp,
    pub terms: Terms,
    /// The NBBO that it met, if that has moved since.
    pub prices: Option<Bbo>,
}

#[derive(Default)]
pub(super) struct Unplaced {
    replaces: VecDeque<Replace>,
    moves: VecDeque<Moved>,
    /// How many moves came before those.
    forgotten: u64,
}

impl Unplaced {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.replaces.is_empty()
    }

    #[cold]
    pub fn add(&mut self, entry: &Entry, time: Timestamp) {
        let moves = self.forgotten + self.moves.len() as u64;
        self.replaces.push_back(Replace { key: entry.key, time, terms: entry.terms, moves });
        self.forget_old(time);
    }

    #[cold]
    pub fn moved(&mut self, moved: Moved, time: Timestamp) {
        self.moves.push_back(moved);
        self.forget_old(time);
    }

    fn forget_old(&mut self, now: Timestamp) {
        loop {
            let oldest = self.replaces.front();
            let unneeded =
                oldest.map_or(self.moves.len(), |it| (it.moves - self.forgotten) as usize);
            self.moves.drain(..unneeded);
            self.forgotten += unneeded as u64;
            let is_full = self.replaces.len() > MAX_REPLACES || self.moves.len() > MAX_MOVES;
            if self
                .replaces
                .pop_front_if(|it| is_full || now.since(it.time) > ANSWER_TIMEOUT)
                .is_none()
            {
                return;
            }
        }
    }

    /// The replace with that id on the first of `keys` that has one.
    pub fn take(
        &mut self,
        mut keys: impl Iterator<Item = OrderKey>,
        symbol: SymbolId,
    ) -> Option<Placed> {
        let at = keys.find_map(|key| self.replaces.iter().position(|it| it.key == key))?;
        let Replace { time, terms, moves, .. } = self.replaces.remove(at)?;
        let mut since = self.moves.range((moves - self.forgotten) as usize..);
        Some(Placed {
            time,
            terms,
            prices: since.find(|it| it.symbol == symbol).map(|it| it.before),
        })
    }
}
