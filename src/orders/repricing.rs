//! Price to Comply after entry: each repricing, reported or modelled, is one more order.

use super::counters::{Birth, Standing};
use super::store::{Fills, State};
use super::trail::Counted;
use super::{Context, Orders, rules};
use crate::market::{Moved, Nbbo};
use crate::model::{PortProtocol, Price, Quality, Repricing, Timestamp};
use crate::session::event::{Arrival, Report, Side, Signal};
use crate::table::Handle;

impl Orders {
    /// Counts a repricing that the exchange reports.
    #[inline(never)]
    pub(super) fn repriced(
        &mut self,
        report: &Report,
        (price, signal): (Price, Signal),
        doubtful: bool,
        cx: &mut Context<'_>,
    ) {
        let found = self.find_accepted(report.key, cx);
        let Some((handle, order)) = found.map(|handle| (handle, self.store.today[handle])) else {
            let quality =
                if doubtful { Quality::RepeatedMessages } else { Quality::OrphanRepricings };
            return cx.oddities.count(quality);
        };
        let (Some(open), Some(side)) = (self.open_mut(handle), order.terms.codes.side()) else {
            return cx.oddities.count(Quality::OrphanRepricings);
        };
        let is_live = open.hears_live(report);
        if doubtful && !is_live && (report.stamp, true) <= (open.stamp, open.signal.is_some()) {
            return cx.oddities.count(Quality::RepeatedMessages);
        }
        open.restamp(report.stamp);
        if open.signal.is_some_and(|first| first != signal) {
            return;
        }
        open.signal = Some(signal);
        let pegged = order.terms.codes.peg().is_some();
        if pegged || !open.standing.class.counts() {
            return;
        }
        let (time, nbbo) = match report.arrival {
            Arrival::Replay if !is_live => (report.stamp, Nbbo::NONE),
            _ => (cx.time, cx.market.measure(open.standing.symbol, cx.time)),
        };
        let was_modelled = open.standing.birth == Birth::Modelled;
        let account = &cx.accounts[report.key.account().index()];
        if account.repricing != Some(Repricing::Multiple) && account.protocol != PortProtocol::Fix {
            cx.oddities.count(Quality::RepricingsOnSinglePort);
        }
        // A FIX Lite port that reports repricings is modelled no further, and its first report is
        // of the move that was just modelled.
        let is_first =
            self.open_mut(handle).is_some_and(|open| !std::mem::replace(&mut open.reports, true));
        self.stop_waiting(handle);
        if was_modelled && is_first {
            return;
        }
        let price = if price == Price::ZERO { order.terms.price } else { price };
        let displayed = rules::compliant(side, price, nbbo.prices).unwrap_or(price);
        self.count_repricing(handle, (side, displayed), (time, nbbo), Birth::Reported, cx);
    }

    /// Models the repricings that a move of the NBBO allows.
    #[inline(always)]
    pub fn moved(&mut self, moved: Moved, cx: &mut Context<'_>) {
        if !self.unplaced.is_empty() {
            self.unplaced.moved(moved, cx.time);
        }
        if !self.waiting.is_empty() {
            self.model(moved, cx);
        }
    }

    #[inline(never)]
    fn model(&mut self, Moved { symbol, before }: Moved, cx: &mut Context<'_>) {
        let nbbo = cx.market.nbbo(symbol);
        for side in [Side::Buy, Side::Sell] {
            let opposite = nbbo.prices.opposite(side);
            if opposite == before.opposite(side) {
                continue;
            }
            while let Some(step) = self.waiting.step(symbol, side, opposite) {
                if let (true, Some(open)) = (step.done, self.open_mut(step.order)) {
                    open.ticket = None;
                }
                let met = (cx.time, cx.market.measure(symbol, cx.time));
                self.count_repricing(step.order, (side, step.price), met, Birth::Modelled, cx);
            }
        }
    }

    fn count_repricing(
        &mut self,
        handle: Handle,
        (side, price): (Side, Price),
        (time, nbbo): (Timestamp, Nbbo),
        birth: Birth,
        cx: &mut Context<'_>,
    ) {
        let key = self.store.today.key(handle);
        let State::Open(open) = &mut self.store.today[handle].state else { return };
        let before = self.counters.key(open.standing.sheet);
        let standing = Standing {
            sheet: self.counters.sheet((time, before.venue, before.firm), nbbo.basis, cx.oddities),
            symbol: open.standing.symbol,
            class: rules::measure(side, price, nbbo.prices),
            birth,
            uncertain: nbbo.uncertain,
            exposure: nbbo.exposure,
            indicated: None,
        };
        self.counters.count(standing, 1);
        (open.standing, open.fills) = (standing, Fills::None);
        if let Some(trail) = &mut self.trail {
            let names = (self.counters.key(standing.sheet), cx.market.symbols());
            open.row = trail.repriced(
                key,
                open.row,
                Counted {
                    time,
                    protocol: Some(cx.accounts[key.account().index()].protocol),
                    side,
                    price,
                    nbbo,
                    standing,
                },
                names,
            );
        }
    }
}
