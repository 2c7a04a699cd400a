//! What goes in the log: each change once, and losses at a pace that a person can read.

use std::collections::BTreeMap;
use std::mem;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use tracing::{info, warn};

use super::commits::Commit;
use super::month::Figures;
use crate::capture::InterfaceStatus;
use crate::fee::{MonthEntry, Period, Statement, Totals};
use crate::ledger::{Location, Status};
use crate::model::{Firm, Month, Quality, Venue};

/// Losses that go on are summed over this long.
const LOSSES_EVERY: Duration = Duration::from_secs(10);

/// How near a ratio is to the threshold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    #[default]
    Clear,
    Near,
    Passed,
}

/// The percentages of the threshold above which a ratio is near it, and has passed it.
const RISING: [u128; 2] = [80, 100];
/// Those that it must fall to before it is warned of again, lest it be at every wobble.
const FALLING: [u128; 2] = [75, 95];

impl Level {
    fn of(totals: Totals, threshold: u64, [near, passed]: [u128; 2]) -> Self {
        let is_above = |percent| totals.weighted * 100 > totals.weighted_at(threshold) * percent;
        match (is_above(near), is_above(passed)) {
            (_, true) => Self::Passed,
            (true, _) => Self::Near,
            _ => Self::Clear,
        }
    }
}

#[derive(Default)]
pub(super) struct Log {
    ledger: Status,
    doubt: Option<String>,
    problems: Vec<String>,
    /// Not logged yet.
    losses: BTreeMap<Quality, i64>,
    losses_logged: Option<Instant>,
    levels: BTreeMap<(Venue, Month, Firm), Level>,
}

pub(super) fn started(
    tap: &str,
    interfaces: &[InterfaceStatus],
    ledger: &Location,
    listen: SocketAddr,
) {
    let name = |interface: &InterfaceStatus| {
        if interface.has_hardware_timestamps {
            format!("{} (with the card's timestamps)", interface.name)
        } else {
            interface.name.clone()
        }
    };
    let names = interfaces.iter().map(name).collect::<Vec<_>>().join(", ");
    info!(tap, %ledger, %listen, "capturing on {names}; see http://{listen}/");
    if !listen.ip().is_loopback() {
        warn!("{listen} is not loopback: whoever can reach it can read every member's figures");
    }
}

impl Log {
    pub fn commit(&mut self, Commit { tally, status, .. }: &Commit) {
        for (_, note) in &tally.coverage.notes {
            warn!("{}", note.replace(char::is_control, "\u{fffd}"));
        }
        for (&(_, quality), &count) in &tally.coverage.quality {
            if quality.is_loss() || quality == Quality::RecorderDrops {
                let total = self.losses.entry(quality).or_default();
                *total = total.saturating_add(count);
            }
        }
        if self.losses_logged.is_none_or(|logged| logged.elapsed() >= LOSSES_EVERY) {
            self.flush();
        }

        let before = mem::replace(&mut self.ledger, status.clone());
        let waiting =
            if status.unspooled { "memory, where a crash loses them" } else { "the spool" };
        let is_news = before.error.is_none() || before.unspooled != status.unspooled;
        if let Some(error) = status.error.as_ref().filter(|_| is_news) {
            warn!("counters are waiting in {waiting}: {error}");
        }
        if before.behind_since.is_some() && status.behind_since.is_none() {
            info!("the ledger has caught up");
        }
        if let (None, Some(conflict)) = (before.conflict, &status.conflict) {
            warn!("{conflict}");
        }
    }

    /// Logs each problem as it begins, and as it ends.
    pub fn problems(&mut self, now: Vec<String>) {
        now.iter().filter(|it| !self.problems.contains(it)).for_each(|it| warn!("{it}"));
        self.problems
            .iter()
            .filter(|it| !now.contains(it))
            .for_each(|it| info!("no longer so: {it}"));
        self.problems = now;
    }

    /// Logs the losses that have not been.
    pub fn flush(&mut self) {
        for (quality, count) in mem::take(&mut self.losses).into_iter().filter(|loss| loss.1 > 0) {
            warn!(counter = quality.name(), count, "{}: {count}", quality.meaning());
            self.losses_logged = Some(Instant::now());
        }
    }

    pub fn figures(&mut self, Figures { statement, doubt, .. }: &Figures) {
        if let (None, Some(doubt)) = (mem::replace(&mut self.doubt, doubt.clone()), doubt) {
            warn!("{doubt}");
        }
        for (Period { venue, schedule, .. }, entry, level) in self.crossings(statement) {
            let (mpid, ratio, threshold) =
                (entry.firm, entry.charge.totals.ratio(), schedule.threshold);
            let how = if level == Level::Near { "nears" } else { "has passed" };
            warn!(
                %venue, %mpid, %ratio, threshold, fee = %entry.charge.fee,
                "{mpid}'s month-to-date ratio on {venue}, {ratio}, {how} the threshold of {threshold}"
            );
        }
    }

    /// The members whose level has risen since the last statement.
    fn crossings<'a>(
        &mut self,
        statement: &'a Statement,
    ) -> Vec<(&'a Period, &'a MonthEntry, Level)> {
        self.levels.retain(|&(_, month, _), _| Some(month) == statement.month);
        let members = statement.entries().filter(|(_, entry)| matches!(entry.firm, Firm::Mpid(_)));
        let crossing = |(period, entry): (&'a Period, &'a MonthEntry)| {
            let level = |lines| Level::of(entry.charge.totals, period.schedule.threshold, lines);
            let known = self.levels.entry((period.venue, period.month, entry.firm)).or_default();
            let before = mem::replace(known, (*known).clamp(level(RISING), level(FALLING)));
            (*known > before).then_some((period, entry, *known))
        };
        members.filter_map(crossing).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::live::month::tests::figures;

    #[test]
    fn a_ratio_is_warned_of_once_for_each_crossing() {
        let mut log = Log::default();
        for (ratio, warning) in [
            (80, None),
            (81, Some(Level::Near)),
            (79, None),
            (100, None),
            (101, Some(Level::Passed)),
            (96, None),
            (5000, None),
            (95, None),
            (101, Some(Level::Passed)),
            (75, None),
            (81, Some(Level::Near)),
        ] {
            let Figures { statement, .. } = figures([(*b"ABCD", ratio * 10, 10)]);
            let crossings = log.crossings(&statement);
            assert_eq!(crossings.first().map(|crossing| crossing.2), warning, "{ratio}");
        }
    }
}
