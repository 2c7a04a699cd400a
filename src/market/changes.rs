//! Order messages, applied to their feed's books and from there to the NBBO.

use super::book::{BookId, Books, MAX_ORDERS, Resting};
use super::{Exposure, Feed, Market, Moved, Nbbo, SymbolId};
use crate::model::{Basis, Quality, Symbol, Timestamp};
use crate::session::QualityCounters;
use crate::session::event::{BookChange, FeedId};

/// ITCH feeds with books. Nasdaq has three exchanges.
const MAX_BOOK_FEEDS: usize = 16;

/// Follows single orders through a book. `Resting::mark` is its to use.
pub(crate) trait BookWatcher {
    /// Whether the book's best prices go into the NBBO.
    const QUOTES: bool;

    /// `references` are the order's and that of the one it replaces. `before` is that book just
    /// before the message.
    fn added(
        &mut self,
        references: (u64, Option<u64>),
        order: (SymbolId, &mut Resting),
        before: Nbbo,
        symbols: &[Symbol],
        quality: &mut QualityCounters,
    );

    fn executed(&mut self, reference: u64, order: (SymbolId, &mut Resting), shares: u32);
}

/// For a book that only gives prices.
impl BookWatcher for () {
    const QUOTES: bool = true;

    fn added(
        &mut self,
        _: (u64, Option<u64>),
        _: (SymbolId, &mut Resting),
        _: Nbbo,
        _: &[Symbol],
        _: &mut QualityCounters,
    ) {
    }

    fn executed(&mut self, _: u64, _: (SymbolId, &mut Resting), _: u32) {}
}

impl Market {
    /// Applies one order message to a feed's book. It is one move, even for a replace. `book` is
    /// that of an add, if it is known already.
    #[inline(always)]
    pub fn book<W: BookWatcher>(
        &mut self,
        (id, time): (FeedId, Timestamp),
        (reference, change, book): (u64, &BookChange, Option<BookId>),
        watcher: &mut W,
        quality: &mut QualityCounters,
    ) -> Option<Moved> {
        let (book, moved) = match *change {
            BookChange::Add { symbol, side, price, shares, firm } => {
                let book = book.or_else(|| self.book_of(id, symbol, quality))?;
                let feed = &mut self.feeds[id.index()];
                feed.last_message = time;
                let key = feed.books.orders.hashed(reference);
                if feed.books.orders.find_hashed(key).is_some() {
                    return refuse(Quality::FeedMessagesRepeated, quality);
                } else if feed.books.orders.len() == MAX_ORDERS {
                    self.gap(id);
                    return refuse(Quality::OverOrderLimit, quality);
                }
                let mut order = Resting { side, firm, mark: 0, book, price, shares };
                let (symbol, before) = feed.books.met((id, feed.gapped), book);
                let references = (reference, None);
                watcher.added(references, (symbol, &mut order), before, &self.symbols, quality);
                (book, feed.books.add(key, order))
            }
            BookChange::Delete => {
                let books = &mut self.heard(id, time).books;
                let Some(order) = books.orders.take(reference) else { return unknown(quality) };
                (order.book, books.withdraw(order))
            }
            BookChange::Replace { reference: new, price, shares } => {
                self.heard(id, time);
                let Feed { books, gapped, .. } = &mut self.feeds[id.index()];
                let (key, orders) = (books.orders.hashed(new), &mut books.orders);
                if orders.find_hashed(key).is_some()
                    && new != reference
                    && orders.find(&reference).is_some()
                {
                    return refuse(Quality::FeedMessagesRepeated, quality);
                }
                let Some(old) = orders.take(reference) else { return unknown(quality) };
                let mut order = Resting { price, shares, ..old };
                let (symbol, before) = books.met((id, *gapped), old.book);
                let references = (new, Some(reference));
                watcher.added(references, (symbol, &mut order), before, &self.symbols, quality);
                (old.book, books.withdraw(old) | books.add(key, order))
            }
            BookChange::Execute { shares } | BookChange::Cancel { shares } => {
                let books = &mut self.heard(id, time).books;
                let Some(at) = books.orders.find(&reference) else { return unknown(quality) };
                let (symbol, order) = (books.symbol(books.orders[at].book), &mut books.orders[at]);
                if let BookChange::Execute { .. } = change {
                    watcher.executed(reference, (symbol, order), shares);
                }
                order.shares = order.shares.saturating_sub(shares);
                let order = *order;
                if order.shares > 0 {
                    return None;
                }
                books.orders.remove(at);
                (order.book, books.withdraw(order))
            }
        };
        if W::QUOTES && moved { self.quote_book((id, time), book) } else { None }
    }

    #[inline(never)]
    fn quote_book(&mut self, (id, time): (FeedId, Timestamp), book: BookId) -> Option<Moved> {
        let books = &self.feeds[id.index()].books;
        let (symbol, best) = (books.symbol(book), books.best(book));
        self.quote((id, false), time, symbol, (Some(best.bid), Some(best.ask)))
    }

    /// Finds or opens a book. `None` at a limit.
    #[inline(never)]
    fn book_of(
        &mut self,
        id: FeedId,
        symbol: Symbol,
        quality: &mut QualityCounters,
    ) -> Option<BookId> {
        let books = &self.feed(id).books;
        if let Some(book) = books.find(symbol) {
            return Some(book);
        }
        if books.is_empty()
            && self.feeds.iter().filter(|feed| !feed.books.is_empty()).count() >= MAX_BOOK_FEEDS
        {
            return refuse(Quality::OverConnectionLimit, quality);
        }
        let listed = self.symbol_id(symbol, quality)?;
        let feed = &mut self.feeds[id.index()];
        feed.has_books = true;
        Some(feed.books.open(symbol, listed))
    }
}

impl Books {
    /// A book's symbol, and what an order meets there. The feed may have missed messages.
    #[inline(always)]
    fn met(&self, (feed, uncertain): (FeedId, bool), book: BookId) -> (SymbolId, Nbbo) {
        let basis = Basis::FeedOrders;
        (
            self.symbol(book),
            Nbbo {
                prices: self.best(book),
                basis,
                feed: Some(feed),
                uncertain,
                exposure: Exposure::NONE,
            },
        )
    }
}

fn unknown<T>(quality: &mut QualityCounters) -> Option<T> {
    refuse(Quality::UnknownBookOrders, quality)
}

#[cold]
fn refuse<T>(kind: Quality, quality: &mut QualityCounters) -> Option<T> {
    quality.count(kind);
    None
}
