//! One side of a book: how many orders rest at each price, and which price is the best.
//!
//! Prices are ranks, which rise as the price gets better. Those a whole number of cents from the
//! best are counted in a window, where a change is one memory access at an address that the price
//! gives. The window follows the market. Any other price goes to a `Ladder`.

use super::ladder::Ladder;

const CENT: u32 = 100;

/// Cents in the window.
const WIDTH: usize = 256;

/// Where a move puts the best price, leaving room for it to improve.
const BEST_AT: u32 = 200;

/// Orders that would have fitted a moved window before it is moved. This spreads the cost.
const PATIENCE: u8 = 32;

/// How many orders are at each cent. What does not fit a count goes to the ladder.
pub(super) type Window = [u16; WIDTH];

pub(super) const EMPTY_WINDOW: Window = [0; WIDTH];

/// What every change reads, kept apart from the window so that both sides share a cache line.
#[derive(Clone, Copy, Default)]
pub(super) struct Top {
    /// The rank of the window's first place.
    base: u32,
    /// The best rank in the window and in the ladder. Zero for none.
    near: u32,
    far: u32,
    missed: u8,
}

impl Top {
    /// Zero if the side is empty.
    #[inline]
    pub fn best(&self) -> u32 {
        self.near.max(self.far)
    }

    #[inline]
    pub fn place(&self, rank: u32) -> Option<usize> {
        let above = rank.checked_sub(self.base)?;
        (above % CENT == 0 && above < WIDTH as u32 * CENT).then_some((above / CENT) as usize)
    }
}

/// The highest place with an order, given that there is none from `empty_from` up.
#[inline]
fn last_occupied(window: &Window, empty_from: usize) -> Option<usize> {
    const GROUP: usize = 8;
    let groups = window.as_chunks::<GROUP>().0[..=empty_from / GROUP].iter();
    groups.enumerate().rev().find_map(|(at, group)| {
        let word =
            group.iter().rev().fold(0, |word, &orders| word << u16::BITS | u128::from(orders));
        Some(at * GROUP + (word.checked_ilog2()? / u16::BITS) as usize)
    })
}

pub(super) struct Levels<'a> {
    pub top: &'a mut Top,
    pub window: &'a mut Window,
    pub ladder: &'a mut Ladder,
}

impl Levels<'_> {
    /// Returns whether the best price changed.
    #[inline]
    pub fn add(&mut self, rank: u32) -> bool {
        let improves = rank > self.top.best();
        if !self.add_near(rank) {
            self.add_far(rank);
        }
        improves
    }

    #[inline]
    fn add_near(&mut self, rank: u32) -> bool {
        let Some(at) = self.top.place(rank).filter(|&at| self.window[at] < u16::MAX) else {
            return false;
        };
        self.window[at] += 1;
        self.top.near = self.top.near.max(rank);
        true
    }

    #[inline(never)]
    fn add_far(&mut self, rank: u32) {
        let cents_below = self.top.best().saturating_sub(rank) / CENT;
        if cents_below <= BEST_AT && self.top.place(rank).is_none() {
            self.top.missed += 1;
            if self.top.near == 0 || self.top.missed == PATIENCE {
                self.move_to(rank - (BEST_AT - cents_below).min(rank / CENT) * CENT);
                self.add_near(rank);
                return;
            }
        }
        self.ladder.add(rank, 1);
        self.top.far = self.top.far.max(rank);
    }

    /// Orders at one price are alike, so those in the ladder can stay there.
    fn move_to(&mut self, base: u32) {
        let old = std::mem::replace(self.top, Top { base, far: self.top.far, ..Top::default() });
        if old.near == 0 && self.window[0] == 0 {
            return;
        }
        let counts = std::mem::replace(self.window, EMPTY_WINDOW);
        for (at, &orders) in (0..).zip(&counts).filter(|(_, orders)| **orders > 0) {
            let rank = old.base + at * CENT;
            if let Some(at) = self.top.place(rank) {
                (self.window[at], self.top.near) = (orders, rank);
            } else {
                self.ladder.add(rank, orders.into());
                self.top.far = self.top.far.max(rank);
            }
        }
    }

    /// Takes away an order that was added. Returns whether the best price changed.
    #[inline]
    pub fn remove(&mut self, rank: u32) -> bool {
        let before = self.top.best();
        match self.top.place(rank).filter(|&at| self.window[at] > 0) {
            Some(at) => {
                self.window[at] -= 1;
                // Without a branch on each half, since neither can be predicted.
                if (self.window[at] > 0) | (rank != self.top.near) {
                    return false;
                }
                let next = last_occupied(self.window, at);
                self.top.near = next.map_or(0, |at| self.top.base + at as u32 * CENT);
            }
            None => self.remove_far(rank),
        }
        self.top.best() != before
    }

    #[inline(never)]
    fn remove_far(&mut self, rank: u32) {
        self.ladder.remove(rank);
        self.top.far = self.ladder.best().unwrap_or(0);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn agrees_with_a_plain_map_as_prices_drift() {
        for seed in 0..40 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (top, window, ladder) =
                (&mut Top::default(), &mut [0; WIDTH], &mut Ladder::default());
            let mut levels = Levels { top, window, ladder };
            let (mut model, mut resting) = (BTreeMap::<u32, u32>::new(), Vec::new());
            let mut middle = [0, 3000, 500_000, u32::MAX][seed as usize % 4];
            for _ in 0..3000 {
                let best = |model: &BTreeMap<u32, u32>| model.keys().last().copied().unwrap_or(0);
                let before = best(&model);
                middle = middle.saturating_add_signed(random.i32(-8..=9) * 100);
                let changed = if resting.is_empty() || random.u8(..100) < 52 {
                    let off_grid = u32::from(random.u8(..20) == 0) * 7;
                    let rank = middle.saturating_sub(random.u32(..18).pow(2) * CENT + off_grid);
                    resting.push(rank);
                    *model.entry(rank).or_default() += 1;
                    levels.add(rank)
                } else {
                    let rank = resting.swap_remove(random.usize(..resting.len()));
                    model.entry(rank).and_modify(|orders| *orders -= 1);
                    model.retain(|_, orders| *orders > 0);
                    levels.remove(rank)
                };
                assert_eq!(
                    (levels.top.best(), changed),
                    (best(&model), best(&model) != before),
                    "{seed}"
                );
            }
        }
    }

    #[test]
    fn a_level_holds_more_orders_than_its_count_can() {
        let (top, window, ladder) = (&mut Top::default(), &mut [0; WIDTH], &mut Ladder::default());
        let mut levels = Levels { top, window, ladder };
        assert_eq!((0..70_000).filter(|_| levels.add(50_000)).count(), 1);
        assert_eq!((1..=70_000).find(|_| levels.remove(50_000)), Some(70_000));
    }
}
