//! OUCH 5.0 messages from the exchange to the client. Lengths leave out the appendage.

use super::appendage::{Optional, Required, with_appendage};
use crate::codec::{Alpha, Code, Decimals, Int, Nanos, Nested, OneOf};
use crate::dispatch::messages;
use crate::layout::record;
use crate::{Mpid, Price, Symbol, Token};

record! {
    /// An order as the exchange took it: the part that [`Accepted`] and [`Replaced`] share.
    /// Offsets are those in Accepted.
    "order" Order OrderFields 9..62 {
        /// After a replace, the new number.
         9  4 user_ref_num: u32 = Int,
        13  1 side: u8 = OneOf(b"BSTE"),
        /// The shares now open.
        14  4 quantity: u32 = Int,
        18  8 symbol: Symbol = Alpha,
        26  8 price: Price = Decimals(4),
        /// A character: `0` is the day, `3` immediate or cancel.
        34  1 time_in_force: u8 = Code(b'0'),
        35  1 display: u8 = Code(b'Y'),
        36  8 order_reference_number: u64 = Int,
        44  1 capacity: u8 = Code(b'A'),
        45  1 iso_eligibility: u8 = Code(b'N'),
        46  1 cross_type: u8 = Code(b'N'),
        /// `L` is live. `D` is dead already, and no cancel follows.
        47  1 order_state: u8 = OneOf(b"LD"),
        48 14 cl_ord_id: Token = Alpha,
    }
}

messages! {
    /// A message from the exchange.
    pub enum Outbound, type at 0;
    header 9 {
        /// Nanoseconds since midnight.
         1  8 timestamp: u64 = Nanos,
    }

    /// `S`: the start or end of the day.
    b"S" "system_event" SystemEvent SystemEventFields 10 {
         9  1 event_code: u8 = OneOf(b"SE"),
    };

    /// `A`: an order was accepted.
    b"A" "accepted" Accepted AcceptedFields 62 {
         9 53 order: OrderFields = Nested -> Order<'a>,
    } + Required;

    /// `U`: an order was replaced.
    b"U" "replaced" Replaced ReplacedFields 66 {
         9  4 orig_user_ref_num: u32 = Int,
        13 53 order: OrderFields = Nested -> Order<'a>,
    } + Required;

    /// `T`: the exchange itself changed an order's priority.
    b"T" "order_priority_update" PriorityUpdate PriorityUpdateFields 30 {
         9  4 user_ref_num: u32 = Int,
        13  8 price: Price = Decimals(4),
        21  1 display: u8 = Code(b'Y'),
        22  8 order_reference_number: u64 = Int,
    } + Optional;

    /// `R`: the exchange changed what an order shows.
    b"R" "order_restated" Restated RestatedFields 14 {
         9  4 user_ref_num: u32 = Int,
        /// `P` for a new displayed price, `R` for a reserve that was drawn on.
        13  1 reason: u8 = Code(b'P'),
    } + Required;

    /// `M`: an order was modified.
    b"M" "order_modified" Modified ModifiedFields 18 {
         9  4 user_ref_num: u32 = Int,
        13  1 side: u8 = OneOf(b"BSTE"),
        /// The shares now open.
        14  4 quantity: u32 = Int,
    } + Optional;

    /// `C`: some or all of an order was canceled.
    b"C" "canceled" Canceled CanceledFields 18 {
         9  4 user_ref_num: u32 = Int,
        13  4 decrement_shares: u32 = Int,
        17  1 reason: u8 = Code(b'U'),
    } + Optional;

    /// `D`: shares were canceled to prevent a self-match.
    b"D" "aiq_canceled" AiqCanceled AiqCanceledFields 31 {
         9  4 user_ref_num: u32 = Int,
        13  4 decrement_shares: u32 = Int,
        17  1 reason: u8 = Code(b'Q'),
        18  4 quantity_prevented: u32 = Int,
        22  8 execution_price: Price = Decimals(4),
        30  1 liquidity_flag: u8 = Code(b'A'),
    } then {
        31  1 aiq_strategy: u8 = Code(b' '),
    } + Optional;

    /// `E`: a fill.
    b"E" "executed" Executed ExecutedFields 34 {
         9  4 user_ref_num: u32 = Int,
        13  4 quantity: u32 = Int,
        17  8 price: Price = Decimals(4),
        25  1 liquidity_flag: u8 = Code(b'A'),
        26  8 match_number: u64 = Int,
    } + Required;

    /// `B`: an earlier fill was undone.
    b"B" "broken_trade" BrokenTrade BrokenTradeFields 36 {
         9  4 user_ref_num: u32 = Int,
        13  8 match_number: u64 = Int,
        21  1 reason: u8 = Code(b'E'),
        22 14 cl_ord_id: Token = Alpha,
    } + Optional;

    /// `J`: an order or a replace was refused.
    b"J" "rejected" Rejected RejectedFields 29 {
         9  4 user_ref_num: u32 = Int,
        13  2 reason: u16 = Int,
        15 14 cl_ord_id: Token = Alpha,
    } + Optional;

    /// `P`: a cancel must wait for the cross.
    b"P" "cancel_pending" CancelPending CancelPendingFields 13 {
         9  4 user_ref_num: u32 = Int,
    } + Optional;

    /// `I`: a cancel was refused.
    b"I" "cancel_reject" CancelReject CancelRejectFields 13 {
         9  4 user_ref_num: u32 = Int,
    } + Optional;

    /// `Q`: the answer to an account query.
    b"Q" "account_query_response" AccountQueryResponse AccountQueryResponseFields 13 {
         9  4 next_user_ref_num: u32 = Int,
    } + Optional;

    /// `X`: the answer to a mass cancel.
    b"X" "mass_cancel_response" MassCancelResponse MassCancelResponseFields 25 {
         9  4 user_ref_num: u32 = Int,
        13  4 firm: Mpid = Alpha,
        17  8 symbol: Symbol = Alpha,
    } + Required;

    /// `G`: order entry was disabled. In OUCH 4.2 this letter is a fill.
    b"G" "order_entry_disabled" OrderEntryDisabled OrderEntryDisabledFields 17 {
         9  4 user_ref_num: u32 = Int,
        13  4 firm: Mpid = Alpha,
    } + Required;

    /// `K`: order entry was enabled.
    b"K" "order_entry_enabled" OrderEntryEnabled OrderEntryEnabledFields 17 {
         9  4 user_ref_num: u32 = Int,
        13  4 firm: Mpid = Alpha,
    } + Required;
}

with_appendage! {
    Accepted AcceptedFields,
    Replaced ReplacedFields,
    PriorityUpdate PriorityUpdateFields,
    Restated RestatedFields,
    Modified ModifiedFields,
    Canceled CanceledFields,
    AiqCanceled AiqCanceledFields,
    Executed ExecutedFields,
    BrokenTrade BrokenTradeFields,
    Rejected RejectedFields,
    CancelPending CancelPendingFields,
    CancelReject CancelRejectFields,
    AccountQueryResponse AccountQueryResponseFields,
    MassCancelResponse MassCancelResponseFields,
    OrderEntryDisabled OrderEntryDisabledFields,
    OrderEntryEnabled OrderEntryEnabledFields,
}
