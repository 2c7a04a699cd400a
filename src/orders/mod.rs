//! Classification at entry, the order lifecycle, and Price to Comply: events in, increments out.
//!
//! An order is measured against the NBBO that its inbound message met, and counted once, when the
//! exchange acknowledges it. Nothing here knows a wire format.

mod accounts;
mod chains;
mod counters;
mod entry;
mod from_feed;
mod lifecycle;
mod repeats;
mod repricing;
mod rules;
mod scrutiny;
mod store;
#[cfg(test)]
pub(crate) mod summary;
#[cfg(test)]
mod tests;
mod trades;
pub(crate) mod trail;
mod unplaced;
mod unsettled;
mod waiting;

use std::collections::BTreeSet;
use std::net::SocketAddr;

use accounts::{Kinship, MAX_MEMBERS_NAMED};
pub(crate) use counters::{Birth, CounterId, Counters, Delta, Increment};
use repeats::Repeats;
pub(crate) use rules::{Class, distance};
use store::{State, Store};
use trades::Trades;
use trail::Trail;
use unplaced::Unplaced;
use waiting::Waiting;

use crate::market::{Market, SymbolId};
use crate::model::{Day, Mpid, Quality, Timestamp};
use crate::session::event::{AccountId, Arrival, News, OrderKey, Outcome, Report};
use crate::session::{Account, Oddities};
use crate::table::Handle;

/// Symbols named in a note.
const NAMED: usize = 6;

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
    /// When the order that was just acknowledged was sent.
    pub answered: Option<Timestamp>,
    store: Store,
    kinship: Kinship,
    repeats: Repeats,
    trades: Trades,
    waiting: Waiting,
    unplaced: Unplaced,
    /// How many days have begun, and when the last did.
    day: u32,
    midnight: Timestamp,
    /// When the capture of order entry began, after the last night. It is worked out when needed.
    began: Option<Timestamp>,
    /// The capture time of the day's first inbound order.
    first_entry: Timestamp,
    /// The latest stamp on an acknowledgement that was counted without its inbound order.
    last_stand_in: Option<Timestamp>,
    /// When reports were last found missing, on any account.
    last_loss: Option<Timestamp>,
}

impl Orders {
    #[inline(always)]
    pub fn prefetch_key(&self, key: OrderKey) {
        self.store.today.prefetch(&key);
    }

    /// An order that is being acknowledged was entered a moment ago, and is in cache.
    #[inline(always)]
    pub fn prefetch_acceptance(&self, report: &Report, reference: u64, accounts: &[Account]) {
        let scope = || self.scope(report, &accounts[report.key.account().index()]);
        self.repeats.prefetch(scope, reference);
    }

    #[inline(always)]
    pub fn prefetch_record(&self, key: OrderKey, outcome: &Outcome) {
        self.store.today.prefetch_record(&key);
        if let Outcome::Filled(fill) = outcome {
            self.trades.prefetch(key, fill.trade);
        }
    }

    pub fn news(&mut self, account: AccountId, news: News, cx: &mut Context<'_>) {
        self.kinship.cover(cx.accounts);
        let evidence = self.kinship.of(account);
        match news {
            News::Login(time, predecessors) => {
                (evidence.login, evidence.predecessors) = (time, predecessors);
                evidence.orphan_fills = 0;
            }
            News::Restart => {
                let count = std::mem::take(&mut evidence.orphan_fills);
                cx.oddities.retract(Quality::OrphanFills, count);
            }
            News::Loss => (evidence.last_loss, self.last_loss) = (Some(cx.time), Some(cx.time)),
            News::InboundLoss => evidence.last_inbound_loss = Some(cx.time),
            News::Hearing(hearing) => evidence.hearing = hearing,
        }
    }

    #[inline(never)]
    pub fn report(&mut self, report: &Report, outcome: &Outcome, cx: &mut Context<'_>) {
        self.kinship.cover(cx.accounts);
        let evidence = self.kinship.of(report.key.account());
        evidence.last_event = cx.time;
        if evidence.drop_copy {
            let is_order = matches!(outcome, Outcome::Accepted(_));
            evidence.withheld += u64::from(is_order && evidence.withheld > 0);
            return cx.oddities.count(Quality::DropCopyReports);
        }
        let doubtful = report.arrival != Arrival::Fresh || !evidence.mirrors.is_empty();
        match outcome {
            Outcome::Accepted(acceptance) => self.accepted(report, acceptance, doubtful, cx),
            Outcome::Rejected => self.rejected(report.key),
            Outcome::Resized(size) => self.resized(report, *size, doubtful, cx),
            Outcome::Canceled { alias } => self.canceled(report.key, *alias, cx),
            Outcome::Filled(fill) => self.filled(report, fill, cx),
            Outcome::Broken { trade } => self.broken(report.key, *trade, cx),
            Outcome::Repriced { price, signal } => {
                self.repriced(report, (*price, *signal), doubtful, cx);
            }
        }
    }

    /// The order with that id, on that account or a relative, from today or else yesterday.
    #[inline(always)]
    fn find(&mut self, key: OrderKey) -> Option<Handle> {
        let open = |state: &State| matches!(state, State::Open(_));
        self.store.today.find(&key).or_else(|| self.find_elsewhere(key, open))
    }

