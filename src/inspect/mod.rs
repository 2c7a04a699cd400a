//! What a capture holds: its ports and feeds, or each of its messages.

mod messages;
mod survey;

pub(crate) use messages::{MessageFilter, MessagePrinter, PortFilter};
pub(crate) use survey::Survey;
