//! RASH messages as events.

use ordertap_protocols::DecodeError;
use ordertap_protocols::rash::{Inbound, Order, Outbound, Version};

use super::codes;
use super::soup::Told;
use crate::model::Price;
use crate::session::event::{
    Acceptance, AccountId, Entry, Fill, OrderId, OrderKey, Outcome, Peg, Size, Terms,
};

/// Times in force that make an order one for the opening or the closing cross. Unverified.
const ON_OPEN_OR_CLOSE: [u32; 2] = [99_991, 99_992];

#[inline(always)]
fn terms(order: Order<'_>) -> Result<Terms, DecodeError> {
    let (peg, time_in_force) = (codes::peg(order.peg_type()), order.time_in_force()?);
    let offset = match peg {
        Peg::None => 0,
        _ => i32::try_from(order.peg_difference()?.units()).unwrap_or(i32::MAX),
    };
    let price = order.price()?;
    // This is how RASH is believed to write a market order.
    let peg = if (peg, offset, price) == (Peg::Market, 0, Price::ZERO) { Peg::None } else { peg };
    let crossing = ON_OPEN_OR_CLOSE.contains(&time_in_force);
    Ok(Terms {
        shares: order.shares()?,
        firm: order.firm(),
        side: Some(codes::side(order.side())?),
        display: Some(codes::display(order.display())),
        peg: Some(peg),
        peg_offset: Some(if order.peg_sign() == b'-' { -offset } else { offset }),
        immediate: Some(time_in_force == 0),
        cross: order.cross_type().map(codes::is_cross).max(crossing.then_some(true)),
        ..codes::priced(price, Price::from_units(u64::MAX))
    })
}

#[inline]
pub(super) fn inbound(account: AccountId, bytes: &[u8]) -> Result<Option<Entry>, DecodeError> {
    let Inbound::EnterOrder(order) = Inbound::decode(bytes)? else { return Ok(None) };
    let key = OrderKey::new(account, OrderId(order.order_token()));
    Ok(Some(Entry::new(key, None, order.symbol(), terms(order)?)))
}

#[inline]
pub(super) fn outbound(bytes: &[u8]) -> Result<Told, DecodeError> {
    let message = Outbound::decode(bytes)?;
    let time_of_day = message.timestamp()?;
    let (token, outcome) = match message {
        Outbound::Accepted(m) => {
            let terms = terms(m.order())?;
            let acceptance = Acceptance {
                replaces: None,
                symbol: m.order().symbol(),
                terms,
                reference: m.order_reference_number()?,
                open: terms.shares.max(1),
                indicated: None,
                silent: true,
            };
            (m.order().order_token(), Outcome::Accepted(acceptance))
        }
        Outbound::Canceled(m) => {
            (m.order_token(), Outcome::Resized(Size::Less(m.decrement_shares()?)))
        }
        Outbound::Executed(m) => {
            let fill = Fill {
                trade: m.match_number()?,
                shares: m.executed_shares()?,
                price: m.execution_price()?,
                open: None,
                liquidity: codes::liquidity(m.liquidity_flag()),
            };
            (m.order_token(), Outcome::Filled(fill))
        }
        Outbound::BrokenTrade(m) => (m.order_token(), Outcome::Broken { trade: m.match_number()? }),
        Outbound::Rejected(m) => (m.order_token(), Outcome::Rejected),
        _ => return Ok((time_of_day, None)),
    };
    Ok((time_of_day, Some((OrderId(token), outcome))))
}

/// The version that a message shows, if it has a symbol.
pub(super) fn version(bytes: &[u8], outbound: bool) -> Option<&'static str> {
    let order = match (outbound, Inbound::decode(bytes), Outbound::decode(bytes)) {
        (false, Ok(Inbound::EnterOrder(order)), _) => order,
        (true, _, Ok(Outbound::Accepted(accepted))) => accepted.order(),
        _ => return None,
    };
    Some(if order.version() == Version::V1_0 { "1.0" } else { "1.1" })
}
