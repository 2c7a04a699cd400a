//! Requests and reports in INET FIX and FIX Lite, without the fields that a session adds.

use ordertap_protocols::fix::tag::*;
use ordertap_protocols::fix::{Encoder, encode};

use super::fix_session::BEGIN_STRING;
use super::message::{Answer, Lifetime, Order, Pricing, Report, Request, ShownAt, Token};
use crate::model::{Price, Symbol, Timestamp};
use crate::sim::Dialect;

fn id(body: &mut Encoder<'_>, tag: u32, token: Token) {
    body.text(tag, token.text().trim_ascii_end());
}

/// A cancel has an id of its own.
fn cancel_id(body: &mut Encoder<'_>, token: Token) {
    body.text(CL_ORD_ID, [b"X", token.text().trim_ascii_end()].concat());
}

fn identity(body: &mut Encoder<'_>, order: &Order, now: Timestamp) {
    let side = match order.side {
        b'B' => b'1',
        b'S' => b'2',
        b'T' => b'5',
        b'E' => b'6',
        typo => typo,
    };
    // Where other protocols have no symbol, FIX has room for a name that is none.
    let symbol = order.symbol.to_bytes();
    let symbol =
        if order.symbol == Symbol::BLANK { b"US0000000000" } else { symbol.trim_ascii_end() };
    if let Some(firm) = order.firm {
        body.text(CLIENT_ID, firm.to_bytes());
    }
    body.text(SYMBOL, symbol).code(SIDE, side);
    body.number(ORDER_QTY, order.shares.into()).timestamp(TRANSACT_TIME, now.0, 3);
}

fn instructions(body: &mut Encoder<'_>, order: &Order, dialect: Dialect) {
    let lite = dialect == Dialect::FixLite;
    match order.pricing {
        Pricing::Limit => body.code(ORD_TYPE, b'2'),
        Pricing::Market => body.code(ORD_TYPE, b'1'),
        Pricing::Peg { kind, offset } => {
            // The second instruction switches Trade Now off.
            let instructions = [kind, b' ', b'b'];
            body.code(ORD_TYPE, b'P')
                .text(EXEC_INST, &instructions[..if order.verbose { 3 } else { 1 }]);
            if offset != 0 || order.verbose {
                body.offset(PEG_DIFFERENCE, offset)
            } else {
                &mut *body
            }
        }
    };
    if order.pricing != Pricing::Market && order.price != 0 {
        body.price(PRICE, Price::from_units(order.price));
    }
    match order.shown_at {
        Some(ShownAt::Price(price)) => body.price(DISPLAY_PRICE, Price::from_units(price)),
        Some(ShownAt::Peg { kind, offset }) => {
            body.code(DISPLAY_EXEC_INST, kind).offset(DISPLAY_PEG_DIFFERENCE, offset)
        }
        None => &mut *body,
    };
    let time_in_force = match order.lifetime {
        Lifetime::FillOrKill if lite => b'4',
        Lifetime::ExtendedHours if lite => b'1',
        lifetime => lifetime.code(),
    };
    // Each of these has a default, which only FIX Lite insists on being told.
    for (tag, code, default) in [
        (TIME_IN_FORCE, time_in_force, b'0'),
        (DISPLAY_INST, order.display, b'Y'),
        (CAPACITY, b'A', b'A'),
    ] {
        if code != b' ' && (code != default || order.verbose || lite) {
            body.code(tag, code);
        }
    }
    if order.cross != b'N' || lite {
        body.code(CROSS_TRADE_FLAG, order.cross);
    }
}

pub(super) fn request(
    order: &Order,
    request: Request,
    dialect: Dialect,
    now: Timestamp,
    out: &mut Vec<u8>,
) {
    let (kind, old) = match request {
        Request::Enter => ("D", None),
        Request::Replace { old } => ("G", Some(old)),
        Request::Cancel { keep: 0 } => ("F", Some(order.token)),
        Request::Cancel { .. } | Request::Modify => unreachable!("FIX has no {request:?}"),
    };
    encode(BEGIN_STRING, kind, out, |body| {
        if kind != "F" {
            id(body, CL_ORD_ID, order.token);
            instructions(body.code(HANDL_INST, b'1'), order, dialect);
        } else if dialect == Dialect::Fix {
            cancel_id(body, order.token);
        }
        old.into_iter().for_each(|old| id(body, ORIG_CL_ORD_ID, old));
        identity(body, order, now);
    });
}

