//! What follows the fixed part of a UQDF message.
//!
//! After a quote come, in order, the NBBO, the ADF's MPIDs, the best odd lots and the odd-lot
//! levels. The NBBO is read. The others are only measured, since they are no part of it.

use super::{CloseRecap, FreeText, LongOddLotQuote, LongQuote, ShortOddLotQuote, ShortQuote};
use crate::codec::{Code, Decimals, Int};
use crate::layout::{Trailer, layout};
use crate::sip::{BAD_INDICATOR, Best, Nbbo};
use crate::{DecodeError, Price, Value, Visitor};

const ADF_MPIDS_LEN: usize = 8;
const RECAP_ENTRY_LEN: usize = 33;

layout! {
    /// The NBBO in whole cents, after a quote whose indicator is `2`.
    b"" at 0 "short_nbbo" ShortNbbo ShortNbboFields 0..11 {
         0  1 condition: u8 = Code(b'R'),
         1  1 bid_market: u8 = Code(b'Q'),
         2  2 bid_price: Price = Decimals(2),
         4  2 bid_size: u16 = Int,
         6  1 ask_market: u8 = Code(b'Q'),
         7  2 ask_price: Price = Decimals(2),
         9  2 ask_size: u16 = Int,
    }
}

layout! {
    /// The NBBO after a quote whose indicator is `3`.
    b"" at 0 "long_nbbo" LongNbbo LongNbboFields 0..27 {
         0  1 condition: u8 = Code(b'R'),
         1  1 bid_market: u8 = Code(b'Q'),
         2  8 bid_price: Price = Decimals(6),
        10  4 bid_size: u32 = Int,
        14  1 ask_market: u8 = Code(b'Q'),
        15  8 ask_price: Price = Decimals(6),
        23  4 ask_size: u32 = Int,
    }
}

/// Both sides of `$view`, quoted by the markets that the named accessors give.
macro_rules! both_sides {
    ($view:expr, $bid_market:ident, $ask_market:ident) => {{
        let view = $view;
        Nbbo {
            bid: Best::new(view.$bid_market(), view.bid_price(), view.bid_size()),
            offer: Best::new(view.$ask_market(), view.ask_price(), view.ask_size()),
        }
    }};
}

pub(super) struct Appendages;

macro_rules! quotes {
    ($($view:ident, |$quote:ident| $adf_len:expr;)+) => {$(
        impl $view<'_> {
            /// The effect on the NBBO. An error means that it is no longer known.
            #[inline]
            pub fn nbbo(self) -> Result<Nbbo, DecodeError> {
                let rest = self.split_tail().1;
                Ok(match self.nbbo_indicator() {
                    b'0' => Nbbo { bid: Best::Unchanged, offer: Best::Unchanged },
                    b'1' => Nbbo { bid: Best::Absent, offer: Best::Absent },
                    b'2' => both_sides!(ShortNbbo::new(rest)?, bid_market, ask_market),
                    b'3' => both_sides!(LongNbbo::new(rest)?, bid_market, ask_market),
                    b'4' => both_sides!(self, originator, originator),
                    _ => return Err(BAD_INDICATOR),
                })
            }
        }

        impl Trailer<$view<'_>> for Appendages {
            fn fits($quote: $view<'_>) -> bool {
                let nbbo_len = match $quote.nbbo_indicator() {
                    b'0' | b'1' | b'4' => 0,
                    b'2' => ShortNbbo::LEN,
                    b'3' => LongNbbo::LEN,
                    _ => return false,
                };
                let odd_lots_len = odd_lots_len(
                    $quote.bolo_indicator().unwrap_or(b'0'),
                    $quote.odd_lot_type().unwrap_or(b'0'),
                    $quote.odd_lot_count().unwrap_or(0),
                );
                $quote.split_tail().1.len() == nbbo_len + $adf_len + odd_lots_len
            }

            fn visit(quote: $view<'_>, visit: &mut Visitor<'_>) {
                quote.nbbo().into_iter().for_each(|nbbo| nbbo.visit(visit));
            }
        }
    )+};
}

quotes! {
    ShortQuote, |quote| 0;
    LongQuote, |quote| if quote.adf_mpid_indicator() == b'2' { ADF_MPIDS_LEN } else { 0 };
}

/// The length of the best odd lots and the odd-lot levels together.
fn odd_lots_len(bolo_indicator: u8, level_type: u8, level_count: u16) -> usize {
    let by_form = |form, [short, long, with_mpid]: [usize; 3]| match form {
        b'2' => short,
        b'3' => long,
        b'5' => with_mpid,
        _ => 0,
    };
    by_form(bolo_indicator, [10, 22, 30])
        + by_form(level_type, [6, 12, 16]) * usize::from(level_count)
}

macro_rules! odd_lot_quotes {
    ($($view:ident),+) => {$(
        impl Trailer<$view<'_>> for Appendages {
            fn fits(quote: $view<'_>) -> bool {
                quote.split_tail().1.len()
                    == odd_lots_len(quote.bolo_indicator(), quote.odd_lot_type(), quote.odd_lot_count())
            }
        }
    )+};
}

odd_lot_quotes!(ShortOddLotQuote, LongOddLotQuote);

impl Trailer<CloseRecap<'_>> for Appendages {
    fn fits(recap: CloseRecap<'_>) -> bool {
        recap.split_tail().1.len() == RECAP_ENTRY_LEN * usize::from(recap.market_count())
    }
}

impl<'a> FreeText<'a> {
    /// The text, or as much of it as is there.
    pub fn text(self) -> &'a [u8] {
        let rest = self.split_tail().1;
        rest.get(..self.text_length().into()).unwrap_or(rest)
    }
}

impl Trailer<FreeText<'_>> for Appendages {
    fn fits(message: FreeText<'_>) -> bool {
        message.split_tail().1.len() == usize::from(message.text_length())
    }

    fn visit(message: FreeText<'_>, visit: &mut Visitor<'_>) {
        visit("text", Value::Text(message.text()));
    }
}
