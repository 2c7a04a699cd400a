//! One exchange's displayed orders, kept only as far as the best prices need them.

use super::ladder::Ladder;
use super::levels::{EMPTY_WINDOW, Levels, Top, Window};
use super::{Bbo, SymbolId};
use crate::model::{Mpid, Price, Symbol};
use crate::session::event::{BookChange, Side};
use crate::table::{Handle, Table, prefetch};

/// Orders in one feed's books. A busy day has had a little over 5 million.
const MAX_ORDERS: usize = 1 << 25;

/// An order on a book. With its reference, it fills half a cache line.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Resting {
    pub side: Side,
    /// Blank when anonymous.
    pub firm: Mpid,
    /// For the `BookWatcher`.
    pub mark: u32,
    book: Handle,
    price: u32,
    shares: u32,
}

impl Resting {
    pub fn price(&self) -> Price {
        Price::from_units(self.price.into())
    }

    #[inline]
    fn spot(&self) -> Spot {
        Spot::new(self.book, self.side, self.price)
    }
}

/// A price on one side of one book.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    book: Handle,
    side: Side,
    /// It rises as the price gets better, on either side.
    rank: u32,
}

impl Spot {
    #[inline]
    fn new(book: Handle, side: Side, price: u32) -> Self {
        Self { book, side, rank: side.pick(price, !price) }
    }
}

/// In this order, the symbol that is its key, its id and both tops share a cache line.
#[derive(Clone, Copy)]
#[repr(C)]
struct Book {
    symbol: SymbolId,
    tops: [Top; 2],
    windows: [Window; 2],
}

impl Book {
    #[inline]
    fn best(&self) -> Bbo {
        let (bid, ask) = (self.tops[0].best(), self.tops[1].best());
        let ask = if ask == 0 { 0 } else { !ask };
        Bbo { bid: Price::from_units(bid.into()), ask: Price::from_units(ask.into()) }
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
    books: Table<Symbol, Book>,
    /// By each book's place in its table, from which none is ever removed.
    ladders: Vec<[Ladder; 2]>,
}

impl Books {
    pub fn is_empty(&self) -> bool {
        self.ladders.is_empty()
    }

    #[inline]
    pub fn find(&self, symbol: Symbol) -> Option<Handle> {
        self.books.find(&symbol)
    }

    #[cold]
    pub fn open(&mut self, symbol: Symbol, id: SymbolId) -> Handle {
        self.ladders.push(Default::default());
        self.books.insert(
            symbol,
            Book { symbol: id, tops: Default::default(), windows: [EMPTY_WINDOW; 2] },
        )
    }

    /// Where an add will probably go. It starts to load that book.
    #[inline]
    pub fn spot_of_add(&self, symbol: Symbol, side: Side, price: u32) -> Option<Spot> {
        let book = self.books.guess(&symbol)?;
        prefetch(&self.books[book].tops);
        Some(Spot::new(book, side, price))
    }

    /// Where an order is. It starts to load that book.
    #[inline]
    pub fn spot_of(&self, order: Handle, new_price: Option<u32>) -> [Spot; 2] {
        let order = &self.orders[order];
        prefetch(&self.books[order.book].tops);
        [order.spot(), Spot::new(order.book, order.side, new_price.unwrap_or(order.price))]
    }

    /// Starts to load a price's count. Returns the symbol if that price is at least the best.
    #[inline]
    pub fn prefetch_level(&self, Spot { book, side, rank }: Spot) -> Option<SymbolId> {
        let book = &self.books[book];
        let top = &book.tops[side as usize];
        prefetch(&book.windows[side as usize][top.place(rank).unwrap_or(0)]);
        (rank >= top.best()).then_some(book.symbol)
    }

    /// Returns the symbol and its best prices if they may have changed. `listed` is an add's book.
    #[inline(always)]
    pub fn apply(
        &mut self,
        reference: u64,
        change: &BookChange,
        listed: Option<Handle>,
        mut watch: impl FnMut(SymbolId, Seen<'_>),
    ) -> Result<Option<(SymbolId, Bbo)>, Refusal> {
        let found = self.orders.find(&reference);
        let (book, moved) =
            if let (&BookChange::Add { side, price, shares, firm, .. }, Some(book)) =
                (change, listed)
            {
                if found.is_some() {
                    return Err(Refusal::Repeated);
                } else if self.orders.len() == MAX_ORDERS {
                    return Err(Refusal::Full);
                }
                let mut order = Resting { side, firm, mark: 0, book, price, shares };
                let (symbol, before) = (self.books[book].symbol, self.books[book].best());
                watch(
                    symbol,
                    Seen::Added { references: (reference, None), order: &mut order, before },
                );
                (book, self.add(reference, order))
            } else {
                let old = found.ok_or(Refusal::Unknown)?;
                let book = self.orders[old].book;
                let moved = match *change {
                    BookChange::Replace { reference: new, price, shares } => {
                        if new != reference && self.orders.find(&new).is_some() {
                            return Err(Refusal::Repeated);
                        }
                        let mut order = Resting { price, shares, ..self.orders[old] };
                        let (symbol, before) = (self.books[book].symbol, self.books[book].best());
                        watch(
                            symbol,
                            Seen::Added {
                                references: (new, Some(reference)),
                                order: &mut order,
                                before,
                            },
                        );
                        self.remove(old) | self.add(new, order)
                    }
                    BookChange::Execute { shares } => {
                        watch(
                            self.books[book].symbol,
                            Seen::Executed { order: &mut self.orders[old], shares },
                        );
                        self.reduce(old, shares)
                    }
                    BookChange::Cancel { shares } => self.reduce(old, shares),
                    _ => self.remove(old),
                };
                (book, moved)
            };
        Ok(moved.then(|| (self.books[book].symbol, self.books[book].best())))
    }

    #[inline(always)]
    fn levels(&mut self, Spot { book, side, .. }: Spot) -> Levels<'_> {
        let Book { tops, windows, .. } = &mut self.books[book];
        let side = side as usize;
        Levels {
            top: &mut tops[side],
            window: &mut windows[side],
            ladder: &mut self.ladders[book.place()][side],
        }
    }

    #[inline(always)]
    fn add(&mut self, reference: u64, order: Resting) -> bool {
        self.orders.insert(reference, order);
        self.levels(order.spot()).add(order.spot().rank)
    }

    #[inline(always)]
    fn remove(&mut self, handle: Handle) -> bool {
        let spot = self.orders[handle].spot();
        self.orders.remove(handle);
        self.levels(spot).remove(spot.rank)
    }

    fn reduce(&mut self, handle: Handle, shares: u32) -> bool {
        let order = &mut self.orders[handle];
        order.shares = order.shares.saturating_sub(shares);
        order.shares == 0 && self.remove(handle)
    }
}
