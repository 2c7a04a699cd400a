//! From an inbound order to its acknowledgement, where it is counted.

use std::time::Duration;

use super::counters::{Birth, Standing};
use super::repeats::Scope;
use super::rules::{self, Verdict};
use super::store::{Fills, Open, Order, Sent, State};
use super::trail::{Counted, RowId};
use super::{Context, Orders};
use crate::market::{Nbbo, SymbolId};
use crate::model::{Firm, Mpid, PortProtocol, Quality, Symbol};
use crate::session::Account;
use crate::session::event::{Acceptance, Arrival, Display, Entry, OrderKey, Peg, Report, Terms};
use crate::table::Handle;

/// How long after midnight an order from before it may still be acknowledged.
const ACROSS_MIDNIGHT: Duration = Duration::from_secs(60);

/// So many acknowledgements on a session that was joined late may answer earlier orders.
const IN_FLIGHT: u32 = 32;

impl Order {
    pub(super) fn symbol(&self) -> Option<SymbolId> {
        match self.state {
            State::Sent(sent) => Some(sent.symbol),
            State::Open(open) => Some(open.standing.symbol),
            State::Gone => None,
        }
    }

    /// Whether a FIX replace to `terms` leaves this the same order.
    fn is_only_reduced(&self, terms: &Terms, extras: u16, trade_now: bool) -> bool {
        let peg = |terms: &Terms| (terms.peg.unwrap_or(Peg::None), terms.peg_offset.unwrap_or(0));
        let smaller = terms.shares < self.terms.shares;
        (smaller || (trade_now && terms.shares == self.terms.shares))
            && terms.price == self.terms.price
            && peg(terms) == peg(&self.terms)
            && (extras == 0 || extras == self.extras)
    }
}

impl Orders {
    /// Saves the NBBO that an inbound order meets.
    #[inline]
    pub fn entry(&mut self, entry: &Entry, cx: &mut Context<'_>) {
        self.kinship.cover(cx.accounts);
        let evidence = self.kinship.of(entry.key.account());
        if evidence.withheld > 0 {
            let address = cx.accounts[entry.key.account().index()].address;
            let note = format_args!("a FIX session to {address} was not a drop copy after all");
            let withheld = std::mem::take(&mut evidence.withheld);
            cx.oddities.note(Quality::OrdersTakenForCopies, withheld, note);
        }
        (evidence.enters, evidence.drop_copy) = (true, false);
        self.first_entry = self.first_entry.min(cx.time);
        let replaces = entry
            .replaces
            .and_then(|id| self.find(OrderKey::new(entry.key.account(), id), cx.accounts));
        let old = replaces.map(|old| &self.store.today[old]);
        let symbol = match old {
            Some(old) => old.symbol(),
            // With the old order unknown, an OUCH replace gives no symbol to look up.
            None if entry.symbol == Symbol::BLANK => None,
            None => cx.market.symbol_id(entry.symbol, cx.oddities),
        };
        let Some(symbol) = symbol else { return };
        let (terms, extras, same_order) = old.map_or((entry.terms, entry.extras, false), |old| {
            let terms = entry.terms.or(&old.terms);
            let fix = cx.accounts[entry.key.account().index()].protocol == PortProtocol::Fix;
            let extras = if entry.extras == 0 { old.extras } else { entry.extras };
            (terms, extras, fix && old.is_only_reduced(&terms, extras, entry.trade_now))
        });
        let sent =
            Sent { time: cx.time, nbbo: cx.market.nbbo(symbol), symbol, replaces, same_order };
        let order =
            Order { terms, extras, carried: false, successor: None, state: State::Sent(sent) };
        let handle = match self.store.today.find(&entry.key) {
            None => self.store.insert(entry.key, order),
            Some(used) if self.is_id_free(used, &terms) => Some(self.overwrite(used, order)),
            Some(_) => return cx.oddities.count(Quality::RepeatedMessages),
        };
        if handle.is_none() {
            cx.oddities.count(Quality::OverOrderLimit);
        }
        if let Some(old) = replaces {
            self.store.today[old].successor = handle;
        }
        if let Some(trail) = &mut self.trail {
            trail.sent(entry.key);
        }
    }

    /// An id is free again on a new day, and after a replace that the exchange ignored.
    fn is_id_free(&self, used: Handle, terms: &Terms) -> bool {
        let order = &self.store.today[used];
        order.carried
            || matches!(order.state, State::Sent(sent) if sent.replaces.is_some() && order.terms != *terms)
    }

    #[inline]
    fn overwrite(&mut self, handle: Handle, order: Order) -> Handle {
        self.stop_waiting(handle);
        self.store.set(handle, order);
        handle
    }

    pub(super) fn rejected(&mut self, key: OrderKey, cx: &Context<'_>) {
        if let Some(handle) = self.find(key, cx.accounts)
            && matches!(self.store.today[handle].state, State::Sent(_))
        {
            self.store.remove(handle);
        }
    }

