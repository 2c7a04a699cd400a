//! Turns the time at which a live frame was captured into the time that its source's settings ask for.
//!
//! A live frame cannot wait for the next to show that its timestamp is wrong. The capture's own
//! clock is the witness instead: a hardware timestamp should keep its distance from that.

use crate::capture::hardware::{EARLIEST_SET_CLOCK, Stamper};
use crate::capture::outline::Unstamped;
use crate::capture::sources::ClockSettings;
use crate::capture::{LinkType, Sink};
use crate::model::{ClockOffset, Quality, Timestamp};

/// How much the distance may change from one frame to the next.
const MAX_DRIFT_NANOS: u64 = 1_000_000_000;

#[derive(Clone, Copy)]
pub(super) struct Clock {
    settings: ClockSettings,
    stamper: Stamper,
    /// How far the hardware's clock is ahead of the capture's.
    lead: Option<ClockOffset>,
    /// A different lead, which only the last frame has shown.
    new_lead: Option<ClockOffset>,
    /// Frames since the last report.
    strays: u64,
    harmless: u64,
    unstamped: u64,
    was_unset: bool,
}

impl Clock {
    pub fn new(settings: ClockSettings) -> Self {
        Self {
            settings,
            stamper: Stamper::new(settings.timestamps),
            lead: None,
            new_lead: None,
            strays: 0,
            harmless: 0,
            unstamped: 0,
            was_unset: false,
        }
    }

    #[inline]
    pub fn reads_frames(&self) -> bool {
        self.settings.reads_frames()
    }

    /// What the source's clock should show when the capture's shows `captured`.
    #[inline]
    pub fn estimate(&self, captured: Timestamp) -> Timestamp {
        self.settings.offset.correct(self.lead.unwrap_or_default().correct(captured))
    }

    /// The time of a frame, which must be given here once only.
    pub fn time(&mut self, captured: Timestamp, link: LinkType, bytes: &[u8]) -> Timestamp {
        match self.stamper.read(captured, link, bytes) {
            Ok(stamp) => {
                let lead = ClockOffset::between(captured, stamp);
                let agrees = |other: ClockOffset| other.0.abs_diff(lead.0) <= MAX_DRIFT_NANOS;
                if self.lead.is_none_or(agrees) || self.new_lead.is_some_and(agrees) {
                    (self.lead, self.new_lead) = (Some(lead), None);
                } else {
                    self.new_lead = Some(lead);
                    self.strays += 1;
                }
            }
            Err(Unstamped::Harmless) => self.harmless += 1,
            Err(Unstamped::MayCount) => self.unstamped += 1,
        }
        self.estimate(captured)
    }

    /// Tells what has been wrong since the last call. `now` is the system's time.
    pub fn report(&mut self, name: &str, now: Timestamp, sink: &mut impl Sink) {
        let kind = self.settings.timestamps;
        for (quality, count, what) in [
            (Quality::StrayTimestamps, &mut self.strays, "have a stray"),
            (Quality::UntimedFrames, &mut self.harmless, "with no order or quote lack the"),
            (Quality::MissingHardwareStamps, &mut self.unstamped, "lack the"),
        ] {
            if let count @ 1.. = std::mem::take(count) {
                let note = format!(
                    "{name}: {count} frames {what} {kind} timestamp, so their time was estimated; \
                     check that the device stamps every port"
                );
                sink.count_quality(quality, count, note);
            }
        }
        let now = self.estimate(now);
        let is_unset = now < EARLIEST_SET_CLOCK;
        if is_unset && !self.was_unset {
            let note = format!("{name}: its clock reads {now}, so it was never set; set it");
            sink.count_quality(Quality::ClocksUnset, 1, note);
        }
        self.was_unset = is_unset;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capture::hardware::tests::{order, stamped};
    use crate::capture::testing::{Collected, ethernet};

    use crate::model::Timestamps;

    const SECOND: u64 = 1_000_000_000;
    const NOW: u64 = 1_700_000_000 * SECOND;

    #[test]
    fn one_wrong_or_missing_stamp_is_estimated_and_a_step_is_followed() {
        let timestamps = Timestamps::Metamako;
        let mut clock = Clock::new(ClockSettings { offset: ClockOffset(7), timestamps });
        let at = |seconds: u64| stamped(timestamps, NOW + seconds * SECOND, &order());
        let frames =
            [at(37), at(9000), at(39), order(), ethernet(0x0806, &[0; 46]), at(105), at(106)];
        let times = (0..).zip(frames).map(|(second, bytes)| {
            clock.time(Timestamp(NOW + second * SECOND), LinkType::ETHERNET, &bytes).0 - NOW
        });
        assert!(times.eq([37, 38, 39, 40, 41, 42, 106].map(|seconds| seconds * SECOND + 7)));
        let mut told = Collected::default();
        for _ in 0..2 {
            clock.report("eth1", Timestamp(NOW), &mut told);
        }
        use Quality::*;
        assert_eq!(
            told.quality,
            [(StrayTimestamps, 2), (UntimedFrames, 1), (MissingHardwareStamps, 1)]
        );
    }

    #[test]
    fn a_clock_that_was_never_set_is_told_once() {
        let (mut clock, mut told) = (Clock::new(ClockSettings::NONE), Collected::default());
        for now in [SECOND, 2 * SECOND, NOW] {
            clock.report("eth1", Timestamp(now), &mut told);
        }
        assert_eq!(told.quality, [(Quality::ClocksUnset, 1)]);
    }
}
