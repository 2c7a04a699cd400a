//! Orders taken from an ITCH feed alone: each add and replace is a displayed order, measured
//! against that book just before the message.

use super::audit::{Counted, Id};
use super::{Cause, Classification, ExcessOrders, rules};
use crate::market::{Added, BookWatcher, Resting, SymbolId};
use crate::meters::counters::SheetId;
use crate::model::{Column, Firm, Mpid, Symbol, Timestamp};
use crate::session::event::FeedId;
use crate::session::{FeedInfo, QualityCounters};

/// In `Resting::mark`, above the order's sheet.
const EXECUTED: u32 = 1 << 31;

struct FeedOrders<'a> {
    meter: &'a mut ExcessOrders,
    feed: FeedId,
    feeds: &'a [FeedInfo],
    time: Timestamp,
}

impl ExcessOrders {
    /// Counts the orders of one message on that feed.
    #[inline]
    pub fn watch_feed<'a>(
        &'a mut self,
        feed: FeedId,
        feeds: &'a [FeedInfo],
        time: Timestamp,
    ) -> impl BookWatcher {
        FeedOrders { meter: self, feed, feeds, time }
    }
}

impl BookWatcher for FeedOrders<'_> {
    const QUOTES: bool = false;

    #[inline(always)]
    fn added(&mut self, added: Added<'_>, symbols: &[Symbol], quality: &mut QualityCounters) {
        let Added { reference, replaced, symbol, order, before: nbbo } = added;
        let firm = if order.firm == Mpid::BLANK { Firm::Anonymous } else { Firm::Mpid(order.firm) };
        let venue = self.feeds[self.feed.index()].venue;
        let sheet = self.meter.counters.sheet(self.time, venue, firm, nbbo.basis, quality);
        let class = rules::measure(order.side, order.price(), nbbo.prices);
        let classification = Classification::new(sheet, symbol, class, Cause::Entered, &nbbo);
        self.meter.count(classification, 1);
        order.mark = sheet.0;
        if let Some(audit) = &mut self.meter.audit {
            std::hint::cold_path();
            let (time, side, price) = (self.time, order.side, order.price());
            let id = |reference| Id::Book(self.feed, reference);
            let counted = Counted { time, protocol: None, side, price, nbbo, classification };
            let names = (self.meter.counters.key(sheet), symbols);
            audit.added(id(reference), replaced.map(id), counted, names);
        }
    }

    #[inline]
    fn executed(&mut self, reference: u64, symbol: SymbolId, order: &mut Resting, shares: u32) {
        if order.mark & EXECUTED == 0 {
            self.meter.counters.add(SheetId(order.mark), symbol, Column::Executed, 1);
            order.mark |= EXECUTED;
        }
        if let Some(audit) = &mut self.meter.audit {
            audit.executed(Id::Book(self.feed, reference), shares, order.price());
        }
    }
}
