//! The cost of reading an acknowledged order's terms from each order-entry protocol.
//!
//! FIX and RASH spell numbers as text, so OUCH 4.2 stands beside them as the binary yardstick.
//! Every figure is the best of many passes over messages that fit the cache.

use std::hint::black_box;
use std::io::{self, Write};
use std::time::Instant;

use ordertap_protocols::fix::{self, tag};
use ordertap_protocols::soup::Framing;
use ordertap_protocols::{Mpid, Price, Symbol, ouch42, pad, rash};

const MESSAGES: u64 = 1000;
const PASSES: usize = 2000;
const OPEN: u64 = 34_200_000_000_000;

/// Terms whose digits vary in number, as they do in real traffic.
fn terms(index: u64) -> (u32, Price, Symbol) {
    let noise = index.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
    let symbol = Symbol::new(&"ZVZZT"[..1 + (noise % 5) as usize]).expect("a short symbol");
    (1 + (noise % 2000) as u32, Price::from_units(100 * (1 + noise % 30_000)), symbol)
}

fn encode_ouch(index: u64, out: &mut Vec<u8>) {
    let (shares, price, stock) = terms(index);
    let order = ouch42::OrderFields { shares, price, stock, ..Default::default() };
    let accepted =
        ouch42::AcceptedFields { timestamp: OPEN, order, bbo_weight_indicator: Some(b'0') };
    Framing::Binary.encode(b'S', out, |out| accepted.encode(out));
}

fn read_ouch(stream: &[u8]) -> Option<usize> {
    let (frame, length) = Framing::Binary.split(stream).ok()??;
    let ouch42::Outbound::Accepted(m) = ouch42::Outbound::decode(frame.payload).ok()? else {
        return None;
    };
    let o = m.order();
    black_box((m.timestamp(), o.order_reference_number(), o.order_token(), o.side(), o.shares()));
    black_box((o.stock(), o.price(), o.time_in_force(), o.firm(), o.display(), o.cross_type()));
    Some(length)
}

fn encode_rash(index: u64, out: &mut Vec<u8>) {
    let (shares, price, symbol) = terms(index);
    let order_token = pad(index.to_string()).expect("a short token");
    let firm = Mpid::from_bytes(*b"ABCD");
    let order =
        rash::OrderFields { order_token, shares, price, symbol, firm, ..Default::default() };
    Framing::Binary
        .encode(b'S', out, |out| order.encode_accepted(rash::Version::V1_1, OPEN, index, out));
}

fn read_rash(stream: &[u8]) -> Option<usize> {
    let (frame, length) = Framing::Binary.split(stream).ok()??;
    let rash::Outbound::Accepted(m) = rash::Outbound::decode(frame.payload).ok()? else {
        return None;
    };
    let o = m.order();
    black_box((m.timestamp().ok()?, m.order_reference_number().ok()?, o.order_token(), o.side()));
    black_box((o.shares().ok()?, o.symbol(), o.price().ok()?, o.time_in_force().ok()?, o.firm()));
    black_box((o.display(), o.peg_type(), o.cross_type()));
    Some(length)
}

fn encode_fix(index: u64, out: &mut Vec<u8>) {
    let (shares, price, symbol) = terms(index);
    let (shares, now) = (shares.into(), 1_338_903_000_000_000_000 + index * 1_000_000);
    fix::encode("FIX.4.2", "8", out, |body| {
        body.text(tag::SENDER_COMP_ID, "INET").text(tag::TARGET_COMP_ID, "ABCD01");
        body.number(tag::MSG_SEQ_NUM, index).timestamp(tag::SENDING_TIME, now, 3);
        body.number(tag::ORDER_ID, index).number(tag::CL_ORD_ID, 7_000_000 + index);
        body.code(tag::EXEC_ID, b'0').code(tag::EXEC_TRANS_TYPE, b'0').code(tag::EXEC_TYPE, b'0');
        body.code(tag::ORD_STATUS, b'0').text(tag::CLIENT_ID, "ABCD");
        body.text(tag::SYMBOL, symbol.to_string()).code(tag::SIDE, b'1');
        body.number(tag::ORDER_QTY, shares).price(tag::PRICE, price).code(tag::DISPLAY_INST, b'Y');
        body.number(tag::LEAVES_QTY, shares).number(tag::CUM_QTY, 0);
        body.timestamp(tag::TRANSACT_TIME, now, 3);
    });
}

fn walk_fix(stream: &[u8]) -> Option<usize> {
    let (message, length) = fix::split(stream).ok()??;
    black_box(message.tags().fold(0, |sum, (tag, value)| sum + tag as usize + value.len()));
    Some(length)
}

fn read_fix(stream: &[u8]) -> Option<usize> {
    let (message, length) = fix::split(stream).ok()??;
    for (tag, value) in message.tags() {
        match tag {
            tag::MSG_SEQ_NUM | tag::ORDER_QTY => _ = black_box(fix::parse_number(value)?),
            tag::PRICE => _ = black_box(fix::parse_price(value)?),
            tag::TRANSACT_TIME => _ = black_box(fix::parse_timestamp(value)?),
            tag::CL_ORD_ID | tag::CLIENT_ID | tag::SYMBOL | tag::SIDE | tag::EXEC_TYPE => {
                black_box(value);
            }
            _ => {}
        }
    }
    Some(length)
}

fn measure(
    name: &str,
    encode: fn(u64, &mut Vec<u8>),
    read: impl Fn(&[u8]) -> Option<usize>,
) -> io::Result<()> {
    let mut stream = Vec::new();
    (0..MESSAGES).for_each(|index| encode(index, &mut stream));
    let pass = |_| {
        let (started, mut rest) = (Instant::now(), black_box(stream.as_slice()));
        while !rest.is_empty() {
            rest = &rest[read(rest).expect("our own message decodes")..];
        }
        started.elapsed().as_nanos() as f64
    };
    let nanos = (0..PASSES).map(pass).fold(f64::MAX, f64::min);
    let (per_message, per_byte) = (nanos / MESSAGES as f64, nanos / stream.len() as f64);
    writeln!(io::stdout(), "{name:<16} {per_message:6.1} ns/message {per_byte:6.3} ns/byte")
}

fn main() -> io::Result<()> {
    measure("ouch42_terms", encode_ouch, read_ouch)?;
    measure("rash_terms", encode_rash, read_rash)?;
    measure("fix_tags", encode_fix, walk_fix)?;
    measure("fix_terms", encode_fix, read_fix)
}
