//! OUCH 4.2 order entry, with the shorter forms of 4.1, BX and PSX.
//!
//! Messages ride in [`soup`](crate::soup) packets. A field that only the longer forms have is an
//! `Option`. OUCH 4.0's six-byte stock is recognised by its lengths and reported as unsupported.

mod inbound;
mod outbound;

pub use inbound::*;
pub use outbound::*;

use crate::{DecodeError, Price};

/// The price that marks a market order for a cross.
pub const MARKET_PRICE: Price = Price::from_units(0x7fff_ffff);

/// The highest limit price.
pub const MAX_PRICE: Price = Price::from_units(1_999_999_900);

const VERSION_4_0: DecodeError = DecodeError::Unsupported("OUCH 4.0");
