//! Requests and reports in RASH, which has no replace and reports no repricing.

use ordertap_protocols::rash::*;

use super::message::{Answer, Order, Pricing, Report, Request, Terms};
use crate::model::{Mpid, Price};

fn fields(order: &Order, terms: &Terms) -> OrderFields {
    let (price, peg_type, offset) = match order.pricing {
        Pricing::Limit => (terms.price, b'N', 0),
        Pricing::Market => (0, b'P', 0),
        Pricing::Peg { kind, offset } => (terms.price, kind, offset),
    };
    OrderFields {
        order_token: order.token.text(),
        side: order.side,
        shares: order.shares,
        symbol: order.symbol,
        price: Price::from_units(price),
        time_in_force: order.lifetime.seconds(),
        firm: terms.firm.unwrap_or(Mpid::BLANK),
        display: terms.display,
        peg_type,
        peg_sign: if offset < 0 { b'-' } else { b'+' },
        peg_difference: Price::from_units(offset.unsigned_abs()),
        route: *b"SCAN",
        cross_type: (order.verbose || order.cross != b'N').then_some(order.cross),
        customer_type: (order.side == b'S').then_some(b'N'),
        ..Default::default()
    }
}

pub(super) fn request(order: &Order, request: Request, version: Version, out: &mut Vec<u8>) {
    match request {
        Request::Enter => fields(order, &Terms::as_sent(order, 0)).encode_enter(version, out),
        Request::Cancel { keep } => {
            CancelOrderFields { order_token: order.token.text(), shares: keep }.encode(out)
        }
        Request::Replace { .. } | Request::Modify => unreachable!("RASH has no {request:?}"),
    }
}

pub(super) fn report(answer: Answer<'_>, version: Version, out: &mut Vec<u8>) {
    let Answer { report, order, terms, timestamp } = answer;
    let order_token = order.token.text();
    let canceled = |decrement_shares, reason| CanceledFields {
        timestamp,
        order_token,
        decrement_shares,
        reason,
    };
    match report {
        Report::Accepted => {
            fields(order, terms).encode_accepted(version, timestamp, terms.reference, out)
        }
        Report::Rejected => RejectedFields { timestamp, order_token, reason: b'O' }.encode(out),
        Report::Canceled { shares, reason } => canceled(shares, reason).encode(out),
        Report::SelfMatch { shares } => canceled(shares, b'Q').encode(out),
        Report::Executed(fill) => ExecutedFields {
            timestamp,
            order_token,
            executed_shares: fill.shares,
            execution_price: Price::from_units(terms.price),
            liquidity_flag: fill.liquidity,
            match_number: fill.match_number,
            ..Default::default()
        }
        .encode(out),
        Report::Broken(fill) => {
            let match_number = fill.match_number;
            BrokenTradeFields { timestamp, order_token, match_number, reason: b'E' }.encode(out);
        }
        _ => unreachable!("RASH has no {report:?}"),
    }
}
