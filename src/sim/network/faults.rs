//! The accidents that strike the network at one moment.

use std::ops::Range;
use std::time::Duration;

use super::channel::Silence;
use super::{Network, Transport};
use crate::model::Timestamp;
use crate::sim::Accident;
use crate::sim::dice::Dice;
use crate::sim::recorder::Link;

/// How many milliseconds each lasts. Even a half day is still in its regular hours at the end.
const SILENCES: [(Accident, Silence, Range<u64>); 4] = [
    (Accident::QuietFeed, Silence::Quiet, 20_000..2_700_000),
    // Longer than a gap is held, and shorter than any limit on silence.
    (Accident::ShortOutage, Silence::Outage, 100..5000),
    // Between the limits on MoldUDP64 and on CQS.
    (Accident::LongOutage, Silence::Outage, 20_000..140_000),
    (Accident::FeedOutage, Silence::Outage, 300_000..2_700_000),
];

impl Network<'_> {
    /// Leaves feeds out of the whole capture. It comes after every channel has been opened.
    pub fn leave_out_feeds(&mut self) {
        let count = self.channels.len();
        let left_out = if self.has(Accident::ForgottenFeeds) {
            0..count
        } else if self.has(Accident::MuteFeed) {
            let index = self.rng().usize(..count);
            index..index + 1
        } else {
            0..0
        };
        for channel in &mut self.channels[left_out] {
            channel.silence = Some((Silence::Dead, Timestamp::MAX));
        }
    }

    /// Sets off what befalls the first day's afternoon.
    pub fn begin_afternoon(&mut self) {
        self.settle(None);
        self.wire.record_delayed_request();
        self.wire.recorder.begin_afternoon();
        self.hole_due = self.has(Accident::TcpHole);
        self.gap_due = self.has(Accident::FeedGap);
        if self.has(Accident::FeedDies) {
            self.silence_feeds(Silence::Dead, self.midnight.plus(Duration::from_secs(24 * 3600)));
        }
        for (accident, silence, milliseconds) in SILENCES.into_iter().rev() {
            if self.has(accident) {
                let span = Duration::from_millis(self.rng().u64(milliseconds));
                self.silence_feeds(silence, self.now().plus(span));
            }
        }
        if self.has(Accident::ClockStep) {
            self.wire.clocks.step(self.wire.now, &mut self.wire.rng);
        }
    }

    /// Whether a replay has files or interfaces to merge.
    pub fn has_several_sources(&self) -> bool {
        self.has(Accident::FeedsApart)
            || self.has(Accident::InterfacesInTurns)
            || Link::chosen(self.wire.accidents).len() > 1
    }

    /// Gives a wrong stamp to one of the next `frames` frames.
    pub fn misstamp_one_of(&mut self, frames: u8) {
        self.flush();
        self.wire.record_delayed_request();
        let before = self.rng().u8(..frames);
        self.wire.clocks.stray_after(before, &mut self.wire.rng);
    }

    /// Silences one feed, or as often all of them.
    fn silence_feeds(&mut self, silence: Silence, end: Timestamp) {
        // On Soup, an outage would be a hole in a connection.
        let mut exposed: Vec<_> = (self.channels.iter_mut())
            .filter(|channel| channel.silence.is_none())
            .filter(|channel| {
                silence != Silence::Outage || channel.framing.transport != Transport::Soup
            })
            .collect();
        self.wire.rng.shuffle(&mut exposed);
        for channel in exposed.into_iter().take(self.wire.rng.pick(&[1, usize::MAX])) {
            channel.silence = Some((silence, end));
        }
    }
}
