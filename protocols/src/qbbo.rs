//! Nasdaq Basic (QBBO 2.x, and the BX and PSX BBO feeds): one exchange's best bid and offer.
//!
//! The letters are ITCH's, but there is no stock locate, so the offsets are not.

use crate::codec::{Alpha, Code, Decimals, Int, Nanos, OneOf};
use crate::dispatch::messages;
use crate::{Price, Symbol};

messages! {
    /// A QBBO message.
    pub enum Message, type at 0;
    header 9 {
         1  2 tracking_number: u16 = Int,
        /// Nanoseconds since midnight.
         3  6 timestamp: u64 = Nanos,
    }

    /// `Q`: both sides of the best quote, odd lots included. A price or size of 0 is no quote.
    b"Q" "quotation" Quotation QuotationFields 34 {
         9  8 stock: Symbol = Alpha,
        /// Where the stock is listed, not who quotes it.
        17  1 listing_market: u8 = Code(b'Q'),
        18  4 bid_price: Price = Decimals(4),
        22  4 bid_size: u32 = Int,
        26  4 offer_price: Price = Decimals(4),
        30  4 offer_size: u32 = Int,
    };

    /// `S`: a mark in the trading day.
    b"S" "system_event" SystemEvent SystemEventFields 10 {
         9  1 event_code: u8 = OneOf(b"OSQMECo"),
    };

    /// `R`: a stock's particulars.
    b"R" "stock_directory" StockDirectory StockDirectoryFields 37 {
         9  8 stock: Symbol = Alpha,
        17  1 market_category: u8 = Code(b'Q'),
        18  1 financial_status: u8 = Code(b'N'),
        19  4 round_lot_size: u32 = Int,
        23  1 round_lots_only: u8 = Code(b'N'),
        24  1 issue_classification: u8 = Code(b'C'),
        25  2 issue_subtype: [u8; 2] = Alpha,
        /// `T` marks a test symbol.
        27  1 authenticity: u8 = Code(b'P'),
        28  1 short_sale_threshold: u8 = Code(b'N'),
        29  1 ipo_flag: u8 = Code(b'N'),
        30  1 luld_tier: u8 = Code(b'1'),
        31  1 etp_flag: u8 = Code(b'N'),
        32  4 etp_leverage_factor: u32 = Int,
        36  1 inverse_indicator: u8 = Code(b'N'),
    };

    /// `H`: a stock is halted, paused, quoting or trading.
    b"H" "trading_action" TradingAction TradingActionFields 23 {
         9  8 stock: Symbol = Alpha,
        17  1 listing_market: u8 = Code(b'Q'),
        18  1 trading_state: u8 = OneOf(b"THPQ"),
        19  4 reason: [u8; 4] = Alpha,
    };

    /// `Y`: the short-sale price test starts or ends.
    b"Y" "reg_sho_restriction" RegSho RegShoFields 18 {
         9  8 stock: Symbol = Alpha,
        17  1 reg_sho_action: u8 = OneOf(b"012"),
    };

    /// `V`: the day's market-wide circuit-breaker levels, each with 8 decimals.
    b"V" "mwcb_decline_level" MwcbDeclineLevel MwcbDeclineLevelFields 33 {
         9  8 level_1: u64 = Decimals(8),
        17  8 level_2: u64 = Decimals(8),
        25  8 level_3: u64 = Decimals(8),
    };

    /// `W`: a circuit-breaker level was breached.
    b"W" "mwcb_status" MwcbStatus MwcbStatusFields 10 {
         9  1 breached_level: u8 = OneOf(b"123"),
    };

    /// `h`: one market halts or resumes a stock.
    b"h" "operational_halt" OperationalHalt OperationalHaltFields 19 {
         9  8 stock: Symbol = Alpha,
        17  1 market_code: u8 = Code(b'Q'),
        18  1 action: u8 = OneOf(b"HT"),
    };

    /// `N`: on which sides retail price improvement waits.
    b"N" "retail_interest" RetailInterest RetailInterestFields 18 {
         9  8 stock: Symbol = Alpha,
        17  1 interest_flag: u8 = Code(b'N'),
    };

    /// `K`: when an IPO is to start quoting.
    b"K" "ipo_quoting_period" IpoQuotingPeriod IpoQuotingPeriodFields 26 {
         9  8 stock: Symbol = Alpha,
        /// Seconds since midnight.
        17  4 release_time: u32 = Int,
        21  1 release_qualifier: u8 = Code(b'A'),
        22  4 ipo_price: Price = Decimals(4),
    };

    /// `A`: a NextShares quote. Its prices are proxies and not dollars, so its body is not read.
    b"A" "nextshares_quotation" NextSharesQuotation NextSharesQuotationFields 42 {};
}
