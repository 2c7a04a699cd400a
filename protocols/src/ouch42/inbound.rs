//! OUCH 4.2 messages from the client to the exchange.

use crate::codec::{Alpha, Code, Decimals, Int, OneOf};
use crate::dispatch::messages;
use crate::{DecodeError, Mpid, Price, Symbol, Token};

messages! {
    /// A message from the client.
    pub enum Inbound, type at 0, errors recognise_4_0;
    header 1 {}

    /// `O`: a new order.
    b"O" "enter_order" EnterOrder EnterOrderFields 48 {
         1 14 order_token: Token = Alpha,
        15  1 side: u8 = OneOf(b"BSTE"),
        16  4 shares: u32 = Int,
        20  8 stock: Symbol = Alpha,
        28  4 price: Price = Decimals(4),
        /// Seconds to live: 0 is immediate or cancel, 99998 the market day, 99999 the system day.
        32  4 time_in_force: u32 = Int,
        /// Blank for the account's default firm.
        36  4 firm: Mpid = Alpha,
        40  1 display: u8 = Code(b'Y'),
        41  1 capacity: u8 = Code(b'A'),
        42  1 iso_eligibility: u8 = Code(b'N'),
        43  4 minimum_quantity: u32 = Int,
        47  1 cross_type: u8 = Code(b'N'),
    } then {
        48  1 customer_type: u8 = Code(b' '),
    };

    /// `U`: cancel an order and enter another in its place.
    b"U" "replace_order" ReplaceOrder ReplaceOrderFields 47 {
         1 14 existing_order_token: Token = Alpha,
        15 14 replacement_order_token: Token = Alpha,
        /// For the whole chain, shares already executed included.
        29  4 shares: u32 = Int,
        33  4 price: Price = Decimals(4),
        37  4 time_in_force: u32 = Int,
        41  1 display: u8 = Code(b'Y'),
        42  1 iso_eligibility: u8 = Code(b'N'),
        43  4 minimum_quantity: u32 = Int,
    };

    /// `X`: cancel or reduce an order.
    b"X" "cancel_order" CancelOrder CancelOrderFields 19 {
         1 14 order_token: Token = Alpha,
        /// The size to keep; 0 cancels all.
        15  4 shares: u32 = Int,
    };

    /// `M`: change an order's size or kind of sale.
    b"M" "modify_order" ModifyOrder ModifyOrderFields 20 {
         1 14 order_token: Token = Alpha,
        15  1 side: u8 = OneOf(b"BSTE"),
        /// For the whole chain, shares already executed included.
        16  4 shares: u32 = Int,
    };

    /// `N`: execute an order against whatever locks it.
    b"N" "trade_now" TradeNow TradeNowFields 15 {
         1 14 order_token: Token = Alpha,
    };
}

#[cold]
fn recognise_4_0(error: DecodeError, bytes: &[u8]) -> DecodeError {
    if matches!((bytes.first(), bytes.len()), (Some(b'O'), 46)) {
        super::VERSION_4_0
    } else {
        error
    }
}
