//! Prices that have a given tier. All are in units of $0.0001.
//!
//! The tap goes from a price to its tier. This goes the other way, from each tier to its band of
//! prices, and shares no code with it.

use std::ops::Range;

use fastrand::Rng;

use super::dice::Dice;
use crate::model::{Column, Tier};

pub(super) const CENT: u64 = 100;
pub(super) const DOLLAR: u64 = 10_000;

pub(super) fn tick_up(price: u64) -> u64 {
    if price < DOLLAR { price + 1 } else { price + CENT }
}

pub(super) fn tick_down(price: u64) -> u64 {
    if price <= DOLLAR { price - 1 } else { price - CENT }
}

/// The price `ticks` above `price`, or below it.
pub(super) fn ticks_from(price: u64, ticks: i32) -> u64 {
    let tick = if ticks > 0 { tick_up } else { tick_down };
    (0..ticks.abs()).fold(price, |price, _| tick(price))
}

/// The distances from `best` that make `tier`. Tier 3 has no end, so its band is a sample.
fn band(tier: Tier, best: u64) -> Range<u64> {
    let edges = [0, 2, 10, 20, 80].map(|thousandths| (best * thousandths).div_ceil(1000));
    edges[tier as usize]..edges[tier as usize + 1]
}

/// A best bid and offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Quote {
    pub bid: Option<u64>,
    pub offer: Option<u64>,
}

impl Quote {
    pub fn best_with(self, other: Self) -> Self {
        let offer = self.offer.into_iter().chain(other.offer).min();
        Self { bid: self.bid.max(other.bid), offer }
    }

    pub fn seen_by(self, buys: bool) -> View {
        let (own, opposite) = if buys { (self.bid, self.offer) } else { (self.offer, self.bid) };
        View { buys, own, opposite }
    }
}

/// A quote as one side of the market sees it.
#[derive(Clone, Copy)]
pub(super) struct View {
    pub buys: bool,
    pub own: Option<u64>,
    pub opposite: Option<u64>,
}

impl View {
    /// Whether `price` is more aggressive than `other`.
    pub fn is_more_aggressive(self, price: u64, other: u64) -> bool {
        if self.buys { price > other } else { price < other }
    }

    pub fn less_aggressive(self, price: u64, other: u64) -> u64 {
        if self.is_more_aggressive(price, other) { other } else { price }
    }

    /// The price that is `ticks` more aggressive.
    pub fn more_aggressive(self, price: u64, ticks: i32) -> u64 {
        ticks_from(price, if self.buys { ticks } else { -ticks })
    }

    pub fn locks(self, price: u64) -> bool {
        self.opposite.is_some_and(|opposite| !self.is_more_aggressive(opposite, price))
    }

    /// The most aggressive price that does not lock.
    pub fn inside(self) -> Option<u64> {
        self.opposite.map(|opposite| self.more_aggressive(opposite, -1))
    }

    /// Where an order goes whose price the market chose for it.
    pub fn fate(self, price: u64) -> Column {
        let Some(best) = self.own else { return Column::Unpriced };
        let away = if self.is_more_aggressive(price, best) { 0 } else { price.abs_diff(best) };
        let tier = Tier::ALL.into_iter().find(|&tier| band(tier, best).contains(&away));
        Column::Tier(tier.unwrap_or(Tier::Three))
    }

    /// A price in `tier` that does not lock, if there is one. Half are at an end of the band.
    pub fn price_in(self, tier: Tier, rng: &mut Rng) -> Option<u64> {
        let best = self.own?;
        let band = band(tier, best);
        if band.is_empty() {
            return None;
        }
        let anywhere = [rng.u64(band.clone()), rng.u64(band.clone())];
        let away = rng.pick(&[band.start, band.end - 1, anywhere[0], anywhere[1]]);
        let exact = if self.buys { best - away } else { best + away };
        let tick = if exact < DOLLAR { 1 } else { CENT };
        [exact - exact % tick, exact.next_multiple_of(tick)]
            .into_iter()
            .find(|&price| band.contains(&price.abs_diff(best)) && !self.locks(price))
    }

    /// A price that does not lock, and where an order at that price goes. `usual` is near the
    /// prices at which the symbol trades.
    pub fn resting_price(self, usual: u64, rng: &mut Rng) -> (u64, Column) {
        let tier = rng.pick(&[Tier::Zero, Tier::Zero, Tier::One, Tier::Two, Tier::Three]);
        let improved = self.own.map(|best| self.more_aggressive(best, 1));
        if let Some(price) = improved.filter(|&price| !self.locks(price) && rng.chance(10)) {
            return (price, Column::Tier(Tier::Zero));
        }
        if let Some(price) = self.price_in(tier, rng) {
            return (price, Column::Tier(tier));
        }
        let price = self.inside().unwrap_or(usual);
        (price, self.fate(price))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tick_changes_at_one_dollar() {
        assert_eq!([tick_down(10_000), tick_up(9999)], [9999, 10_000]);
        assert_eq!([tick_up(10_000), tick_down(10_100)], [10_100, 10_000]);
    }

    #[test]
    fn prices_reach_both_ends_of_each_band_and_no_further() {
        let quote = Quote { bid: Some(100 * DOLLAR), offer: Some(200 * DOLLAR) };
        let mut rng = Rng::with_seed(1);
        for (buys, tier, cents) in [
            (true, Tier::Zero, (9981, 10_000)),
            (true, Tier::One, (9901, 9980)),
            (true, Tier::Two, (9801, 9900)),
            (true, Tier::Three, (9201, 9800)),
            (false, Tier::Zero, (20_000, 20_039)),
            (false, Tier::One, (20_040, 20_199)),
            (false, Tier::Two, (20_200, 20_399)),
            (false, Tier::Three, (20_400, 21_599)),
        ] {
            let view = quote.seen_by(buys);
            let mut prices: Vec<_> =
                (0..200).map(|_| view.price_in(tier, &mut rng).unwrap()).collect();
            prices.sort_unstable();
            assert_eq!((prices[0] / CENT, prices[199] / CENT), cents, "{tier:?}, buys: {buys}");
        }
    }
}
