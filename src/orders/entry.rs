//! From an inbound order to its acknowledgement, where it is counted.

use super::counters::{Birth, Standing};
use super::repeats::{Print, Scope};
use super::rules::{self, Verdict};
use super::store::{Fills, Open, Order, Sent, State};
use super::trail::{Counted, RowId};
use super::{Context, Orders};
use crate::market::{Nbbo, SymbolId};
use crate::model::{Firm, Mpid, PortProtocol, Quality, Symbol};
use crate::session::Account;
use crate::session::event::{Acceptance, Arrival, Display, Entry, Limit, OrderKey, Report, Terms};
use crate::table::Handle;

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
        let peg = |terms: &Terms| (terms.codes.peg(), terms.peg_offset);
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

    #[inline(always)]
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
        let print = Print::of(key, account.venue, reference);
        let unmatched = self.repeats.recent(print).is_some_and(|copy| copy.unmatched);
        let found = if entered.is_some() && !doubtful && !unmatched {
            entered
        } else {
            match self.check_acceptance(report, acceptance, own, cx) {
                Some(found) => found,
                None => return,
            }
        };
        self.repeats.insert(self.scope(report, account), reference, report.stamp);
        self.repeats.insert_recent(print, key.account(), found.is_none());
        self.count_order(report, acceptance, found, cx);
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
        let Some(side) = terms.codes.side() else {
            return cx.oddities.count(Quality::MalformedMessages);
        };
        let limit =
            if order.terms.codes.has_limit_code() { order.terms.price } else { terms.price };
        // An exchange may acknowledge a market order at a price of its own.
        if order.terms.codes.has(Limit::Market) {
            terms = terms.with(Limit::Market);
        }
        let dead = acceptance.open == 0;
        let Verdict { class, price, repriced } =
            rules::classify(side, &terms, limit, dead, sent.nbbo.prices);
        if terms.codes.has(Display::Unknown) {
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
            !terms.codes.has(Display::Shown.codes() | Display::Hidden | Display::Unknown)
                && terms.codes.peg().is_none()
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
    #[inline(always)]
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
