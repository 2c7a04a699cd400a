//! The time after a live run's end, and whether a replay makes up for it.

use std::time::Duration;

use jiff::civil::{Time, time};

use super::catalog::Catalog;
use super::record::{Period, Run, Summary};
use crate::model::{Day, Timestamp, calendar};

/// The widest hours in which these venues take orders.
const FIRST_ORDER: Time = time(4, 0, 0, 0);
const LAST_ORDER: Time = time(20, 0, 0, 0);
/// A capture may begin or end this far inside the trading session and still count as spanning it.
const SESSION_MARGIN: Duration = Duration::from_secs(300);
/// A killed tap's recording can outlast its last commit by up to this.
const UNCOMMITTED: Duration = Duration::from_secs(2);

/// From the end of a live run to the start of its tap's next one on that day, if there is one.
pub(super) struct Downtime {
    day: Day,
    from: Timestamp,
    pub until: Option<Timestamp>,
}

impl Downtime {
    pub fn after(run: &Run, catalog: &Catalog) -> Self {
        let from = run.period.span().last;
        let later = catalog.on(from.day()).map(|(next, _)| next).filter(|next| {
            next.live().is_some() && next.tap == run.tap && next.period.first > run.period.first
        });
        Self { day: from.day(), from, until: later.map(|next| next.period.span().first).min() }
    }

    /// Whether a replay of the run's ports goes on through this time. The tap's own recording does
    /// not, since it ends where the run does.
    pub fn is_replayed(&self, run: &Run, catalog: &Catalog) -> bool {
        let ports = &catalog.parts[&(self.day, run.id)].summary.ports;
        catalog.on(self.day).any(|(other, part)| {
            other.live().is_none()
                && (other.tap == run.tap || !ports.is_empty())
                && ports.is_subset(&part.summary.ports)
                && self.is_spanned_by(&part.summary)
        })
    }

    fn is_spanned_by(&self, replay: &Summary) -> bool {
        let Some(counted) = replay.counted.map(Period::span) else { return false };
        let close = calendar::US.regular_hours(self.day);
        let close = if close.is_empty() { Timestamp(0) } else { before(close.end) };
        let last = close.max(self.from.plus(UNCOMMITTED)).min(self.until.unwrap_or(Timestamp::MAX));
        let mut needed = Period { first: self.from.0, last: last.max(self.from).0 };
        // Where orders come outside the venues' hours, as in a weekend test, any hour may have some.
        if takes_orders(self.day, counted.last, counted.last) {
            match needed.shared_with(order_hours(self.day)) {
                Some(in_hours) => needed = in_hours,
                None => return true,
            }
        }
        // Over a long stretch, frames alone do not show that order entry was captured.
        let is_short = last.since(self.from) <= SESSION_MARGIN;
        reach(replay, self.day).contains(needed)
            && (is_short || counted.last > self.from.plus(UNCOMMITTED))
    }
}

/// Whether a replay spans the part of `period` that lies in the day's trading session. On a day with
/// no session, all of the day counts.
pub(super) fn spans_the_session(replay: &Summary, day: Day, period: Period) -> bool {
    let hours = calendar::US.regular_hours(day);
    let session = Period { first: hours.start.0, last: hours.end.0 };
    let session = if hours.is_empty() { Period::of_day(day) } else { session };
    let reach = reach(replay, day).span();
    period.shared_with(session).map(Period::span).is_none_or(|needed| {
        reach.first <= needed.first.plus(SESSION_MARGIN) && reach.last >= before(needed.last)
    })
}

/// The time of `day` that a replay is known to have captured. If it goes on to later days, its span
/// does not say when this day's captures ended, so its last order stands for that.
fn reach(replay: &Summary, day: Day) -> Period {
    match replay.counted {
        Some(counted) if replay.period.span().last.day() > day => {
            Period { last: counted.last, ..replay.period }
        }
        _ => replay.period,
    }
}

fn before(end: Timestamp) -> Timestamp {
    Timestamp(end.0.saturating_sub(SESSION_MARGIN.as_nanos() as u64))
}

fn order_hours(day: Day) -> Period {
    Period { first: day.at(FIRST_ORDER).0, last: day.at(LAST_ORDER).0 }
}

/// Whether the venues take orders at any time of `day` from `from` to `to`.
pub(crate) fn takes_orders(day: Day, from: Timestamp, to: Timestamp) -> bool {
    calendar::US.is_trading_day(day)
        && order_hours(day).shared_with(Period { first: from.0, last: to.0 }).is_some()
}
