//! Inbound orders, until the exchange answers them.

use super::record::{Order, Record, Sent, State};
use super::unplaced::Waiting;
use super::{Change, Context, Entered, Meter, Orders, Source};
use crate::market::SymbolId;
use crate::model::{Quality, Symbol, Timestamp};
use crate::session::event::{Acceptance, Entry, OrderKey, Terms};
use crate::table::Handle;

/// An order with that id is known already.
pub(crate) struct IdInUse;

impl<M: Meter> Orders<M> {
    /// Takes an inbound order. `replaces` is the order that it replaces, and `symbol` its own, where
    /// those are known already.
    #[inline]
    pub fn enter(
        &mut self,
        entry: &Entry,
        replaces: Option<Handle>,
        symbol: Option<SymbolId>,
        cx: &mut Context<'_>,
    ) -> Result<(), IdInUse> {
        let old = replaces.map(|old| &self.store.today()[old]);
        let symbol = match old {
            Some(old) => Some(old.symbol),
            None if entry.symbol == Symbol::BLANK => None,
            None => symbol.or_else(|| cx.market.unconfirmed_symbol_id(entry.symbol, cx.quality)),
        };
        let entered = Entered { key: entry.key, symbol, source: Source::Inbound };
        let Some(symbol) = symbol else {
            let metered = self.meter.entered(&entered, cx);
            self.unplaced.add(Waiting {
                key: entry.key,
                time: cx.time,
                terms: entry.terms,
                metered,
            });
            return Ok(());
        };
        let (terms, extras, only_reduces) = old.map_or((entry.terms, entry.extras, false), |old| {
            let terms = entry.terms.or(&old.terms);
            let extras = if entry.extras == 0 { old.extras } else { entry.extras };
            let can_reduce = cx.account(entry.key).protocol.traits().reduces_by_replace;
            (terms, extras, can_reduce && old.is_only_reduced(&terms, extras, entry.trade_now))
        });
        let key = self.store.today().hashed(entry.key);
        let used = self.store.today().find_hashed(key);
        if used.is_some_and(|used| !self.is_id_free(used, symbol, &terms)) {
            return Err(IdInUse);
        }
        let handle = if used.is_none() && self.store.is_full() {
            cx.quality.count(Quality::OverOrderLimit);
            None
        } else {
            let (metered, round) =
                (self.meter.entered(&entered, cx), self.round(entry.key.account()));
            let state = State::Sent(Sent { time: cx.time, replaces, only_reduces, metered });
            let order =
                Order { terms, symbol, extras, is_carried: false, round, successor: None, state };
            Some(match used {
                Some(used) => self.overwrite(used, order),
                None => self.store.insert(key, order),
            })
        };
        if let Some(old) = replaces {
            self.store.today_mut()[old].successor = handle;
        }
        Ok(())
    }

    /// An id is free again on a new day or round. It is also free for a different order, once its
    /// own has closed or was a replace that the exchange ignored.
    fn is_id_free(&self, used: Handle, symbol: SymbolId, terms: &Terms) -> bool {
        let order = &self[used];
        let essence = |terms: &Terms| (terms.codes.side(), terms.price);
        self.is_stale(used)
            || match &order.state {
                State::Sent(sent) => sent.replaces.is_some() && order.terms != *terms,
                State::Accepted(open) => {
                    open.shares == 0
                        && (order.symbol, essence(&order.terms)) != (symbol, essence(terms))
                }
                State::Gone => unreachable!("a removed record has no key"),
            }
    }

    #[cold]
    fn overwrite(&mut self, handle: Handle, order: Record<M>) -> Handle {
        self.tell(handle, Change::Forgotten);
        self.store.overwrite(handle, order);
        handle
    }

    /// Forgets an unanswered order that was rejected, or that proves to be a resend.
    pub fn withdraw(&mut self, order: Handle) {
        assert!(self[order].is_unanswered(), "only an unanswered order can be withdrawn");
        self.store.remove(order);
    }

    /// Whether an inbound order with that key waits for its symbol.
    pub fn is_unplaced(&self, key: OrderKey, now: Timestamp) -> bool {
        self.unplaced.contains(key, now)
    }

    /// Gives the inbound order with the key `sent` the symbol of its acknowledgement, which came
    /// under `key`. `None` at the limit on symbols.
    #[cold]
    pub fn place(
        &mut self,
        sent: OrderKey,
        key: OrderKey,
        acceptance: &Acceptance,
        old: Option<Handle>,
        cx: &mut Context<'_>,
    ) -> Option<Handle> {
        let waiting = self.unplaced.take(sent, cx.time).expect("it was found to be waiting");
        let symbol = cx.market.symbol_id(acceptance.symbol, cx.quality)?;
        let terms = waiting.terms.or(&acceptance.terms);
        Some(self.keep_for_acknowledgement(Waiting { key, terms, ..waiting }, symbol, old, cx))
    }

    /// Makes up the inbound order for an acknowledgement that has none, as if sent at `time`. `None`
    /// at the limit on symbols.
    #[cold]
    pub fn synthesise(
        &mut self,
        key: OrderKey,
        source: Source,
        time: Timestamp,
        acceptance: &Acceptance,
        old: Option<Handle>,
        cx: &mut Context<'_>,
    ) -> Option<Handle> {
        let symbol = cx.market.symbol_id(acceptance.symbol, cx.quality)?;
        let metered = self.meter.entered(&Entered { key, symbol: Some(symbol), source }, cx);
        let waiting = Waiting { key, time, terms: acceptance.terms, metered };
        Some(self.keep_for_acknowledgement(waiting, symbol, old, cx))
    }

    /// Adds an order whatever the limits, since it is about to be accepted.
    fn keep_for_acknowledgement(
        &mut self,
        order: Waiting<M::Entry>,
        symbol: SymbolId,
        old: Option<Handle>,
        cx: &Context<'_>,
    ) -> Handle {
        let Waiting { key, time, terms, metered } = order;
        let round = self.round(key.account());
        let old = old.map(|old| &self.store.today()[old]);
        let can_reduce = cx.account(key).protocol.traits().reduces_by_replace;
        let only_reduces = can_reduce && old.is_some_and(|old| old.would_only_shrink_to(&terms));
        let order = Order {
            terms: old.map_or(terms, |old| terms.or(&old.terms)),
            symbol,
            extras: old.map_or(Entry::UNSEEN_EXTRAS, |old| old.extras),
            is_carried: false,
            round,
            successor: None,
            state: State::Sent(Sent { time, replaces: None, only_reduces, metered }),
        };
        let key = self.store.today().hashed(key);
        match self.store.today().find_hashed(key) {
            Some(used) => self.overwrite(used, order),
            None => self.store.insert(key, order),
        }
    }
}
