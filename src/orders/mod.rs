//! Classification at entry, the order lifecycle, and Price to Comply: events in, increments out.
//!
//! An order is measured against the NBBO that its inbound message met, and counted once, when the
//! exchange acknowledges it. Nothing here knows a wire format.

mod accounts;
mod counters;
mod entry;
mod from_feed;
mod lifecycle;
mod repeats;
mod repricing;
mod rules;
mod store;
#[cfg(test)]
mod tests;
mod trades;
pub(crate) mod trail;
mod waiting;

use std::time::Duration;

use accounts::Kinship;
pub(crate) use counters::{Birth, Counters, Increment};
use repeats::Repeats;
pub(crate) use rules::{Class, distance};
use store::{State, Store};
use trades::Trades;
use trail::Trail;
use waiting::Waiting;

use crate::market::Market;
use crate::model::{Quality, Timestamp};
use crate::session::event::{Arrival, OrderKey, Outcome, Report};
use crate::session::{Account, Oddities};
use crate::table::Handle;

/// What the orders read, and the time of the event in hand.
pub(crate) struct Context<'a> {
    pub time: Timestamp,
    pub accounts: &'a [Account],
    pub market: &'a mut Market,
    pub oddities: &'a mut Oddities,
}

#[derive(Default)]
pub(crate) struct Orders {
    pub counters: Counters,
    /// Each order's story, while explaining.
    pub trail: Option<Box<Trail>>,
    /// How long the exchange took to acknowledge the order that was just counted.
    pub answered: Option<Duration>,
    store: Store,
    kinship: Kinship,
    repeats: Repeats,
    trades: Trades,
    waiting: Waiting,
    /// How many days have begun, and when the last did.
    day: u32,
    midnight: Timestamp,
}

impl Orders {
    #[inline]
    pub fn prefetch_entry(&self, key: OrderKey) {
        self.store.today.prefetch(&key);
    }

    #[inline]
    pub fn prefetch_report(&self, report: &Report, outcome: &Outcome, accounts: &[Account]) {
        self.store.today.prefetch(&report.key);
        match outcome {
            Outcome::Accepted(acceptance) => {
                let scope = self.scope(report, &accounts[report.key.account().index()]);
                self.repeats.prefetch(scope, acceptance.reference);
            }
            Outcome::Filled(fill) => self.trades.prefetch(report.key, fill.trade),
            _ => {}
        }
    }

    #[inline]
    pub fn prefetch_record(&self, key: OrderKey) {
        self.store.today.prefetch_record(&key);
    }

    #[inline]
    pub fn report(&mut self, report: &Report, outcome: &Outcome, cx: &mut Context<'_>) {
        self.kinship.cover(cx.accounts);
        let evidence = self.kinship.of(report.key.account());
        if evidence.drop_copy {
            return cx.oddities.count(Quality::DropCopyReports);
        }
        let doubtful = report.arrival != Arrival::Fresh || !evidence.mirrors.is_empty();
        match outcome {
            Outcome::Accepted(acceptance) => self.accepted(report, acceptance, doubtful, cx),
            Outcome::Rejected => self.rejected(report.key, cx),
            Outcome::Resized(size) => self.resized(report, *size, doubtful, cx),
            Outcome::Filled(fill) => self.filled(report, fill, cx),
            Outcome::Broken { trade } => self.broken(report.key, *trade, cx),
            Outcome::Repriced { price, signal } => {
                self.repriced(report, (*price, *signal), doubtful, cx);
            }
        }
    }

    /// The order with that id, on that account or a relative, from today or else yesterday.
    #[inline]
    fn find(&mut self, key: OrderKey, accounts: &[Account]) -> Option<Handle> {
        let open = |state: &State| matches!(state, State::Open(_));
        self.store.today.find(&key).or_else(|| self.find_elsewhere(key, accounts, open))
    }

    #[cold]
    fn find_elsewhere(
        &mut self,
        key: OrderKey,
        accounts: &[Account],
        revivable: impl Fn(&State) -> bool,
    ) -> Option<Handle> {
        let keys = || self.kinship.relatives(key.account(), accounts).map(|other| key.on(other));
        keys().find_map(|key| self.store.today.find(&key)).or_else(|| {
            std::iter::once(key).chain(keys()).find_map(|key| self.store.revive(key, &revivable))
        })
    }

    pub fn held(&self) -> usize {
        self.store.held()
    }

    /// Ends the day's count of unanswered orders.
    pub fn end_day(&mut self, oddities: &mut Oddities) {
        oddities.add(Quality::UnansweredOrders, self.store.unanswered() as u64);
    }

    /// Starts the day at `midnight`. With `continuous`, trading ran through it.
    pub fn start_day(&mut self, midnight: Timestamp, continuous: bool) {
        self.midnight = midnight;
        self.counters.start_day();
        // A day with no orders must not age Friday's, whose fills may come on Monday.
        if self.store.today.len() == 0 {
            return;
        }
        self.day = self.day.wrapping_add(1);
        self.store.start_day();
        self.repeats.start_day();
        self.trades.start_day();
        if continuous {
            self.waiting.relocate(|old, ticket| self.store.revive_at(old, Some(ticket)));
        } else {
            self.waiting = Waiting::default();
        }
    }
}
