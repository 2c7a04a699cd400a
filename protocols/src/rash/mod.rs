//! RASH 1.0 and 1.1 order entry, which differ only in the width of the symbol.
//!
//! Numbers are ASCII and are parsed only when asked for. So the accessor of each number returns a
//! `Result`, with [`DecodeError::BadField`] naming the field, and a bad field spoils no other.
//! Leading spaces count as zeros. Timestamps are milliseconds on the wire and nanoseconds here.

mod order;

pub use order::{Accepted, Order, OrderFields, Version};

use crate::codec::{Alpha, Code, Digits, Millis, OneOf};
use crate::dispatch::decoded_by_variant;
use crate::layout::layout;
use crate::{DecodeError, Price, Token};

/// Outbound messages open with the timestamp, and the type follows it.
const OUTBOUND_TYPE_AT: usize = 8;

/// A message from the client.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Inbound<'a> {
    /// `O`, or `Q` with a cross type: a new order.
    EnterOrder(Order<'a>),
    /// `X`: cancel or reduce an order.
    CancelOrder(CancelOrder<'a>),
}

impl<'a> Inbound<'a> {
    /// Decodes one message of either version, told from where its digits lie.
    #[inline(always)]
    pub fn decode(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        Self::decode_as(bytes, Version::of_enter_order(bytes))
    }

    /// Decodes one message of a known version. Bytes after its last field are ignored.
    #[inline(always)]
    pub fn decode_as(bytes: &'a [u8], version: Version) -> Result<Self, DecodeError> {
        match *bytes.first().ok_or(DecodeError::Empty)? {
            b'O' | b'Q' => Order::entered(bytes, version).map(Self::EnterOrder),
            b'X' => CancelOrder::new(bytes).map(Self::CancelOrder),
            code => Err(DecodeError::UnknownType(code)),
        }
    }
}

decoded_by_variant!(Inbound: EnterOrder CancelOrder);

/// A message from the exchange.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Outbound<'a> {
    /// `S`: the start or end of the day.
    SystemEvent(SystemEvent<'a>),
    /// `A`, or `R` with a cross type: an order was accepted.
    Accepted(Accepted<'a>),
    /// `C`: some or all of an order was canceled.
    Canceled(Canceled<'a>),
    /// `J`: an order was refused.
    Rejected(Rejected<'a>),
    /// `E`, or `G` with a reference price: a fill.
    Executed(Executed<'a>),
    /// `F`: an earlier fill was corrected.
    TradeCorrection(TradeCorrection<'a>),
    /// `B`: an earlier fill was undone.
    BrokenTrade(BrokenTrade<'a>),
}

impl<'a> Outbound<'a> {
    /// Decodes one message of either version, told from where its digits lie.
    #[inline(always)]
    pub fn decode(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        Self::decode_as(bytes, Version::of_accepted(bytes))
    }

    /// Decodes one message of a known version. Bytes after its last field are ignored.
    #[inline(always)]
    pub fn decode_as(bytes: &'a [u8], version: Version) -> Result<Self, DecodeError> {
        match bytes.get(OUTBOUND_TYPE_AT) {
            Some(b'S') => SystemEvent::new(bytes).map(Self::SystemEvent),
            Some(b'A' | b'R') => Accepted::new(bytes, version).map(Self::Accepted),
            Some(b'C') => Canceled::new(bytes).map(Self::Canceled),
            Some(b'J') => Rejected::new(bytes).map(Self::Rejected),
            Some(b'E' | b'G') => Executed::new(bytes).map(Self::Executed),
            Some(b'F') => TradeCorrection::new(bytes).map(Self::TradeCorrection),
            Some(b'B') => BrokenTrade::new(bytes).map(Self::BrokenTrade),
            Some(&code) => Err(DecodeError::UnknownType(code)),
            None if bytes.is_empty() => Err(DecodeError::Empty),
            None => Err(DecodeError::TooShort),
        }
    }

    /// Nanoseconds since midnight, in whole milliseconds.
    #[inline]
    pub fn timestamp(self) -> Result<u64, DecodeError> {
        match self {
            Self::SystemEvent(message) => message.timestamp(),
            Self::Accepted(message) => message.timestamp(),
            Self::Canceled(message) => message.timestamp(),
            Self::Rejected(message) => message.timestamp(),
            Self::Executed(message) => message.timestamp(),
            Self::TradeCorrection(message) => message.timestamp(),
            Self::BrokenTrade(message) => message.timestamp(),
        }
    }
}

decoded_by_variant!(
    Outbound: SystemEvent Accepted Canceled Rejected Executed TradeCorrection BrokenTrade
);

layout! {
    /// `X`: cancel or reduce an order.
    b"X" at 0 "cancel_order" CancelOrder CancelOrderFields 0..21 {
         1 14 order_token: Token = Alpha,
        /// The size to keep; 0 cancels all.
        15  6 shares: u32 = Digits,
    }
}

layout! {
    /// `S`: the start or end of the day.
    b"S" at 8 "system_event" SystemEvent SystemEventFields 0..10 {
         0  8 timestamp: u64 = Millis,
         9  1 event_code: u8 = OneOf(b"SE"),
    }
}

layout! {
    /// `C`: some or all of an order was canceled.
    b"C" at 8 "canceled" Canceled CanceledFields 0..30 {
         0  8 timestamp: u64 = Millis,
         9 14 order_token: Token = Alpha,
        23  6 decrement_shares: u32 = Digits,
        29  1 reason: u8 = Code(b'U'),
    }
}

layout! {
    /// `J`: an order was refused.
    b"J" at 8 "rejected" Rejected RejectedFields 0..24 {
         0  8 timestamp: u64 = Millis,
         9 14 order_token: Token = Alpha,
        23  1 reason: u8 = Code(b'O'),
    }
}

layout! {
    /// `E`, or `G` with a reference price: a fill.
    b"E" at 8 "executed" Executed ExecutedFields 0..49 {
         0  8 timestamp: u64 = Millis,
         9 14 order_token: Token = Alpha,
        23  6 executed_shares: u32 = Digits,
        29 10 execution_price: Price = Digits,
        39  1 liquidity_flag: u8 = Code(b'A'),
        40  9 match_number: u64 = Digits,
    } then b"G" "executed_with_reference_price" {
        49 10 reference_price: Price = Digits,
        59  1 reference_price_type: u8 = Code(b'I'),
    }
}

layout! {
    /// `F`: an earlier fill was corrected. It is not a new fill.
    b"F" at 8 "trade_correction" TradeCorrection TradeCorrectionFields 0..50 {
         0  8 timestamp: u64 = Millis,
         9 14 order_token: Token = Alpha,
        23  6 executed_shares: u32 = Digits,
        29 10 execution_price: Price = Digits,
        39  1 liquidity_flag: u8 = Code(b'A'),
        40  9 match_number: u64 = Digits,
        49  1 reason: u8 = Code(b'N'),
    }
}

layout! {
    /// `B`: an earlier fill was undone.
    b"B" at 8 "broken_trade" BrokenTrade BrokenTradeFields 0..33 {
         0  8 timestamp: u64 = Millis,
         9 14 order_token: Token = Alpha,
        23  9 match_number: u64 = Digits,
        32  1 reason: u8 = Code(b'E'),
    }
}
