//! Fetches what a batch of book changes will touch: index, order, book and level, in that order.

use super::Market;
use super::book::Spot;
use crate::session::event::{BookChange, FeedId};
use crate::table::{Handle, prefetch};

type Change<'a> = (FeedId, u64, &'a BookChange);

/// Room for what one round finds and the next follows.
#[derive(Default)]
pub(crate) struct BookLookahead {
    orders: Vec<(FeedId, Handle, Option<u32>)>,
    spots: Vec<(FeedId, Spot)>,
}

impl BookLookahead {
    #[inline]
    pub fn prefetch<'a>(
        &mut self,
        market: &Market,
        adds: impl Iterator<Item = Change<'a>> + Clone,
        changes: impl Iterator<Item = Change<'a>> + Clone,
    ) {
        let books = |feed: FeedId| market.feeds.get(feed.index()).map(|feed| &feed.books);
        for (feed, reference, _) in changes.clone() {
            books(feed).inspect(|books| books.orders.prefetch(&reference));
        }
        for (feed, reference, change) in adds {
            if let (Some(books), &BookChange::Add { symbol, side, price, .. }) =
                (books(feed), change)
            {
                books.orders.prefetch(&reference);
                self.spots.extend(books.spot_of_add(symbol, side, price).map(|spot| (feed, spot)));
            }
        }
        for (feed, reference, change) in changes {
            let Some(books) = books(feed) else { continue };
            let mut new_price = None;
            if let BookChange::Replace { reference, price, .. } = change {
                books.orders.prefetch(reference);
                new_price = Some(*price);
            }
            self.orders.extend(
                books.orders.prefetch_record(&reference).map(|order| (feed, order, new_price)),
            );
        }
        self.prefetch_levels(market);
        for (feed, order, new_price) in self.orders.drain(..) {
            let [old, new] = market.feeds[feed.index()].books.spot_of(order, new_price);
            self.spots.push((feed, old));
            self.spots.extend(new_price.map(|_| (feed, new)));
        }
        self.prefetch_levels(market);
    }

    #[inline]
    fn prefetch_levels(&mut self, market: &Market) {
        for (feed, spot) in self.spots.drain(..) {
            let moves = market.feeds[feed.index()].books.prefetch_level(spot);
            if let Some(symbol) = moves.filter(|_| !market.books_alone) {
                prefetch(&market.listings[symbol.index()]);
            }
        }
    }
}
