//! OUCH 5.0 messages as events.

use ordertap_protocols::DecodeError;
use ordertap_protocols::ouch50::{Appendage, Inbound, MAX_PRICE, Order, Outbound, Tag};

use super::codes;
use super::ids::user_ref;
use super::soup::Told;
use crate::model::{Price, Symbol, Tier};
use crate::session::event::{
    Acceptance, AccountId, Entry, Fill, OrderId, OrderKey, Outcome, Signal, Size, Terms,
};

const IMMEDIATE: u8 = b'3';

/// What an appendage adds to a message.
struct Options {
    terms: Terms,
    index: u8,
    indicated: Option<Tier>,
    display_price: Price,
}

impl Options {
    #[inline(always)]
    fn read(appendage: Appendage<'_>, terms: Terms) -> Self {
        let mut options = Self { terms, index: 0, indicated: None, display_price: Price::ZERO };
        for tag in appendage {
            match tag {
                Tag::Firm(firm) => options.terms.firm = firm,
                Tag::PriceType(code) => options.terms.peg = Some(codes::peg(code)),
                Tag::PegOffset(offset) => options.terms.peg_offset = Some(offset),
                // Imbalance-only, the retail programmes, extended life and direct listings.
                Tag::HandleInst(code) => options.terms.special = Some(b"IOTQRBD".contains(&code)),
                Tag::UserRefIdx(index) => options.index = index,
                Tag::BboWeightIndicator(code) => options.indicated = codes::indicated(code),
                Tag::DisplayPrice(price) => options.display_price = price,
                _ => {}
            }
        }
        options
    }
}

#[inline(always)]
fn id(number: u32, appendage: Appendage<'_>) -> OrderId {
    user_ref(Options::read(appendage, Terms::UNSAID).index, number)
}

#[inline]
pub(super) fn inbound(account: AccountId, bytes: &[u8]) -> Result<Option<Entry>, DecodeError> {
    Ok(match Inbound::decode(bytes)? {
        Inbound::EnterOrder(order) => {
            let terms = Terms {
                shares: order.quantity(),
                side: Some(codes::side(order.side())?),
                display: Some(codes::display(order.display())),
                immediate: Some(order.time_in_force() == IMMEDIATE),
                cross: Some(codes::is_cross(order.cross_type())),
                ..codes::priced(order.price(), MAX_PRICE)
            };
            let Options { terms, index, .. } = Options::read(order.appendage(), terms);
            let key = OrderKey::new(account, user_ref(index, order.user_ref_num()));
            Some(Entry::new(key, None, order.symbol(), terms))
        }
        Inbound::ReplaceOrder(order) => {
            let terms = Terms {
                shares: order.quantity(),
                display: Some(codes::display(order.display())),
                immediate: Some(order.time_in_force() == IMMEDIATE),
                ..codes::priced(order.price(), MAX_PRICE)
            };
            let Options { terms, index, .. } = Options::read(order.appendage(), terms);
            let key = OrderKey::new(account, user_ref(index, order.user_ref_num()));
            let old = user_ref(index, order.orig_user_ref_num());
            Some(Entry::new(key, Some(old), Symbol::BLANK, terms))
        }
        _ => None,
    })
}

#[inline(always)]
fn accepted(
    order: Order<'_>,
    replaces: Option<u32>,
    appendage: Appendage<'_>,
) -> Result<(OrderId, Outcome), DecodeError> {
    let terms = Terms {
        shares: order.quantity(),
        side: Some(codes::side(order.side())?),
        display: Some(codes::display(order.display())),
        immediate: Some(order.time_in_force() == IMMEDIATE),
        cross: Some(codes::is_cross(order.cross_type())),
        ..codes::priced(order.price(), MAX_PRICE)
    };
    let Options { terms, index, indicated, .. } = Options::read(appendage, terms);
    let acceptance = Acceptance {
        replaces: replaces.map(|old| user_ref(index, old)),
        symbol: order.symbol(),
        terms,
        reference: order.order_reference_number(),
        open: if order.order_state() == b'D' { 0 } else { order.quantity().max(1) },
        indicated,
        silent: false,
    };
    Ok((user_ref(index, order.user_ref_num()), Outcome::Accepted(acceptance)))
}

#[inline]
pub(super) fn outbound(bytes: &[u8]) -> Result<Told, DecodeError> {
    let message = Outbound::decode(bytes)?;
    let less = |shares| Outcome::Resized(Size::Less(shares));
    let told = match message {
        Outbound::Accepted(m) => accepted(m.order(), None, m.appendage())?,
        Outbound::Replaced(m) => accepted(m.order(), Some(m.orig_user_ref_num()), m.appendage())?,
        Outbound::Canceled(m) => (id(m.user_ref_num(), m.appendage()), less(m.decrement_shares())),
        Outbound::AiqCanceled(m) => {
            (id(m.user_ref_num(), m.appendage()), less(m.decrement_shares()))
        }
        Outbound::Modified(m) => {
            (id(m.user_ref_num(), m.appendage()), Outcome::Resized(Size::Open(m.quantity())))
        }
        Outbound::Executed(m) => {
            let fill = Fill {
                trade: m.match_number(),
                shares: m.quantity(),
                price: m.price(),
                open: None,
                liquidity: codes::liquidity(m.liquidity_flag()),
            };
            (id(m.user_ref_num(), m.appendage()), Outcome::Filled(fill))
        }
        Outbound::BrokenTrade(m) => {
            (id(m.user_ref_num(), m.appendage()), Outcome::Broken { trade: m.match_number() })
        }
        Outbound::PriorityUpdate(m) => {
            let outcome = Outcome::Repriced { price: m.price(), signal: Signal::Priority };
            (id(m.user_ref_num(), m.appendage()), outcome)
        }
        Outbound::Restated(m) if m.reason() == b'P' => {
            let Options { index, display_price, .. } = Options::read(m.appendage(), Terms::UNSAID);
            let outcome = Outcome::Repriced { price: display_price, signal: Signal::Restated };
            (user_ref(index, m.user_ref_num()), outcome)
        }
        Outbound::Rejected(m) => (id(m.user_ref_num(), m.appendage()), Outcome::Rejected),
        _ => return Ok((message.timestamp(), None)),
    };
    Ok((message.timestamp(), Some(told)))
}
