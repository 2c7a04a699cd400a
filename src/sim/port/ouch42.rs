//! Requests and reports in OUCH 4.2, and in its short forms.

use ordertap_protocols::ouch42::*;

use super::message::{Answer, Order, Pricing, Report, Request};
use crate::model::{Mpid, Price};

/// The price that stands in an OUCH message about `order`.
pub(super) fn price(order: &Order, units: u64) -> Price {
    if order.pricing == Pricing::Market { MARKET_PRICE } else { Price::from_units(units) }
}

pub(super) fn request(order: &Order, request: Request, short: bool, out: &mut Vec<u8>) {
    let Order { side, shares, display, .. } = *order;
    let (order_token, price) = (order.token.text(), price(order, order.price));
    let time_in_force = order.lifetime.seconds();
    match request {
        Request::Enter => EnterOrderFields {
            order_token,
            side,
            shares,
            stock: order.symbol,
            price,
            time_in_force,
            firm: order.firm.unwrap_or(Mpid::BLANK),
            display,
            cross_type: order.cross,
            customer_type: (order.verbose && !short).then_some(b'N'),
            ..Default::default()
        }
        .encode(out),
        Request::Replace { old } => ReplaceOrderFields {
            existing_order_token: old.text(),
            replacement_order_token: order_token,
            shares,
            price,
            time_in_force,
            display,
            ..Default::default()
        }
        .encode(out),
        Request::Cancel { keep } => CancelOrderFields { order_token, shares: keep }.encode(out),
        Request::Modify => ModifyOrderFields { order_token, side, shares }.encode(out),
    }
}

pub(super) fn report(answer: Answer<'_>, short: bool, out: &mut Vec<u8>) {
    let Answer { report, order, terms, timestamp } = answer;
    let (order_token, side, price) = (order.token.text(), order.side, price(order, terms.price));
    let taken = || OrderFields {
        order_token,
        side,
        shares: terms.open,
        stock: order.symbol,
        price,
        time_in_force: order.lifetime.seconds(),
        firm: terms.firm.unwrap_or(Mpid::BLANK),
        display: terms.display,
        order_reference_number: terms.reference,
        cross_type: order.cross,
        order_state: if terms.dead { b'D' } else { b'L' },
        ..Default::default()
    };
    let bbo_weight_indicator = (!short).then_some(terms.indicator.unwrap_or(b' '));
    let execution_price = Price::from_units(terms.price);
    match report {
        Report::Accepted => {
            AcceptedFields { timestamp, order: taken(), bbo_weight_indicator }.encode(out)
        }
        Report::Replaced { old } => {
            let previous_order_token = old.text();
            ReplacedFields {
                timestamp,
                order: taken(),
                previous_order_token,
                bbo_weight_indicator,
            }
            .encode(out);
        }
        Report::Rejected | Report::ReplaceRejected { .. } => {
            RejectedFields { timestamp, order_token, reason: b'O' }.encode(out);
        }
        Report::Canceled { shares: decrement_shares, reason } => {
            CanceledFields { timestamp, order_token, decrement_shares, reason }.encode(out);
        }
        Report::SelfMatch { shares } => AiqCanceledFields {
            timestamp,
            order_token,
            decrement_shares: shares,
            quantity_prevented: shares,
            execution_price,
            ..Default::default()
        }
        .encode(out),
        Report::Modified => {
            ModifiedFields { timestamp, order_token, side, shares: terms.open }.encode(out)
        }
        Report::Executed(fill) => {
            let referenced = !short && fill.liquidity == b'm';
            ExecutedFields {
                timestamp,
                order_token,
                executed_shares: fill.shares,
                execution_price,
                liquidity_flag: fill.liquidity,
                match_number: fill.match_number,
                reference_price: referenced.then_some(execution_price),
                reference_price_type: referenced.then_some(b'I'),
            }
            .encode(out);
        }
        Report::Broken(fill) => {
            let match_number = fill.match_number;
            BrokenTradeFields { timestamp, order_token, match_number, reason: b'E' }.encode(out);
        }
        Report::NewPriority => {
            let order_reference_number = terms.reference;
            PriorityUpdateFields {
                timestamp,
                order_token,
                price,
                display: b'Y',
                order_reference_number,
            }
            .encode(out);
        }
        Report::NewDisplayPrice | Report::ReserveRefreshed | Report::Corrected(_) => {
            unreachable!("OUCH 4.2 has no {report:?}")
        }
    }
}
