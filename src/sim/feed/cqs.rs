//! CQS quotes, with every NBBO indicator and in every form that has room for them.

use fastrand::Rng;
use ordertap_protocols::cqs::{LongBestFields, LongQuoteFields, ShortBestFields, ShortQuoteFields};

use super::quotes::{distant, fits_short, short_symbol, sides};
use super::stock::Stock;
use crate::model::Timestamp;
use crate::sim::dice::Dice;
use crate::sim::prices::Quote;

/// How a quote gives one side of the NBBO.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Unchanged,
    InBody,
    Short,
    Long,
    Empty,
}

/// A row for each way to give the bid, and a column for each way to give the offer.
const INDICATORS: [&[u8; 5]; 5] = [b"ABCDE", b"FGHIJ", b"PRT-V", b"QS-UW", b"KLMNO"];

/// Writes a quote and returns the NBBO after it, whose sides are those of `wanted` or `shown`.
pub(super) fn quote(
    now: Timestamp,
    rng: &mut Rng,
    stock: Stock,
    shown: Option<Quote>,
    wanted: Quote,
    out: &mut Vec<u8>,
) -> Quote {
    let mut ways = [wanted.bid, wanted.offer].map(|price| match rng.u8(..8) {
        0 | 1 if shown.is_some() => Side::Unchanged,
        // An empty side can also be given as a price of zero.
        ..5 if price.is_none() => Side::Empty,
        ..4 => Side::InBody,
        ..6 if fits_short(price) => Side::Short,
        _ => Side::Long,
    });
    if ways.contains(&Side::Short) && ways.contains(&Side::Long) {
        ways = [Side::Long; 2];
    }
    // The sides of `chosen` that are given in `way`, and the others of `rest`.
    let merge = |way, chosen: Quote, rest: Quote| Quote {
        bid: if ways[0] == way { chosen.bid } else { rest.bid },
        offer: if ways[1] == way { chosen.offer } else { rest.offer },
    };
    let nbbo_indicator = match INDICATORS[ways[0] as usize][ways[1] as usize] {
        b'A' => rng.pick(b"A "),
        indicator => indicator,
    };

    let body = merge(Side::InBody, wanted, distant(wanted));
    let ([bid_price, offer_price], [bid_size, offer_size]) = sides(body);
    let participant_timestamp = now.0;
    match short_symbol(stock, body).filter(|_| rng.chance(70)) {
        Some(symbol) => ShortQuoteFields {
            participant_timestamp,
            symbol,
            bid_price,
            bid_size,
            offer_price,
            offer_size,
            nbbo_indicator,
            ..Default::default()
        }
        .encode(out),
        None => LongQuoteFields {
            participant_timestamp,
            symbol: stock.sip_symbol,
            bid_price,
            bid_size: bid_size.into(),
            offer_price,
            offer_size: offer_size.into(),
            nbbo_indicator,
            ..Default::default()
        }
        .encode(out),
    }
    let (prices, sizes) = sides(wanted);
    for ((way, price), size) in ways.into_iter().zip(prices).zip(sizes) {
        match way {
            Side::Short => ShortBestFields { price, size, ..Default::default() }.encode(out),
            Side::Long => {
                LongBestFields { price, size: size.into(), ..Default::default() }.encode(out)
            }
            _ => {}
        }
    }
    merge(Side::Unchanged, shown.unwrap_or_default(), wanted)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_indicator_is_used() {
        let (mut rng, mut used) = (Rng::with_seed(1), BTreeSet::new());
        for _ in 0..2000 {
            let [bid, offer] = [10_000, 10_100].map(|price| rng.bool().then_some(price));
            let (stock, mut out) = (Stock::new(0, "ZYX"), Vec::new());
            quote(
                Timestamp(0),
                &mut rng,
                stock,
                Some(Quote::default()),
                Quote { bid, offer },
                &mut out,
            );
            used.insert(out[if out[3] == b'Q' { 40 } else { 86 }]);
        }
        assert!(used.into_iter().eq(*b" ABCDEFGHIJKLMNOPQRSTUVW"));
    }
}
