//! Makes an order for a chosen fate, and the acknowledgement that gives it that fate.

use fastrand::Rng;
use jiff::civil::date;

use crate::model::{Column, Day, Tier, Venue};
use crate::sim::Dialect;
use crate::sim::dice::Dice;
use crate::sim::port::{Lifetime, Order, Pricing, ShownAt};
use crate::sim::prices::View;

/// Hidden, imbalance-only, midpoint, and the three retail codes.
const UNSHOWN_DISPLAYS: &[u8] = b"NNIMOTQ";

/// Whether a primary peg with an offset is hidden (Equity Technical Update 2012-28).
pub(super) fn hides_offset_pegs(venue: Venue, day: Day) -> bool {
    day.0 >= if venue == Venue::Nasdaq { date(2012, 9, 17) } else { date(2012, 10, 15) }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Resting,
    Locking,
    /// Acknowledged at a less aggressive price than the one sent.
    Slid,
    Pegged,
    /// With a FIX display price or display peg.
    ShownApart,
    Hidden,
    /// Sent as displayed, and acknowledged as hidden.
    HiddenByExchange,
    Cross,
    /// For the opening cross, with a time in force that rests: a day order.
    LiveAtTheOpen,
    Market,
    Immediate,
    Dead,
}

/// The exchange's answer to an order, and what that makes of it.
pub(super) struct Plan {
    pub price: u64,
    pub display: u8,
    pub dead: bool,
    pub fate: Column,
    /// The displayed price, if the order is repriced on entry.
    pub repriced_to: Option<u64>,
}

impl Plan {
    fn as_sent(order: &Order, fate: Column) -> Self {
        Self { price: order.price, display: order.display, dead: false, fate, repriced_to: None }
    }
}

pub(super) struct Planner<'a> {
    pub rng: &'a mut Rng,
    pub dialect: Dialect,
    /// The NBBO at entry.
    pub view: View,
    /// Near the prices at which the symbol trades.
    pub usual: u64,
    pub hides_offset_pegs: bool,
}

