//! A list of the ports and lines in a capture, and the configuration that describes them.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::net::SocketAddr;

use serde::Serialize;

use super::missed::Missed;
use crate::model::{Config, Coverage, Feed, Port, PortProtocol, Repricing, Span, Timestamp};
use crate::pipeline::Traffic;
use crate::report::{Grid, counted, grouped, paragraph, write_pretty};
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

    fn address(&self) -> String {
        self.route.address.map_or("file".into(), |address| address.to_string())
    }

    fn counts(&self, outbound: bool) -> String {
        let counts = self.messages[usize::from(outbound)].iter();
        counts
            .map(|(name, count)| format!("{name} {}", grouped(count)))
            .collect::<Vec<_>>()
            .join(", ")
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

    pub fn write_table(
        &self,
        out: &mut impl Write,
        traffic: &Traffic,
        coverage: &Coverage,
    ) -> io::Result<()> {
        match traffic.records {
            0 => {
                let Traffic { frames, segments, datagrams, .. } = *traffic;
                let [tcp, udp, other] =
                    [segments, datagrams, frames - segments - datagrams].map(grouped);
                let text =
                    format!("{} ({tcp} TCP, {udp} UDP, {other} other)", counted(frames, "frame"));
                paragraph(out, "Traffic", &text)?
            }
            records => paragraph(out, "Traffic", &counted(records, "ITCH message"))?,
        }
        if let Some(Span { first, last }) = coverage.span {
            paragraph(out, "Time", &format!("{first} to {last}, New York"))?;
        }
        for (title, feeds, losses) in [
            ("Order entry", false, &["Bytes lost"][..]),
            ("Market data", true, &["Lost", "Missed"]),
        ] {
            let flows = || self.flows.values().filter(move |flow| flow.is_feed() == feeds);
            if flows().next().is_none() {
                writeln!(out, "\n{title}: none")?;
                continue;
            }
            let headings = [title, "Protocol", "Venue", "Messages", "Numbers", "Gaps"];
            let mut grid = Grid::new(&[&headings, losses].concat(), "");
            for flow in flows() {
                let numbers =
                    flow.sequences.map_or("-".into(), |(first, last)| format!("{first}-{last}"));
                let (name, venue) =
                    (flow.route.carrier.name().into(), flow.venue().unwrap_or("-").into());
                let cells = [flow.address(), name, venue, grouped(flow.total()), numbers];
                let losses = [flow.gaps, flow.lost].into_iter().chain(flow.missed());
                grid.row(cells.into_iter().chain(losses.map(grouped)), remark(flow));
            }
            writeln!(out)?;
            grid.write(out)?;
            for flow in flows() {
                writeln!(out, "\n{}", flow.address())?;
                let labels = if feeds { ["", "  Messages"] } else { ["  Inbound", "  Outbound"] };
                for (label, counts) in
                    labels.into_iter().zip([false, true].map(|side| flow.counts(side)))
                {
                    if !counts.is_empty() {
                        paragraph(out, label, &counts)?;
                    }
                }
            }
        }
        writeln!(out)?;
        for (quality, count) in coverage.totals().filter(|&(_, count)| count > 0) {
            let label = if quality.is_loss() { "Lost" } else { "Seen" };
            paragraph(
                out,
                label,
                &format!("{} {} ({quality})", grouped(count), quality.meaning()),
            )?;
        }
        self.notes(coverage).iter().try_for_each(|note| paragraph(out, "Note", note))
    }

    pub fn write_json(
        &self,
        out: &mut impl Write,
        traffic: &Traffic,
        coverage: &Coverage,
    ) -> io::Result<()> {
        let flows = |feeds| {
            self.flows.values().filter(|flow| flow.is_feed() == feeds).map(FlowJson::from).collect()
        };
        write_pretty(
            out,
            &SurveyJson {
                frames: traffic.frames,
                tcp_segments: traffic.segments,
                udp_datagrams: traffic.datagrams,
                file_messages: traffic.records,
                span: coverage.span.map(SpanJson::from),
                order_entry: flows(false),
                market_data: flows(true),
                complete: coverage
                    .totals()
                    .all(|(quality, count)| count <= 0 || !quality.is_loss()),
                quality: coverage
                    .totals()
                    .map(|(quality, count)| (quality.name(), count))
                    .collect(),
                notes: self.notes(coverage),
            },
        )
    }
}

fn remark(flow: &Flow) -> String {
    let Route { address, channel, .. } = flow.route;
    let copy =
        channel.filter(|&first| Some(first) != address).map(|first| format!("a copy of {first}"));
    let foreign = flow.venue().is_none().then(|| "not known to be Nasdaq's".into());
    let versions = flow.versions.iter().map(|&version| version.to_owned());
    versions.chain(copy).chain(foreign).collect::<Vec<_>>().join(", ")
}

#[derive(Serialize)]
struct SurveyJson {
    frames: u64,
    tcp_segments: u64,
    udp_datagrams: u64,
    file_messages: u64,
    #[serde(flatten)]
    span: Option<SpanJson>,
    order_entry: Vec<FlowJson>,
    market_data: Vec<FlowJson>,
    complete: bool,
    quality: BTreeMap<&'static str, i64>,
    notes: Vec<String>,
}

#[derive(Serialize)]
struct SpanJson {
    first: String,
    last: String,
    first_unix_ns: u64,
    last_unix_ns: u64,
}

impl From<Span> for SpanJson {
    fn from(Span { first, last }: Span) -> Self {
        Self {
            first: first.to_string(),
            last: last.to_string(),
            first_unix_ns: first.0,
            last_unix_ns: last.0,
        }
    }
}

#[derive(Serialize)]
struct FlowJson {
    address: Option<SocketAddr>,
    protocol: &'static str,
    versions: BTreeSet<&'static str>,
    venue: Option<&'static str>,
    channel: Option<SocketAddr>,
    peers: BTreeSet<SocketAddr>,
    #[serde(flatten)]
    span: SpanJson,
    messages: u64,
    inbound: BTreeMap<&'static str, u64>,
    outbound: BTreeMap<&'static str, u64>,
    first_sequence: Option<u64>,
    last_sequence: Option<u64>,
    gaps: u64,
    lost: u64,
    missed: Option<u64>,
}

impl From<&Flow> for FlowJson {
    fn from(flow: &Flow) -> Self {
        let [inbound, outbound] = flow.messages.clone();
        Self {
            address: flow.route.address,
            protocol: flow.route.carrier.name(),
            versions: flow.versions.clone(),
            venue: flow.venue(),
            channel: flow.route.channel,
            peers: flow.peers.clone(),
            span: flow.span.into(),
            messages: flow.total(),
            inbound,
            outbound,
            first_sequence: flow.sequences.map(|(first, _)| first),
            last_sequence: flow.sequences.map(|(_, last)| last),
            gaps: flow.gaps,
            lost: flow.lost,
            missed: flow.missed(),
        }
    }
}
