//! What a scenario gives besides its capture: the configuration, and the right answer.

use std::path::PathBuf;
use std::{io, iter};

use super::feed::Feed;
use super::intended::Intended;
use super::network::{Network, Recording};
use super::port::Port;
use crate::model::{Config, Tally};

/// What goes with a capture.
pub(crate) struct Outcome {
    pub config: Config,
    /// What a tap should count if nothing is lost, and under `quality` the exact size of each
    /// loss that can be measured. It has no span, ports, bases or notes.
    pub intended: Tally,
    /// How many frames, or for `Itch` records, the capture has.
    pub frames: u64,
    /// What to replay: the files, or their folder if it has others. Empty for a stream.
    pub files: Vec<PathBuf>,
}

impl Outcome {
    pub(super) fn new(
        network: Network<'_>,
        ports: &[Port],
        feeds: &[Feed],
        mut intended: Intended,
    ) -> io::Result<Self> {
        let Recording { frames, files, losses, sources } = network.finish()?;
        intended.quality.extend(losses);
        // The first port's venue is the file's, and only other venues are named again.
        let venue = ports.first().map(|port| port.venue);
        let mut config = Config {
            venue,
            order_entry: ports.iter().flat_map(Port::settings).collect(),
            market_data: feeds.iter().map(Feed::settings).collect(),
            sources,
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
