//! CQS: the binary quote feed of the CTA SIP, with the NBBO of securities not listed on Nasdaq.
//!
//! Each datagram is one [`Block`] of messages. [`Message::quote`] gives any quote's effect on the
//! NBBO. The layouts are those of output versions 1.91 to 2.10a. The quote types announced for
//! 2026-04-27 are not known: like any other unknown type in category `Q` they give
//! [`DecodeError::UnknownQuoteType`], after which the line's prices cannot be trusted.
//!
//! To send NBBO appendages, set the quote's indicator and encode them right after it, bid first.

mod appendage;
mod block;

pub use appendage::{LongBest, LongBestFields, ShortBest, ShortBestFields};
pub use block::{Block, BlockEncoder, BlockFields, Messages};

use appendage::Appendages;

use crate::codec::{Alpha, Code, Decimals, Int};
use crate::dispatch::messages;
use crate::sip::Spelling::Cqs;
use crate::sip::{Quote, SecondsNanos, Ticker};
use crate::{DecodeError, Mpid, Price};

messages! {
    /// A CQS message, from its length field on.
    pub enum Message, type at 2, errors recognise_quote;
    header 26 {
        /// The whole message's, appendages included. [`BlockEncoder`] fills it in.
         0  2 message_length: u16 = Int,
         4  1 participant: u8 = Code(b'N'),
        /// Nanoseconds since the Unix epoch. It can be far older than the block's.
         5  8 participant_timestamp: u64 = SecondsNanos,
        /// The place in the block, from 1. [`BlockEncoder`] fills it in.
        13  1 message_id: u8 = Int,
        14  4 transaction_id: u32 = Int,
        18  8 participant_reference: u64 = Int,
    }

    /// `QQ`: one market's regular quote, in whole cents.
    b"QQ" "short_quote" ShortQuote ShortQuoteFields 41 {
        26  5 symbol: [u8; 5] = Ticker(Cqs),
        31  2 bid_price: Price = Decimals(2),
        33  2 bid_size: u16 = Int,
        35  2 offer_price: Price = Decimals(2),
        37  2 offer_size: u16 = Int,
        39  1 listing_market: u8 = Code(b'N'),
        /// `A` no change, `G` this quote, `O` no NBBO, `T` short appendages, `U` long ones.
        40  1 nbbo_indicator: u8 = Code(b'A'),
    } + Appendages;

    /// `QL`: one market's quote, or a security's status.
    b"QL" "long_quote" LongQuote LongQuoteFields 87 {
        26 11 symbol: [u8; 11] = Ticker(Cqs),
        37  1 instrument_type: u8 = Code(b'0'),
        38  1 quote_condition: u8 = Code(b'R'),
        /// With `0`, `9` or `G` the prices are bands or an indication, and not a quote.
        39  1 security_status: u8 = Code(b' '),
        40  8 bid_price: Price = Decimals(6),
        48  4 bid_size: u32 = Int,
        52  8 offer_price: Price = Decimals(6),
        60  4 offer_size: u32 = Int,
        64  1 retail_interest: u8 = Code(b' '),
        65  1 settlement_condition: u8 = Code(b' '),
        66  1 market_condition: u8 = Code(b' '),
        67  4 finra_market_maker: Mpid = Alpha,
        71  1 finra_bbo_indicator: u8 = Code(b' '),
        72  8 adf_timestamp: u64 = SecondsNanos,
        80  1 short_sale_restriction: u8 = Code(b' '),
        81  1 listing_market: u8 = Code(b'N'),
        82  1 financial_status: u8 = Code(b'0'),
        83  1 sip_generated: u8 = Code(b' '),
        84  1 luld_indicator: u8 = Code(b' '),
        85  1 luld_nbbo_indicator: u8 = Code(b' '),
        /// `A` no change, `G` this quote, `O` no NBBO, `T` short appendages, `U` long ones.
        86  1 nbbo_indicator: u8 = Code(b'A'),
    } + Appendages;

    /// `QS`: one FINRA ADF member's quote, with the best of all those members.
    b"QS" "adf_quote" AdfQuote AdfQuoteFields 120 {
        26 11 symbol: [u8; 11] = Ticker(Cqs),
        37  1 instrument_type: u8 = Code(b'0'),
        38  1 quote_condition: u8 = Code(b'R'),
        39  1 security_status: u8 = Code(b' '),
        40  8 bid_price: Price = Decimals(6),
        48  4 bid_size: u32 = Int,
        52  8 offer_price: Price = Decimals(6),
        60  4 offer_size: u32 = Int,
        64  1 retail_interest: u8 = Code(b' '),
        65  1 settlement_condition: u8 = Code(b' '),
        66  1 market_condition: u8 = Code(b' '),
        67  4 finra_market_maker: Mpid = Alpha,
        71  1 finra_bid_condition: u8 = Code(b'R'),
        72  8 finra_bid_price: Price = Decimals(6),
        80  4 finra_bid_size: u32 = Int,
        84  4 finra_bid_market_maker: Mpid = Alpha,
        88  1 finra_offer_condition: u8 = Code(b'R'),
        89  8 finra_offer_price: Price = Decimals(6),
        97  4 finra_offer_size: u32 = Int,
       101  4 finra_offer_market_maker: Mpid = Alpha,
       105  8 adf_timestamp: u64 = SecondsNanos,
       113  1 short_sale_restriction: u8 = Code(b' '),
       114  1 listing_market: u8 = Code(b'N'),
       115  1 financial_status: u8 = Code(b'0'),
       116  1 sip_generated: u8 = Code(b' '),
       117  1 luld_indicator: u8 = Code(b' '),
       118  1 luld_nbbo_indicator: u8 = Code(b' '),
       119  1 nbbo_indicator: u8 = Code(b'A'),
    } + Appendages;

    /// `AS`: a security's particulars.
    b"AS" "symbol_reference" SymbolReference SymbolReferenceFields 209 {
        26 11 symbol: [u8; 11] = Ticker(Cqs),
        48  1 listing_market: u8 = Code(b'N'),
        65  2 round_lot_size: u16 = Int,
        /// `1` marks a test symbol.
        73  1 test_flag: u8 = Code(b'0'),
        77  1 halt_reason: u8 = Code(b' '),
    };

    /// `QA`: an auction's status. The NBBO does not change, and the body is not read.
    b"QA" "auction_status" AuctionStatus AuctionStatusFields 128 {};
    /// `MK`: the circuit-breaker levels. The body is not read.
    b"MK" "mwcb_decline_level" MwcbDeclineLevel MwcbDeclineLevelFields 51 {};
    /// `ML`: a circuit-breaker level was breached. The body is not read.
    b"ML" "mwcb_status" MwcbStatus MwcbStatusFields 28 {};
    /// `CA`: the day begins. Its block is number 0.
    b"CA" "start_of_day" StartOfDay StartOfDayFields 26 {};
    /// `CZ`: the day ends.
    b"CZ" "end_of_day" EndOfDay EndOfDayFields 26 {};
    /// `CT`: the line is alive. Its block repeats the last number sent, and takes none.
    b"CT" "line_integrity" LineIntegrity LineIntegrityFields 26 {};
    /// `CL`: numbering goes on from this block's number.
    b"CL" "reset_sequence" ResetSequence ResetSequenceFields 26 {};
    /// `CO`: FINRA opens.
    b"CO" "finra_open" FinraOpen FinraOpenFields 26 {};
    /// `CC`: FINRA closes.
    b"CC" "finra_close" FinraClose FinraCloseFields 26 {};
    /// `CP`: the SIP moves to its backup site.
    b"CP" "disaster_recovery" DisasterRecovery DisasterRecoveryFields 26 {};
}

impl Message<'_> {
    /// The effect on the NBBO, for the messages that can have one.
    #[inline]
    pub fn quote(self) -> Option<Quote> {
        match self {
            Self::ShortQuote(quote) => Some(Quote::new(&quote.symbol(), Cqs, quote.nbbo())),
            Self::LongQuote(quote) => Some(Quote::new(&quote.symbol(), Cqs, quote.nbbo())),
            Self::AdfQuote(quote) => Some(Quote::new(&quote.symbol(), Cqs, quote.nbbo())),
            _ => None,
        }
    }
}

/// Whether `message` is in the quote category, so that failing to decode it loses prices.
#[inline]
pub fn is_quote(message: &[u8]) -> bool {
    message.get(2) == Some(&b'Q')
}

#[cold]
fn recognise_quote(error: DecodeError, bytes: &[u8]) -> DecodeError {
    crate::sip::recognise_quote(error, is_quote(bytes))
}
