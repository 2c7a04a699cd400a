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

/// Places in a batch.
#[derive(Clone, Copy)]
struct Places {
    places: [u8; MAX_EVENTS],
    len: usize,
}

impl Places {
    const NONE: Self = Self { places: [0; _], len: 0 };

    /// Without a branch, since the kind of the next event cannot be guessed.
    #[inline(always)]
    fn push_if(&mut self, wanted: bool, at: u8) {
        self.places[self.len % MAX_EVENTS] = at;
        self.len += usize::from(wanted);
    }

    #[inline(always)]
    fn of<'a>(&self, events: &'a [Timed]) -> impl Iterator<Item = (u8, &'a Event)> + Clone {
        self.places[..self.len].iter().map(|&at| (at, &events[usize::from(at)].event))
    }
}

pub(super) struct Lookahead {
    /// The batch's events by kind: quotes, book changes, entries, reports, and the rest.
    kinds: [Places; 5],
    /// Those of one kind, parted once more.
    parts: [Places; 2],
    /// For each quote, its symbol if that is listed already.
    pub quoted: [Option<SymbolId>; MAX_EVENTS],
    books: BookLookahead,
}

impl Default for Lookahead {
    fn default() -> Self {
        Self {
            kinds: [Places::NONE; _],
            parts: [Places::NONE; _],
            quoted: [None; _],
            books: BookLookahead::default(),
        }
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
        self.kinds.iter_mut().chain(&mut self.parts).for_each(|places| places.len = 0);
        for (at, timed) in events.iter().take(MAX_EVENTS).enumerate() {
            let kind = match timed.event {
                Event::Quote { .. } => 0,
                Event::Book { .. } => 1,
                Event::Entry(_) => 2,
                Event::Report(..) => 3,
                _ => 4,
            };
            self.kinds[kind].push_if(true, at as u8);
        }
        let ([quotes, books, entries, reports, _], [new, known]) = (&self.kinds, &mut self.parts);

        for (at, event) in reports.of(events) {
            if let Event::Report(_, outcome) = event {
                let accepts = matches!(outcome, Outcome::Accepted(_));
                new.push_if(accepts, at);
                known.push_if(!accepts, at);
            }
        }
        let reported = known.of(events).filter_map(|(_, event)| match event {
            Event::Report(report, outcome) => Some((report.key, outcome)),
            _ => None,
        });
        reported.clone().for_each(|(key, _)| orders.prefetch_key(key));
        for (_, event) in entries.of(events) {
            if let Event::Entry(entry) = event {
                orders.prefetch_key(entry.key);
                market.prefetch_listing(entry.symbol);
            }
        }
        for (at, event) in quotes.of(events) {
            if let Event::Quote { symbol, .. } = event {
                self.quoted[usize::from(at)] = market.prefetch_listing(*symbol);
            }
        }
        for (_, event) in new.of(events) {
            if let Event::Report(report, Outcome::Accepted(acceptance)) = event {
                orders.prefetch_acceptance(report, acceptance.reference, accounts);
            }
        }
        reported.for_each(|(key, outcome)| orders.prefetch_record(key, outcome));

        (new.len, known.len) = (0, 0);
        for (at, event) in books.of(events) {
            if let Event::Book { change, .. } = event {
                let adds = matches!(change, BookChange::Add { .. });
                new.push_if(adds, at);
                known.push_if(!adds, at);
            }
        }
        let [adds, changes] = [&*new, known].map(|places| {
            places.of(events).filter_map(|(_, event)| match event {
                Event::Book { feed, reference, change } => Some((*feed, *reference, change)),
                _ => None,
            })
        });
        self.books.prefetch(market, adds, changes);
    }
}
