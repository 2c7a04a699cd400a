//! A list of the ports and lines in a capture, and the configuration that describes them.

mod json;
mod table;

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;

use super::missed::Missed;
use crate::model::{Config, Coverage, Feed, Port, PortProtocol, Repricing, Span, Timestamp};
use crate::session::{Carrier, Route, Sight};

/// Ports and lines listed. Past it, further ones are left out and the survey says so.
const MAX_FLOWS: usize = 1 << 16;

/// Clients or senders named for each.
const MAX_PEERS: usize = 64;

/// All that was seen at one address.
struct Flow {
    route: Route,
    span: Span,
    versions: BTreeSet<&'static str>,
    peers: BTreeSet<SocketAddr>,
    /// From the members, and from the exchange.
    messages: [BTreeMap<&'static str, u64>; 2],
    sequences: Option<(u64, u64)>,
    /// A channel's are given to its first line.
    gaps: u64,
    lost: u64,
    missed: Missed,
}

impl Flow {
    /// `None` for a session that is not known to be Nasdaq's.
    fn venue(&self) -> Option<&'static str> {
        let is_foreign = matches!(self.route.carrier, Carrier::Soup | Carrier::OtherFix);
        (!is_foreign).then(|| self.route.venue.name())
    }

    fn missed(&self) -> Option<u64> {
        self.is_feed().then_some(self.missed.count)
    }

    fn total(&self) -> u64 {
        self.messages.iter().flat_map(BTreeMap::values).sum()
    }

    fn is_feed(&self) -> bool {
        matches!(self.route.carrier, Carrier::Feed(_))
    }
}

#[derive(Default)]
pub(crate) struct Survey {
    flows: BTreeMap<(Option<Carrier>, Option<SocketAddr>), Flow>,
    overflowed: bool,
}

impl Survey {
    pub fn see(&mut self, time: Timestamp, route: &Route, sight: Sight<'_>) {
        // A port's protocol may show only after its login, so ports go by address alone.
        let key = (
            Some(route.carrier).filter(|carrier| matches!(carrier, Carrier::Feed(_))),
            route.address,
        );
        if self.flows.len() == MAX_FLOWS && !self.flows.contains_key(&key) {
            return self.overflowed = true;
        }
        let now = Span { first: time, last: time };
        let flow = self.flows.entry(key).or_insert_with(|| Flow {
            route: *route,
            span: now,
            versions: BTreeSet::new(),
            peers: BTreeSet::new(),
            messages: Default::default(),
            sequences: None,
            gaps: 0,
            lost: 0,
            missed: Missed::default(),
        });
        if route.carrier >= flow.route.carrier {
            flow.route = *route;
        }
        flow.peers.extend(route.peer.filter(|_| flow.peers.len() < MAX_PEERS));
        match sight {
            Sight::Loss(count) => {
                (flow.gaps, flow.lost) = (flow.gaps + 1, flow.lost.saturating_add(count))
            }
            Sight::Message { decoded, sequence, version } => {
                let name = decoded.map_or("undecoded", |message| message.name());
                *flow.messages[usize::from(route.outbound)].entry(name).or_default() += 1;
                flow.span = flow.span.join(now);
                flow.versions.extend(version);
                if let Some(number) = sequence.filter(|_| route.outbound) {
                    let (first, last) = flow.sequences.unwrap_or((number, number));
                    flow.sequences = Some((first.min(number), last.max(number)));
                    flow.missed.see(number, time);
                }
            }
        }
    }

    /// `given`, with every port and feed that it does not list yet.
    pub fn complete(&self, given: &Config) -> Config {
        let mut config = given.clone();
        let venue = given.venue.unwrap_or(given.fallback_venue);
        config.venue = Some(venue);
        let mut channels = BTreeMap::<_, Vec<_>>::new();
        for flow in self.flows.values() {
            let (Some(address), route) = (flow.route.address, flow.route) else { continue };
            let listed = given.order_entry.iter().any(|port| port.address == address)
                || given.market_data.iter().any(|feed| feed.addresses.contains(&address));
            match route.carrier {
                _ if listed => {}
                Carrier::Port(protocol) => {
                    let reports = matches!(protocol, PortProtocol::Ouch42 | PortProtocol::Ouch50)
                        && flow.messages[1].contains_key("order_priority_update");
                    let repricing = if reports { Repricing::Multiple } else { Repricing::Single };
                    let venue = Some(route.venue).filter(|&own| own != venue);
                    config.order_entry.push(Port {
                        protocol,
                        address,
                        venue,
                        mpid: None,
                        repricing,
                    });
                }
                Carrier::Feed(protocol) => {
                    channels.entry((route.channel, protocol)).or_default().push(address)
                }
                Carrier::Soup | Carrier::OtherFix => {}
            }
        }
        let feeds = channels.into_iter().map(|((_, protocol), addresses)| Feed {
            protocol,
            addresses,
            venue: None,
        });
        config.market_data.extend(feeds);
        config
    }

    fn notes(&self, coverage: &Coverage) -> Vec<String> {
        let overflow =
            self.overflowed.then(|| format!("only the first {MAX_FLOWS} addresses are listed"));
        coverage.notes.iter().map(|(_, note)| note.clone()).chain(overflow).collect()
    }
}
