//! What each protocol that rides on Soup must be able to say of a message.

use ordertap_protocols::DecodeError;

use crate::session::event::{AccountId, Entry, OrderId, Outcome};

pub(super) trait Dialect {
    /// The step of the exchange's clock, in nanoseconds.
    const RESOLUTION: u64;

    /// Calls `enter` if the message is an order or a replace.
    fn inbound(
        account: AccountId,
        bytes: &[u8],
        enter: impl FnOnce(Entry),
    ) -> Result<(), DecodeError>;

    /// Calls `tell` with the message's time of day, and what it says about which order.
    fn outbound(
        bytes: &[u8],
        tell: impl FnOnce(u64, Option<(OrderId, Outcome)>),
    ) -> Result<(), DecodeError>;
}
