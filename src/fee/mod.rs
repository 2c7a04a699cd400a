//! The month-end reducer: daily counters and a schedule in, a statement out.
//!
//! Everything here is pure. It reads no file and no clock, and knows no wire format.

mod market_makers;
mod schedule;
mod schedule_file;

pub(crate) use market_makers::MarketMakers;
pub(crate) use schedule::{BilledHours, Schedule, Schedules};
pub(crate) use schedule_file::ScheduleError;
