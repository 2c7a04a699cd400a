//! Requests and reports in OUCH 5.0.

use ordertap_protocols::ouch50::*;

use super::message::{Answer, Order, Pricing, Report, Request};
use super::ouch42::price;
use crate::model::Price;

/// What is left of a display code once `instructions` has moved the rest into tags.
fn display(code: u8) -> u8 {
    match code {
        b'A' | b'N' | b'Z' => code,
        b'M' => b'N',
        _ => b'Y',
    }
}

/// The tags that a replace inherits if it leaves them out.
fn instructions(order: &Order, tags: &mut Vec<Tag<'_>>) {
    match order.display {
        b'P' => tags.push(Tag::PostOnly(b'P')),
        b'I' | b'O' | b'T' | b'Q' => tags.push(Tag::HandleInst(order.display)),
        _ => {}
    }
    if let Pricing::Peg { kind, offset } = order.pricing {
        tags.push(Tag::PriceType(kind));
        tags.extend((offset != 0).then_some(Tag::PegOffset(offset as i32)));
    }
}

/// The tag that every message about an order must have, unless its index is 0.
fn index(order: &Order) -> Vec<Tag<'static>> {
    Vec::from_iter((order.token.index != 0).then_some(Tag::UserRefIdx(order.token.index)))
}

pub(super) fn request(order: &Order, request: Request, out: &mut Vec<u8>) {
    let Order { side, shares: quantity, symbol, .. } = *order;
    let (user_ref_num, cl_ord_id) = (order.token.number as u32, order.token.text());
    let (price, display) = (price(order, order.price), display(order.display));
    let (time_in_force, mut tags) = (order.lifetime.code(), index(order));
    match request {
        Request::Enter => {
            tags.extend(order.firm.map(Tag::Firm));
            instructions(order, &mut tags);
            EnterOrderFields {
                user_ref_num,
                side,
                quantity,
                symbol,
                price,
                time_in_force,
                display,
                cross_type: order.cross,
                cl_ord_id,
                ..Default::default()
            }
            .encode_with(&tags, out);
        }
        Request::Replace { old } => {
            if order.verbose {
                instructions(order, &mut tags);
            }
            ReplaceOrderFields {
                orig_user_ref_num: old.number as u32,
                user_ref_num,
                quantity,
                price,
                time_in_force,
                display,
                cl_ord_id,
                ..Default::default()
            }
            .encode_with(&tags, out);
        }
        Request::Cancel { keep } => {
            CancelOrderFields { user_ref_num, quantity: keep }.encode_with(&tags, out)
        }
        Request::Modify => {
            ModifyOrderFields { user_ref_num, side, quantity }.encode_with(&tags, out)
        }
    }
}

pub(super) fn report(answer: Answer<'_>, out: &mut Vec<u8>) {
    let Answer { report, order, terms, timestamp } = answer;
    let (user_ref_num, cl_ord_id) = (order.token.number as u32, order.token.text());
    let (side, price, mut tags) = (order.side, price(order, terms.price), index(order));
    let execution_price = Price::from_units(terms.price);
    match report {
        Report::Accepted | Report::Replaced { .. } => {
            tags.extend(terms.firm.map(Tag::Firm));
            tags.extend(terms.indicator.map(Tag::BboWeightIndicator));
            if order.verbose || matches!(report, Report::Accepted) {
                instructions(order, &mut tags);
            }
            let order = OrderFields {
                user_ref_num,
                side,
                quantity: terms.open,
                symbol: order.symbol,
                price,
                time_in_force: order.lifetime.code(),
                display: display(terms.display),
                order_reference_number: terms.reference,
                cross_type: order.cross,
                order_state: if terms.dead { b'D' } else { b'L' },
                cl_ord_id,
                ..Default::default()
            };
            let Report::Replaced { old } = report else {
                return AcceptedFields { timestamp, order }.encode_with(&tags, out);
            };
            ReplacedFields { timestamp, orig_user_ref_num: old.number as u32, order }
                .encode_with(&tags, out);
        }
        Report::Rejected | Report::ReplaceRejected { .. } => {
            RejectedFields { timestamp, user_ref_num, reason: 15, cl_ord_id }
                .encode_with(&tags, out);
        }
        Report::Canceled { shares: decrement_shares, reason } => {
            CanceledFields { timestamp, user_ref_num, decrement_shares, reason }
                .encode_with(&tags, out);
        }
        Report::SelfMatch { shares } => AiqCanceledFields {
            timestamp,
            user_ref_num,
            decrement_shares: shares,
            quantity_prevented: shares,
            execution_price,
            aiq_strategy: Some(b'D'),
            ..Default::default()
        }
        .encode_with(&tags, out),
        Report::Modified => {
            ModifiedFields { timestamp, user_ref_num, side, quantity: terms.open }
                .encode_with(&tags, out);
        }
        Report::Executed(fill) => ExecutedFields {
            timestamp,
            user_ref_num,
            quantity: fill.shares,
            price: execution_price,
            liquidity_flag: fill.liquidity,
            match_number: fill.match_number,
        }
        .encode_with(&tags, out),
        Report::Broken(fill) => {
            let match_number = fill.match_number;
            BrokenTradeFields { timestamp, user_ref_num, match_number, reason: b'E', cl_ord_id }
                .encode_with(&tags, out);
        }
        Report::NewPriority => {
            let order_reference_number = terms.reference;
            PriorityUpdateFields {
                timestamp,
                user_ref_num,
                price,
                display: b'Y',
                order_reference_number,
            }
            .encode_with(&tags, out);
        }
        Report::NewDisplayPrice => {
            tags.push(Tag::DisplayPrice(execution_price));
            RestatedFields { timestamp, user_ref_num, reason: b'P' }.encode_with(&tags, out);
        }
        Report::Corrected(_) => unreachable!("OUCH 5.0 has no {report:?}"),
        Report::ReserveRefreshed => {
            tags.push(Tag::DisplayQuantity(100));
            RestatedFields { timestamp, user_ref_num, reason: b'R' }.encode_with(&tags, out);
        }
    }
}
