//! OUCH 5.0 order entry, with its appendages of optional fields.
//!
//! Messages ride in [`soup`](crate::soup) packets. An appendage is checked when its message is
//! decoded, so walking it cannot fail. To send one, call `encode_with` in place of `encode`.

mod appendage;
mod inbound;
mod outbound;

pub use appendage::{Appendage, Tag};
pub use inbound::*;
pub use outbound::*;

/// The highest limit price. Anything above it marks a market order.
pub const MAX_PRICE: crate::Price = crate::ouch42::MAX_PRICE;
