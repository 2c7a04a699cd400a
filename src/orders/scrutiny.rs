//! Acknowledgements that are not plainly new: repeats, copies, and answers on another account.

use std::time::Duration;

use super::repeats::Print;
use super::store::{Order, State};
use super::{Context, Orders};
use crate::model::{PortProtocol, Quality, Symbol};
use crate::session::Account;
use crate::session::event::{Acceptance, AccountId, Arrival, Entry, Hearing, OrderKey, Report};
use crate::table::Handle;

/// How long after midnight an order from before it may still be acknowledged.
const ACROSS_MIDNIGHT: Duration = Duration::from_secs(60);

/// So many acknowledgements on a session that was joined late may answer earlier orders.
const IN_FLIGHT: u32 = 32;

impl Orders {
    /// Looks closely at an acknowledgement that is not plainly new. Returns `None` if it must not
    /// be counted, and else its inbound order, if that was captured.
    #[cold]
    pub(super) fn check_acceptance(
        &mut self,
        report: &Report,
        acceptance: &Acceptance,
        own: Option<Handle>,
        cx: &mut Context<'_>,
    ) -> Option<Option<Handle>> {
        let (key, reference) = (report.key, acceptance.reference);
        let account = &cx.accounts[key.account().index()];
        let fix = account.protocol == PortProtocol::Fix;
        let state = own.map(|own| self.store.today[own].state);
        let entered = own.filter(|_| matches!(state, Some(State::Sent(_))));
        let copy = self.repeats.recent(Print::of(key, account.venue, reference));
        let misdated = entered.is_some() && self.is_misdated(report, account);
        let is_kin = |other| self.kinship.is_kin(key.account(), other);
        let copy = copy.filter(|copy| !misdated || (reference != 0 && is_kin(copy.account())));
        let repeated = copy.is_some()
            || matches!(state, Some(State::Open(open)) if open.reference.is_none_or(|low| low == reference as u16))
            || (reference != 0
                && !misdated
                && self.repeats.contains(self.scope(report, account), reference));
        let found = entered.or_else(|| self.find_sender(key, acceptance, repeated, cx));
        let sender = found.map(|found| self.store.today.key(found).account());
        let other = sender.filter(|&id| id != key.account()).or(copy.map(|copy| copy.account()));
        let twin = other.filter(|&other| !self.kinship.is_kin(key.account(), other));

        let evidence = self.kinship.of(key.account());
        let unasked = evidence.hearing != Hearing::Partial
            && report.arrival == Arrival::Fresh
            && found.is_none();
        evidence.unmatched = evidence.unmatched.saturating_add(entered.is_none().into());
        evidence.unasked = evidence.unasked.saturating_add(unasked.into());
        let unasked =
            unasked && (evidence.hearing == Hearing::FromStart || evidence.unasked > IN_FLIGHT);
        if fix && !evidence.enters && (twin.is_some() || unasked) {
            (evidence.drop_copy, evidence.withheld) =
                (true, u64::from(twin.is_none() && !repeated));
            let note = format_args!(
                "a FIX session to {} reports orders that it never sent, so it is taken for a drop copy",
                account.address
            );
            cx.oddities.note(Quality::DropCopyReports, 1, note);
            // Neither session was seen to send the order, so the other may be the copy.
            if let Some(twin) = twin.filter(|_| copy.is_some_and(|copy| copy.unmatched)) {
                self.kinship.link(key.account(), twin);
            }
            return None;
        }
        evidence.echoes |= repeated;
        if let Some(twin) = twin {
            self.kinship.link(key.account(), twin);
        }
        if repeated {
            entered.inspect(|&resent| self.store.remove(resent));
            cx.oddities.count(Quality::RepeatedMessages);
            return None;
        }
        let replayed = report.arrival != Arrival::Fresh && found.is_none();
        if replayed && self.repeats.may_have_forgotten(report.stamp) {
            cx.oddities.count(Quality::UnverifiableReplays);
            return None;
        }
        Some(found)
    }

