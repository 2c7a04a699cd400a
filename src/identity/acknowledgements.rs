//! Whether an acknowledgement is new. An order is counted at its acknowledgement, so this is where
//! counting twice is prevented.

use std::time::Duration;

use super::references::Fingerprint;
use super::{Identity, Judged};
use crate::model::{Firm, Quality, Timestamp};
use crate::orders::{Acknowledged, Context, Meter, Opened, Orders, Record, Reports, Source};
use crate::session::Account;
use crate::session::event::{Acceptance, AccountId, Arrival, InboundCoverage, OrderKey, Report};
use crate::table::Handle;

/// How long after midnight an order from before it may still be acknowledged.
const ACROSS_MIDNIGHT: Duration = Duration::from_secs(60);
/// An acknowledgement this soon after the capture began may answer an order from before it.
const IN_FLIGHT_TIME: Duration = Duration::from_secs(5);
/// So many acknowledgements on a session that was joined late may answer orders from before it.
const IN_FLIGHT_ORDERS: u32 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Acknowledgement {
    /// It answers that inbound order.
    New(Handle),
    NewWithoutEntry,
    /// It was counted before: it is resent, replayed or mirrored.
    Duplicate,
    /// Its session only reports the orders of others.
    DropCopy,
    /// It is a replay, and too old to be checked against those that were counted.
    Unverifiable,
}

impl Identity {
    #[inline]
    pub(super) fn accepted<M: Meter>(
        &mut self,
        report: &Judged,
        acceptance: &Acceptance,
        orders: &mut Orders<M>,
        cx: &mut Context<'_>,
    ) {
        let (key, account) = (report.key, cx.account(report.key));
        let own = orders.find(key);
        let fingerprint = Fingerprint::of(key, account.venue, acceptance.reference);
        let was_counted_alone = self.references.recent(fingerprint).is_some_and(|it| it.unmatched);
        let acknowledgement = match own {
            Some(own)
                if orders[own].is_unanswered() && !report.may_repeat && !was_counted_alone =>
            {
                Acknowledgement::New(own)
            }
            _ => self.examine(report, acceptance, own, orders, cx),
        };
        let inbound = match acknowledgement {
            Acknowledgement::New(inbound) => Some(inbound),
            Acknowledgement::NewWithoutEntry => None,
            Acknowledgement::Duplicate => return cx.quality.count(Quality::RepeatedMessages),
            Acknowledgement::Unverifiable => {
                return cx.quality.count(Quality::UnverifiableReplays);
            }
            Acknowledgement::DropCopy => {
                let note = format_args!(
                    "a FIX session to {} reports orders that it never sent, so it is taken for a drop copy",
                    account.address
                );
                return cx.quality.note(Quality::DropCopyReports, 1, note);
            }
        };
        self.references.insert(self.scope(report, account), acceptance.reference, report.stamp);
        self.references.insert_recent(fingerprint, key.account(), inbound.is_none());

        let replaces = acceptance.replaces.and_then(|id| {
            let key = inbound.map_or(key, |inbound| orders.key(inbound));
            self.find_replaced(key, id, acceptance.symbol, orders, cx)
        });
        let is_chain_broken = acceptance.chain != 0 && self.last_loss >= Some(self.midnight);
        let counts = !is_chain_broken
            || self.counts_after_loss(report, acceptance, inbound, replaces, orders, cx);
        let Some(order) = inbound
            .or_else(|| self.find_unplaced_or_synthesise(report, acceptance, replaces, orders, cx))
        else {
            return;
        };
        let is_misdated = inbound.is_some() && self.is_misdated(report, account);
        let reports = Reports::first(Some(acceptance.reference), report.stamp, is_misdated);
        let acknowledged = Acknowledged {
            order,
            replaces,
            acceptance,
            reports,
            has_inbound: inbound.is_some(),
            counts,
        };
        self.open(report, &acknowledged, orders, cx);
    }

