//! Sums of counters once a schedule's exclusions are applied, and the figures that they yield.
//!
//! A sum stops at the limits of `i64`, and one that ends below zero is read as zero.

use rust_decimal::Decimal;

use super::charge::hundredths;
use super::{Schedule, Totals};
use crate::model::{Column, Tier};

/// Why a schedule leaves out an order that has a tier or is unpriced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exclusion {
    MarketMaker,
    OutsideHours,
}

const EXCLUSIONS: usize = 2;

/// Where a count is summed: one place for each exclusion, and then one for each column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Slot(usize);

impl Slot {
    /// `None` for a column that describes orders which the exclusion has taken away.
    #[inline]
    pub fn of(column: Column, exclusion: Option<Exclusion>) -> Option<Self> {
        match (exclusion, column) {
            (None, _) | (_, Column::Marketable | Column::NotDisplayed) => Some(Self::plain(column)),
            (Some(exclusion), Column::Tier(_) | Column::Unpriced) => Some(Self(exclusion as usize)),
            (Some(_), _) => None,
        }
    }

    const fn plain(column: Column) -> Self {
        Self(EXCLUSIONS + column.index())
    }
}

/// The sums of the first `N` slots.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sums<const N: usize>([i64; N]);

pub(super) type AllSums = Sums<{ EXCLUSIONS + Column::COUNT }>;

/// Only what `Orders` needs, because a month can have millions of these: one for each symbol.
pub(super) type OrderSums = Sums<{ Slot::plain(Column::Executed).0 + 1 }>;

impl<const N: usize> Default for Sums<N> {
    fn default() -> Self {
        Self([0; N])
    }
}

impl<const N: usize> Sums<N> {
    #[inline]
    pub fn add(&mut self, slot: Slot, count: i64) {
        if let Some(sum) = self.0.get_mut(slot.0) {
            *sum = sum.saturating_add(count);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (slot, &count) in other.0.iter().enumerate() {
            self.add(Slot(slot), count);
        }
    }

    pub fn get(&self, column: Column) -> u64 {
        self.read(Slot::plain(column))
    }

    fn read(&self, slot: Slot) -> u64 {
        self.0[slot.0].try_into().unwrap_or(0)
    }

    pub fn orders(&self, schedule: &Schedule) -> Orders {
        let by_tier = Tier::ALL.map(|tier| self.get(Column::Tier(tier)));
        let executed = self.get(Column::Executed).into();
        Orders {
            by_tier,
            unpriced: self.get(Column::Unpriced),
            market_maker: self.read(Slot(Exclusion::MarketMaker as usize)),
            marketable: self.get(Column::Marketable),
            not_displayed: self.get(Column::NotDisplayed),
            outside_hours: self.read(Slot(Exclusion::OutsideHours as usize)),
            totals: Totals { weighted: schedule.weigh(by_tier), executed },
        }
    }
}

/// Where the orders of a month, a day or a symbol went. Each is in exactly one count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Orders {
    pub by_tier: [u64; 4],
    pub unpriced: u64,
    pub market_maker: u64,
    pub marketable: u64,
    pub not_displayed: u64,
    pub outside_hours: u64,
    /// Of the orders that have a tier or are unpriced.
    pub totals: Totals,
}

impl Orders {
    /// The orders that were left out, under the name of each reason.
    pub fn excluded(&self) -> [(&'static str, u64); 4] {
        [
            ("market_maker", self.market_maker),
            ("marketable", self.marketable),
            ("not_displayed", self.not_displayed),
            ("outside_hours", self.outside_hours),
        ]
    }

    pub(super) fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// Orders by our tier, and then by the BBO Weight Indicator in their acknowledgement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Reconciliation(pub [[u128; 4]; 4]);

impl Reconciliation {
    pub(super) fn new(sums: &AllSums) -> Self {
        let row =
            |ours| Tier::ALL.map(|theirs| sums.get(Column::Indicated { ours, theirs }).into());
        Self(Tier::ALL.map(row))
    }

    /// Orders that have both a tier and an indicator.
    pub fn compared(&self) -> u128 {
        self.0.as_flattened().iter().sum()
    }

    pub fn agreed(&self) -> u128 {
        self.0.iter().enumerate().map(|(tier, row)| row[tier]).sum()
    }

    /// To two decimals, rounded down so that 100.00 means every order. `None` if none was compared.
    pub fn agreement_percent(&self) -> Option<Decimal> {
        Some(hundredths((10_000 * self.agreed()).checked_div(self.compared())?, 100))
    }
}

impl std::iter::Sum for Reconciliation {
    fn sum<I: Iterator<Item = Self>>(tables: I) -> Self {
        tables.fold(Self::default(), |mut total, table| {
            let pairs = total.0.as_flattened_mut().iter_mut().zip(table.0.as_flattened());
            pairs.for_each(|(sum, count)| *sum += count);
            total
        })
    }
}
