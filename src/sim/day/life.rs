//! What happens to an order after its acknowledgement.

use std::io;
use std::time::Duration;

use super::classification::{Classification, Origin};
use super::listings::LISTINGS;
use super::{AcceptedOrder, Trading};
use crate::model::{Column, Quality, Repricing, SheetKey};
use crate::sim::Dialect;
use crate::sim::dice::Dice;
use crate::sim::port::{Fill, Order, Pricing, Report, Request, Terms};

/// Liquidity flags of an order that rested, in the continuous market or a cross.
const ADDED: &[u8] = b"AAAAAA78JOCabcxyeW";
const REMOVED: &[u8] = b"RRRmmhhdrt";
/// Only RASH and INET FIX can route.
const ROUTED: &[u8] = b"XXQQZZBPDFGYSUETvw";

/// A fill that could yet be broken.
pub(super) struct Trade {
    port: usize,
    order: Order,
    terms: Terms,
    fill: Fill,
    /// `None` for a fill on another venue.
    classification: Option<usize>,
}

impl Trading<'_> {
    /// One event in the life of an order that is open.
    pub(super) fn live(&mut self, index: usize) -> io::Result<()> {
        let AcceptedOrder { port, listing, terms, .. } = self.orders[index];
        let dialect = self.ports[port].dialect;
        match self.rng.u8(..20) {
            0..6 => self.trade(index),
            6..9 if dialect.is_ouch() => self.report_repricing(index),
            6..9 => self.quote(listing),
            9..12 if dialect.is_ouch() || dialect.is_fix() => self.replace(index)?,
            12 | 13 if terms.open > 100 => self.reduce(index)?,
            14 if terms.open > 100 && dialect != Dialect::FixLite => {
                self.shrink(index);
                self.report(index, &[Report::SelfMatch { shares: 100 }]);
            }
            15 if dialect == Dialect::Ouch50 => self.report(index, &[Report::ReserveRefreshed]),
            15 if dialect.is_fix() => self.correct_trade(port),
            16 => self.break_trade(),
            _ => {
                self.request(index, Request::Cancel { keep: 0 });
                self.meanwhile(port, listing)?;
                self.expire(index, b'U');
            }
        }
        // Two repricings of one order with one timestamp would be the same repricing.
        self.network.wait(Duration::from_micros(5))
    }

    pub(super) fn cancel(&mut self, index: usize) {
        self.request(index, Request::Cancel { keep: 0 });
        self.expire(index, b'U');
    }

    /// Cancels what is left of an order.
    pub(super) fn expire(&mut self, index: usize, reason: u8) {
        let shares = std::mem::take(&mut self.orders[index].terms.open);
        if shares > 0 {
            self.report(index, &[Report::Canceled { shares, reason }]);
        }
    }

    fn request(&mut self, index: usize, request: Request) {
        let accepted = &self.orders[index];
        self.ports[accepted.port].request(&mut self.network, &accepted.order, request);
    }

    fn report(&mut self, index: usize, reports: &[Report]) {
        let AcceptedOrder { port, order, terms, .. } = &self.orders[index];
        self.ports[*port].report(&mut self.network, order, terms, reports);
    }

    fn shrink(&mut self, index: usize) {
        self.orders[index].order.shares -= 100;
        self.orders[index].terms.open -= 100;
    }

    /// Lowers an order's size, in one of the ways that leave it the same order.
    fn reduce(&mut self, index: usize) -> io::Result<()> {
        self.shrink(index);
        let AcceptedOrder { port, listing, mut order, .. } = self.orders[index];
        let dialect = self.ports[port].dialect;
        let (request, report) = if dialect.is_fix() {
            let old = std::mem::replace(&mut order.token, self.ports[port].next_token(0));
            (Request::Replace { old }, Report::Replaced { old })
        } else if dialect.has_modify() && self.rng.bool() {
            order.side = if order.buys() { b'B' } else { self.rng.pick(b"STE") };
            (Request::Modify, Report::Modified)
        } else {
            (Request::Cancel { keep: order.shares }, Report::Canceled { shares: 100, reason: b'U' })
        };
        self.orders[index].order = order;
        self.request(index, request);
        self.meanwhile(port, listing)?;
        self.report(index, &[report]);
        Ok(())
    }

    /// Fills an order. Where another member's order is on the other side, both get the same match
    /// number.
    pub(super) fn trade(&mut self, index: usize) {
        let AcceptedOrder { port, listing, order, classification, .. } = self.orders[index];
        let (dialect, venue) = (self.ports[port].dialect, self.ports[port].venue);
        let Classification { has_filled, standing_fills, .. } =
            self.classifications[classification];
        let flags = match self.rng.u8(..10) {
            _ if self.is_lossy && !dialect.is_ouch() && order.display == b'Y' => ADDED,
            // After a break it is open whether the next fill is a first one.
            _ if has_filled && standing_fills == 0 => ADDED,
            0 | 1 => REMOVED,
            2 | 3 if dialect.routes() => ROUTED,
            _ => ADDED,
        };
        let liquidity = self.rng.pick(flags);
        self.fill(index, liquidity, false);
        let faces = |&other: &usize| {
            let other = &self.orders[other];
            let same_book = other.listing == listing && self.ports[other.port].venue == venue;
            same_book && other.terms.open > 0 && other.order.buys() != order.buys()
        };
        if let Some(other) = self.resting.iter().copied().find(faces).filter(|_| flags == REMOVED) {
            self.fill(other, b'A', true);
        }
    }

    pub(super) fn fill(&mut self, index: usize, liquidity: u8, same_match: bool) {
        let accepted = &mut self.orders[index];
        let shares = if self.rng.chance(25) { accepted.terms.open } else { 100 };
        accepted.terms.open -= shares;
        accepted.terms.filled += shares;
        let AcceptedOrder { port, order, terms, classification, .. } = *accepted;
        let last_match = &mut self.last_match[self.ports[port].venue as usize];
        *last_match += u64::from(!same_match);
        let fill = Fill { match_number: *last_match, shares, liquidity };
        self.report(index, &[Report::Executed(fill)]);

        let routed = ROUTED.contains(&liquidity);
        let classified = &mut self.classifications[classification];
        let first = !std::mem::replace(&mut classified.has_filled, true);
        if first && (routed || REMOVED.contains(&liquidity)) {
            // It is open whether breaking this fill would give the order its tier back.
            if classified.is_counted() {
                classified.fate = Column::Marketable;
            }
            return;
        }
        classified.standing_fills += u32::from(!routed);
        let classification = (!routed).then_some(classification);
        self.trades.push(Trade { port, order, terms, fill, classification });
    }

    /// Breaks a recent trade, whose orders may be gone.
    fn break_trade(&mut self) {
        let recent = self.trades.len().saturating_sub(6)..self.trades.len();
        let Some(chosen) = self.rng.choice(recent) else { return };
        let Trade { port, order, terms, fill, classification } = self.trades.remove(chosen);
        self.ports[port].report(&mut self.network, &order, &terms, &[Report::Broken(fill)]);
        if let Some(classification) = classification {
            self.classifications[classification].standing_fills -= 1;
        }
    }

    /// Corrects the last trade of a FIX port, which changes no count.
    fn correct_trade(&mut self, port: usize) {
        let Some(trade) = self.trades.iter().rfind(|trade| trade.port == port) else { return };
        let report = Report::Corrected(trade.fill);
        self.ports[port].report(&mut self.network, &trade.order, &trade.terms, &[report]);
    }

    /// Makes the order's current classification a new one.
    fn reprice(&mut self, index: usize, fate: Column, origin: Origin) {
        let accepted = &mut self.orders[index];
        let key =
            SheetKey { hours: self.hours, ..self.classifications[accepted.classification].key };
        accepted.classification = self.classifications.len();
        self.classifications.push(Classification::new(key, accepted.order.symbol, fate, origin));
    }

    fn report_repricing(&mut self, index: usize) {
        let AcceptedOrder { port, listing, order, classification, .. } = self.orders[index];
        let single = self.ports[port].repricing == Repricing::Single;
        let counts =
            self.classifications[classification].is_counted() && order.pricing == Pricing::Limit;
        if (!counts && (single || self.is_lossy)) || (single && self.rng.chance(70)) {
            return;
        }
        let view = self.market.nbbo(listing).seen_by(order.buys());
        let (price, fate) = match view.opposite.zip(view.inside()).filter(|_| self.rng.bool()) {
            Some((locking, inside)) => (locking, view.fate(inside)),
            None => view.resting_price(LISTINGS[listing].usual, &mut self.rng),
        };
        let reference = self.next_reference(port);
        let terms = &mut self.orders[index].terms;
        (terms.price, terms.reference) = (price, reference);
        let (priority, restated) = (Report::NewPriority, Report::NewDisplayPrice);
        let ways: [&[Report]; 4] =
            [&[priority], &[restated], &[priority, restated], &[restated, priority]];
        let known = if self.ports[port].dialect == Dialect::Ouch50 { ways.len() } else { 1 };
        let reports = self.rng.pick(&ways[..known]);
        self.report(index, reports);
        if counts {
            self.reprice(index, fate, Origin::Repriced);
        }
        if single {
            self.intended.note(self.day, Quality::RepricingsOnSinglePort);
        }
    }

    /// Publishes a few messages of one feed, and moves the orders that wait on RASH and FIX ports.
    pub(super) fn quote(&mut self, listing: usize) {
        let Some(source) = self.market.some_source(&self.network, &mut self.rng, listing) else {
            return;
        };
        for _ in 0..self.rng.u8(1..=4) {
            let before = self.market.nbbo(listing);
            self.market.change(&mut self.network, &mut self.rng, source, listing);
            let after = self.market.nbbo(listing);
            for place in 0..self.resting.len() {
                let index = self.resting[place];
                let accepted = &self.orders[index];
                let (buys, limit) = (accepted.order.buys(), accepted.order.price);
                let view = after.seen_by(buys);
                let Some(displayed) = accepted.waits_at else { continue };
                let allowed =
                    view.inside().map_or(limit, |inside| view.less_aggressive(inside, limit));
                if accepted.listing == listing
                    && accepted.terms.open > 0
                    && self.classifications[accepted.classification].is_counted()
                    && view.opposite != before.seen_by(buys).opposite
                    && view.is_more_aggressive(allowed, displayed)
                {
                    self.orders[index].waits_at = Some(allowed);
                    self.reprice(index, view.fate(allowed), Origin::Modelled);
                }
            }
        }
    }
}
