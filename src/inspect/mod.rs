//! What a capture holds: its ports and feeds, or each of its messages.

mod census;
mod filter;
mod messages;
mod missed;
mod reading;
mod survey;

pub(crate) use filter::{MessageFilter, PortFilter};
pub(crate) use messages::MessagePrinter;
pub(crate) use reading::Findings;
