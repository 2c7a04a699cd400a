//! Fetches the memory that a batch of events will touch, before any of them is applied.
//!
//! A miss to main memory costs more than all the work on a message, but twenty at once cost little
//! more than one. Where a record lies is known only once its index has arrived, so the batch is
//! walked in rounds, each following what the last fetched. Nothing here changes any result.

use crate::market::{BookLookahead, Market, SymbolId};
use crate::orders::Orders;
use crate::session::Account;
use crate::session::event::{BookChange, Event, Outcome, Timed};

/// The most events in one batch.
pub(super) const MAX_EVENTS: usize = 256;

#[derive(Clone, Copy)]
enum Kind {
    Quote,
    Add,
    Change,
    Entry,
    Acceptance,
    Report,
    Other,
}

impl Kind {
    #[inline]
    fn of(event: &Event) -> usize {
        let kind = match event {
            Event::Quote { .. } => Self::Quote,
            Event::Book { change: BookChange::Add { .. }, .. } => Self::Add,
            Event::Book { .. } => Self::Change,
            Event::Entry(_) => Self::Entry,
            Event::Report(_, Outcome::Accepted(_)) => Self::Acceptance,
            Event::Report(..) => Self::Report,
            _ => Self::Other,
        };
        kind as usize
    }
}

pub(super) struct Lookahead {
    /// The batch's events by kind, so that no round has to branch on it.
    places: [[u8; MAX_EVENTS]; Kind::Other as usize + 1],
    /// For each quote, its symbol if that is listed already.
    pub quoted: [Option<SymbolId>; MAX_EVENTS],
    books: BookLookahead,
}

impl Default for Lookahead {
    fn default() -> Self {
        Self { places: [[0; _]; _], quoted: [None; _], books: BookLookahead::default() }
    }
}

impl Lookahead {
    #[inline(never)]
    pub fn prefetch(
        &mut self,
        events: &[Timed],
        market: &Market,
        orders: &Orders,
        accounts: &[Account],
    ) {
        let mut counts = [0; Kind::Other as usize + 1];
        for (at, timed) in events.iter().take(MAX_EVENTS).enumerate() {
            let kind = Kind::of(&timed.event);
            self.places[kind][counts[kind] % MAX_EVENTS] = at as u8;
            counts[kind] += 1;
        }
        let places = |kind: Kind| &self.places[kind as usize][..counts[kind as usize]];
        let each = |kind: Kind| places(kind).iter().map(|&at| &events[usize::from(at)].event);
        let reports = each(Kind::Report).filter_map(|event| match event {
            Event::Report(report, outcome) => Some((report, outcome)),
            _ => None,
        });
        let on_books = |kind| {
            each(kind).filter_map(|event| match event {
                Event::Book { feed, reference, change } => Some((*feed, *reference, change)),
                _ => None,
            })
        };

        reports.clone().for_each(|(report, _)| orders.prefetch_key(report.key));
        for event in each(Kind::Entry) {
            if let Event::Entry(entry) = event {
                orders.prefetch_key(entry.key);
                market.prefetch_listing(entry.symbol);
            }
        }
        for event in each(Kind::Acceptance) {
            if let Event::Report(report, Outcome::Accepted(acceptance)) = event {
                orders.prefetch_acceptance(report, acceptance.reference, accounts);
            }
        }
        for &at in places(Kind::Quote) {
            if let Event::Quote { symbol, .. } = events[usize::from(at)].event {
                self.quoted[usize::from(at)] = market.prefetch_listing(symbol);
            }
        }
        reports.for_each(|(report, outcome)| orders.prefetch_record(report.key, outcome));
        self.books.prefetch(market, on_books(Kind::Add), on_books(Kind::Change));
    }
}