    #[inline]
    pub(super) fn scope(&self, report: &Report, account: &Account) -> Scope {
        let day = self.day.wrapping_sub(u32::from(report.stamp < self.midnight));
        Scope::new(day, account.venue, account.protocol)
    }

    #[inline]
    pub(super) fn accepted(
        &mut self,
        report: &Report,
        acceptance: &Acceptance,
        doubtful: bool,
        cx: &mut Context<'_>,
    ) {
        let (key, reference) = (report.key, acceptance.reference);
        let account = &cx.accounts[key.account().index()];
        let own = self.store.today.find(&key);
        let entered = own.filter(|&own| matches!(self.store.today[own].state, State::Sent(_)));
        let copy = self.repeats.recent(key, account.venue, reference);
        let found = if entered.is_some() && !doubtful && !copy.is_some_and(|copy| copy.unmatched) {
            entered
        } else {
            match self.check_acceptance(report, acceptance, own, cx) {
                Some(found) => found,
                None => return,
            }
        };
        self.repeats.insert(self.scope(report, account), reference, report.stamp);
        self.repeats.insert_recent(key, account.venue, reference, found.is_none());
        self.count_order(report, acceptance, found, cx);
    }

    /// Looks closely at an acknowledgement that is not plainly new. Returns `None` if it must not
    /// be counted, and else its inbound order, if that was captured.
    #[cold]
    fn check_acceptance(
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
        let copy = self.repeats.recent(key, account.venue, reference);
        let misdated = entered.is_some() && self.is_misdated(report, account);
        let is_kin = |other| self.kinship.is_kin(key.account(), other, cx.accounts);
        let copy = copy.filter(|copy| !misdated || (reference != 0 && is_kin(copy.account())));
        let repeated = copy.is_some()
            || matches!(state, Some(State::Open(open)) if open.reference.is_none_or(|low| low == reference as u16))
            || (reference != 0
                && !misdated
                && self.repeats.contains(self.scope(report, account), reference));
        let found = entered.or_else(|| self.find_sender(key, acceptance, repeated, cx));
        let sender = found.map(|found| self.store.today.key(found).account());
        let other = sender.filter(|&id| id != key.account()).or(copy.map(|copy| copy.account()));
        let twin = other.filter(|&other| !self.kinship.is_kin(key.account(), other, cx.accounts));

        let evidence = self.kinship.of(key.account());
        let unasked = account.hears_client && report.arrival == Arrival::Fresh && found.is_none();
        evidence.unasked = evidence.unasked.saturating_add(unasked.into());
        let unasked = unasked && (account.heard_from_start || evidence.unasked > IN_FLIGHT);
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

    /// Whether what looks like a replay is too old to repeat any order that was counted. If it
    /// answers an inbound order, then the exchange's clock is stopped or behind the capture's.
    #[inline]
    fn is_misdated(&self, report: &Report, account: &Account) -> bool {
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
            (sent.side, sent.shares, sent.price) == (accepted.side, accepted.shares, accepted.price)
        };
        let related = self.kinship.relatives(key.account(), cx.accounts).find_map(on);
        related.or_else(|| self.kinship.suspects(key.account()).filter_map(on).find(alike))
    }

