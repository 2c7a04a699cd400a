//! OUCH 5.0 messages from the client to the exchange. Lengths leave out the appendage.

use super::appendage::{Optional, Required, with_appendage};
use crate::codec::{Alpha, Code, Decimals, Int, OneOf};
use crate::dispatch::messages;
use crate::{Mpid, Price, Symbol, Token};

messages! {
    /// A message from the client.
    pub enum Inbound, type at 0;
    header 1 {}

    /// `O`: a new order.
    b"O" "enter_order" EnterOrder EnterOrderFields 45 {
         1  4 user_ref_num: u32 = Int,
         5  1 side: u8 = OneOf(b"BSTE"),
         6  4 quantity: u32 = Int,
        10  8 symbol: Symbol = Alpha,
        18  8 price: Price = Decimals(4),
        /// A character: `0` is the day, `3` immediate or cancel.
        26  1 time_in_force: u8 = Code(b'0'),
        27  1 display: u8 = Code(b'Y'),
        28  1 capacity: u8 = Code(b'A'),
        29  1 iso_eligibility: u8 = Code(b'N'),
        30  1 cross_type: u8 = Code(b'N'),
        31 14 cl_ord_id: Token = Alpha,
    } + Required;

    /// `U`: cancel an order and enter another in its place. Most tags left out carry over.
    b"U" "replace_order" ReplaceOrder ReplaceOrderFields 38 {
         1  4 orig_user_ref_num: u32 = Int,
         5  4 user_ref_num: u32 = Int,
        /// For the whole chain, shares already executed included.
         9  4 quantity: u32 = Int,
        13  8 price: Price = Decimals(4),
        21  1 time_in_force: u8 = Code(b'0'),
        22  1 display: u8 = Code(b'Y'),
        23  1 iso_eligibility: u8 = Code(b'N'),
        24 14 cl_ord_id: Token = Alpha,
    } + Required;

    /// `X`: cancel or reduce an order.
    b"X" "cancel_order" CancelOrder CancelOrderFields 9 {
         1  4 user_ref_num: u32 = Int,
        /// The size to keep; 0 cancels all.
         5  4 quantity: u32 = Int,
    } + Optional;

    /// `M`: reduce an order or change its kind of sale.
    b"M" "modify_order" ModifyOrder ModifyOrderFields 10 {
         1  4 user_ref_num: u32 = Int,
         5  1 side: u8 = OneOf(b"BSTE"),
         6  4 quantity: u32 = Int,
    } + Optional;

    /// `C`: cancel a firm's orders.
    b"C" "mass_cancel" MassCancel MassCancelFields 17 {
         1  4 user_ref_num: u32 = Int,
         5  4 firm: Mpid = Alpha,
         9  8 symbol: Symbol = Alpha,
    } + Required;

    /// `D`: stop taking a firm's orders.
    b"D" "disable_order_entry" DisableOrderEntry DisableOrderEntryFields 9 {
         1  4 user_ref_num: u32 = Int,
         5  4 firm: Mpid = Alpha,
    } + Required;

    /// `E`: take a firm's orders again.
    b"E" "enable_order_entry" EnableOrderEntry EnableOrderEntryFields 9 {
         1  4 user_ref_num: u32 = Int,
         5  4 firm: Mpid = Alpha,
    } + Required;

    /// `Q`: ask for the next free UserRefNum.
    b"Q" "account_query" AccountQuery AccountQueryFields 1 {} + Optional;
}

with_appendage! {
    EnterOrder EnterOrderFields,
    ReplaceOrder ReplaceOrderFields,
    CancelOrder CancelOrderFields,
    ModifyOrder ModifyOrderFields,
    MassCancel MassCancelFields,
    DisableOrderEntry DisableOrderEntryFields,
    EnableOrderEntry EnableOrderEntryFields,
    AccountQuery AccountQueryFields,
}
