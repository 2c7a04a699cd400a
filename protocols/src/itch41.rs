//! TotalView-ITCH 4.1, the version of 2012.
//!
//! There is no stock locate, and a message's time counts from the latest [`Seconds`] message.
//! Types and accessors are named as in [`itch50`](crate::itch50).

use crate::codec::{Alpha, Code, Decimals, Int, OneOf};
use crate::dispatch::messages;
use crate::{Mpid, Price, Symbol};

messages! {
    /// An ITCH 4.1 message.
    pub enum Message, type at 0;
    header 5 {
        /// Nanoseconds within the current second; in [`Seconds`] alone, seconds since midnight.
         1  4 timestamp: u32 = Int,
    }

    /// `T`: the second that later messages count from.
    b"T" "seconds" Seconds SecondsFields 5 {};

    /// `A`, or `F` with attribution: an order joins the book.
    b"A" "add_order" AddOrder AddOrderFields 30 {
         5  8 order_reference_number: u64 = Int,
        13  1 side: u8 = OneOf(b"BS"),
        14  4 shares: u32 = Int,
        18  8 stock: Symbol = Alpha,
        26  4 price: Price = Decimals(4),
    } then b"F" "add_order_with_mpid" {
        30  4 attribution: Mpid = Alpha,
    };

    /// `E`, or `C` at another price: an order traded, and leaves the book once no shares remain.
    b"E" "order_executed" OrderExecuted OrderExecutedFields 25 {
         5  8 order_reference_number: u64 = Int,
        13  4 executed_shares: u32 = Int,
        17  8 match_number: u64 = Int,
    } then b"C" "order_executed_with_price" {
        25  1 printable: u8 = OneOf(b"YN"),
        26  4 execution_price: Price = Decimals(4),
    };

    /// `X`: part of an order was canceled.
    b"X" "order_cancel" OrderCancel OrderCancelFields 17 {
         5  8 order_reference_number: u64 = Int,
        13  4 canceled_shares: u32 = Int,
    };

    /// `D`: an order leaves the book.
    b"D" "order_delete" OrderDelete OrderDeleteFields 13 {
         5  8 order_reference_number: u64 = Int,
    };

    /// `U`: a new order takes an old one's place, and its side, stock and attribution.
    b"U" "order_replace" OrderReplace OrderReplaceFields 29 {
         5  8 original_order_reference_number: u64 = Int,
        13  8 new_order_reference_number: u64 = Int,
        21  4 shares: u32 = Int,
        25  4 price: Price = Decimals(4),
    };

    /// `S`: a mark in the trading day, or an emergency.
    b"S" "system_event" SystemEvent SystemEventFields 6 {
         5  1 event_code: u8 = OneOf(b"OSQMECARB"),
    };

    /// `R`: a stock's particulars.
    b"R" "stock_directory" StockDirectory StockDirectoryFields 20 {
         5  8 stock: Symbol = Alpha,
        13  1 market_category: u8 = Code(b'Q'),
        14  1 financial_status: u8 = Code(b' '),
        15  4 round_lot_size: u32 = Int,
        19  1 round_lots_only: u8 = Code(b'N'),
    };

    /// `H`: a stock is halted, paused, quoting or trading.
    b"H" "trading_action" TradingAction TradingActionFields 19 {
         5  8 stock: Symbol = Alpha,
        13  1 trading_state: u8 = OneOf(b"THPQVR"),
        15  4 reason: [u8; 4] = Alpha,
    };

    /// `Y`: the short-sale price test starts or ends.
    b"Y" "reg_sho_restriction" RegSho RegShoFields 14 {
         5  8 stock: Symbol = Alpha,
        13  1 reg_sho_action: u8 = OneOf(b"012"),
    };

    /// `L`: a firm's registration as a market maker in a stock.
    b"L" "market_participant_position" ParticipantPosition ParticipantPositionFields 20 {
         5  4 mpid: Mpid = Alpha,
         9  8 stock: Symbol = Alpha,
        17  1 primary_market_maker: u8 = OneOf(b"YN"),
        18  1 market_maker_mode: u8 = Code(b'N'),
        /// `A` is active.
        19  1 market_participant_state: u8 = Code(b'A'),
    };

    /// `P`: a hidden order traded. The book does not change.
    b"P" "trade" Trade TradeFields 38 {
         5  8 order_reference_number: u64 = Int,
        13  1 side: u8 = OneOf(b"BS"),
        14  4 shares: u32 = Int,
        18  8 stock: Symbol = Alpha,
        26  4 price: Price = Decimals(4),
        30  8 match_number: u64 = Int,
    };

    /// `Q`: the outcome of a cross.
    b"Q" "cross_trade" CrossTrade CrossTradeFields 34 {
         5  8 shares: u64 = Int,
        13  8 stock: Symbol = Alpha,
        21  4 cross_price: Price = Decimals(4),
        25  8 match_number: u64 = Int,
        33  1 cross_type: u8 = OneOf(b"OCHI"),
    };

    /// `B`: an earlier trade was undone.
    b"B" "broken_trade" BrokenTrade BrokenTradeFields 13 {
         5  8 match_number: u64 = Int,
    };

    /// `I`: the imbalance ahead of a cross.
    b"I" "net_order_imbalance" Imbalance ImbalanceFields 44 {
         5  8 paired_shares: u64 = Int,
        13  8 imbalance_shares: u64 = Int,
        21  1 imbalance_direction: u8 = Code(b'N'),
        22  8 stock: Symbol = Alpha,
        30  4 far_price: Price = Decimals(4),
        34  4 near_price: Price = Decimals(4),
        38  4 current_reference_price: Price = Decimals(4),
        42  1 cross_type: u8 = Code(b'O'),
        43  1 price_variation_indicator: u8 = Code(b' '),
    };

    /// `N`: on which sides retail price improvement waits.
    b"N" "retail_interest" RetailInterest RetailInterestFields 14 {
         5  8 stock: Symbol = Alpha,
        13  1 interest_flag: u8 = Code(b'N'),
    };

    /// `G`: the type of [`RetailInterest`] from November 2012 to January 2013.
    b"G" "retail_interest" EarlyRetailInterest EarlyRetailInterestFields 14 {
         5  8 stock: Symbol = Alpha,
        13  1 interest_flag: u8 = Code(b'N'),
    };
}