    #[inline]
    pub(super) fn open<M: Meter>(
        &mut self,
        report: &Report,
        acknowledged: &Acknowledged<'_>,
        orders: &mut Orders<M>,
        cx: &mut Context<'_>,
    ) {
        let account = orders.key(acknowledged.order).account();
        let Some(Opened { firm, entered }) = orders.accept(acknowledged, cx) else { return };
        if let Firm::Mpid(member) = firm {
            self.accounts[account].carried(member);
        }
        let is_live = acknowledged.reports.is_misdated || report.arrival == Arrival::Fresh;
        self.answered = (acknowledged.has_inbound && is_live).then_some(entered);
    }

    /// Looks closely at an acknowledgement that is not plainly new. `own` is the order with its id
    /// on its own account.
    #[cold]
    fn examine<M: Meter>(
        &mut self,
        report: &Report,
        acceptance: &Acceptance,
        own: Option<Handle>,
        orders: &mut Orders<M>,
        cx: &mut Context<'_>,
    ) -> Acknowledgement {
        let (id, account, reference) =
            (report.key.account(), cx.account(report.key), acceptance.reference);
        let entered = own.filter(|&own| orders[own].is_unanswered());

        // Was it counted? A clock that is behind makes new orders look like replays, and such an
        // exchange is not trusted to keep its references unique either.
        let is_misdated = entered.is_some() && self.is_misdated(report, account);
        let copy = self.references.recent(Fingerprint::of(report.key, account.venue, reference));
        let is_linked = |other| reference != 0 && self.accounts.are_linked(id, other);
        let copy = copy.filter(|copy| !is_misdated || is_linked(copy.account()));
        let is_counted = copy.is_some()
            || own.and_then(|own| orders[own].reports()).is_some_and(|it| it.may_be_of(reference))
            || (reference != 0
                && !is_misdated
                && self.references.contains(self.scope(report, account), reference));

        // Who sent it, and is that an account which this one was not known to be linked to?
        let inbound = if is_counted {
            entered
        } else {
            entered.or_else(|| self.find_inbound(report.key, acceptance, orders, cx))
        };
        let sender = inbound.map(|inbound| orders.key(inbound).account()).filter(|&it| it != id);
        let stranger =
            sender.or(copy.map(|it| it.account())).filter(|&it| !self.accounts.are_linked(id, it));

        let state = &mut self.accounts[id];
        state.unmatched = state.unmatched.saturating_add(entered.is_none().into());
        let was_never_sent = inbound.is_none() && self.was_never_sent(report);
        let state = &mut self.accounts[id];
        if account.protocol.traits().has_drop_copies
            && !state.has_entered
            && (stranger.is_some() || was_never_sent)
        {
            (state.is_drop_copy, state.withheld) =
                (true, u64::from(stranger.is_none() && !is_counted));
            // If neither session was seen to send the order, the other may be the copy.
            if let Some(stranger) = stranger.filter(|_| copy.is_some_and(|copy| copy.unmatched)) {
                self.accounts.link(id, stranger);
            }
            return Acknowledgement::DropCopy;
        }
        state.has_echoed |= is_counted;
        if let Some(stranger) = stranger {
            self.accounts.link(id, stranger);
        }
        match inbound {
            _ if is_counted => {
                entered.inspect(|&resent| orders.withdraw(resent));
                Acknowledgement::Duplicate
            }
            Some(inbound) => Acknowledgement::New(inbound),
            None if report.arrival != Arrival::Fresh
                && self.references.may_have_forgotten(report.stamp) =>
            {
                Acknowledgement::Unverifiable
            }
            None => Acknowledgement::NewWithoutEntry,
        }
    }

    /// Whether an acknowledgement with no inbound order surely had none on its own account.
    fn was_never_sent(&mut self, report: &Report) -> bool {
        let state = &mut self.accounts[report.key.account()];
        if state.hearing == InboundCoverage::Partial || report.arrival != Arrival::Fresh {
            return false;
        }
        state.unasked = state.unasked.saturating_add(1);
        state.hearing == InboundCoverage::FromStart || state.unasked > IN_FLIGHT_ORDERS
    }

