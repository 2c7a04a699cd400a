//! An exchange that takes plain displayed orders as they are sent, for the large scenarios.

use std::io;

use fastrand::Rng;

use super::feed::{Book, Feed, Stock};
use super::intended::Intended;
use super::network::Network;
use super::port::{Fill, Order, Port, Report, Request, Terms};
use super::prices::Quote;
use super::{Accidents, Dialect, FeedKind, Options, Outcome, Output};
use crate::model::{Column, Day, Firm, Hours, Mpid, SheetKey, Tier, calendar};

/// An order, and the terms on which it is accepted.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub port: usize,
    pub order: Order,
    pub terms: Terms,
}

pub(super) struct Exchange<'a> {
    pub rng: Rng,
    pub network: Network<'a>,
    pub ports: Vec<Port>,
    feeds: Vec<Feed>,
    intended: Intended,
    day: Day,
    hours: Hours,
    last_reference: u64,
    last_match: u64,
}

impl<'a> Exchange<'a> {
    pub fn new(
        options: &Options,
        output: Output<'a>,
        accidents: Accidents,
        ports: impl IntoIterator<Item = Dialect>,
        feeds: &[FeedKind],
    ) -> Self {
        let (mut network, venue) =
            (Network::new(output, options.seed, accidents), options.venues[0]);
        let ports = ports.into_iter().enumerate();
        let feeds = feeds.iter().enumerate();
        Self {
            rng: Rng::with_seed(options.seed),
            ports: ports
                .map(|(number, dialect)| Port::new(&network, number, dialect, venue))
                .collect(),
            feeds: feeds
                .map(|(number, &kind)| Feed::new(&mut network, number, kind, venue))
                .collect(),
            network,
            intended: Intended::default(),
            day: options.date,
            hours: Hours::Regular,
            last_reference: 0,
            last_match: 0,
        }
    }

    /// Logs in, starts the feeds and waits for the open. All trading must end before the close.
    pub fn open(&mut self, day: Day, stocks: &[Stock]) -> io::Result<()> {
        let regular = calendar::US.regular_hours(day);
        (self.day, self.hours) =
            (day, if regular.is_empty() { Hours::Extended } else { Hours::Regular });
        self.network.begin_day(day, 9)?;
        self.ports.iter_mut().for_each(|port| port.open(&mut self.network, day));
        self.feeds
            .iter_mut()
            .for_each(|feed| feed.open(&mut self.network, day, stocks.iter().copied()));
        self.network.wait_until(regular.start)
    }

    pub fn close(&mut self) {
        self.ports.iter_mut().for_each(|port| port.close(&mut self.network));
        self.feeds.iter_mut().for_each(|feed| feed.close(&mut self.network));
    }

    pub fn finish(self) -> io::Result<Outcome> {
        Outcome::new(self.network, &self.ports, &self.feeds, self.intended)
    }

    /// Sets the quote of the first feed. If that is ITCH, once a day for each stock.
    pub fn quote(&mut self, stock: Stock, quote: Quote) {
        self.feeds[0].show(
            &mut self.network,
            &mut self.rng,
            stock,
            &mut Book::default(),
            None,
            quote,
        );
    }

    /// Makes `mpid` a market maker for the day.
    pub fn register(&mut self, mpid: Mpid, stock: Stock) {
        for feed in &mut self.feeds {
            self.intended.registrations.extend(feed.participant(
                &mut self.network,
                stock,
                mpid,
                b'A',
            ));
        }
    }

    /// An order that is yet to be sent, whose acknowledgement is to indicate `tier`.
    pub fn draft(&mut self, port: usize, mut order: Order, tier: Option<Tier>) -> Placed {
        order.token = self.ports[port].next_token(0);
        self.last_reference += 1;
        let indicator =
            tier.filter(|_| self.ports[port].dialect.has_indicator()).map(|tier| b'0' + tier as u8);
        Placed {
            port,
            order,
            terms: Terms { indicator, ..Terms::as_sent(&order, self.last_reference) },
        }
    }

    pub fn request(&mut self, placed: &Placed, request: Request) {
        self.ports[placed.port].request(&mut self.network, &placed.order, request);
    }

    pub fn report(&mut self, placed: &Placed, report: Report) {
        self.ports[placed.port].report(&mut self.network, &placed.order, &placed.terms, &[report]);
    }

    /// Means `count` orders like this one to be counted in `column`.
    pub fn intend(&mut self, placed: &Placed, column: Column, count: u64) {
        let firm = placed.order.firm.map_or(Firm::Unknown, Firm::Mpid);
        let key = SheetKey {
            day: self.day,
            venue: self.ports[placed.port].venue,
            firm,
            hours: self.hours,
        };
        self.intended.add(key, placed.order.symbol, column, count);
        if let (Column::Tier(tier), Some(_)) = (column, placed.terms.indicator) {
            self.intended.add(
                key,
                placed.order.symbol,
                Column::Indicated { ours: tier, theirs: tier },
                count,
            );
        }
    }

    /// Sends orders together, and then accepts them together.
    pub fn enter(&mut self, orders: &[Placed]) {
        orders.iter().for_each(|placed| self.request(placed, Request::Enter));
        orders.iter().for_each(|placed| self.report(placed, Report::Accepted));
    }

    /// Fills the first `filled` of the orders, and cancels the rest.
    pub fn remove(&mut self, orders: &mut [Placed], filled: usize) {
        let (executed, canceled) = orders.split_at_mut(filled);
        for placed in executed {
            self.last_match += 1;
            let fill = Fill {
                match_number: self.last_match,
                shares: placed.order.shares,
                liquidity: b'A',
            };
            (placed.terms.open, placed.terms.filled) = (0, fill.shares);
            self.report(placed, Report::Executed(fill));
            self.intend(placed, Column::Executed, 1);
        }
        canceled.iter().for_each(|placed| self.request(placed, Request::Cancel { keep: 0 }));
        for placed in canceled {
            placed.terms.open = 0;
            self.report(placed, Report::Canceled { shares: placed.order.shares, reason: b'U' });
        }
    }
}

/// The `part`th of `parts` shares of `total`, which differ by at most one.
pub(super) fn share(total: u64, part: u64, parts: u64) -> u64 {
    total * (part + 1) / parts - total * part / parts
}
