//! The packet thread's whole work, from frames to batches of increments.
//!
//! Replay and live capture are two front ends on this one pipeline, which takes its time from the
//! packets alone. Frames are decoded into a short queue of events, and the queue is applied in one
//! go, so that the cache misses of many orders overlap.

mod backlog;
mod collector;
mod days;
mod engine;
mod health;
mod lookahead;
mod run;
mod sums;
#[cfg(test)]
mod tests;
mod traffic;

use std::sync::Arc;
use std::time::Duration;

use backlog::Backlog;
pub(crate) use collector::{Collector, Outlet, WhenFull, channel};
pub(crate) use days::read_days;
use engine::Engine;
pub(crate) use engine::Probes;
pub(crate) use run::{Counted, Run};
pub(crate) use traffic::Traffic;

use crate::capture::{Frame, LinkType, Origin, Record, Sink};
use crate::model::{Config, Day, Quality, Span, Timestamp};
use crate::net::packet::{self, Dissector, Packet, Skip, Transport};
use crate::orders::trail::{Filter, Id, Trail};
use crate::session::{Account, Connections, FeedInfo, Feeds, Output, Undecided, Watcher, note};

/// Events decoded before they are applied: enough to overlap misses, few enough to stay in cache.
const BATCH: usize = 48;

/// Increments handed on at once.
const HAND_OVER: usize = 16 << 10;

/// How often, in capture time, holes and gaps are looked at.
const TICK: Duration = Duration::from_millis(5);

/// A clock that goes back further than this over midnight is taken at its word.
const CLOCK_STEP: Duration = Duration::from_secs(3600);

/// After this much silence, no price and no waiting order lives into a new day.
const A_NIGHT: Duration = Duration::from_secs(3600);

pub(crate) struct Pipeline {
    dissector: Dissector,
    stages: Stages,
}

/// All that comes after the dissector, which a packet borrows from.
struct Stages {
    out: Output,
    connections: Connections,
    feeds: Feeds,
    engine: Engine,
    outlet: Outlet,
    backlog: Backlog,
    traffic: Traffic,
    /// `None` before the first packet.
    day: Option<Day>,
    /// Until the time leaves this range, the clock needs no attention.
    calm: std::ops::Range<Timestamp>,
    tomorrow: Timestamp,
    /// The time of the first packet.
    began: Option<Timestamp>,
    /// The capture time since the last hand-over.
    first: Timestamp,
    last: Timestamp,
    orders_from_feed: bool,
}

impl Pipeline {
    /// `sources` names the files or interfaces, for notes.
    pub fn new(config: &Config, sources: Arc<[String]>, outlet: Outlet) -> Self {
        let mut out = Output::default();
        out.sources = sources;
        let stages = Stages {
            out,
            connections: Connections::new(config),
            feeds: Feeds::new(config),
            engine: Engine::new(config.orders_from_feed),
            outlet,
            backlog: Backlog::default(),
            traffic: Traffic::default(),
            day: None,
            calm: Timestamp(0)..Timestamp(0),
            tomorrow: Timestamp(0),
            began: None,
            first: Timestamp::MAX,
            last: Timestamp(0),
            orders_from_feed: config.orders_from_feed,
        };
        Self { dissector: Dissector::default(), stages }
    }

    /// Renames the sources, for the frames that follow.
    pub fn name_sources(&mut self, sources: Arc<[String]>) {
        self.stages.out.sources = sources;
    }

    /// It takes the frame in parts, so that the caller need not put one together in memory.
    #[inline(never)]
    fn any_frame(
        &mut self,
        time: Timestamp,
        (link, wire_len): (LinkType, u32),
        bytes: &[u8],
        origin: Origin,
    ) {
        let frame = Frame { time, link, bytes, wire_len, origin };
        match self.dissector.dissect(&frame) {
            Ok(packet) => self.stages.any_packet(packet, frame.time, frame.origin),
            Err(skip) => self.stages.skipped(skip, &frame),
        }
        if self.stages.backlog.is_due(frame.time) {
            self.stages.resolve(frame.time);
        }
    }

    /// Shows every message to `watcher`.
    pub fn watch(&mut self, watcher: Watcher) {
        self.stages.out.watcher = Some(watcher);
    }

    /// Keeps the story of each order that passes `filter`.
    pub fn explain(&mut self, filter: Filter) {
        self.stages.out.explaining = true;
        self.stages.engine.orders.trail = Some(Box::new(Trail::new(filter)));
    }

    pub fn take_trail(&mut self) -> Option<Box<Trail>> {
        self.stages.engine.orders.trail.take()
    }

    /// Starts to take latency samples. The caller must empty them often.
    pub fn probes(&mut self) -> &mut Probes {
        self.stages.engine.probes.get_or_insert_default()
    }

    pub fn traffic(&self) -> &Traffic {
        &self.stages.traffic
    }

