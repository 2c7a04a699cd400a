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
