//! OUCH 4.2 messages from the exchange to the client.

use crate::codec::{Alpha, Code, Decimals, Int, Nanos, Nested, OneOf};
use crate::dispatch::messages;
use crate::layout::record;
use crate::{DecodeError, Mpid, Price, Symbol, Token};

record! {
    /// An order as the exchange took it: the part that [`Accepted`] and [`Replaced`] share.
    "order" Order OrderFields 9..65 {
        /// After a replace, the new token.
         9 14 order_token: Token = Alpha,
        23  1 side: u8 = OneOf(b"BSTE"),
        /// The shares now open.
        24  4 shares: u32 = Int,
        28  8 stock: Symbol = Alpha,
        36  4 price: Price = Decimals(4),
        /// Seconds to live: 0 is immediate or cancel, 99998 the market day, 99999 the system day.
        40  4 time_in_force: u32 = Int,
        44  4 firm: Mpid = Alpha,
        48  1 display: u8 = Code(b'Y'),
        49  8 order_reference_number: u64 = Int,
        57  1 capacity: u8 = Code(b'A'),
        58  1 iso_eligibility: u8 = Code(b'N'),
        59  4 minimum_quantity: u32 = Int,
        63  1 cross_type: u8 = Code(b'N'),
        /// `L` is live. `D` is dead already, and no cancel follows.
        64  1 order_state: u8 = OneOf(b"LD"),
    }
}

messages! {
    /// A message from the exchange.
    pub enum Outbound, type at 0, errors recognise_4_0;
    header 9 {
        /// Nanoseconds since midnight.
         1  8 timestamp: u64 = Nanos,
    }

    /// `S`: the start or end of the day.
    b"S" "system_event" SystemEvent SystemEventFields 10 {
         9  1 event_code: u8 = OneOf(b"SE"),
    };

    /// `A`: an order was accepted.
    b"A" "accepted" Accepted AcceptedFields 65 {
         9 56 order: OrderFields = Nested -> Order<'a>,
    } then {
        65  1 bbo_weight_indicator: u8 = Code(b' '),
    };

    /// `U`: an order was replaced.
    b"U" "replaced" Replaced ReplacedFields 79 {
         9 56 order: OrderFields = Nested -> Order<'a>,
        65 14 previous_order_token: Token = Alpha,
    } then {
        79  1 bbo_weight_indicator: u8 = Code(b' '),
    };

    /// `T`: the exchange itself changed an order's priority.
    b"T" "order_priority_update" PriorityUpdate PriorityUpdateFields 36 {
         9 14 order_token: Token = Alpha,
        23  4 price: Price = Decimals(4),
        27  1 display: u8 = Code(b'Y'),
        28  8 order_reference_number: u64 = Int,
    };

    /// `M`: an order was modified.
    b"M" "order_modified" Modified ModifiedFields 28 {
         9 14 order_token: Token = Alpha,
        23  1 side: u8 = OneOf(b"BSTE"),
        /// The shares now open.
        24  4 shares: u32 = Int,
    };

    /// `C`: some or all of an order was canceled.
    b"C" "canceled" Canceled CanceledFields 28 {
         9 14 order_token: Token = Alpha,
        23  4 decrement_shares: u32 = Int,
        27  1 reason: u8 = Code(b'U'),
    };

    /// `D`: shares were canceled to prevent a self-match.
    b"D" "aiq_canceled" AiqCanceled AiqCanceledFields 37 {
         9 14 order_token: Token = Alpha,
        23  4 decrement_shares: u32 = Int,
        27  1 reason: u8 = Code(b'Q'),
        28  4 quantity_prevented: u32 = Int,
        32  4 execution_price: Price = Decimals(4),
        36  1 liquidity_flag: u8 = Code(b'A'),
    } then {
        37  1 aiq_strategy: u8 = Code(b' '),
    };

    /// `E`, or `G` with a reference price: a fill.
    b"E" "executed" Executed ExecutedFields 40 {
         9 14 order_token: Token = Alpha,
        23  4 executed_shares: u32 = Int,
        27  4 execution_price: Price = Decimals(4),
        31  1 liquidity_flag: u8 = Code(b'A'),
        32  8 match_number: u64 = Int,
    } then b"G" "executed_with_reference_price" {
        40  4 reference_price: Price = Decimals(4),
        44  1 reference_price_type: u8 = Code(b'I'),
    };

    /// `F`: an earlier fill was corrected. It is not a new fill.
    b"F" "trade_correction" TradeCorrection TradeCorrectionFields 41 {
         9 14 order_token: Token = Alpha,
        23  4 executed_shares: u32 = Int,
        27  4 execution_price: Price = Decimals(4),
        31  1 liquidity_flag: u8 = Code(b'A'),
        32  8 match_number: u64 = Int,
        40  1 reason: u8 = Code(b'N'),
    };

    /// `B`: an earlier fill was undone.
    b"B" "broken_trade" BrokenTrade BrokenTradeFields 32 {
         9 14 order_token: Token = Alpha,
        23  8 match_number: u64 = Int,
        31  1 reason: u8 = Code(b'E'),
    };

    /// `K`: an earlier fill's price was corrected. Retired in 2014.
    b"K" "price_correction" PriceCorrection PriceCorrectionFields 36 {
         9 14 order_token: Token = Alpha,
        23  8 match_number: u64 = Int,
        31  4 new_execution_price: Price = Decimals(4),
        35  1 reason: u8 = Code(b'E'),
    };

    /// `J`: an order or a replace was refused.
    b"J" "rejected" Rejected RejectedFields 24 {
         9 14 order_token: Token = Alpha,
        23  1 reason: u8 = Code(b'O'),
    };

    /// `P`: a cancel must wait for the cross.
    b"P" "cancel_pending" CancelPending CancelPendingFields 23 {
         9 14 order_token: Token = Alpha,
    };

    /// `I`: a cancel was refused.
    b"I" "cancel_reject" CancelReject CancelRejectFields 23 {
         9 14 order_token: Token = Alpha,
    };

    /// `N`: the echo of a Trade Now request.
    b"N" "trade_now" TradeNowEcho TradeNowEchoFields 23 {
         9 14 order_token: Token = Alpha,
    };
}

#[cold]
fn recognise_4_0(error: DecodeError, bytes: &[u8]) -> DecodeError {
    match (bytes.first(), bytes.len()) {
        (Some(b'A'), 63) | (Some(b'U'), 77) => super::VERSION_4_0,
        _ => error,
    }
}