    /// Whether what looks like a replay is too old to repeat any order that was counted. If it
    /// answers an inbound order, then the exchange's clock is stopped or behind the capture's.
    #[inline]
    pub(super) fn is_misdated(&self, report: &Report, account: &Account) -> bool {
        report.arrival == Arrival::Replay
            && report.stamp.plus(account.protocol.traits().clock_resolution) <= self.first_entry
            && report.stamp >= self.midnight
            && Some(report.stamp) > self.last_without_entry
    }

    /// The inbound order of an acknowledgement, from just before midnight or on another account.
    fn find_inbound<M: Meter>(
        &self,
        key: OrderKey,
        acceptance: &Acceptance,
        orders: &mut Orders<M>,
        cx: &mut Context<'_>,
    ) -> Option<Handle> {
        let symbol = cx.market.symbol_id(acceptance.symbol, cx.quality)?;
        let fits = |order: &Record<M>| order.is_unanswered() && order.symbol() == symbol;
        if cx.time.since(self.midnight) < ACROSS_MIDNIGHT
            && orders.find(key).is_none()
            && let Some(order) = orders.carry_over(key, fits)
        {
            cx.quality.retract(Quality::UnansweredOrders, 1);
            return Some(order);
        }
        if !orders.has_unanswered() {
            return None;
        }
        let on = |other: AccountId| orders.find(key.on(other)).filter(|&at| fits(&orders[at]));
        let is_alike = |&at: &Handle| {
            let (sent, accepted) = (orders[at].terms(), &acceptance.terms);
            (sent.codes.side(), sent.shares, sent.price)
                == (accepted.codes.side(), accepted.shares, accepted.price)
        };
        let linked = self.accounts.linked(key.account()).find_map(on);
        linked.or_else(|| self.accounts.suspects(key.account()).filter_map(on).find(is_alike))
    }

    /// The order for an acknowledgement whose inbound message is not in the table of orders.
    #[cold]
    fn find_unplaced_or_synthesise<M: Meter>(
        &mut self,
        report: &Report,
        acceptance: &Acceptance,
        replaces: Option<Handle>,
        orders: &mut Orders<M>,
        cx: &mut Context<'_>,
    ) -> Option<Handle> {
        self.last_without_entry = self.last_without_entry.max(Some(report.stamp));
        let unplaced =
            self.accounts.anywhere(report.key).find(|&key| orders.is_unplaced(key, cx.time));
        if let Some(sent) = unplaced {
            return orders.place(sent, report.key, acceptance, replaces, cx);
        }
        let is_replay = report.arrival == Arrival::Replay;
        let time = if is_replay { report.stamp } else { cx.time };
        let is_lost = self.was_sent_during_capture(report, time, cx.time);
        cx.quality.count(Quality::OrdersWithoutEntry);
        if is_lost {
            let note = format_args!(
                "{} acknowledged an order at {time} whose inbound message was not captured. Check that the mirror covers both directions, and every host of the account",
                cx.account(report.key).address
            );
            cx.quality.note(Quality::EntriesLost, 1, note);
        }
        let source = if is_replay {
            Source::Replay { is_lost }
        } else {
            Source::Acknowledgement { is_lost }
        };
        orders.synthesise(report.key, source, time, acceptance, replaces, cx)
    }

    /// Whether an order that was acknowledged at `time` was sent while the capture ran.
    fn was_sent_during_capture(
        &mut self,
        report: &Report,
        time: Timestamp,
        now: Timestamp,
    ) -> bool {
        let began = *self.began.get_or_insert(self.first_entry.min(now));
        let has_lost = self.accounts[report.key.account()].last_inbound_loss >= Some(self.midnight);
        time >= began && (has_lost || time.since(began) > IN_FLIGHT_TIME)
    }
}