    pub fn accounts(&self) -> &[Account] {
        self.stages.connections.accounts()
    }

    pub fn feeds(&self) -> &[FeedInfo] {
        self.stages.feeds.infos()
    }

    /// An order's id as it was written.
    pub fn spell(&self, id: Id) -> String {
        match id {
            Id::Entered(key) => self.stages.connections.spell(key),
            Id::Book(_, reference) => reference.to_string(),
        }
    }

    /// Classifies every order so far. A live tap calls it whenever it has no packet to read.
    #[inline]
    pub fn flush(&mut self) {
        self.stages.apply();
    }

    /// Lets time pass with no packet, and hands on all that was counted.
    pub fn publish(&mut self, now: Timestamp) {
        let stages = &mut self.stages;
        stages.out.oddities.add(Quality::FragmentsLost, self.dissector.take_lost_fragments());
        if stages.backlog.is_due(now) {
            stages.resolve(now);
        }
        if stages.backlog.is_empty() {
            stages.set_time(now.max(stages.last));
        }
        stages.apply();
        stages.hand_over();
    }

    /// Whether all that this has read would have counted the same after all that `earlier` has.
    fn stands_apart_from(&mut self, earlier: &mut Self) -> bool {
        let (own, earlier) = (&mut self.stages, &mut earlier.stages);
        earlier.apply();
        own.apply();
        own.hand_over();
        own.began
            .is_some_and(|began| began >= earlier.tomorrow && began.since(earlier.last) > A_NIGHT)
            && (own.backlog.is_empty() && earlier.backlog.is_empty())
            && (own.engine.has_counted() && earlier.engine.has_counted())
            && !(own.out.oddities.leans_on_the_past || own.out.queue.is_held())
    }

    /// Ends the run: gives up every hole and gap, and hands on the rest. It may wait to do so.
    pub fn finish(&mut self) {
        self.dissector.finish();
        let stages = &mut self.stages;
        stages.resolve(Timestamp::MAX);
        stages.out.oddities.add(Quality::FragmentsLost, self.dissector.take_lost_fragments());
        stages.connections.finish(&mut stages.out);
        stages.traffic.other_servers = stages.connections.take_others();
        stages.feeds.expire(Timestamp::MAX, &mut stages.out);
        stages.apply();
        stages.engine.orders.end_day(&mut stages.out.oddities);
        if !stages.engine.has_counted() {
            let has_ports = !stages.connections.accounts().is_empty();
            stages.traffic.explain_silence(
                (has_ports, stages.orders_from_feed),
                stages.feeds.heard(),
                &mut stages.out.oddities,
            );
        }
        stages.outlet.when_full = WhenFull::Wait;
        stages.hand_over();
        stages.outlet.close();
    }
}

impl Sink for Pipeline {
    #[inline(always)]
    fn frame(&mut self, frame: &Frame<'_>) {
        self.stages.traffic.frames += 1;
        if !self.stages.express(frame) {
            self.any_frame(frame.time, (frame.link, frame.wire_len), frame.bytes, frame.origin);
        }
    }

    #[inline(always)]
    fn record(&mut self, record: &Record<'_>) {
        let stages = &mut self.stages;
        if stages.day != Some(record.day) {
            stages.start_day(record.day, record.day.start());
        }
        stages.traffic.records += 1;
        stages.out.origin = record.origin;
        stages.out.mark_frame();
        stages.feeds.record(record, &mut stages.out);
        stages.first = stages.first.min(stages.out.now);
        stages.last = stages.last.max(stages.out.now);
        if stages.out.queue.len() >= BATCH {
            stages.apply();
        }
    }

    fn oddity(&mut self, quality: Quality, count: u64, note: String) {
        self.stages.out.oddities.note(quality, count, format_args!("{note}"));
    }
}

impl Stages {
    /// Takes the usual frame, which is simply the next on a known connection or line, with its
    /// fields in registers throughout. Returns whether it was one.
    #[inline(always)]
    fn express(&mut self, frame: &Frame<'_>) -> bool {
        if !self.calm.contains(&frame.time) || !self.backlog.is_empty() || self.out.explaining {
            return false;
        }
        let Some(packet) = packet::plain(frame) else { return false };
        (self.out.now, self.out.origin, self.last) =
            (frame.time, frame.origin, self.last.max(frame.time));
        match packet.transport {
            Transport::Tcp(tcp) if self.connections.take_next(&packet, tcp, &mut self.out) => {
                self.traffic.segments += 1
            }
            Transport::Udp if self.feeds.take_next(&packet, &mut self.out) => {
                self.traffic.datagrams += 1
            }
            _ => return false,
        }
        if self.out.queue.len() >= BATCH {
            self.apply();
        }
        true
    }

