//! What happens to an order once it is accepted: cancels, repricings, fills and breaks.

use super::fills::Trade;
use super::{Change, Context, Meter, Orders, Repriced};
use crate::model::{Price, Quality, Timestamp};
use crate::session::event::{CancelReason, Fill, Liquidity, OrderKey, Size};
use crate::table::Handle;

/// What came of a broken trade.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Break {
    Undone,
    BrokenAlready,
}

/// Each method takes an order that was accepted.
impl<M: Meter> Orders<M> {
    #[inline]
    fn shares(&mut self, order: Handle) -> &mut u32 {
        &mut self.store.today_mut()[order].open_mut().expect("the order was accepted").shares
    }

    /// Gives an order so many open shares. One that has none is closed for good.
    #[inline]
    pub(super) fn leave(&mut self, order: Handle, shares: u32, now: Timestamp) {
        let open = self.shares(order);
        if *open > 0 {
            *open = shares;
            if shares == 0 {
                self.store.close(order, now);
            }
        }
    }

    #[inline]
    pub(super) fn set_shares(
        &mut self,
        order: Handle,
        shares: u32,
        change: Change,
        now: Timestamp,
    ) {
        if *self.shares(order) > 0 {
            self.tell(order, change);
            self.leave(order, shares, now);
        }
    }

    #[inline]
    pub fn resize(&mut self, order: Handle, size: Size, reason: CancelReason, now: Timestamp) {
        let from = *self.shares(order);
        let to = match size {
            Size::Less(shares) => from.saturating_sub(shares),
            Size::Open(shares) => shares,
        };
        // A later FIX replace is a reduction only if it is below what is left.
        let sent = &mut self.store.today_mut()[order].terms.shares;
        *sent = sent.saturating_sub(from.saturating_sub(to));
        let change = if to == 0 {
            Change::Cancelled { shares: from, reason }
        } else {
            Change::Resized { from, to, reason }
        };
        self.set_shares(order, to, change, now);
    }

    pub fn cancel(&mut self, order: Handle, reason: CancelReason, now: Timestamp) {
        let shares = *self.shares(order);
        self.set_shares(order, 0, Change::Cancelled { shares, reason }, now);
    }

    /// `price` is zero where the report gives none.
    pub fn reprice(
        &mut self,
        order: Handle,
        price: Price,
        replayed_from: Option<Timestamp>,
        cx: &mut Context<'_>,
    ) {
        let terms = self[order].terms;
        let side = terms.codes.side().expect("an order with no side is not accepted");
        let price = if price == Price::ZERO { terms.price } else { price };
        if let Some((key, metered)) = self.store.metered(order) {
            let is_pegged = terms.codes.peg().is_some();
            self.meter.repriced(
                metered,
                &Repriced { key, side, price, is_pegged, replayed_from },
                cx,
            );
        }
    }

    /// Whether that order has a fill with that match number. Numbers start afresh each day, so an
    /// earlier day's are looked at only for a fill that `is_of_earlier_day`.
    #[inline]
    pub fn has_fill(&self, key: OrderKey, trade: u64, is_of_earlier_day: bool) -> bool {
        if is_of_earlier_day {
            self.fills.find(key, trade).is_some()
        } else {
            self.fills.is_of_round(key, trade, self.round(key.account()))
        }
    }

    #[inline]
    pub fn fill(&mut self, order: Handle, fill: &Fill, cx: &mut Context<'_>) {
        if self.fills.is_full() {
            return cx.quality.count(Quality::OverOrderLimit);
        }
        if fill.liquidity == Liquidity::Unknown {
            cx.quality.count(Quality::UnknownCodes);
        }
        let left = fill.open.unwrap_or(self.shares(order).saturating_sub(fill.shares));
        let metered = self.store.metered(order).map(|(_, it)| self.meter.filled(it, fill, left));
        let key = self.key(order);
        self.fills.insert(key, fill.trade, self.round(key.account()), metered);
        self.leave(order, left, cx.time);
    }

    /// Breaks the fill with that match number, on the first of `keys` that has one.
    ///
    /// Both sides of a trade have its number, so the order's own id is tried first on every
    /// account. Failing that, the order may have had another id when it was filled.
    pub fn break_trade(
        &mut self,
        keys: impl Iterator<Item = OrderKey> + Clone,
        trade: u64,
    ) -> Option<Break> {
        let own = keys.clone().find_map(|key| self.fills.find(key, trade));
        let at =
            own.or_else(|| keys.clone().find_map(|key| self.fills.find_under_any_id(key, trade)))?;
        let Trade { metered, is_broken, .. } = self.fills.get_mut(at);
        if std::mem::replace(is_broken, true) {
            return Some(Break::BrokenAlready);
        }
        metered.inspect(|&fill| self.meter.broken(fill, trade));
        Some(Break::Undone)
    }
}