pub(super) fn report(answer: Answer<'_>, dialect: Dialect, now: Timestamp, out: &mut Vec<u8>) {
    let Answer { report, order, terms, .. } = answer;
    let exec_type = match report {
        Report::Accepted => b'0',
        Report::Replaced { .. } => b'5',
        Report::Rejected => b'8',
        Report::Canceled { .. } | Report::SelfMatch { .. } if terms.open > 0 => b'D',
        Report::Canceled { .. } | Report::SelfMatch { .. } => b'4',
        Report::Executed(_) | Report::Broken(_) if terms.open > 0 => b'1',
        Report::Executed(_) | Report::Broken(_) => b'2',
        Report::Corrected(_) => b'G',
        Report::ReplaceRejected { old } => {
            return encode(BEGIN_STRING, "9", out, |body| {
                id(body, CL_ORD_ID, order.token);
                id(body, ORIG_CL_ORD_ID, old);
                body.text(ORDER_ID, "NONE").code(ORD_STATUS, b'0').code(CXL_REJ_RESPONSE_TO, b'2');
            });
        }
        _ => unreachable!("FIX has no {report:?}"),
    };
    encode(BEGIN_STRING, "8", out, |body| {
        match report {
            Report::Canceled { reason: b'U', .. } if dialect == Dialect::Fix => {
                cancel_id(body, order.token);
                id(body, ORIG_CL_ORD_ID, order.token);
            }
            _ => id(body, CL_ORD_ID, order.token),
        }
        if let Report::Replaced { old } = report {
            id(body, ORIG_CL_ORD_ID, old);
        }
        body.number(ORDER_ID, terms.reference).code(EXEC_TYPE, exec_type);
        match report {
            Report::Executed(fill) => {
                body.number(EXEC_ID, fill.match_number).code(EXEC_TRANS_TYPE, b'0')
            }
            Report::Broken(fill) => body
                .text(EXEC_ID, format!("B{}", fill.match_number))
                .code(EXEC_TRANS_TYPE, b'1')
                .number(EXEC_REF_ID, fill.match_number),
            // FIX 4.4 has no ExecTransType.
            Report::Corrected(fill) => {
                body.text(EXEC_ID, format!("C{}", fill.match_number));
                if order.verbose {
                    body.code(EXEC_TRANS_TYPE, b'2');
                }
                body.number(EXEC_REF_ID, fill.match_number)
            }
            _ => body.number(EXEC_ID, 0).code(EXEC_TRANS_TYPE, b'0'),
        };
        match exec_type {
            b'D' => body.code(ORD_STATUS, b'0').code(EXEC_RESTATEMENT_REASON, b'5'),
            b'G' => body.code(ORD_STATUS, if terms.open > 0 { b'1' } else { b'2' }),
            status => body.code(ORD_STATUS, status),
        };
        identity(body, order, now);
        instructions(body, order, dialect);
        if dialect == Dialect::Fix {
            let is_hidden = matches!(terms.display, b'N' | b' ');
            body.number(MAX_FLOOR, if is_hidden { 0 } else { order.shares.into() });
        }
        body.number(LEAVES_QTY, terms.open.into()).number(CUM_QTY, terms.filled.into());
        match (report, terms.indicator) {
            (Report::Executed(fill) | Report::Broken(fill) | Report::Corrected(fill), _) => {
                body.number(LAST_SHARES, fill.shares.into())
                    .price(LAST_PX, Price::from_units(terms.price));
                body.code(LIQUIDITY_FLAG, fill.liquidity);
            }
            (Report::Accepted | Report::Replaced { .. }, Some(indicator)) => {
                body.code(BBO_WEIGHT_INDICATOR, indicator);
            }
            _ => {}
        }
    });
}
