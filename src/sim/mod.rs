//! A seeded exchange that writes traffic whose right answer it knows.
//!
//! It works that answer out from its own decisions, and shares no code with the classifier, so
//! that each checks the other. Data runs from a scenario (`day`, `month`, `example`, `load`)
//! through `port` and `feed`, which spell its messages, to `network` and `recorder`.

mod accident;
mod day;
mod dice;
mod example;
mod exchange;
mod feed;
mod intended;
mod itch_load;
mod load;
mod month;
mod network;
mod options;
mod outcome;
mod port;
mod prices;
mod recorder;
mod universe;

use std::io;

pub(crate) use accident::{Accident, Accidents, Harm};
#[cfg(test)]
pub(crate) use day::NEIGHBOUR;
pub(crate) use intended::expected_json;
pub(crate) use options::{Dialect, FeedKind, Options, Scenario};
pub(crate) use outcome::Outcome;
pub(crate) use recorder::Output;

/// Writes a scenario's capture. Memory follows open orders and counters, except that `Day` keeps
/// one day's orders.
pub(crate) fn run(options: &Options, output: Output<'_>) -> io::Result<Outcome> {
    match options.scenario {
        Scenario::Day => day::run(options, output),
        Scenario::Month => month::run(options, output),
        Scenario::Example => example::run(options, output),
        Scenario::Load => load::run(options, output),
        Scenario::Itch => itch_load::run(options, output),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::model::{Column, Firm, Hours, Tally, Tier};

    #[test]
    fn a_day_fills_every_column_in_both_hours() {
        let options = Options { orders: 5000, ..Options::new(Scenario::Day) };
        let Tally { sheets, coverage } =
            run(&options, Output::Stream(&mut io::sink())).unwrap().intended;
        assert!(!coverage.registrations.is_empty());
        assert!(sheets.iter().any(|sheet| sheet.key.firm == Firm::Unknown));
        for hours in Hours::ALL {
            let cells = sheets
                .iter()
                .filter(|sheet| sheet.key.hours == hours)
                .flat_map(|sheet| &sheet.cells);
            let filled: BTreeSet<Column> = cells.map(|cell| cell.column).collect();
            let disagrees = |column: &Column| matches!(column, Column::Indicated { ours, theirs } if ours != theirs);
            let missing =
                Column::all().filter(|column| !filled.contains(column) && !disagrees(column));
            assert_eq!(missing.collect::<Vec<_>>(), Tier::ALL.map(Column::Uncertain), "{hours}");
            assert!(filled.iter().any(disagrees));
        }
    }

    #[test]
    fn a_write_error_ends_every_scenario_at_once() {
        for scenario in Scenario::ALL {
            let outcome = run(&Options::new(scenario), Output::Stream(&mut &mut [0; 100][..]));
            assert_eq!(outcome.err().map(|error| error.kind()), Some(io::ErrorKind::WriteZero));
        }
    }
}
