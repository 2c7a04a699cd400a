//! Orders taken from an ITCH feed alone: each add and replace is a displayed order, measured
//! against that book just before the message.

use super::counters::{Birth, SheetId, Standing};
use super::trail::{Counted, Id};
use super::{Orders, rules};
use crate::market::{BookWatcher, Nbbo, Resting, SymbolId};
use crate::model::{Column, Firm, Mpid, Symbol, Timestamp};
use crate::session::event::FeedId;
use crate::session::{FeedInfo, Oddities};

/// In `Resting::mark`, above the order's sheet.
const EXECUTED: u32 = 1 << 31;

struct FeedOrders<'a> {
    orders: &'a mut Orders,
    feed: FeedId,
    feeds: &'a [FeedInfo],
    time: Timestamp,
}

impl Orders {
    /// Counts the orders of one message on that feed.
    #[inline]
    pub fn watch_feed<'a>(
        &'a mut self,
        feed: FeedId,
        feeds: &'a [FeedInfo],
        time: Timestamp,
    ) -> impl BookWatcher {
        FeedOrders { orders: self, feed, feeds, time }
    }
}

impl BookWatcher for FeedOrders<'_> {
    const QUOTES: bool = false;

    #[inline(always)]
    fn added(
        &mut self,
        (reference, replaced): (u64, Option<u64>),
        (symbol, order): (SymbolId, &mut Resting),
        nbbo: Nbbo,
        symbols: &[Symbol],
        oddities: &mut Oddities,
    ) {
        let Orders { counters, trail, .. } = self.orders;
        let firm = if order.firm == Mpid::BLANK { Firm::Anonymous } else { Firm::Mpid(order.firm) };
        let venue = self.feeds[self.feed.index()].venue;
        let standing = Standing {
            sheet: counters.sheet((self.time, venue, firm), nbbo.basis, oddities),
            symbol,
            class: rules::measure(order.side, order.price(), nbbo.prices),
            birth: Birth::Entered,
            uncertain: nbbo.uncertain,
            exposure: nbbo.exposure,
            indicated: None,
        };
        counters.count(standing, 1);
        order.mark = standing.sheet.0;
        if let Some(trail) = trail {
            std::hint::cold_path();
            let (time, side, price) = (self.time, order.side, order.price());
            let id = |reference| Id::Book(self.feed, reference);
            let counted = Counted { time, protocol: None, side, price, nbbo, standing };
            let names = (counters.key(standing.sheet), symbols);
            trail.added(id(reference), replaced.map(id), counted, names);
        }
    }

    #[inline]
    fn executed(&mut self, reference: u64, (symbol, order): (SymbolId, &mut Resting), shares: u32) {
        if order.mark & EXECUTED == 0 {
            self.orders.counters.add(SheetId(order.mark), symbol, Column::Executed, 1);
            order.mark |= EXECUTED;
        }
        if let Some(trail) = &mut self.orders.trail {
            trail.executed(Id::Book(self.feed, reference), shares, order.price());
        }
    }
}
