//! The NBBO indicator of a CQS quote, and the appendages that it announces: one a side, bid first.

use super::{AdfQuote, LongQuote, ShortQuote};
use crate::codec::{Alpha, Code, Decimals, Int};
use crate::layout::{Trailer, layout};
use crate::sip::{BAD_INDICATOR, Best, Nbbo};
use crate::{DecodeError, Mpid, Price, Visitor};

layout! {
    /// One side of the NBBO, in whole cents.
    b"" at 0 "short_best" ShortBest ShortBestFields 0..5 {
         0  1 participant: u8 = Code(b'N'),
         1  2 price: Price = Decimals(2),
         3  2 size: u16 = Int,
    }
}

layout! {
    /// One side of the NBBO.
    b"" at 0 "long_best" LongBest LongBestFields 0..18 {
         0  1 participant: u8 = Code(b'N'),
         1  1 quote_condition: u8 = Code(b'R'),
         2  8 price: Price = Decimals(6),
        10  4 size: u32 = Int,
        14  4 finra_market_maker: Mpid = Alpha,
    }
}

/// Where one side of the NBBO is to be found.
#[derive(Clone, Copy)]
enum Source {
    Unchanged,
    Body,
    Short,
    Long,
    Absent,
}

/// The sources of the bid and the offer.
#[inline]
#[rustfmt::skip]
fn sources(indicator: u8) -> Option<(Source, Source)> {
    use Source::{Absent, Body, Long, Short, Unchanged};
    let bid = match indicator {
        b' ' | b'A' | b'B' | b'C' | b'D' | b'E' => Unchanged,
               b'F' | b'G' | b'H' | b'I' | b'J' => Body,
               b'K' | b'L' | b'M' | b'N' | b'O' => Absent,
               b'P' | b'R' | b'T' |        b'V' => Short,
               b'Q' | b'S' |        b'U' | b'W' => Long,
        _ => return None,
    };
    let offer = match indicator {
        b'B' | b'G' | b'L' | b'R' | b'S' => Body,
        b'C' | b'H' | b'M' | b'T'        => Short,
        b'D' | b'I' | b'N' |        b'U' => Long,
        b'E' | b'J' | b'O' | b'V' | b'W' => Absent,
        _ => Unchanged,
    };
    Some((bid, offer))
}

/// A price with no size is an indication, not a quote.
#[inline]
fn best(market: u8, price: Price, size: impl Into<u32>) -> Best {
    match size.into() {
        0 => Best::Absent,
        size => Best::new(market, price, size),
    }
}

/// The NBBO and the bytes after its appendages. `body` is `None` if the body holds no quote.
#[inline]
fn resolve(
    indicator: u8,
    body: Option<Nbbo>,
    mut rest: &[u8],
) -> Result<(Nbbo, &[u8]), DecodeError> {
    let mut side = |source, in_body: Option<Best>| match source {
        Source::Unchanged => Ok(Best::Unchanged),
        Source::Absent => Ok(Best::Absent),
        Source::Body => in_body.ok_or(BAD_INDICATOR),
        Source::Short => ShortBest::new(rest).map(|side| {
            rest = side.tail;
            best(side.participant(), side.price(), side.size())
        }),
        Source::Long => LongBest::new(rest).map(|side| {
            rest = side.tail;
            best(side.participant(), side.price(), side.size())
        }),
    };
    let (bid, offer) = sources(indicator).ok_or(BAD_INDICATOR)?;
    let bid = side(bid, body.map(|body| body.bid))?;
    let offer = side(offer, body.map(|body| body.offer))?;
    Ok((Nbbo { bid, offer }, rest))
}

pub(super) struct Appendages;

/// Each row names the accessors of the prices that stand for the quote in the NBBO.
macro_rules! quotes {
    ($(
        $view:ident: $bid:ident $bid_size:ident, $offer:ident $offer_size:ident
        $(, unless $status:ident in $not_quotes:literal)?;
    )+) => {$(
        impl<'a> $view<'a> {
            /// The effect on the NBBO. An error means that it is no longer known.
            #[inline]
            pub fn nbbo(self) -> Result<Nbbo, DecodeError> {
                self.resolve().map(|(nbbo, _)| nbbo)
            }

            #[inline]
            fn resolve(self) -> Result<(Nbbo, &'a [u8]), DecodeError> {
                let body = Some(Nbbo {
                    bid: best(self.participant(), self.$bid(), self.$bid_size()),
                    offer: best(self.participant(), self.$offer(), self.$offer_size()),
                });
                $(let body = body.filter(|_| !$not_quotes.contains(&self.$status()));)?
                resolve(self.nbbo_indicator(), body, self.split_tail().1)
            }
        }

        impl Trailer<$view<'_>> for Appendages {
            fn fits(quote: $view<'_>) -> bool {
                quote.resolve().is_ok_and(|(_, rest)| rest.is_empty())
            }

            fn visit(quote: $view<'_>, visit: &mut Visitor<'_>) {
                quote.nbbo().into_iter().for_each(|nbbo| nbbo.visit(visit));
            }
        }
    )+};
}

quotes! {
    ShortQuote: bid_price bid_size, offer_price offer_size;
    LongQuote: bid_price bid_size, offer_price offer_size, unless security_status in b"09G";
    AdfQuote: finra_bid_price finra_bid_size, finra_offer_price finra_offer_size;
}
