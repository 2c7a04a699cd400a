//! One exchange's displayed orders, kept only as far as the best prices need them.

use super::ladder::Ladder;
use super::{Bbo, SymbolId};
use crate::model::{Mpid, Price};
use crate::session::event::{BookChange, Side};
use crate::table::{Handle, Table};

/// Orders in one feed's books. A busy day has had a little over 5 million.
const MAX_ORDERS: usize = 1 << 25;

/// An order on a book.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Resting {
    pub symbol: SymbolId,
    pub side: Side,
    /// Blank when anonymous.
    pub firm: Mpid,
    /// For the `BookWatcher`.
    pub mark: u32,
    price: u32,
    shares: u32,
}

impl Resting {
    pub fn price(&self) -> Price {
        Price::from_units(self.price.into())
    }

    /// A number that rises as the price gets better, on either side.
    #[inline]
    fn rank(&self) -> u32 {
        if self.side == Side::Buy { self.price } else { !self.price }
    }
}

#[derive(Default)]
struct Book([Ladder; 2]);

impl Book {
    #[inline]
    fn top(&self) -> Bbo {
        let [bids, asks] = &self.0;
        Bbo {
            bid: Price::from_units(bids.best().unwrap_or(0).into()),
            ask: Price::from_units(asks.best().map_or(0, |rank| !rank).into()),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Refusal {
    Unknown,
    Repeated,
    Full,
}

/// What a book shows of its orders as it changes.
pub(super) enum Seen<'a> {
    Added { references: (u64, Option<u64>), order: &'a mut Resting, before: Bbo },
    Executed { order: &'a mut Resting, shares: u32 },
}

#[derive(Default)]
pub(super) struct Books {
    pub orders: Table<u64, Resting>,
    by_symbol: Vec<Book>,
}

impl Books {
    pub fn is_used(&self) -> bool {
        !self.by_symbol.is_empty()
    }

    pub fn mark_used(&mut self) {
        self.book(SymbolId(0));
    }

    #[inline]
    fn book(&mut self, symbol: SymbolId) -> &mut Book {
        if symbol.index() >= self.by_symbol.len() {
            self.by_symbol.resize_with(symbol.index() + 1, Book::default);
        }
        &mut self.by_symbol[symbol.index()]
    }

    /// Returns the symbol and its best prices if they may have changed. `listed` is an add's symbol.
    #[inline]
    pub fn apply(
        &mut self,
        reference: u64,
        change: &BookChange,
        listed: SymbolId,
        mut watch: impl FnMut(Seen<'_>),
    ) -> Result<Option<(SymbolId, Bbo)>, Refusal> {
        let (symbol, moved) = match (*change, self.orders.find(&reference)) {
            (BookChange::Add { .. }, Some(_)) => return Err(Refusal::Repeated),
            (BookChange::Add { .. }, None) if self.orders.len() == MAX_ORDERS => {
                return Err(Refusal::Full);
            }
            (BookChange::Add { side, price, shares, firm, .. }, None) => {
                let mut order = Resting { symbol: listed, side, firm, mark: 0, price, shares };
                let before = self.book(listed).top();
                watch(Seen::Added { references: (reference, None), order: &mut order, before });
                (listed, self.add(reference, order))
            }
            (_, None) => return Err(Refusal::Unknown),
            (BookChange::Replace { reference: new, price, shares }, Some(old)) => {
                if new != reference && self.orders.find(&new).is_some() {
                    return Err(Refusal::Repeated);
                }
                let mut order = Resting { price, shares, ..self.orders[old] };
                let before = self.book(order.symbol).top();
                watch(Seen::Added {
                    references: (new, Some(reference)),
                    order: &mut order,
                    before,
                });
                (order.symbol, self.reduce(old, u32::MAX) | self.add(new, order))
            }
            (BookChange::Execute { shares }, Some(handle)) => {
                watch(Seen::Executed { order: &mut self.orders[handle], shares });
                (self.orders[handle].symbol, self.reduce(handle, shares))
            }
            (BookChange::Cancel { shares }, Some(handle)) => {
                (self.orders[handle].symbol, self.reduce(handle, shares))
            }
            (BookChange::Delete, Some(handle)) => {
                (self.orders[handle].symbol, self.reduce(handle, u32::MAX))
            }
        };
        Ok(moved.then(|| (symbol, self.book(symbol).top())))
    }

    #[inline]
    fn add(&mut self, reference: u64, order: Resting) -> bool {
        self.orders.insert(reference, order);
        self.book(order.symbol).0[order.side as usize].add(order.rank())
    }

    #[inline]
    fn reduce(&mut self, handle: Handle, shares: u32) -> bool {
        let order = &mut self.orders[handle];
        order.shares = order.shares.saturating_sub(shares);
        if order.shares > 0 {
            return false;
        }
        let order = *order;
        self.orders.remove(handle);
        self.book(order.symbol).0[order.side as usize].remove(order.rank())
    }
}