    /// As `find`, for a report that only an accepted order can have.
    #[inline(always)]
    fn find_accepted(&mut self, key: OrderKey, cx: &mut Context<'_>) -> Option<Handle> {
        let found = self.find(key)?;
        match self.store.today[found].state {
            State::Sent(_) => {
                self.original(found, cx).or_else(|| self.copy_of(found, cx)).or(Some(found))
            }
            _ => Some(found),
        }
    }

    /// The order on a relative that an unanswered one is a resend of. The resend is forgotten.
    #[cold]
    fn original(&mut self, resent: Handle, cx: &mut Context<'_>) -> Option<Handle> {
        let (orders, key) = (&self.store.today, self.store.today.key(resent));
        let essence = |at: Handle| {
            (orders[at].symbol(), orders[at].terms.codes.side(), orders[at].terms.price)
        };
        let is_it = |&at: &Handle| {
            matches!(orders[at].state, State::Open(_)) && essence(at) == essence(resent)
        };
        let relatives = self.kinship.relatives(key.account());
        let original = relatives.filter_map(|other| orders.find(&key.on(other))).find(is_it)?;
        self.store.remove(resent);
        cx.oddities.count(Quality::RepeatedMessages);
        Some(original)
    }

    #[cold]
    fn find_elsewhere(
        &mut self,
        key: OrderKey,
        revivable: impl Fn(&State) -> bool,
    ) -> Option<Handle> {
        // After a loss, the id may be that of an order of today's which was never seen.
        let is_whole = self.kinship.of(key.account()).last_loss < Some(self.midnight);
        let keys = || self.kinship.relatives(key.account()).map(|other| key.on(other));
        // One relative may hold the order, and another only a first sending that was never answered.
        let is_unanswered = |&at: &Handle| matches!(self.store.today[at].state, State::Sent(_));
        keys().filter_map(|key| self.store.today.find(&key)).min_by_key(is_unanswered).or_else(
            || {
                let mut keys = std::iter::once(key).chain(keys()).filter(|_| is_whole);
                keys.find_map(|key| self.store.revive(key, &revivable))
            },
        )
    }

    /// Takes a step towards having memory for a burst of `orders`. Returns whether it has that.
    pub fn prepare(&mut self, orders: usize) -> bool {
        self.store.today.prepare(orders)
            && self.repeats.prepare(orders)
            && self.trades.prepare(orders / 8)
    }

    pub fn held(&self) -> usize {
        self.store.held()
    }

    /// The members whose orders those ports have carried. None, if there are too many to name.
    pub fn members_at(&mut self, ports: &[SocketAddr], accounts: &[Account]) -> BTreeSet<Mpid> {
        self.kinship.cover(accounts);
        let at_ports = (0..).zip(accounts).filter(|(_, account)| ports.contains(&account.address));
        let members = at_ports.flat_map(|(id, _)| self.kinship.of(AccountId(id)).members);
        Some(BTreeSet::from_iter(members.flatten()))
            .filter(|it| it.len() <= MAX_MEMBERS_NAMED)
            .unwrap_or_default()
    }

    /// Counts that have not been reviewed.
    #[inline]
    pub fn unreviewed(&self) -> usize {
        self.counters.unsettled.unreviewed()
    }

    /// Brings the counts of uncertain orders into line with what the market knows now.
    pub fn review(&mut self, market: &Market, oddities: &mut Oddities) {
        let Counters { unsettled, increments, .. } = &mut self.counters;
        unsettled.review(&market.judge(), increments, oddities);
    }

    /// Settles which of the day's orders are uncertain, and counts those that were never answered.
    pub fn end_day(&mut self, day: Day, market: &mut Market, oddities: &mut Oddities) {
        let (judge, Counters { unsettled, increments, .. }) = (market.judge(), &mut self.counters);
        let unquoted = unsettled.end_day(&judge, increments, oddities);
        if let Some(trail) = &mut self.trail {
            trail.end_day(&judge);
        }
        let symbols = unquoted.iter().filter(|(_, orders)| **orders > 0);
        let mut names: Vec<_> = symbols.map(|(&id, _)| market.symbols()[id as usize]).collect();
        if !names.is_empty() {
            names.sort();
            let more = names.len().saturating_sub(NAMED);
            let more = if more == 0 { String::new() } else { format!(" and {more} more symbols") };
            let names =
                Vec::from_iter(names.iter().take(NAMED).map(ToString::to_string)).join(", ");
            let note = format_args!(
                "on {day} no feed mentioned {names}{more}, whose orders are unpriced. Add the capture of \
                 the market data for them"
            );
            oddities.note(Quality::UnquotedOrders, 0, note);
        }
        if self.store.today.len() > 0 {
            market.close_unmentioned(unquoted.into_keys().map(SymbolId));
        }
        oddities.add(Quality::UnansweredOrders, self.store.unanswered() as u64);
    }

    /// Starts the day with its first order or quote. With `continuous`, trading ran through midnight.
    pub fn start_day(&mut self, now: Timestamp, continuous: bool) {
        self.began = continuous.then(|| self.began.unwrap_or(self.first_entry.min(now)));
        (self.midnight, self.first_entry) = (now.day().start(), Timestamp::MAX);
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
