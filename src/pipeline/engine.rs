//! Applies events to the market and the orders.

use std::time::Duration;

use foldhash::HashSet;

use super::collector::Batch;
use super::lookahead::{Lookahead, MAX_EVENTS};
use crate::market::Market;
use crate::model::{Day, PortProtocol, Quality, Registration, Timestamp};
use crate::orders::{Context, Orders};
use crate::session::event::{AccountId, Event, Timed};
use crate::session::{Account, FeedInfo, Oddities};

/// Registrations in one day. Nasdaq has about 200,000.
const MAX_REGISTRATIONS: usize = 1 << 22;

/// With fewer events than this in hand, there is little to overlap and an order is waiting.
const WORTH_PREFETCHING: usize = 4;

/// With less silence than this around midnight, trading ran through it.
const CONTINUOUS: Duration = Duration::from_secs(600);

/// Latency samples, for the front end to take.
#[derive(Default)]
pub(crate) struct Probes {
    /// For each order classified, the capture time of its packet.
    pub classified: Vec<(PortProtocol, Timestamp)>,
    /// For each order acknowledged, how long the exchange took.
    pub answered: Vec<(AccountId, Duration)>,
}

pub(super) struct Engine {
    pub orders: Orders,
    pub probes: Option<Probes>,
    market: Market,
    lookahead: Lookahead,
    day: Day,
    registered: HashSet<Registration>,
    new_registrations: Vec<Registration>,
    /// How many symbols and sheets the collector has been told of.
    symbols_told: usize,
    sheets_told: usize,
}

impl Engine {
    pub fn new(orders_from_feed: bool) -> Self {
        let mut market = Market::default();
        market.books_alone = orders_from_feed;
        Self {
            orders: Orders::default(),
            probes: None,
            market,
            lookahead: Lookahead::default(),
            day: Timestamp(0).day(),
            registered: HashSet::default(),
            new_registrations: Vec::new(),
            symbols_told: 0,
            sheets_told: 0,
        }
    }

    pub fn has_counted(&self) -> bool {
        self.sheets_told + self.orders.counters.new_sheets.len() > 0
    }

    /// `before` is the time of the last packet of the old day, and `now` of the first of the new.
    pub fn start_day(&mut self, day: Day, (before, now): (Timestamp, Timestamp)) {
        self.day = day;
        self.registered = HashSet::default();
        self.market.start_day(now);
        self.orders.start_day(day.start(), now.since(before) < CONTINUOUS);
    }

    pub fn apply(
        &mut self,
        events: &[Timed],
        accounts: &[Account],
        feeds: &[FeedInfo],
        oddities: &mut Oddities,
    ) {
        for events in events.chunks(MAX_EVENTS) {
            let prefetched = events.len() >= WORTH_PREFETCHING;
            if prefetched {
                self.lookahead.prefetch(events, &self.market, &self.orders, accounts);
            }
            for (at, timed) in events.iter().enumerate() {
                self.apply_one(timed, prefetched.then_some(at), accounts, feeds, oddities);
            }
        }
    }

    /// `at` is the event's place in the batch, if that was prefetched.
    #[inline(always)]
    fn apply_one(
        &mut self,
        timed: &Timed,
        at: Option<usize>,
        accounts: &[Account],
        feeds: &[FeedInfo],
        oddities: &mut Oddities,
    ) {
        let (time, market, orders) = (timed.time, &mut self.market, &mut self.orders);
        let moved = match timed.event {
            Event::Quote { feed, symbol, bid, ask } => at
                .and_then(|at| self.lookahead.quoted[at])
                .or_else(|| market.symbol_id(symbol, oddities))
                .and_then(|symbol| {
                    market.quote((feed, feeds[feed.index()].is_sip()), time, symbol, (bid, ask))
                }),
            Event::Book { feed, reference, ref change } if market.books_alone => {
                let watcher = &mut orders.watch_feed(feed, feeds[feed.index()].venue, time);
                market.book((feed, time), reference, change, watcher, oddities);
                None
            }
            Event::Book { feed, reference, ref change } => {
                market.book((feed, time), reference, change, &mut (), oddities)
            }
            Event::Entry(ref entry) => {
                orders.entry(entry, &mut Context { time, accounts, market, oddities });
                if let Some(probes) = &mut self.probes {
                    probes.classified.push((accounts[entry.key.account().index()].protocol, time));
                }
                None
            }
            Event::Report(ref report, ref outcome) => {
                orders.report(report, outcome, &mut Context { time, accounts, market, oddities });
                if let Some(probes) = &mut self.probes {
                    let sent = orders.answered.take();
                    probes
                        .answered
                        .extend(sent.map(|sent| (report.key.account(), time.since(sent))));
                }
                None
            }
            Event::Account(account, news) => {
                return orders.news(
                    account,
                    news,
                    &mut Context { time, accounts, market, oddities },
                );
            }
            _ => return self.apply_rare(timed, feeds, oddities),
        };
        if let Some(moved) = moved {
            orders.moved(moved, &mut Context { time, accounts, market, oddities });
        }
    }

    #[inline(never)]
    fn apply_rare(&mut self, timed: &Timed, feeds: &[FeedInfo], oddities: &mut Oddities) {
        match timed.event {
            Event::Registered { .. } if self.registered.len() == MAX_REGISTRATIONS => {
                oddities.count(Quality::OverSymbolLimit);
            }
            Event::Registered { feed, mpid, symbol } => {
                let registration =
                    Registration { day: self.day, venue: feeds[feed.index()].venue, mpid, symbol };
                if self.registered.insert(registration) {
                    self.new_registrations.push(registration);
                }
            }
            Event::Unreadable { feed, symbol } => {
                if let Some(symbol) = self.market.symbol_id(symbol, oddities) {
                    self.market.forget(feed, timed.time, symbol);
                }
            }
            Event::Upset { feed, upset } => {
                self.market.upset(feed, upset, feeds[feed.index()].has_books())
            }
            Event::Frame(origin) => {
                self.orders.trail.iter_mut().for_each(|trail| trail.origin = origin)
            }
            _ => {}
        }
    }

    /// Moves all that was counted into a batch.
    pub fn drain_into(&mut self, batch: &mut Batch) {
        let (counters, symbols) = (&mut self.orders.counters, self.market.symbols());
        batch.symbols.extend_from_slice(&symbols[self.symbols_told..]);
        self.symbols_told = symbols.len();
        self.sheets_told += counters.new_sheets.len();
        batch.sheets.append(&mut counters.new_sheets);
        batch.registrations.append(&mut self.new_registrations);
        batch.coverage.bases.extend(counters.new_bases.drain(..));
        batch.increments.append(&mut counters.increments);
    }
}
