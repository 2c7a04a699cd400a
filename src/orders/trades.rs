//! The day's fills, kept so that a repeat is read once and a break can undo one.

use std::hash::BuildHasher;

use super::counters::SheetId;
use super::trail::RowId;
use crate::market::SymbolId;
use crate::session::event::{AccountId, OrderKey};
use crate::table::{self, Pages, Table};

/// Fills in one day. Nasdaq has had about 20 million, each with two sides.
pub(super) const MAX_FILLS: usize = if cfg!(test) { 1 << 16 } else { 1 << 26 };

/// An order's count of fills that stand. It is executed while that is above zero.
#[derive(Clone, Copy)]
pub(super) struct Credit {
    pub sheet: SheetId,
    pub symbol: SymbolId,
    pub fills: u32,
}

/// A credit's index within its day, above the low two bits of that day's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct CreditId(u32);

#[derive(Clone, Copy)]
pub(super) struct Trade {
    /// `None` if the fill did not count.
    pub credit: Option<CreditId>,
    pub row: RowId,
    pub broken: bool,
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

fn print(key: OrderKey) -> u32 {
    foldhash::quality::FixedState::default().hash_one(key.on(AccountId(0))) as u32 | 1
}

#[derive(Default)]
struct DayOfTrades {
    trades: Table<Key, Trade>,
    credits: Pages<Credit>,
}

impl DayOfTrades {
    /// That order's fill with that number. With `any_id`, failing that, the account's first.
    fn find(&mut self, key: OrderKey, trade: u64, any_id: bool) -> Option<&mut Trade> {
        let (order, first) = (print(key), Key { trade, order: 0, account: key.account() });
        let mut at = self.trades.find(&first)?;
        if self.trades[at].order != order {
            at = self.trades.find(&Key { order, ..first }).or(any_id.then_some(at))?;
        }
        Some(&mut self.trades[at])
    }
}

#[derive(Default)]
pub(super) struct Trades {
    /// Today's and yesterday's.
    days: [DayOfTrades; 2],
    day: u32,
}

impl Trades {
    #[inline(always)]
    pub fn prefetch(&self, key: OrderKey, trade: u64) {
        self.days[0].trades.prefetch(&Key { trade, order: 0, account: key.account() });
    }

    /// Match numbers start afresh each day, so yesterday's count only for a fill stamped then.
    pub fn contains(&mut self, key: OrderKey, trade: u64, stamped_yesterday: bool) -> bool {
        let days = &mut self.days[..1 + usize::from(stamped_yesterday)];
        days.iter_mut().any(|day| day.find(key, trade, false).is_some())
    }

    /// The fill that a break names. With `any_id`, the order may have had another id then.
    pub fn broken_by(&mut self, key: OrderKey, trade: u64, any_id: bool) -> Option<&mut Trade> {
        self.days.iter_mut().find_map(|day| day.find(key, trade, any_id))
    }

    pub fn prepare(&mut self, fills: usize) -> bool {
        let DayOfTrades { trades, credits } = &mut self.days[0];
        trades.prepare(fills) && credits.prepare(credits.len() + fills)
    }

    pub fn is_full(&self) -> bool {
        self.days[0].trades.len() == MAX_FILLS
    }

    /// Records a fill that `contains` denies.
    pub fn insert(&mut self, key: OrderKey, trade: u64, credit: Option<CreditId>, row: RowId) {
        let (trades, order) = (&mut self.days[0].trades, print(key));
        let first = Key { trade, order: 0, account: key.account() };
        let free = if trades.find(&first).is_none() { first } else { Key { order, ..first } };
        trades.insert(free, Trade { credit, row, broken: false, order });
    }

    pub fn open_credit(&mut self, sheet: SheetId, symbol: SymbolId) -> CreditId {
        let credits = &mut self.days[0].credits;
        credits.push(Credit { sheet, symbol, fills: 0 });
        CreditId((credits.len() as u32 - 1) << 2 | self.day & 3)
    }

    /// `None` once the credit is more than a day old.
    pub fn credit(&mut self, id: CreditId) -> Option<&mut Credit> {
        let age = self.day.wrapping_sub(id.0) & 3;
        self.days.get_mut(age as usize)?.credits.get_mut((id.0 >> 2) as usize)
    }

    pub fn start_day(&mut self) {
        self.days[1] = std::mem::take(&mut self.days[0]);
        self.day = self.day.wrapping_add(1);
    }
}
