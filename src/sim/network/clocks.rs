//! The clocks that stamp messages and frames, each of which can be wrong.

use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;

use crate::model::{ClockOffset, Source, Timestamp, Timestamps};
use crate::sim::dice::Dice;
use crate::sim::{Accident, Accidents};

const MILLISECOND: i64 = 1_000_000;
const SECOND: i64 = 1000 * MILLISECOND;
const HOUR: i64 = 3600 * SECOND;
const DAY: i64 = 24 * HOUR;
/// How far TAI is ahead of UTC.
const TAI: i64 = 37 * SECOND;
/// Exact in every unit of a capture file, so that correcting it moves no order across 09:30.
const SMALL_SKEW: i64 = SECOND / 16;
/// The time since boot at which a capture with an unset clock starts.
const UPTIME: Timestamp = Timestamp(300 * SECOND as u64);

/// The device that puts the right time into each frame, if there is one.
pub(in crate::sim) fn hardware(accidents: Accidents) -> Option<Timestamps> {
    const DEVICES: [(Accident, Timestamps); 3] = [
        (Accident::MetamakoStamps, Timestamps::Metamako),
        (Accident::AristaStamps, Timestamps::Arista),
        (Accident::ExablazeStamps, Timestamps::Exablaze),
    ];
    accidents.select(&DEVICES).next()
}

/// Each offset is in nanoseconds, and is added to the right time.
#[derive(Default)]
pub(super) struct Clocks {
    accidents: Accidents,
    /// Of the exchange's stamps. Days and hours go by the capture's, so that is the right time.
    exchange: i64,
    /// Of one of the two hosts that capture orders and feeds apart.
    skew: i64,
    is_skew_of_feeds: bool,
    /// Of every capturing host, once it has captured a frame.
    hosts: Option<i64>,
    /// When every capturing host is further off, and by how much.
    step: Option<(Range<Timestamp>, i64)>,
    /// How many frames come before the one with a wrong stamp, and how wrong it is.
    stray: Option<(u8, i64)>,
}

impl Clocks {
    pub fn new(accidents: Accidents, rng: &mut Rng) -> Self {
        let mut clocks = Self { accidents, ..Self::default() };
        if accidents.has(Accident::SharedOffset) {
            clocks.exchange = rng.pick(&[-TAI, TAI, 250 * MILLISECOND, -2 * HOUR - 777 * SECOND]);
        }
        if accidents.has(Accident::TwoClocks) || hardware(accidents).is_some() {
            clocks.is_skew_of_feeds = rng.bool();
            clocks.skew = rng.pick(&[-TAI, TAI, -SMALL_SKEW, SMALL_SKEW, -HOUR]);
        }
        clocks
    }

    /// The settings that put the capture's stamps right.
    pub fn corrections(&self) -> Vec<Source> {
        if let timestamps @ Some(_) = hardware(self.accidents) {
            return vec![Source { timestamps, ..Source::named("*") }];
        }
        let clock_offset = Some(ClockOffset(-self.skew));
        let name = if self.is_skew_of_feeds { "feeds*" } else { "orders*" };
        Vec::from_iter((self.skew != 0).then(|| Source { clock_offset, ..Source::named(name) }))
    }

    /// Steps ahead now, and back some minutes later.
    pub fn step(&mut self, now: Timestamp, rng: &mut Rng) {
        let end = now.plus(Duration::from_secs(rng.u64(60..1800)));
        self.step = Some((now..end, rng.pick(&[90 * SECOND, 5 * HOUR, DAY, 366 * DAY])));
    }

    /// Gives a wrong stamp to the frame that comes after `frames` others.
    pub fn stray_after(&mut self, frames: u8, rng: &mut Rng) {
        self.stray = Some((frames, rng.pick(&[DAY, -DAY, 3653 * DAY, -3653 * DAY, i64::MIN])));
    }

    pub fn exchange_time(&self, now: Timestamp) -> Timestamp {
        Timestamp(now.0.saturating_add_signed(self.exchange))
    }

    /// The stamp of the next frame.
    pub fn stamp(&mut self, now: Timestamp, is_feed: bool) -> Timestamp {
        let is_unset = self.accidents.has(Accident::UnsetClock);
        let at_boot = || if is_unset { ClockOffset::between(now, UPTIME).0 } else { 0 };
        let mut offset = *self.hosts.get_or_insert_with(at_boot);
        if is_feed == self.is_skew_of_feeds {
            offset += self.skew;
        }
        if let Some((_, step)) = self.step.as_ref().filter(|(span, _)| span.contains(&now)) {
            offset += step;
        }
        self.stray = match self.stray {
            Some((0, wrong)) => {
                offset = offset.saturating_add(wrong);
                None
            }
            stray => stray.map(|(frames, wrong)| (frames - 1, wrong)),
        };
        Timestamp(now.0.saturating_add_signed(offset))
    }
}
