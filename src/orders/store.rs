//! The orders that are unanswered or open.

use super::counters::Standing;
use super::trades::CreditId;
use super::trail::RowId;
use super::waiting::Ticket;
use crate::market::{Nbbo, SymbolId};
use crate::model::Timestamp;
use crate::session::event::{Arrival, OrderKey, Report, Signal, Terms};
use crate::table::{Handle, Hashed, Key, Table, WholeLine};

/// Unanswered and open orders together. A busy day has had a little over 5 million.
pub(super) const MAX_ORDERS: usize = if cfg!(test) { 1 << 17 } else { 1 << 25 };

/// A healthy exchange leaves only the last few milliseconds of orders unanswered.
pub(super) const MAX_UNANSWERED: usize = if cfg!(test) { 1 << 16 } else { 1 << 21 };

/// Orders that stay known after they close, for a fill that crossed a cancel.
const JUST_CLOSED: usize = 64;

impl Key for OrderKey {}

/// An order that was sent, with the NBBO that it met.
#[derive(Clone, Copy)]
pub(super) struct Sent {
    pub time: Timestamp,
    pub nbbo: Nbbo,
    pub symbol: SymbolId,
    pub replaces: Option<Handle>,
    /// A FIX replace that changes nothing but to lower the size.
    pub same_order: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fills {
    None,
    Credited(CreditId),
    /// Executed before yesterday, too long ago for a break to undo.
    Settled,
}

/// An order that was counted. After a repricing it stands for the newest of the orders made.
#[derive(Clone, Copy)]
pub(super) struct Open {
    pub standing: Standing,
    pub shares: u32,
    pub fills: Fills,
    pub ticket: Option<Ticket>,
    pub row: RowId,
    /// The low bits of its reference. `None` if only a fill has shown that it was accepted.
    pub reference: Option<u16>,
    /// The stamp of the last resize or repricing, and which of them came with that stamp.
    pub stamp: Timestamp,
    pub resized: bool,
    pub signal: Option<Signal>,
    /// The exchange has reported a repricing of it.
    pub reports: bool,
    /// Its acknowledgement was stamped before it was sent, so its stamps cannot show a replay.
    pub misdated: bool,
}

impl Open {
    /// Whether a report that looks like a replay only shares the order's wrong clock.
    #[inline]
    pub fn hears_live(&self, report: &Report) -> bool {
        self.misdated && report.arrival == Arrival::Replay && report.stamp >= self.stamp
    }

    #[inline]
    pub fn restamp(&mut self, stamp: Timestamp) {
        if stamp != self.stamp {
            (self.stamp, self.resized, self.signal) = (stamp, false, None);
        }
    }
}

#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum State {
    Sent(Sent),
    Open(Open),
    /// The record was removed.
    Gone,
}

#[derive(Clone, Copy)]
pub(super) struct Order {
    /// As sent, and once acknowledged as accepted, but always with the limit and size that were sent.
    pub terms: Terms,
    pub extras: u16,
    /// It is from an earlier day, so its id may be used again.
    pub carried: bool,
    /// An unanswered replace of it.
    pub successor: Option<Handle>,
    pub state: State,
}

#[derive(Default)]
pub(super) struct Store {
    pub today: Table<OrderKey, Order, WholeLine>,
    yesterday: Table<OrderKey, Order, WholeLine>,
    unanswered: usize,
    /// Records that are closed but still in `today`, each until its turn in this ring comes again.
    closed: Vec<Handle>,
    next_closed: usize,
}

impl Store {
    pub fn held(&self) -> usize {
        self.today.len() + self.yesterday.len()
    }

    pub fn unanswered(&self) -> usize {
        self.unanswered
    }

    /// Adds an unanswered order whose key is absent. `None` at a limit.
    #[inline(always)]
    pub fn insert(&mut self, key: Hashed<OrderKey>, order: Order) -> Option<Handle> {
        if self.today.len() >= MAX_ORDERS || self.unanswered >= MAX_UNANSWERED {
            return None;
        }
        Some(self.insert_briefly(key, order))
    }

    /// As `insert`, whatever the limits, for an order that is about to be opened.
    #[inline(always)]
    pub fn insert_briefly(&mut self, key: Hashed<OrderKey>, order: Order) -> Handle {
        self.unanswered += usize::from(matches!(order.state, State::Sent(_)));
        self.today.insert_hashed(key, order)
    }

    /// Turns an unanswered order into an open one. Returns whether there is room to keep it.
    #[inline(always)]
    pub fn open(&mut self, handle: Handle, terms: Terms, open: Open) -> bool {
        let order = &mut self.today[handle];
        (order.terms, order.carried, order.state) = (terms, false, State::Open(open));
        self.unanswered -= 1;
        self.today.len() <= MAX_ORDERS
    }

    /// Overwrites a record, whatever its state.
    #[inline(always)]
    pub fn set(&mut self, handle: Handle, order: Order) {
        let record = &mut self.today[handle];
        self.unanswered += usize::from(matches!(order.state, State::Sent(_)));
        self.unanswered -= usize::from(matches!(record.state, State::Sent(_)));
        *record = order;
    }

    #[inline]
    pub fn remove(&mut self, handle: Handle) {
        let state = &mut self.today[handle].state;
        self.unanswered -= usize::from(matches!(state, State::Sent(_)));
        *state = State::Gone;
        self.today.remove(handle);
    }

    /// The unanswered replace of an order, if it still is one.
    #[inline]
    pub fn successor(&self, handle: Handle) -> Option<Handle> {
        self.today[handle].successor.filter(
            |&next| matches!(self.today[next].state, State::Sent(sent) if sent.replaces == Some(handle)),
        )
    }

    /// Has an order with no shares left removed, a little later.
    #[inline]
    pub fn close(&mut self, handle: Handle) {
        if self.closed.len() < JUST_CLOSED {
            return self.closed.push(handle);
        }
        let oldest = std::mem::replace(&mut self.closed[self.next_closed], handle);
        self.next_closed = (self.next_closed + 1) % JUST_CLOSED;
        if matches!(self.today[oldest].state, State::Open(Open { shares: 0, .. })) {
            // The exchange does not answer a replace of an order that is gone.
            if let Some(successor) = self.successor(oldest) {
                self.remove(successor);
            }
            self.remove(oldest);
        }
    }

    /// Moves one of yesterday's orders to today, if `wanted`. Its key must be absent from today.
    pub fn revive(&mut self, key: OrderKey, wanted: impl Fn(&State) -> bool) -> Option<Handle> {
        let old = self.yesterday.find(&key).filter(|&old| wanted(&self.yesterday[old].state))?;
        Some(self.revive_at(old, None))
    }

    pub fn revive_at(&mut self, old: Handle, ticket: Option<Ticket>) -> Handle {
        let mut order = Order { successor: None, ..self.yesterday[old] };
        match &mut order.state {
            State::Open(open) => {
                open.ticket = ticket;
                if order.carried && open.fills != Fills::None {
                    open.fills = Fills::Settled;
                }
            }
            State::Sent(sent) => {
                sent.replaces = None;
                self.unanswered += 1;
            }
            State::Gone => {}
        }
        order.carried = true;
        self.yesterday.remove(old);
        self.today.insert(self.yesterday.key(old), order)
    }

    /// Keeps today's orders for one more day, and forgets yesterday's.
    pub fn start_day(&mut self) {
        *self = Self { yesterday: std::mem::take(&mut self.today), ..Self::default() };
    }
}
