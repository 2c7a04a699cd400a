//! From an inbound order to its acknowledgement, where it is counted.

use std::time::Duration;

use super::counters::{Birth, Standing};
use super::repeats::{Print, Scope};
use super::rules::{self, Circumstances, Class, Verdict};
use super::store::{Fills, Open, Order, Sent, State};
use super::trail::{Counted, RowId};
use super::{Context, Orders};
use crate::market::{Nbbo, SymbolId};
use crate::model::{Firm, Mpid, PortProtocol, Quality, Symbol, Timestamp};
use crate::session::Account;
use crate::session::event::{
    Acceptance, Arrival, Codes, Display, Entry, Floor, Limit, OrderId, OrderKey, Report, Terms,
};
use crate::table::Handle;

/// An acknowledgement this soon after the capture began may answer an order from before it.
const IN_FLIGHT: Duration = Duration::from_secs(5);

impl Order {
    pub(super) fn symbol(&self) -> Option<SymbolId> {
        match self.state {
            State::Sent(sent) => Some(sent.symbol),
            State::Open(open) => Some(open.standing.symbol),
            State::Gone => None,
        }
    }

    /// Whether a FIX replace to `terms` leaves this the same order.
    pub(super) fn is_only_reduced(&self, terms: &Terms, extras: u16, trade_now: bool) -> bool {
        let peg = |terms: &Terms| (terms.codes.peg(), terms.peg_offset);
        let smaller = terms.shares < self.terms.shares;
        (smaller || (trade_now && terms.shares == self.terms.shares))
            && terms.price == self.terms.price
            && peg(terms) == peg(&self.terms)
            && (extras == 0 || extras == self.extras || self.extras == Entry::UNSEEN_EXTRAS)
    }
}

