//! The memory that a quote or a book change will touch. Each part shows where the next one is.

use super::book::{BookId, Books};
use super::{Market, SymbolId};
use crate::model::Symbol;
use crate::session::event::{FeedId, Side};
use crate::table::{Handle, prefetch};

impl Market {
    #[inline]
    fn books(&self, feed: FeedId) -> Option<&Books> {
        self.feeds.get(feed.index()).map(|feed| &feed.books)
    }

    /// Returns the symbol, if it is listed.
    #[inline]
    pub fn prefetch_listing(&self, symbol: Symbol) -> Option<SymbolId> {
        self.ids.get(&symbol).copied().inspect(|id| prefetch(&self.listings[id.index()]))
    }

    #[inline]
    pub fn prefetch_reference(&self, feed: FeedId, reference: u64) {
        self.books(feed).inspect(|books| books.orders.prefetch(&reference));
    }

    /// An add's book, if it is open.
    #[inline]
    pub fn find_book(&self, feed: FeedId, symbol: Symbol) -> Option<BookId> {
        self.books(feed)?.find(symbol)
    }

    #[inline]
    pub fn prefetch_add(&self, feed: FeedId, reference: u64, book: BookId, side: Side, price: u32) {
        let books = &self.feeds[feed.index()].books;
        books.orders.prefetch(&reference);
        books.prefetch_level(book, side, price);
    }

    /// Returns what is nearly always the order of that reference.
    #[inline]
    pub fn prefetch_resting(&self, feed: FeedId, reference: u64) -> Option<Handle> {
        self.books(feed)?.orders.prefetch_record(&reference)
    }

    /// For the order's own price, and for the one that it moves to.
    #[inline]
    pub fn prefetch_levels(&self, feed: FeedId, order: Handle, new: Option<u32>) {
        let books = &self.feeds[feed.index()].books;
        let order = &books.orders[order];
        books.prefetch_level(order.book, order.side, order.price);
        new.inspect(|&price| books.prefetch_level(order.book, order.side, price));
    }
}
