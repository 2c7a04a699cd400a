//! The table of orders that are unanswered, open or just closed.

use super::Meter;
use super::record::{Record, State};
use crate::session::event::OrderKey;
use crate::table::{Handle, Hashed, Key, Table, WholeLine};

/// Unanswered and open orders together. A busy day has had a little over 5 million.
pub(crate) const MAX_ORDERS: usize = if cfg!(test) { 1 << 17 } else { 1 << 25 };
/// A healthy exchange leaves only the last few milliseconds of orders unanswered.
pub(crate) const MAX_UNANSWERED: usize = if cfg!(test) { 1 << 16 } else { 1 << 21 };
/// Orders that stay known after they close, for a fill that crossed a cancel.
const JUST_CLOSED: usize = 64;

impl Key for OrderKey {}

pub(crate) struct Store<M: Meter> {
    pub(super) today: Table<OrderKey, Record<M>, WholeLine>,
    yesterday: Table<OrderKey, Record<M>, WholeLine>,
    unanswered: usize,
    /// Records that are closed but still in `today`, each until its turn in this ring comes again.
    closed: Vec<Handle>,
    next_closed: usize,
}

impl<M: Meter> Default for Store<M> {
    fn default() -> Self {
        // With its key, a record fills two cache lines.
        const { assert!(size_of::<Record<M>>() + size_of::<OrderKey>() <= 128) };
        let (today, yesterday, closed) = Default::default();
        Self { today, yesterday, unanswered: 0, closed, next_closed: 0 }
    }
}

impl<M: Meter> Store<M> {
    /// An open order's key, and what its meter keeps of it.
    #[inline]
    pub fn metered(&mut self, order: Handle) -> Option<(OrderKey, &mut M::Order)> {
        let key = self.today.key(order);
        Some((key, self.today[order].open_mut()?.metered.as_mut()?))
    }

    pub(super) fn held(&self) -> usize {
        self.today.len() + self.yesterday.len()
    }

    pub(super) fn unanswered(&self) -> usize {
        self.unanswered
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.today.len() >= MAX_ORDERS || self.unanswered >= MAX_UNANSWERED
    }

    /// Adds an unanswered order whose key is absent.
    #[inline(always)]
    pub(super) fn insert(&mut self, key: Hashed<OrderKey>, order: Record<M>) -> Handle {
        self.unanswered += 1;
        self.today.insert_hashed(key, order)
    }

    /// Puts an unanswered order in another's place.
    pub(super) fn overwrite(&mut self, handle: Handle, order: Record<M>) {
        self.unanswered += usize::from(!self.today[handle].is_unanswered());
        self.today[handle] = order;
    }

    /// Notes that an order has gone from unanswered to accepted.
    #[inline]
    pub(super) fn answered(&mut self) {
        self.unanswered -= 1;
    }

    #[inline]
    pub(super) fn remove(&mut self, handle: Handle) {
        self.unanswered -= usize::from(self.today[handle].is_unanswered());
        self.today[handle].state = State::Gone;
        self.today.remove(handle);
    }

    /// The unanswered replace of an order, if it still is one.
    #[inline]
    fn successor(&self, handle: Handle) -> Option<Handle> {
        self.today[handle].successor.filter(
            |&next| matches!(&self.today[next].state, State::Sent(sent) if sent.replaces == Some(handle)),
        )
    }

    /// Has an order with no shares left removed, a little later.
    #[inline]
    pub(super) fn close(&mut self, handle: Handle) {
        if self.closed.len() < JUST_CLOSED {
            return self.closed.push(handle);
        }
        let oldest = std::mem::replace(&mut self.closed[self.next_closed], handle);
        self.next_closed = (self.next_closed + 1) % JUST_CLOSED;
        if self.today[oldest].is_accepted() && !self.today[oldest].is_open() {
            // The exchange does not answer a replace of an order that is gone.
            if let Some(successor) = self.successor(oldest) {
                self.remove(successor);
            }
            self.remove(oldest);
        }
    }

    pub(super) fn find_earlier(&self, key: OrderKey) -> Option<(Handle, &Record<M>)> {
        self.yesterday.find(&key).map(|at| (at, &self.yesterday[at]))
    }

    /// Moves one of yesterday's orders to today, where its key must be absent. Returns its new
    /// handle, and whether it had been carried over before.
    pub fn carry_over(&mut self, old: Handle) -> (Handle, bool) {
        let mut order = self.yesterday[old];
        let again = std::mem::replace(&mut order.is_carried, true);
        order.successor = None;
        if let State::Sent(sent) = &mut order.state {
            sent.replaces = None;
            self.unanswered += 1;
        }
        self.yesterday.remove(old);
        (self.today.insert(self.yesterday.key(old), order), again)
    }

    /// Keeps today's orders for one more day, and forgets yesterday's.
    pub(super) fn start_day(&mut self) {
        *self = Self { yesterday: std::mem::take(&mut self.today), ..Self::default() };
    }
}
