//! Files and live interfaces, turned into timestamped frames.

mod file;
mod frame;
mod link;
mod pcapng_codes;

pub(crate) use file::{CaptureError, Captures};
pub(crate) use frame::{Frame, LinkType, Origin, Record, Sink};
pub(crate) use link::LinkHeader;