    /// Counts an acknowledged order. `found` is its inbound message.
    #[inline]
    pub(super) fn count_order(
        &mut self,
        report: &Report,
        acceptance: &Acceptance,
        found: Option<Handle>,
        cx: &mut Context<'_>,
    ) {
        let key = found.map_or(report.key, |found| self.store.today.key(found));
        let account = &cx.accounts[key.account().index()];
        let old = acceptance
            .replaces
            .and_then(|id| self.find(OrderKey::new(key.account(), id), cx.accounts))
            .filter(|&old| Some(old) != found);
        let Some((order, sent)) = self.inbound(report, acceptance, found, old, cx) else { return };
        if let Some(old) = old {
            if sent.same_order && self.keep_order(old, key, order, acceptance.open) {
                return;
            }
            self.set_shares(old, 0);
        }

        let mut terms = acceptance.terms.or(&order.terms);
        let Some(side) = terms.side else { return cx.oddities.count(Quality::MalformedMessages) };
        let limit = if order.terms.market.is_some() { order.terms.price } else { terms.price };
        // An exchange may acknowledge a market order at a price of its own.
        if order.terms.market == Some(true) {
            terms.market = Some(true);
        }
        let dead = acceptance.open == 0;
        let Verdict { class, price, repriced } =
            rules::classify(side, &terms, limit, dead, sent.nbbo.prices);
        if terms.display == Some(Display::Unknown) {
            cx.oddities.count(Quality::UnknownCodes);
        }
        let named = Some(terms.firm).filter(|&firm| firm != Mpid::BLANK).or(account.mpid);
        let owner = (sent.time, account.venue, named.map_or(Firm::Unknown, Firm::Mpid));
        let standing = Standing {
            sheet: self.counters.sheet(owner, sent.nbbo.basis, cx.oddities),
            symbol: sent.symbol,
            class,
            birth: if repriced { Birth::RepricedOnEntry } else { Birth::Entered },
            uncertain: sent.nbbo.uncertain,
            indicated: acceptance.indicated,
        };
        self.counters.count(&standing, 1);
        let row = self.trail.as_mut().map_or(RowId::NONE, |trail| {
            let counted = Counted {
                time: sent.time,
                protocol: Some(account.protocol),
                side,
                price,
                nbbo: sent.nbbo,
                standing,
            };
            let names = (self.counters.key(standing.sheet), cx.market.symbols());
            trail.accepted(key, acceptance.replaces, found.is_some(), counted, names)
        });

        let is_plain = |terms: &Terms| {
            matches!(terms.display, None | Some(Display::Comply | Display::Adjusted))
                && matches!(terms.peg, None | Some(Peg::None))
        };
        let modelled = repriced && acceptance.silent && is_plain(&order.terms) && is_plain(&terms);
        terms.price = limit;
        terms.shares = order.terms.or(&terms).shares;
        let open = Open {
            standing,
            shares: acceptance.open.max(1),
            fills: Fills::None,
            ticket: None,
            row,
            reference: Some(acceptance.reference as u16),
            stamp: report.stamp,
            resized: false,
            signal: None,
            reports: false,
            misdated: found.is_some() && self.is_misdated(report, account),
        };
        let order = Order { terms, carried: false, state: State::Open(open), ..order };
        let handle = match found.or_else(|| self.store.today.find(&key)) {
            Some(handle) => self.overwrite(handle, order),
            None => match self.store.insert(key, order) {
                Some(handle) => handle,
                None => return cx.oddities.count(Quality::OverOrderLimit),
            },
        };
        if dead {
            self.set_shares(handle, 0);
        } else if modelled && let State::Open(open) = &mut self.store.today[handle].state {
            open.ticket = self.waiting.add(handle, (sent.symbol, side), price, limit);
        }
    }

    /// The inbound order that an acknowledgement answers, or what stands in for it.
    #[inline]
    fn inbound(
        &mut self,
        report: &Report,
        acceptance: &Acceptance,
        found: Option<Handle>,
        old: Option<Handle>,
        cx: &mut Context<'_>,
    ) -> Option<(Order, Sent)> {
        if let Some(order @ Order { state: State::Sent(sent), .. }) =
            found.map(|found| self.store.today[found])
        {
            self.answered = (report.arrival == Arrival::Fresh).then(|| cx.time.since(sent.time));
            return Some((order, sent));
        }
        self.stand_in(report, acceptance, old, cx)
    }

    #[cold]
    fn stand_in(
        &mut self,
        report: &Report,
        acceptance: &Acceptance,
        old: Option<Handle>,
        cx: &mut Context<'_>,
    ) -> Option<(Order, Sent)> {
        cx.oddities.count(Quality::OrdersWithoutEntry);
        self.last_stand_in = self.last_stand_in.max(Some(report.stamp));
        let symbol = cx.market.symbol_id(acceptance.symbol, cx.oddities)?;
        let (time, nbbo) = match report.arrival {
            Arrival::Replay => (report.stamp, Nbbo::NONE),
            _ => (cx.time, cx.market.nbbo(symbol)),
        };
        let old = old.map(|old| &self.store.today[old]);
        let terms = old.map_or(acceptance.terms, |old| acceptance.terms.or(&old.terms));
        let fix = cx.accounts[report.key.account().index()].protocol == PortProtocol::Fix;
        let same_order = fix && old.is_some_and(|old| old.is_only_reduced(&terms, 0, false));
        let sent = Sent { time, nbbo, symbol, replaces: None, same_order };
        let extras = old.map_or(0, |old| old.extras);
        Some((
            Order { terms, extras, carried: false, successor: None, state: State::Sent(sent) },
            sent,
        ))
    }

    /// Lets an open order go on under the id of its replace. Returns whether it was open.
    fn keep_order(&mut self, old: Handle, key: OrderKey, replace: Order, shares: u32) -> bool {
        if !matches!(self.store.today[old].state, State::Open(_)) {
            return false;
        }
        if let Some(used) = self.store.today.find(&key).filter(|&used| used != old) {
            self.stop_waiting(used);
            self.store.remove(used);
        }
        self.store.today.rekey(old, key);
        let order = &mut self.store.today[old];
        (order.terms.shares, order.successor) = (replace.terms.shares, replace.successor);
        if let (Some(trail), State::Open(open)) = (&mut self.trail, order.state) {
            trail.renamed(open.row, key);
        }
        self.set_shares(old, shares);
        true
    }
}
