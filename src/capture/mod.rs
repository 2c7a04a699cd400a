//! Files and live interfaces, turned into timestamped frames.

mod frame;

pub(crate) use frame::{Frame, LinkType, Origin, Record, Sink};
