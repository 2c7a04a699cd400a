//! Symbols, books and the NBBO.
//!
//! Where a SIP feed has quoted a symbol that day, it alone gives the NBBO. Otherwise the best
//! prices across the exchange feeds stand in. Each answer says whether a gap has put it in doubt.

mod book;
mod changes;
mod ladder;
mod levels;
mod listing;
mod lookahead;
#[cfg(test)]
mod tests;

use std::time::Duration;

use foldhash::HashMap;

use book::Books;
pub(crate) use book::{BookId, Resting};
pub(crate) use changes::BookWatcher;
use listing::Listing;

use crate::model::{Basis, Price, Quality, Symbol, Timestamp};
use crate::session::Oddities;
use crate::session::event::{FeedId, Side, Upset};

/// About ten times the listed US equities.
pub(crate) const MAX_SYMBOLS: usize = 1 << 17;

/// A feed that was silent for longer than this when the day turned starts the day with no prices.
const OVERNIGHT: Duration = Duration::from_secs(600);

/// A symbol's number, in order of first sight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SymbolId(pub u32);

impl SymbolId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A best bid and offer. An empty side is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bbo {
    pub bid: Price,
    pub ask: Price,
}

impl Bbo {
    /// The best price among orders of that side.
    #[inline]
    pub fn best(self, side: Side) -> Option<Price> {
        Some(side.pick(self.bid, self.ask)).filter(|&p| p != Price::ZERO)
    }

    /// The best price that an order of that side would trade against.
    #[inline]
    pub fn opposite(self, side: Side) -> Option<Price> {
        Self { bid: self.ask, ask: self.bid }.best(side)
    }
}

/// What an order is measured against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Nbbo {
    pub prices: Bbo,
    pub basis: Basis,
    /// The feed that gave the prices. `None` if they are the best of several.
    pub feed: Option<FeedId>,
    /// A feed that it rests on has missed messages.
    pub uncertain: bool,
}

impl Nbbo {
    pub const NONE: Self = Self {
        prices: Bbo { bid: Price::ZERO, ask: Price::ZERO },
        basis: Basis::NoQuotes,
        feed: None,
        uncertain: false,
    };
}

/// A feed message changed a symbol's NBBO, which was `before`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Moved {
    pub symbol: SymbolId,
    pub before: Bbo,
}

#[derive(Default)]
struct Feed {
    /// How often messages were missed. A quote is in doubt if this has risen since.
    gaps: u32,
    /// Messages were missed in this session, which a book never recovers from.
    gapped: bool,
    last_message: Timestamp,
    /// The symbols that it has prices for.
    priced: Vec<SymbolId>,
    has_books: bool,
    books: Books,
}

impl Feed {
    #[cold]
    fn list(&mut self, symbol: SymbolId) {
        // Two SIP lines that take turns at a symbol list it again each time.
        if self.priced.len() == 2 * MAX_SYMBOLS {
            self.priced.sort_unstable_by_key(|symbol| symbol.0);
            self.priced.dedup();
        }
        self.priced.push(symbol);
    }
}

#[derive(Default)]
pub(crate) struct Market {
    ids: HashMap<Symbol, SymbolId>,
    symbols: Vec<Symbol>,
    listings: Vec<Listing>,
    feeds: Vec<Feed>,
    /// Whether any feed has ever missed a message. Until then no lookup need ask which.
    any_gap: bool,
}

impl Market {
    /// Every symbol so far, by id.
    pub fn symbols(&self) -> &[Symbol] {
        &self.symbols
    }

    /// `None` only at the limit on symbols.
    #[inline]
    pub fn symbol_id(&mut self, symbol: Symbol, oddities: &mut Oddities) -> Option<SymbolId> {
        self.ids.get(&symbol).copied().or_else(|| self.list(symbol, oddities))
    }

    /// For a symbol that only a member has named. Those fill at most half of the list, so that
    /// orders for symbols that do not exist cannot keep the exchange's own out of it.
    #[inline]
    pub fn unconfirmed_symbol_id(
        &mut self,
        symbol: Symbol,
        oddities: &mut Oddities,
    ) -> Option<SymbolId> {
        let has_room = self.symbols.len() < MAX_SYMBOLS / 2;
        self.ids.get(&symbol).copied().or_else(|| has_room.then(|| self.list(symbol, oddities))?)
    }

    #[cold]
    fn list(&mut self, symbol: Symbol, oddities: &mut Oddities) -> Option<SymbolId> {
        if self.symbols.len() == MAX_SYMBOLS {
            oddities.count(Quality::OverSymbolLimit);
            return None;
        }
        let id = SymbolId(self.symbols.len() as u32);
        self.ids.insert(symbol, id);
        self.symbols.push(symbol);
        self.listings.push(Listing::default());
        Some(id)
    }

