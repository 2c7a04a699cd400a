//! The prices on one side of a book, as ranks that rise as the price gets better.
//!
//! The best of them are in a vector with the best last, where most changes are. The rest are in a
//! tree, so that no number of distinct prices makes a change slow.

use std::collections::BTreeMap;

/// Levels in the vector. At this many, the worse half moves to the tree.
const MAX_NEAR: usize = if cfg!(test) { 32 } else { 1 << 13 };

#[derive(Clone, Copy)]
struct Level {
    rank: u32,
    orders: u32,
}

#[derive(Default)]
pub(super) struct Ladder {
    /// Empty only if `deep` is.
    near: Vec<Level>,
    /// The count of orders at each rank below those of `near`.
    deep: BTreeMap<u32, u32>,
}

impl Ladder {
    #[inline]
    pub fn best(&self) -> Option<u32> {
        self.near.last().map(|level| level.rank)
    }

    /// How many near levels are no better than `rank`.
    #[inline]
    fn position(&self, rank: u32) -> usize {
        const TOP: usize = 8;
        let (levels, far) = (&self.near, self.near.len().saturating_sub(TOP));
        match levels.get(far) {
            Some(level) if level.rank > rank => levels[..far].partition_point(|l| l.rank <= rank),
            _ => far + levels[far..].iter().filter(|level| level.rank <= rank).count(),
        }
    }

    /// Returns whether the best price changed.
    #[inline]
    pub fn add(&mut self, rank: u32) -> bool {
        let at = self.position(rank);
        if at > 0 && self.near[at - 1].rank == rank {
            self.near[at - 1].orders += 1;
            return false;
        }
        if at == 0 && !self.deep.is_empty() {
            return self.change_deep(rank, 1);
        }
        self.near.insert(at, Level { rank, orders: 1 });
        let is_best = at + 1 == self.near.len();
        if self.near.len() == MAX_NEAR {
            self.spill();
        }
        is_best
    }

    /// Takes away an order that was added. Returns whether the best price changed.
    #[inline]
    pub fn remove(&mut self, rank: u32) -> bool {
        let Some(at) = self.position(rank).checked_sub(1) else {
            return self.change_deep(rank, -1);
        };
        self.near[at].orders -= 1;
        if self.near[at].orders > 0 {
            return false;
        }
        self.near.remove(at);
        let was_best = at == self.near.len();
        if self.near.is_empty() && !self.deep.is_empty() {
            self.refill();
        }
        was_best
    }

    /// Returns `false`, since the best price is never deep.
    #[cold]
    fn change_deep(&mut self, rank: u32, by: i32) -> bool {
        let orders = self.deep.entry(rank).or_default();
        *orders = orders.saturating_add_signed(by);
        if *orders == 0 {
            self.deep.remove(&rank);
        }
        false
    }

    #[cold]
    fn spill(&mut self) {
        self.deep.extend(self.near.drain(..MAX_NEAR / 2).map(|level| (level.rank, level.orders)));
    }

    #[cold]
    fn refill(&mut self) {
        let best = std::iter::from_fn(|| self.deep.pop_last()).take(MAX_NEAR / 4);
        self.near.extend(best.map(|(rank, orders)| Level { rank, orders }));
        self.near.reverse();
    }
}