impl Orders {
    /// Saves the NBBO that an inbound order meets. `listed` is its symbol, if that is known already.
    #[inline(never)]
    pub fn entry(&mut self, entry: &Entry, listed: Option<SymbolId>, cx: &mut Context<'_>) {
        self.kinship.cover(cx.accounts);
        let evidence = self.kinship.of(entry.key.account());
        if evidence.withheld > 0 {
            let address = cx.accounts[entry.key.account().index()].address;
            let note = format_args!("a FIX session to {address} was not a drop copy after all");
            let withheld = std::mem::take(&mut evidence.withheld);
            cx.oddities.note(Quality::OrdersTakenForCopies, withheld, note);
        }
        (evidence.enters, evidence.drop_copy, evidence.last_event) = (true, false, cx.time);
        self.first_entry = self.first_entry.min(cx.time);
        if evidence.predecessors[0].is_some() && self.is_resent(entry, cx) {
            return cx.oddities.count(Quality::RepeatedMessages);
        }
        let replaces = entry.replaces.and_then(|id| self.replaced(entry.key, id, entry.symbol, cx));
        let old = replaces.map(|old| &self.store.today[old]);
        let symbol = match old {
            Some(old) => old.symbol(),
            // With the old order unknown, an OUCH replace gives no symbol to look up.
            None if entry.symbol == Symbol::BLANK => None,
            None => listed.or_else(|| cx.market.unconfirmed_symbol_id(entry.symbol, cx.oddities)),
        };
        let Some(symbol) = symbol else { return self.unplaced.add(entry, cx.time) };
        let (terms, extras, same_order) = old.map_or((entry.terms, entry.extras, false), |old| {
            let terms = entry.terms.or(&old.terms);
            let fix = cx.accounts[entry.key.account().index()].protocol == PortProtocol::Fix;
            let extras = if entry.extras == 0 { old.extras } else { entry.extras };
            (terms, extras, fix && old.is_only_reduced(&terms, extras, entry.trade_now))
        });
        let sent = Sent {
            time: cx.time,
            nbbo: cx.market.measure(symbol, cx.time),
            symbol,
            replaces,
            same_order,
        };
        let order =
            Order { terms, extras, carried: false, successor: None, state: State::Sent(sent) };
        let key = self.store.today.hashed(entry.key);
        let handle = match self.store.today.find_hashed(key) {
            None => self.store.insert(key, order),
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

    #[inline(never)]
    pub(super) fn rejected(&mut self, key: OrderKey) {
        if let Some(handle) = self.find(key)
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
        if acceptance.chain != 0 && self.last_loss >= Some(self.midnight) {
            return self.replaced_after_loss(report, acceptance, found, cx);
        }
        self.open_order(report, acceptance, found, true, cx);
    }

    /// Opens an acknowledged order, whose inbound message is `found`. Unless it `counts`, neither it
    /// nor its fills and repricings reach a counter.
    #[inline]
    pub(super) fn open_order(
        &mut self,
        report: &Report,
        acceptance: &Acceptance,
        found: Option<Handle>,
        counts: bool,
        cx: &mut Context<'_>,
    ) {
        let old = acceptance.replaces.and_then(|id| {
            let key = found.map_or(report.key, |found| self.store.today.key(found));
            let old = self.replaced(key, id, acceptance.symbol, cx);
            cx.oddities.leans_on_the_past |= old.is_none();
            old
        });
        let Some(handle) = found.or_else(|| self.stand_in(report, acceptance, old, cx)) else {
            return;
        };
        if old.is_some_and(|old| self.succeed(old, handle, acceptance.open)) {
            return;
        }
        let (key, order) = self.store.today.get(handle);
        let State::Sent(sent) = &order.state else { return };
        let account = &cx.accounts[key.account().index()];
        // An acknowledgement mostly repeats what was sent.
        let mut terms = match acceptance.terms == order.terms {
            true => order.terms,
            false => acceptance.terms.or(&order.terms),
        };
        let Some(side) = terms.codes.side() else {
            self.store.remove(handle);
            return cx.oddities.count(Quality::MalformedMessages);
        };
        let limit =
            if order.terms.codes.has_limit_code() { order.terms.price } else { terms.price };
        // An exchange may acknowledge a market order at a price of its own.
        if order.terms.codes.has(Limit::Market) {
            terms = terms.with(Limit::Market);
        }
        let dead = acceptance.open == 0;
        // Only the inbound order's own display code outweighs an acknowledged MaxFloor of 0.
        if terms.codes.has(Floor::Zero)
            && !(found.is_some() && order.terms.codes.has(Codes::displayed()))
        {
            terms.codes = terms.codes.without(Codes::displayed());
        }
        let circumstances = Circumstances {
            limit,
            dead_on_arrival: dead,
            nbbo: sent.nbbo.prices,
            entered: sent.time,
            venue: account.venue,
            protocol: account.protocol,
        };
        let Verdict { class, price, repriced } = rules::classify(side, &terms, circumstances);
        if terms.codes.has(Display::Unknown) {
            cx.oddities.count(Quality::UnknownCodes);
        }
        let firm = if terms.firm == Mpid::BLANK { account.mpid } else { Some(terms.firm) };
        if let Some(member) = firm {
            self.kinship.of(key.account()).carried(member);
        }
        let owner = (sent.time, account.venue, firm.map_or(Firm::Unknown, Firm::Mpid));
        let standing = Standing {
            sheet: self.counters.sheet(owner, sent.nbbo.basis, cx.oddities),
            symbol: sent.symbol,
            class: if counts { class } else { Class::Marketable },
            birth: if repriced { Birth::RepricedOnEntry } else { Birth::Entered },
            uncertain: sent.nbbo.uncertain,
            exposure: sent.nbbo.exposure,
            indicated: acceptance.indicated,
        };
        if counts {
            self.counters.count(standing, 1);
        }
        let misdated = found.is_some() && self.is_misdated(report, account);
        let is_live = misdated || (found.is_some() && report.arrival == Arrival::Fresh);
        self.answered = is_live.then_some(sent.time);
        let mut row = RowId::NONE;
        if let (Some(trail), true) = (&mut self.trail, counts) {
            let (time, protocol, nbbo) = (sent.time, Some(account.protocol), sent.nbbo);
            let counted = Counted { time, protocol, side, price, nbbo, standing };
            let names = (self.counters.key(standing.sheet), cx.market.symbols());
            row = trail.accepted(*key, acceptance.replaces, found.is_some(), counted, names);
        }

        let unmodelled =
            Codes::pegs() | Codes::display_pegs() | Display::PostOnly | Display::Attributable;
        let modelled = repriced
            && counts
            && acceptance.silent
            && !(order.terms.codes | terms.codes).has(unmodelled)
            && !order.terms.codes.has(Display::Hidden.codes() | Display::Unknown);
        let ticket = if modelled {
            self.waiting.add(
                handle,
                (standing.symbol, side),
                price,
                terms.display_price().unwrap_or(limit),
            )
        } else {
            None
        };
        let open = Open {
            standing,
            shares: acceptance.open.max(1),
            fills: Fills::None,
            ticket,
            row,
            reference: Some(acceptance.reference as u16),
            stamp: report.stamp,
            resized: false,
            signal: None,
            reports: false,
            misdated,
        };
        let terms = Terms { price: limit, shares: order.terms.or(&terms).shares, ..terms };
        if !self.store.open(handle, terms, open) {
            self.stop_waiting(handle);
            self.store.remove(handle);
            cx.oddities.count(Quality::OverOrderLimit);
        } else if dead {
            self.set_shares(handle, 0);
        }
    }

    /// The order that the replace with that key names.
    #[inline(never)]
    pub(super) fn replaced(
        &mut self,
        key: OrderKey,
        id: OrderId,
        symbol: Symbol,
        cx: &Context<'_>,
    ) -> Option<Handle> {
        let old = OrderKey::new(key.account(), id);
        self.find(old).or_else(|| self.counted_from_copy(old, symbol, cx)).filter(|_| old != key)
    }

    /// Makes up the inbound order for an acknowledgement that has none.
    #[cold]
    fn stand_in(
        &mut self,
        report: &Report,
        acceptance: &Acceptance,
        old: Option<Handle>,
        cx: &mut Context<'_>,
    ) -> Option<Handle> {
        self.last_stand_in = self.last_stand_in.max(Some(report.stamp));
        let symbol = cx.market.symbol_id(acceptance.symbol, cx.oddities)?;
        let relatives = self.kinship.relatives(report.key.account()).map(|it| report.key.on(it));
        let placed = self.unplaced.take(std::iter::once(report.key).chain(relatives), symbol);
        let (time, mut nbbo) = match (&placed, report.arrival) {
            (None, Arrival::Replay) => (report.stamp, Nbbo::NONE),
            _ => {
                (placed.as_ref().map_or(cx.time, |it| it.time), cx.market.measure(symbol, cx.time))
            }
        };
        let old = old.map(|old| self.store.today[old]);
        let mut terms = old.map_or(acceptance.terms, |old| acceptance.terms.or(&old.terms));
        if let Some(placed) = placed {
            (terms, nbbo.prices) = (placed.terms.or(&terms), placed.prices.unwrap_or(nbbo.prices));
        } else {
            cx.oddities.count(Quality::OrdersWithoutEntry);
            if self.should_have_been_captured(report, time, cx.time) {
                nbbo.uncertain = true;
                let port = cx.accounts[report.key.account().index()].address;
                let note = format_args!(
                    "{port} acknowledged an order at {time} whose inbound message was not captured. Check that the mirror covers both directions, and every host of the account"
                );
                cx.oddities.note(Quality::EntriesLost, 1, note);
            }
        }
        let fix = cx.accounts[report.key.account().index()].protocol == PortProtocol::Fix;
        let same_order = fix && old.is_some_and(|old| old.is_only_reduced(&terms, 0, false));
        let state = State::Sent(Sent { time, nbbo, symbol, replaces: None, same_order });
        let order = Order {
            terms,
            extras: old.map_or(Entry::UNSEEN_EXTRAS, |old| old.extras),
            carried: false,
            successor: None,
            state,
        };
        let key = self.store.today.hashed(report.key);
        Some(match self.store.today.find_hashed(key) {
            Some(used) => self.overwrite(used, order),
            None => self.store.insert_briefly(key, order),
        })
    }

    /// Whether an order that was acknowledged at `time` was sent while the capture ran.
    fn should_have_been_captured(
        &mut self,
        report: &Report,
        time: Timestamp,
        now: Timestamp,
    ) -> bool {
        let began = *self.began.get_or_insert(self.first_entry.min(now));
        let has_lost =
            self.kinship.of(report.key.account()).last_inbound_loss >= Some(self.midnight);
        time >= began && (has_lost || time.since(began) > IN_FLIGHT)
    }

    /// Ends an order that was replaced, or lets it go on under the id of a replace that only lowered
    /// its size. Returns whether it goes on.
    #[inline(never)]
    fn succeed(&mut self, old: Handle, replace: Handle, shares: u32) -> bool {
        let (&key, &new) = self.store.today.get(replace);
        let (State::Sent(Sent { same_order: true, .. }), State::Open(open)) =
            (new.state, self.store.today[old].state)
        else {
            self.set_shares(old, 0);
            return false;
        };
        self.store.remove(replace);
        self.store.today.rekey(old, key);
        let order = &mut self.store.today[old];
        (order.terms.shares, order.successor) = (new.terms.shares, new.successor);
        if let Some(trail) = &mut self.trail {
            trail.renamed(open.row, key);
        }
        self.set_shares(old, shares);
        true
    }
}
