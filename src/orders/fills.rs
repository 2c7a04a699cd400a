//! The fills of today and the day before, kept so that a repeat is known and a break can undo one.

use std::hash::BuildHasher;
use std::ops::{Index, IndexMut};

use crate::session::event::{AccountId, OrderKey};
use crate::table::{self, Handle, Table};

/// Fills in one day. Nasdaq has had about 20 million, each with two sides.
pub(crate) const MAX_FILLS: usize = if cfg!(test) { 1 << 16 } else { 1 << 26 };

#[derive(Clone, Copy)]
pub(super) struct Trade<F> {
    pub metered: Option<F>,
    pub is_broken: bool,
    /// The fingerprint of the order's id.
    order: u32,
}

/// A match number on an account. The account's first fill with that number has no `order`, so that
/// a break finds it under any id that the order has had. The other side of a self-trade has one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    trade: u64,
    order: u32,
    account: AccountId,
}

impl table::Key for Key {}

impl Key {
    #[inline]
    fn first(key: OrderKey, trade: u64) -> Self {
        Self { trade, order: 0, account: key.account() }
    }
}

fn fingerprint(key: OrderKey) -> u32 {
    foldhash::quality::FixedState::default().hash_one(key.on(AccountId(0))) as u32 | 1
}

/// Where a fill is kept.
#[derive(Clone, Copy)]
pub(super) struct FillId {
    day: usize,
    at: Handle,
}

pub(super) struct Fills<F> {
    /// The newest first.
    days: [Table<Key, Trade<F>>; 2],
}

impl<F: Copy> Default for Fills<F> {
    fn default() -> Self {
        Self { days: Default::default() }
    }
}

impl<F: Copy> Fills<F> {
    #[inline(always)]
    pub fn prefetch(&self, key: OrderKey, trade: u64) {
        self.days[0].prefetch(&Key::first(key, trade));
    }

    #[inline]
    fn find_on(&self, day: usize, key: OrderKey, trade: u64) -> Option<FillId> {
        let (trades, first) = (&self.days[day], Key::first(key, trade));
        let (at, order) = (trades.find(&first)?, fingerprint(key));
        let at =
            if trades[at].order == order { at } else { trades.find(&Key { order, ..first })? };
        Some(FillId { day, at })
    }

    /// That order's fill with that number.
    pub fn find(&self, key: OrderKey, trade: u64) -> Option<FillId> {
        (0..self.days.len()).find_map(|day| self.find_on(day, key, trade))
    }

    /// The first fill with that number on that order's account.
    pub fn find_under_any_id(&self, key: OrderKey, trade: u64) -> Option<FillId> {
        let on =
            |day: usize| Some(FillId { day, at: self.days[day].find(&Key::first(key, trade))? });
        (0..self.days.len()).find_map(on)
    }

    #[inline]
    pub fn contains(&self, key: OrderKey, trade: u64, is_of_earlier_day: bool) -> bool {
        let found =
            if is_of_earlier_day { self.find(key, trade) } else { self.find_on(0, key, trade) };
        found.is_some()
    }

    pub fn prepare(&mut self, fills: usize) -> bool {
        self.days[0].prepare(fills)
    }

    pub fn is_full(&self) -> bool {
        self.days[0].len() == MAX_FILLS
    }

    /// Records a fill that `contains` denies.
    pub fn insert(&mut self, key: OrderKey, trade: u64, metered: Option<F>) {
        let (trades, order, first) = (&mut self.days[0], fingerprint(key), Key::first(key, trade));
        let free = if trades.find(&first).is_none() { first } else { Key { order, ..first } };
        trades.insert(free, Trade { metered, is_broken: false, order });
    }

    pub fn start_day(&mut self) {
        self.days[1] = std::mem::take(&mut self.days[0]);
    }
}

impl<F: Copy> Index<FillId> for Fills<F> {
    type Output = Trade<F>;

    fn index(&self, id: FillId) -> &Trade<F> {
        &self.days[id.day][id.at]
    }
}

impl<F: Copy> IndexMut<FillId> for Fills<F> {
    fn index_mut(&mut self, id: FillId) -> &mut Trade<F> {
        &mut self.days[id.day][id.at]
    }
}
