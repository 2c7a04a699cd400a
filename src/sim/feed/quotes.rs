//! What the quotes of UQDF, CQS and QBBO have in common.

use super::stock::Stock;
use crate::model::Price;
use crate::sim::prices::{CENT, Quote};

/// Whether a price, or the lack of one, can be written as 16 bits of cents.
pub(super) fn fits_short(price: Option<u64>) -> bool {
    price.is_none_or(|price| price % CENT == 0 && price / CENT <= u16::MAX.into())
}

/// The symbol for a short quote, if that has room for it and for `body`.
pub(super) fn short_symbol(stock: Stock, body: Quote) -> Option<[u8; 5]> {
    let (symbol, rest) = stock.sip_symbol.split_first_chunk()?;
    (rest[0] == b' ' && fits_short(body.bid) && fits_short(body.offer)).then_some(*symbol)
}

/// One market's quote, so far behind `nbbo` that a tap which took it for the NBBO would show it.
pub(super) fn distant(nbbo: Quote) -> Quote {
    let in_cents = |price: u64| price.next_multiple_of(CENT);
    Quote {
        bid: nbbo.bid.map(|bid| in_cents(bid / 2)),
        offer: nbbo.offer.map(|offer| in_cents(offer * 2)),
    }
}

/// The prices and sizes of a bid and an offer. An empty side has zeros.
pub(super) fn sides(quote: Quote) -> ([Price; 2], [u16; 2]) {
    let both = [quote.bid, quote.offer];
    (
        both.map(|side| Price::from_units(side.unwrap_or(0))),
        both.map(|side| side.map_or(0, |_| 100)),
    )
}