    #[inline]
    fn feed(&mut self, id: FeedId) -> &mut Feed {
        let index = id.index();
        if index >= self.feeds.len() {
            std::hint::cold_path();
            self.feeds.resize_with(index + 1, Feed::default);
        }
        &mut self.feeds[index]
    }

    /// Notes that a feed is running.
    #[inline(always)]
    fn heard(&mut self, id: FeedId, time: Timestamp) -> &mut Feed {
        let feed = self.feed(id);
        feed.last_message = time;
        feed
    }

    #[inline(always)]
    pub fn nbbo(&self, symbol: SymbolId) -> Nbbo {
        let listing = &self.listings[symbol.index()];
        let uncertain = self.any_gap && self.is_in_doubt(listing);
        Nbbo { prices: listing.best, basis: listing.basis, feed: listing.only_feed(), uncertain }
    }

    #[inline(never)]
    fn is_in_doubt(&self, listing: &Listing) -> bool {
        // A book can lack orders in any symbol, and any feed can have lost a symbol's only quote.
        let lacks = |feed: &Feed| match listing.basis {
            Basis::Sip => false,
            Basis::NoQuotes => feed.gapped,
            _ => feed.gapped && feed.has_books,
        };
        listing.in_force().any(|source| source.gaps != self.feeds[source.feed.index()].gaps)
            || self.feeds.iter().any(lacks)
    }

    /// Applies a quote. A side is `None` when unchanged.
    #[inline(always)]
    pub fn quote(
        &mut self,
        (id, sip): (FeedId, bool),
        time: Timestamp,
        symbol: SymbolId,
        (bid, ask): (Option<Price>, Option<Price>),
    ) -> Option<Moved> {
        self.heard(id, time);
        let feed = &mut self.feeds[id.index()];
        let listing = &mut self.listings[symbol.index()];
        let source = listing.source(id, sip);
        source.prices.bid = bid.unwrap_or(source.prices.bid);
        source.prices.ask = ask.unwrap_or(source.prices.ask);
        if bid.is_some() && ask.is_some() {
            source.gaps = feed.gaps;
        }
        if !std::mem::replace(&mut source.priced, true) {
            feed.list(symbol);
        }
        listing.refresh().map(|before| Moved { symbol, before })
    }

    /// Makes a symbol's SIP prices unknown until its next full quote.
    pub fn forget(&mut self, id: FeedId, time: Timestamp, symbol: SymbolId) {
        self.quote((id, true), time, symbol, (Some(Price::ZERO), Some(Price::ZERO)));
        let source = self.listings[symbol.index()].source(id, true);
        source.gaps = source.gaps.wrapping_sub(1);
        self.any_gap = true;
    }

    /// As `Orders::prepare`, for each feed with books.
    pub fn prepare(&mut self, orders: usize) -> bool {
        let mut with_books = self.feeds.iter_mut().filter(|feed| !feed.books.is_empty());
        with_books.all(|feed| feed.books.orders.prepare(orders))
    }

    pub fn upset(&mut self, id: FeedId, upset: Upset, has_books: bool) {
        if upset == Upset::NewSession {
            return self.reset(id);
        }
        let feed = self.feed(id);
        feed.gaps = feed.gaps.wrapping_add(1);
        feed.gapped = true;
        if has_books {
            feed.has_books = true;
        } else if upset == Upset::Unreadable {
            self.clear_prices(id, None);
        }
        self.any_gap = true;
    }

    fn reset(&mut self, id: FeedId) {
        let feed = self.feed(id);
        feed.books = Books::default();
        feed.gapped = false;
        let gaps = feed.gaps;
        self.clear_prices(id, Some(gaps));
    }

    /// Empties a feed's prices. With `gaps`, the emptiness is known and not in doubt.
    fn clear_prices(&mut self, id: FeedId, gaps: Option<u32>) {
        for symbol in self.feeds[id.index()].priced.drain(..) {
            self.listings[symbol.index()].clear(id, gaps);
        }
    }

    /// Feeds that ran through midnight keep their prices. The others start empty.
    pub fn start_day(&mut self, now: Timestamp) {
        let is_running = |feed: &Feed| now.since(feed.last_message) <= OVERNIGHT;
        let running: Vec<bool> = self.feeds.iter().map(is_running).collect();
        for (id, _) in running.iter().enumerate().filter(|(_, running)| !**running) {
            self.reset(FeedId(id as u16));
        }
        for listing in &mut self.listings {
            listing.start_day(|feed| running[feed.index()]);
        }
    }
}