impl Planner<'_> {
    /// Sets the price and the instructions of a plain order.
    pub fn new_order(&mut self, order: &mut Order) -> Plan {
        use Kind::*;
        let displays: &[u8] = match self.dialect {
            Dialect::Ouch50 | Dialect::FixLite => b"YYYYAP",
            _ => b"YYYYYAPL",
        };
        order.display = self.rng.pick(displays);
        order.lifetime = self.rng.pick(&[Lifetime::Day, Lifetime::Day, Lifetime::ExtendedHours]);
        let kind = if self.rng.chance(60) {
            self.rng.pick(&[Resting, Resting, Resting, Locking])
        } else {
            self.rng.pick(&[
                Slid,
                Pegged,
                Pegged,
                Pegged,
                ShownApart,
                LiveAtTheOpen,
                Hidden,
                HiddenByExchange,
                Cross,
                Market,
                Immediate,
                Immediate,
                Dead,
            ])
        };
        self.plan(order, kind)
    }

    /// A plain order, which is the same to a tap that missed its inbound message.
    pub fn resting(&mut self, order: &mut Order) -> Plan {
        let fate;
        (order.price, fate) = self.view.resting_price(self.usual, self.rng);
        Plan::as_sent(order, fate)
    }

    /// Changes what a replace can change. `None` where the rules leave the outcome open.
    pub fn replacement(&mut self, order: &mut Order) -> Option<Plan> {
        use Kind::*;
        let ouch = self.dialect.is_ouch();
        if ouch && order.display == b'N' && order.pricing == Pricing::Limit && self.rng.bool() {
            order.display = b'Y';
        }
        let midpoint = matches!(order.pricing, Pricing::Peg { kind: b'M', .. });
        let is_hidden = UNSHOWN_DISPLAYS.contains(&order.display) || order.display == b' ';
        if is_hidden || matches!(order.cross, b'C' | b'E') || midpoint {
            order.price = self.any_price();
            return Some(Plan::as_sent(order, Column::NotDisplayed));
        }
        match order.pricing {
            Pricing::Market => None,
            Pricing::Limit if order.shown_at.is_some() => self.shown_apart(order),
            Pricing::Peg { kind: b'Q', offset } if self.dialect.is_fix() => {
                self.fix_market_maker_peg(order, offset)
            }
            Pricing::Peg { kind: b'Q', .. } => Some(self.resting(order)),
            Pricing::Peg { kind, offset } => {
                let pegged = self.reference(kind)?.checked_add_signed(offset)?;
                order.price = self.view.resting_price(self.usual, self.rng).0;
                let fate = self.view.fate(self.view.less_aggressive(pegged, order.price));
                Some(self.peg_plan(order, fate))
            }
            Pricing::Limit => {
                let kinds =
                    [Resting, Resting, Resting, Locking, Slid, HiddenByExchange, Dead, Immediate];
                let may_not_rest = ouch && order.cross == b'N';
                let kind = self.rng.pick(&kinds[..if may_not_rest { kinds.len() } else { 4 }]);
                Some(self.plan(order, kind))
            }
        }
    }

    /// Falls back on a resting order where the protocol or the market has no room for `kind`.
    fn plan(&mut self, order: &mut Order, kind: Kind) -> Plan {
        let (ouch, fix) = (self.dialect.is_ouch(), self.dialect.is_fix());
        let plan = match kind {
            Kind::Locking => self.locking(order),
            // FIX repeats the price that was sent.
            Kind::Slid if !fix => Some(self.slid(order)),
            Kind::Pegged if self.dialect.has_pegs() => self.pegged(order),
            Kind::ShownApart if self.dialect == Dialect::Fix => self.shown_apart(order),
            Kind::Hidden => Some(self.hidden(order)),
            Kind::HiddenByExchange if ouch => {
                order.price = self.any_price();
                Some(Plan { display: b'N', ..Plan::as_sent(order, Column::NotDisplayed) })
            }
            Kind::HiddenByExchange if self.dialect == Dialect::Fix => {
                (order.display, order.price) = (b' ', self.any_price());
                Some(Plan::as_sent(order, Column::NotDisplayed))
            }
            Kind::LiveAtTheOpen => {
                order.cross = b'O';
                None
            }
            Kind::Cross => {
                (order.cross, order.price) = (self.rng.pick(b"OCE"), self.any_price());
                if order.cross == b'O' {
                    order.lifetime = Lifetime::Immediate;
                }
                if order.cross != b'E' && self.rng.chance(30) {
                    order.pricing = Pricing::Market;
                }
                Some(Plan::as_sent(order, Column::NotDisplayed))
            }
            Kind::Market => {
                (order.pricing, order.lifetime) = (Pricing::Market, Lifetime::Immediate);
                Some(Plan::as_sent(order, Column::Marketable))
            }
            Kind::Immediate => {
                order.lifetime = self.rng.pick(&[Lifetime::Immediate, Lifetime::FillOrKill]);
                Some(self.immediate(order))
            }
            Kind::Dead if ouch => Some(Plan { dead: true, ..self.immediate(order) }),
            _ => None,
        };
        plan.unwrap_or_else(|| self.resting(order))
    }

    fn locking_price(&mut self) -> Option<u64> {
        self.view
            .opposite
            .map(|opposite| self.view.more_aggressive(opposite, self.rng.i32(-2..=5).max(0)))
    }

    fn any_price(&mut self) -> u64 {
        let locking = self.locking_price().filter(|_| self.rng.chance(30));
        locking.unwrap_or_else(|| self.view.resting_price(self.usual, self.rng).0)
    }

    fn locking(&mut self, order: &mut Order) -> Option<Plan> {
        let (opposite, inside) = (self.view.opposite?, self.view.inside()?);
        order.price = self.locking_price()?;
        let mut plan = Plan::as_sent(order, self.view.fate(inside));
        plan.repriced_to = Some(inside);
        if !self.dialect.is_fix() {
            plan.price = self.rng.pick(&[order.price, opposite, inside]);
        }
        if self.dialect.is_ouch() && self.rng.chance(25) {
            plan.display = b'Z';
        }
        Some(plan)
    }

    fn slid(&mut self, order: &mut Order) -> Plan {
        let mut plan = self.resting(order);
        plan.repriced_to = Some(plan.price);
        if self.dialect.is_ouch() && self.rng.chance(30) {
            plan.display = b'Z';
        } else {
            order.price = self.view.more_aggressive(plan.price, self.rng.i32(1..=6));
        }
        plan
    }

    /// The price that a primary or a market peg follows.
    fn reference(&self, kind: u8) -> Option<u64> {
        if kind == b'R' { self.view.own } else { self.view.opposite }
    }

    fn pegged(&mut self, order: &mut Order) -> Option<Plan> {
        let kind = self.rng.pick(b"RRPPQ");
        let (target, fate) = self.view.resting_price(self.usual, self.rng);
        if kind == b'Q' && self.dialect.is_fix() {
            let offset = target as i64 - self.view.own? as i64;
            let offset = self.rng.pick(&[offset, offset, 0]);
            return self.fix_market_maker_peg(order, offset);
        }
        let reference = self.reference(kind)?;
        let beyond = self.view.more_aggressive(target, self.rng.i32(1..=40));
        // On RASH a market peg with no limit is a market order.
        let may_lack_limit = kind == b'R' && self.dialect != Dialect::Ouch50;
        let pegged;
        (pegged, order.price) = match self.rng.u8(..3) {
            _ if kind == b'Q' => (reference, target),
            0 => (beyond, target),
            1 if may_lack_limit => (target, 0),
            _ => (target, beyond),
        };
        order.pricing = Pricing::Peg { kind, offset: pegged as i64 - reference as i64 };
        Some(self.peg_plan(order, fate))
    }

    /// The answer to a peg that has `fate` if it is shown.
    fn peg_plan(&mut self, order: &Order, fate: Column) -> Plan {
        let has_offset =
            matches!(order.pricing, Pricing::Peg { kind: b'R', offset } if offset != 0);
        let is_attributable = matches!(order.display, b'A' | b'L');
        if !(self.hides_offset_pegs && has_offset) || is_attributable {
            Plan::as_sent(order, fate)
        } else if !self.dialect.is_ouch() {
            Plan::as_sent(order, Column::NotDisplayed)
        } else if self.rng.bool() {
            // An OUCH acknowledgement has the last word.
            Plan::as_sent(order, fate)
        } else {
            Plan { display: b'N', ..Plan::as_sent(order, Column::NotDisplayed) }
        }
    }

    /// Its reports repeat a limit that is not where it rests. With no offset, it is at the market
    /// maker's designated percentage, in tier 3.
    fn fix_market_maker_peg(&mut self, order: &mut Order, offset: i64) -> Option<Plan> {
        let pegged =
            self.view.own?.checked_add_signed(offset).filter(|&price| !self.view.locks(price))?;
        order.pricing = Pricing::Peg { kind: b'Q', offset };
        order.price = self.view.more_aggressive(pegged, self.rng.i32(1..=40));
        let fate = if offset == 0 { Column::Tier(Tier::Three) } else { self.view.fate(pegged) };
        Some(Plan::as_sent(order, fate))
    }

    /// The limit is at least as aggressive as the price that is shown, and does not lock.
    fn shown_apart(&mut self, order: &mut Order) -> Option<Plan> {
        let (shown, fate) = self.view.resting_price(self.usual, self.rng);
        let kind = if self.hides_offset_pegs { b'P' } else { self.rng.pick(b"RP") };
        let is_pegged = match order.shown_at {
            // A replace cannot change the offset.
            Some(ShownAt::Peg { .. }) => return None,
            Some(ShownAt::Price(_)) => false,
            None => self.rng.bool(),
        };
        order.shown_at = Some(if is_pegged {
            ShownAt::Peg { kind, offset: shown as i64 - self.reference(kind)? as i64 }
        } else {
            ShownAt::Price(shown)
        });
        order.price = self.view.inside().unwrap_or(self.view.more_aggressive(shown, 40));
        Some(Plan::as_sent(order, fate))
    }

    /// Not being displayed outranks all else that is true of an order.
    fn hidden(&mut self, order: &mut Order) -> Plan {
        order.price = self.any_price();
        if self.dialect.has_pegs() && self.rng.chance(15) {
            order.pricing = Pricing::Peg { kind: b'M', offset: 0 };
        } else {
            order.display = self.rng.pick(UNSHOWN_DISPLAYS);
        }
        if self.rng.chance(20) {
            order.lifetime = Lifetime::Immediate;
        }
        Plan::as_sent(order, Column::NotDisplayed)
    }

    /// An order that never rests.
    fn immediate(&mut self, order: &mut Order) -> Plan {
        match self.locking_price().filter(|_| self.rng.bool()) {
            Some(price) => {
                order.price = price;
                Plan::as_sent(order, Column::Marketable)
            }
            None => Plan { fate: Column::NotDisplayed, ..self.resting(order) },
        }
    }

    /// The exchange's own banding of an order, if it gives one, and the tier that this means.
    pub fn indicator(&mut self, fate: Column) -> Option<(u8, Tier)> {
        if !self.dialect.has_indicator() || self.rng.chance(15) {
            return None;
        }
        let tier = match fate {
            Column::Tier(tier) if self.rng.chance(95) => tier,
            _ => self.rng.pick(&Tier::ALL),
        };
        Some((if tier == Tier::Zero { self.rng.pick(b"00NS") } else { b'0' + tier as u8 }, tier))
    }
}
