//! The survey as one JSON document.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::net::SocketAddr;

use serde::Serialize;

use super::Flow;
use crate::inspect::Findings;
use crate::model::Span;
use crate::report::write_pretty;

impl Findings {
    pub fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { survey, traffic, fates, files, coverage, .. } = self;
        let flows = |feeds| {
            survey
                .flows
                .values()
                .filter(|flow| flow.is_feed() == feeds)
                .map(FlowJson::from)
                .collect()
        };
        let fates = fates.iter().map(|((fate, detail), &frames)| FateJson {
            fate: fate.name(),
            detail: detail.as_deref(),
            frames,
        });
        let files = files.iter().map(|file| FileJson {
            name: &file.name,
            fate: file.fate.name(),
            reason: file.reason.as_deref(),
        });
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
                complete: coverage.is_complete(),
                quality: coverage
                    .totals()
                    .map(|(quality, count)| (quality.name(), count))
                    .collect(),
                notes: self.notes(),
                fates: fates.collect(),
                files: files.collect(),
            },
        )
    }
}

#[derive(Serialize)]
struct SurveyJson<'a> {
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
    fates: Vec<FateJson<'a>>,
    files: Vec<FileJson<'a>>,
}

#[derive(Serialize)]
struct FateJson<'a> {
    fate: &'static str,
    detail: Option<&'a str>,
    frames: u64,
}

#[derive(Serialize)]
struct FileJson<'a> {
    name: &'a str,
    fate: &'static str,
    reason: Option<&'a str>,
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
