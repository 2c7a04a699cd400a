//! What happens to an order after it is counted: cancels, fills and breaks.

use super::rules::Class;
use super::store::{Fills, Open, State};
use super::trades::CreditId;
use super::{Context, Orders};
use crate::model::{Column, PortProtocol, Quality, Symbol};
use crate::session::event::{Acceptance, Fill, Liquidity, OrderId, OrderKey, Report, Size, Terms};
use crate::table::Handle;

impl Orders {
    #[inline]
    pub(super) fn open_mut(&mut self, handle: Handle) -> Option<&mut Open> {
        match &mut self.store.today[handle].state {
            State::Open(open) => Some(open),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn stop_waiting(&mut self, handle: Handle) {
        if let Some(ticket) = self.open_mut(handle).and_then(|open| open.ticket.take()) {
            self.waiting.remove(ticket);
        }
    }

    /// An order with no shares left is closed for good.
    #[inline]
    pub(super) fn set_shares(&mut self, handle: Handle, shares: u32) {
        let Some(open) = self.open_mut(handle).filter(|open| open.shares > 0) else { return };
        open.shares = shares;
        if shares == 0 {
            self.stop_waiting(handle);
            self.store.close(handle);
        }
    }

    #[inline]
    pub(super) fn resized(
        &mut self,
        report: &Report,
        size: Size,
        doubtful: bool,
        cx: &mut Context<'_>,
    ) {
        let Some(handle) = self.find_accepted(report.key, cx) else { return };
        let Some(open) = self.open_mut(handle) else { return };
        let doubtful = doubtful && !open.hears_live(report);
        // Leaving an order open by mistake costs only memory, so doubt decides against the message.
        if doubtful && size != Size::Open(0) && (report.stamp, true) <= (open.stamp, open.resized) {
            return cx.oddities.count(Quality::RepeatedMessages);
        }
        open.restamp(report.stamp);
        open.resized = true;
        let shares = match size {
            Size::Less(shares) => open.shares.saturating_sub(shares),
            Size::Open(shares) => shares,
        };
        // A later FIX replace is a reduction only if it is below what is left.
        let removed = open.shares.saturating_sub(shares);
        let size = &mut self.store.today[handle].terms.shares;
        *size = size.saturating_sub(removed);
        self.set_shares(handle, shares);
    }

    #[inline(never)]
    pub(super) fn canceled(&mut self, key: OrderKey, alias: OrderId, cx: &mut Context<'_>) {
        for key in [key, OrderKey::new(key.account(), alias)] {
            if let Some(handle) = self.find_accepted(key, cx)
                && self.open_mut(handle).is_some_and(|open| open.shares > 0)
            {
                return self.set_shares(handle, 0);
            }
        }
    }

    #[inline(never)]
    pub(super) fn filled(&mut self, report: &Report, fill: &Fill, cx: &mut Context<'_>) {
        let (key, yesterday) = (report.key, report.stamp < self.midnight);
        let found = self.find_accepted(key, cx);
        // A fill is kept under its order's account, whichever account reports it.
        let key = found.map_or(key, |found| self.store.today.key(found));
        let is_open = found.is_some_and(|found| self.open_mut(found).is_some());
        let relatives = self.kinship.relatives(key.account()).filter(|_| !is_open);
        let mut accounts = std::iter::once(key.account()).chain(relatives);
        if accounts.any(|id| self.trades.contains(key.on(id), fill.trade, yesterday)) {
            return cx.oddities.count(Quality::RepeatedMessages);
        }
        drop(accounts);
        let account = &cx.accounts[key.account().index()];
        if let (Some(handle), PortProtocol::Fix) = (found, account.protocol) {
            self.accept_by_fill(report, handle, cx);
        }
        let Some((handle, mut open)) = found.and_then(|at| Some((at, *self.open_mut(at)?))) else {
            // A mirror that is catching up repeats fills of orders that closed long ago.
            let evidence = self.kinship.of(key.account());
            if evidence.echoes && !evidence.enters && report.stamp < evidence.login {
                return cx.oddities.count(Quality::RepeatedMessages);
            }
            evidence.orphan_fills += 1;
            let note = format_args!(
                "{} reported a fill at {} for an order that the capture does not hold",
                account.address, cx.time
            );
            return cx.oddities.note(Quality::OrphanFills, 1, note);
        };
        if self.trades.is_full() {
            return cx.oddities.count(Quality::OverOrderLimit);
        }
        if fill.liquidity == Liquidity::Unknown {
            cx.oddities.count(Quality::UnknownCodes);
        }
        let credit = self.credit_fill(&mut open, fill.liquidity);
        self.trades.insert(key, fill.trade, credit, open.row);
        if let Some(trail) = &mut self.trail {
            trail.filled(open.row, *fill, credit.is_some(), open.standing);
        }
        self.store.today[handle].state = State::Open(open);
        if !open.standing.class.counts() {
            self.stop_waiting(handle);
        }
        self.set_shares(handle, fill.open.unwrap_or(open.shares.saturating_sub(fill.shares)));
    }

    /// A FIX engine may answer an order with its fill alone.
    fn accept_by_fill(&mut self, report: &Report, handle: Handle, cx: &mut Context<'_>) {
        let order = &self.store.today[handle];
        if matches!(order.state, State::Sent(sent) if sent.replaces.is_none()) {
            let acceptance = Acceptance {
                replaces: None,
                symbol: Symbol::BLANK,
                terms: Terms::UNSAID,
                reference: 0,
                open: order.terms.shares.max(1),
                indicated: None,
                chain: 0,
                silent: true,
            };
            self.open_order(report, &acceptance, Some(handle), true, cx);
            if let Some(open) = self.open_mut(handle) {
                open.reference = None;
            }
        }
    }

    /// Applies the rules for fills. Returns the credit that this one adds to, if it counts.
    fn credit_fill(&mut self, open: &mut Open, liquidity: Liquidity) -> Option<CreditId> {
        let standing = &mut open.standing;
        let id = match (open.fills, liquidity) {
            _ if !standing.class.counts() => return None,
            (Fills::None, Liquidity::Taken | Liquidity::Routed) => {
                self.counters.count(*standing, -1);
                standing.class = Class::Marketable;
                self.counters.count(*standing, 1);
                return None;
            }
            (Fills::None, _) => self.trades.open_credit(standing.sheet, standing.symbol),
            (Fills::Settled, _) | (_, Liquidity::Routed) => return None,
            (Fills::Credited(id), _) => id,
        };
        open.fills = Fills::Credited(id);
        let credit = self.trades.credit(id)?;
        credit.fills += 1;
        if credit.fills == 1 {
            self.counters.add(credit.sheet, credit.symbol, Column::Executed, 1);
        }
        Some(id)
    }

    #[cold]
    pub(super) fn broken(&mut self, key: OrderKey, trade: u64, cx: &mut Context<'_>) {
        // Both sides of a trade have its number, so the order's own id is tried first everywhere.
        let found = [false, true].into_iter().find_map(|any_id| {
            let relatives = self.kinship.relatives(key.account());
            std::iter::once(key.account()).chain(relatives).find_map(|account| {
                let fill = self.trades.broken_by(key.on(account), trade, any_id)?;
                let before = *fill;
                fill.broken = true;
                Some(before)
            })
        });
        let Some(fill) = found else { return cx.oddities.count(Quality::OrphanBreaks) };
        if fill.broken {
            return cx.oddities.count(Quality::RepeatedMessages);
        }
        if let Some(credit) = fill.credit.and_then(|id| self.trades.credit(id)) {
            credit.fills -= 1;
            if credit.fills == 0 {
                self.counters.add(credit.sheet, credit.symbol, Column::Executed, -1);
            }
        }
        if let Some(trail) = &mut self.trail {
            trail.broken(fill.row, trade);
        }
    }
}
