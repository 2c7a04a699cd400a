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
mod port;
mod prices;
mod recorder;
mod universe;

use std::path::PathBuf;
use std::{io, iter};

pub(crate) use accident::{Accident, Accidents};
use feed::Feed;
use intended::Intended;
pub(crate) use intended::expected_json;
use network::{Network, Recording};
pub(crate) use options::{Dialect, FeedKind, Options, Scenario};
use port::Port;
pub(crate) use recorder::Output;

use crate::model::{Config, Tally};

/// What goes with a capture.
pub(crate) struct Outcome {
    pub config: Config,
    /// What a tap should count if nothing is lost, and under `quality` the exact size of each
    /// loss. It has no span, ports, bases or notes.
    pub intended: Tally,
    /// How many frames, or for `Itch` records, the capture has.
    pub frames: u64,
    /// Empty when the output was a stream.
    pub files: Vec<PathBuf>,
}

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

impl Outcome {
    fn new(
        network: Network<'_>,
        ports: &[Port],
        feeds: &[Feed],
        mut intended: Intended,
    ) -> io::Result<Self> {
        let Recording { frames, files, losses } = network.finish()?;
        intended.quality.extend(losses);
        // The first port's venue is the file's, and only other venues are named again.
        let venue = ports.first().map(|port| port.venue);
        let mut config = Config {
            venue,
            order_entry: ports.iter().flat_map(Port::settings).collect(),
            market_data: feeds.iter().map(Feed::settings).collect(),
            ..Config::default()
        };
        let of_ports = config.order_entry.iter_mut().map(|port| &mut port.venue);
        for named in
            iter::chain(of_ports, config.market_data.iter_mut().map(|feed| &mut feed.venue))
        {
            *named = named.filter(|_| *named != venue);
        }
        Ok(Self { config, intended: intended.into_tally(), frames, files })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::model::{Column, Firm, Hours, Tier};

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
            let missing = (0..Column::COUNT)
                .filter_map(Column::from_index)
                .filter(|column| !filled.contains(column) && !disagrees(column));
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
