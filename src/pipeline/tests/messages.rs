//! Messages with all but the telling fields filled in. Orders are ABCD's buys of 100 shares, and
//! an order's id is its token, its reference and its fill's match number.

use ordertap_protocols::soup::Framing;
use ordertap_protocols::{Token, cqs, fix, itch50, mold, ouch42, pad, qbbo, uqdf};

use crate::model::{Mpid, Price, Symbol};

pub(super) const ABCD: Mpid = Mpid::from_bytes(*b"ABCD");

pub(super) fn encoded(encode: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut out = Vec::new();
    encode(&mut out);
    out
}

pub(super) fn soup(code: u8, payload: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    encoded(|out| Framing::Binary.encode(code, out, payload))
}

pub(super) fn price(cents: u64) -> Price {
    Price::from_units(cents * 100)
}

pub(super) fn token(id: u64) -> Token {
    pad(id.to_string()).unwrap()
}

pub(super) fn stock(symbol: &str) -> Symbol {
    Symbol::new(symbol).unwrap()
}

pub(super) fn enter(id: u64, symbol: &str, cents: u64) -> Vec<u8> {
    let order = ouch42::EnterOrderFields {
        order_token: token(id),
        shares: 100,
        stock: stock(symbol),
        price: price(cents),
        time_in_force: 99_998,
        firm: ABCD,
        ..Default::default()
    };
    soup(b'U', |out| order.encode(out))
}

pub(super) fn accepted(id: u64, symbol: &str, cents: u64, timestamp: u64) -> Vec<u8> {
    let order = ouch42::OrderFields {
        order_token: token(id),
        shares: 100,
        stock: stock(symbol),
        price: price(cents),
        time_in_force: 99_998,
        firm: ABCD,
        order_reference_number: id,
        ..Default::default()
    };
    let accepted = ouch42::AcceptedFields { timestamp, order, bbo_weight_indicator: Some(b' ') };
    soup(b'S', |out| accepted.encode(out))
}

/// Offsets in `enter` and `accepted`, for tests that spoil a field.
pub(super) const ENTER_SIDE: usize = 3 + 15;
pub(super) const ACCEPTED_TIME_IN_FORCE: usize = 3 + 40;
pub(super) const ACCEPTED_CROSS_TYPE: usize = 3 + 63;
pub(super) const ENTER_TOKEN: usize = 3 + 1;
pub(super) const ACCEPTED_TOKEN: usize = 3 + 9;
pub(super) const ACCEPTED_DISPLAY: usize = 3 + 48;

pub(super) fn executed(id: u64, liquidity_flag: u8, timestamp: u64) -> Vec<u8> {
    let fill = ouch42::ExecutedFields {
        timestamp,
        order_token: token(id),
        executed_shares: 10,
        liquidity_flag,
        match_number: id,
        ..Default::default()
    };
    soup(b'S', |out| fill.encode(out))
}

pub(super) fn priority(id: u64, cents: u64, timestamp: u64) -> Vec<u8> {
    let (order_token, price) = (token(id), price(cents));
    let update =
        ouch42::PriorityUpdateFields { timestamp, order_token, price, ..Default::default() };
    soup(b'S', |out| update.encode(out))
}

/// From a MsgType and `tag=value` words.
pub(super) fn fix(text: &str) -> Vec<u8> {
    let mut words = text.split_whitespace();
    encoded(|out| {
        fix::encode("FIX.4.2", words.next().unwrap(), out, |body| {
            for (tag, value) in words.map(|word| word.split_once('=').unwrap()) {
                body.text(tag.parse().unwrap(), value);
            }
        });
    })
}

pub(super) fn mold(session: &str, sequence_number: u64, messages: &[Vec<u8>]) -> Vec<u8> {
    let (session, message_count) = (pad(session).unwrap(), messages.len() as u16);
    encoded(|out| {
        mold::PacketFields { session, sequence_number, message_count }.encode(out);
        messages.iter().for_each(|message| mold::encode_block(out, |out| out.extend(message)));
    })
}

/// In each quote the offer is ten cents over the bid.
pub(super) fn qbbo(symbol: &str, bid: u64) -> Vec<u8> {
    let quote = qbbo::QuotationFields {
        stock: stock(symbol),
        bid_price: price(bid),
        bid_size: 100,
        offer_price: price(bid + 10),
        offer_size: 100,
        ..Default::default()
    };
    encoded(|out| quote.encode(out))
}

pub(super) fn uqdf(symbol: &str, bid: u64, nbbo_indicator: u8) -> Vec<u8> {
    let quote = uqdf::ShortQuoteFields {
        sip_timestamp: 1_338_904_800_000_000_000,
        symbol: pad(symbol).unwrap(),
        bid_price: price(bid),
        bid_size: 1,
        ask_price: price(bid + 10),
        ask_size: 1,
        nbbo_indicator,
        ..Default::default()
    };
    encoded(|out| quote.encode(out))
}

pub(super) fn cqs(symbol: &str, bid: u64) -> Vec<u8> {
    let quote = cqs::LongQuoteFields {
        symbol: pad(symbol).unwrap(),
        bid_price: price(bid),
        bid_size: 1,
        offer_price: price(bid + 10),
        offer_size: 1,
        nbbo_indicator: b'G',
        ..Default::default()
    };
    encoded(|out| quote.encode(out))
}

/// A CQS control message of that type.
pub(super) fn control(code: u8) -> Vec<u8> {
    let mut message = encoded(|out| cqs::StartOfDayFields::default().encode(out));
    message[3] = code;
    message
}

/// A CQS block. The header is its version, `O` or `V`, its number, and the SIP's time.
pub(super) fn block(header: (u8, u8, u64, u64), messages: &[Vec<u8>]) -> Vec<u8> {
    let (version, retransmission, number, sip_timestamp) = header;
    let fields = cqs::BlockFields {
        version,
        retransmission,
        sequence_number: number as u32,
        sip_timestamp,
        ..Default::default()
    };
    encoded(|out| {
        fields.encode_with(out, |block| {
            messages.iter().for_each(|message| block.message(|out| out.extend(message)));
        });
    })
}

/// An anonymous ITCH buy of ZVZZT.
pub(super) fn add(order_reference_number: u64, cents: u64) -> Vec<u8> {
    let order = itch50::AddOrderFields {
        order_reference_number,
        shares: 100,
        stock: stock("ZVZZT"),
        price: price(cents),
        ..Default::default()
    };
    encoded(|out| order.encode(out))
}

pub(super) fn delete(order_reference_number: u64) -> Vec<u8> {
    let delete = itch50::OrderDeleteFields { order_reference_number, ..Default::default() };
    encoded(|out| delete.encode(out))
}