    fn packet(&mut self, packet: Packet<'_>, time: Timestamp, origin: Origin) {
        self.out.origin = origin;
        self.set_time(time);
        self.out.mark_frame();
        self.traffic.cut += u64::from(packet.missing > 0);
        match packet.transport {
            Transport::Tcp(tcp) => {
                self.traffic.segments += 1;
                if !self.orders_from_feed {
                    self.connections.segment(&packet, tcp, &mut self.out);
                }
            }
            Transport::Udp => match self.feeds.datagram(&packet, &mut self.out) {
                Ok(()) => self.traffic.datagrams += 1,
                Err(Undecided) => self.backlog.start(&packet, time, origin, self.feeds.lookahead()),
            },
        }
        if self.out.queue.len() >= BATCH {
            self.apply();
        }
    }

    #[inline(never)]
    fn any_packet(&mut self, packet: Packet<'_>, time: Timestamp, origin: Origin) {
        match self.backlog.is_empty() {
            true => self.packet(packet, time, origin),
            false => self.backlog.push(&packet, time, origin),
        }
    }

    /// Pairs the line that the backlog waits for, and reads the backlog.
    #[cold]
    fn resolve(&mut self, now: Timestamp) {
        while self.backlog.is_due(now) {
            let backlog = std::mem::take(&mut self.backlog);
            self.feeds.decide(backlog.packets().map(|(packet, ..)| packet));
            for (packet, time, origin) in backlog.packets() {
                self.any_packet(packet, time, origin);
            }
        }
    }

    #[cold]
    fn skipped(&mut self, skip: Skip, frame: &Frame<'_>) {
        if self.backlog.is_empty() {
            self.out.origin = frame.origin;
            self.set_time(frame.time);
        }
        match skip {
            Skip::NotIp | Skip::OtherTransport | Skip::Fragment => {}
            Skip::Malformed => self.out.oddities.count(Quality::MalformedFrames),
            Skip::Truncated => {
                note!(self.out, Quality::TruncatedFrames, 1, "the snap length cuts its headers")
            }
            Skip::UnknownLink(link) => {
                note!(
                    self.out,
                    Quality::UnknownLinkFrames,
                    1,
                    "link type {} is not supported",
                    link.0
                );
            }
        }
    }

    #[inline(always)]
    fn set_time(&mut self, now: Timestamp) {
        if !self.calm.contains(&now) {
            self.tick(now);
        }
        self.out.now = now;
        self.last = self.last.max(now);
    }

    #[cold]
    fn tick(&mut self, now: Timestamp) {
        // What is given up here belongs to the time before this packet, and maybe to yesterday.
        let before = self.out.now;
        self.feeds.expire(now, &mut self.out);
        self.connections.tick(now, &mut self.out);
        let stepped_back = before.since(now) > CLOCK_STEP && self.day != Some(now.day());
        if stepped_back {
            note!(self.out, Quality::ClockSteps, 1, "the capture's clock goes back to {now}");
        }
        if now >= self.tomorrow || stepped_back {
            self.start_day(now.day(), now);
        }
        self.first = self.first.min(now);
        self.calm = now..now.plus(TICK).min(self.tomorrow);
    }

    #[cold]
    fn start_day(&mut self, day: Day, now: Timestamp) {
        if self.day.is_some() {
            self.connections.release_places(&mut self.out);
            self.apply();
            self.engine.orders.end_day(&mut self.out.oddities);
            self.hand_over();
        }
        self.began.get_or_insert(now);
        self.engine.start_day(day, (self.out.now, now));
        self.out.start_day(day);
        (self.day, self.tomorrow, self.out.now) = (Some(day), day.next().start(), now);
    }

    #[inline(never)]
    fn apply(&mut self) {
        if self.out.queue.is_overfull() {
            self.connections.release_places(&mut self.out);
            self.feeds.expire(Timestamp::MAX, &mut self.out);
        }
        let Output { queue, oddities, .. } = &mut self.out;
        let (accounts, feeds) = (self.connections.accounts(), self.feeds.infos());
        queue.drain(|events| self.engine.apply(events, accounts, feeds, oddities));
        if self.engine.orders.counters.increments.len() >= HAND_OVER {
            self.hand_over();
        }
    }

    #[inline(never)]
    fn hand_over(&mut self) {
        let batch = self.outlet.batch();
        self.engine.drain_into(batch);
        let coverage = &mut batch.coverage;
        // With no packet at all there is no day, but what was wrong with the files must be told.
        self.out.oddities.drain_into(self.day.unwrap_or_else(|| Timestamp(0).day()), coverage);
        coverage.ports.extend(self.connections.take_new_ports());
        if self.first <= self.last {
            let span = Span { first: self.first, last: self.last };
            coverage.span = Some(coverage.span.map_or(span, |earlier| earlier.join(span)));
            self.first = self.last;
        }
        self.outlet.send();
    }
}
