//! What a capture holds: its ports and feeds, or each of its messages.

mod filter;
mod messages;
mod missed;
mod survey;

pub(crate) use filter::{MessageFilter, PortFilter};
pub(crate) use messages::MessagePrinter;
pub(crate) use survey::Survey;