    /// Whether a connection that this one continues has sent the order, and had no answer.
    #[cold]
    pub(super) fn is_resent(&self, entry: &Entry, cx: &Context<'_>) -> bool {
        let is_it = |order: &Order| {
            matches!(order.state, State::Sent(sent) if cx.market.symbols()[sent.symbol.index()] == entry.symbol)
                && order.terms == entry.terms
        };
        let mut relatives = self.kinship.relatives(entry.key.account());
        let orders = &self.store.today;
        relatives
            .any(|other| orders.find(&entry.key.on(other)).is_some_and(|at| is_it(&orders[at])))
    }

    /// A FIX order whose own messages were lost, and that was counted from a drop copy's report.
    #[cold]
    pub(super) fn counted_from_copy(
        &mut self,
        key: OrderKey,
        symbol: Symbol,
        cx: &Context<'_>,
    ) -> Option<Handle> {
        let kind =
            |id: AccountId| (cx.accounts[id.index()].protocol, cx.accounts[id.index()].venue);
        if kind(key.account()).0 != PortProtocol::Fix {
            return None;
        }
        let is_it = |&at: &Handle| {
            self.store.today[at]
                .symbol()
                .is_some_and(|id| cx.market.symbols()[id.index()] == symbol)
        };
        let copies = self.kinship.listeners().filter(|&other| kind(other) == kind(key.account()));
        copies.filter_map(|other| self.store.today.find(&key.on(other))).find(is_it)
    }

    /// As `counted_from_copy`, for an order that was seen to be sent but not acknowledged.
    #[cold]
    pub(super) fn copy_of(&mut self, sent: Handle, cx: &Context<'_>) -> Option<Handle> {
        let (&key, order) = self.store.today.get(sent);
        let symbol = cx.market.symbols()[order.symbol()?.index()];
        let has_lost = self.kinship.of(key.account()).last_loss >= Some(self.midnight);
        has_lost.then(|| self.counted_from_copy(key, symbol, cx))?
    }

    /// Whether what looks like a replay is too old to repeat any order that was counted. If it
    /// answers an inbound order, then the exchange's clock is stopped or behind the capture's.
    #[inline]
    pub(super) fn is_misdated(&self, report: &Report, account: &Account) -> bool {
        let resolution = || match account.protocol {
            PortProtocol::Fix => Duration::from_secs(1),
            PortProtocol::Rash => Duration::from_millis(1),
            _ => Duration::from_nanos(1),
        };
        report.arrival == Arrival::Replay
            && report.stamp.plus(resolution()) <= self.first_entry
            && report.stamp >= self.midnight
            && Some(report.stamp) > self.last_stand_in
    }

    /// The inbound order of an acknowledgement, from yesterday or on another account.
    fn find_sender(
        &mut self,
        key: OrderKey,
        acceptance: &Acceptance,
        repeated: bool,
        cx: &mut Context<'_>,
    ) -> Option<Handle> {
        if repeated {
            return None;
        }
        let symbol = cx.market.symbol_id(acceptance.symbol, cx.oddities)?;
        let is_it = |state: &State| matches!(state, State::Sent(sent) if sent.symbol == symbol);
        if cx.time.since(self.midnight) < ACROSS_MIDNIGHT
            && self.store.today.find(&key).is_none()
            && let Some(handle) = self.store.revive(key, is_it)
        {
            cx.oddities.retract(Quality::UnansweredOrders, 1);
            return Some(handle);
        }
        if self.store.unanswered() == 0 {
            return None;
        }
        let orders = &self.store.today;
        let on = |other| orders.find(&key.on(other)).filter(|&at| is_it(&orders[at].state));
        let alike = |&at: &Handle| {
            let (sent, accepted) = (&orders[at].terms, &acceptance.terms);
            (sent.codes.side(), sent.shares, sent.price)
                == (accepted.codes.side(), accepted.shares, accepted.price)
        };
        let related = self.kinship.relatives(key.account()).find_map(on);
        related.or_else(|| self.kinship.suspects(key.account()).filter_map(on).find(alike))
    }
}
