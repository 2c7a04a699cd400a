//! OUCH 4.2 messages as events.

use ordertap_protocols::DecodeError;
use ordertap_protocols::ouch42::{Inbound, MAX_PRICE, Order, Outbound};

use super::codes;
use super::soup::Told;
use crate::model::Symbol;
use crate::session::event::{
    Acceptance, AccountId, Entry, Fill, OrderId, OrderKey, Outcome, Signal, Size, Terms,
};

#[inline(always)]
pub(super) fn inbound(account: AccountId, bytes: &[u8]) -> Result<Option<Entry>, DecodeError> {
    Ok(match Inbound::decode(bytes)? {
        Inbound::EnterOrder(order) => {
            let terms = Terms {
                shares: order.shares(),
                firm: order.firm(),
                side: Some(codes::side(order.side())?),
                display: Some(codes::display(order.display())),
                immediate: Some(order.time_in_force() == 0),
                cross: Some(codes::is_cross(order.cross_type())),
                ..codes::priced(order.price(), MAX_PRICE)
            };
            let key = OrderKey::new(account, OrderId(order.order_token()));
            Some(Entry::new(key, None, order.stock(), terms))
        }
        Inbound::ReplaceOrder(order) => {
            let terms = Terms {
                shares: order.shares(),
                display: Some(codes::display(order.display())),
                immediate: Some(order.time_in_force() == 0),
                ..codes::priced(order.price(), MAX_PRICE)
            };
            let key = OrderKey::new(account, OrderId(order.replacement_order_token()));
            Some(Entry::new(key, Some(OrderId(order.existing_order_token())), Symbol::BLANK, terms))
        }
        _ => None,
    })
}

#[inline(always)]
fn accepted(
    order: Order<'_>,
    replaces: Option<OrderId>,
    indicator: Option<u8>,
) -> Result<([u8; 14], Outcome), DecodeError> {
    let terms = Terms {
        shares: order.shares(),
        firm: order.firm(),
        side: Some(codes::side(order.side())?),
        display: Some(codes::display(order.display())),
        immediate: Some(order.time_in_force() == 0),
        cross: Some(codes::is_cross(order.cross_type())),
        ..codes::priced(order.price(), MAX_PRICE)
    };
    let acceptance = Acceptance {
        replaces,
        symbol: order.stock(),
        terms,
        reference: order.order_reference_number(),
        open: if order.order_state() == b'D' { 0 } else { order.shares().max(1) },
        indicated: indicator.and_then(codes::indicated),
        silent: false,
    };
    Ok((order.order_token(), Outcome::Accepted(acceptance)))
}

#[inline(always)]
pub(super) fn outbound(bytes: &[u8]) -> Result<Told, DecodeError> {
    let message = Outbound::decode(bytes)?;
    let less = |shares| Outcome::Resized(Size::Less(shares));
    let (token, outcome) = match message {
        Outbound::Accepted(m) => accepted(m.order(), None, m.bbo_weight_indicator())?,
        Outbound::Replaced(m) => {
            accepted(m.order(), Some(OrderId(m.previous_order_token())), m.bbo_weight_indicator())?
        }
        Outbound::Canceled(m) => (m.order_token(), less(m.decrement_shares())),
        Outbound::AiqCanceled(m) => (m.order_token(), less(m.decrement_shares())),
        Outbound::Modified(m) => (m.order_token(), Outcome::Resized(Size::Open(m.shares()))),
        Outbound::Executed(m) => {
            let fill = Fill {
                trade: m.match_number(),
                shares: m.executed_shares(),
                price: m.execution_price(),
                open: None,
                liquidity: codes::liquidity(m.liquidity_flag()),
            };
            (m.order_token(), Outcome::Filled(fill))
        }
        Outbound::BrokenTrade(m) => (m.order_token(), Outcome::Broken { trade: m.match_number() }),
        Outbound::PriorityUpdate(m) => {
            (m.order_token(), Outcome::Repriced { price: m.price(), signal: Signal::Priority })
        }
        Outbound::Rejected(m) => (m.order_token(), Outcome::Rejected),
        _ => return Ok((message.timestamp(), None)),
    };
    Ok((message.timestamp(), Some((OrderId(token), outcome))))
}
