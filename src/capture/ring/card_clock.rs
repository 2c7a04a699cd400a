//! Decides whether a card's timestamps are wall time.
//!
//! A card's clock may follow UTC, follow TAI as PTP sets it, or run free since power-on. The day
//! and the hour decide what is billed, so a stamp counts only if it falls when the frame must have
//! come: after the ring was last seen empty, and before now.

use std::time::Duration;

use crate::capture::hardware::TAI_AHEAD_OF_UTC;
use crate::model::Timestamp;

/// How far a card may be ahead of the system clock.
const MAX_LEAD: Duration = Duration::from_millis(1);
/// How long a frame may take from the card to the ring, and the card's lag with it.
const MAX_LAG: Duration = Duration::from_millis(100);

pub(super) struct CardClock {
    last_empty: Timestamp,
    /// The latest reading of the system clock, which is read again only when a stamp needs it.
    now: Timestamp,
    ahead_of_utc: Option<Duration>,
}

impl CardClock {
    pub fn new(now: Timestamp) -> Self {
        Self { last_empty: now, now, ahead_of_utc: None }
    }

    #[inline]
    pub fn ring_is_empty(&mut self) {
        self.last_empty = self.now;
    }

    pub fn advance(&mut self, now: Timestamp) {
        self.now = now;
    }

    /// `stamp` in UTC, or `None` if it cannot be believed.
    #[inline]
    pub fn utc(&mut self, stamp: Timestamp, now: impl FnOnce() -> Timestamp) -> Option<Timestamp> {
        if let Some(time) = self.ahead_of_utc.and_then(|ahead| self.believable(stamp, ahead)) {
            return Some(time);
        }
        self.now = now();
        // Once known the time scale stays, since behind a long backlog both would fit.
        let fits = |&ahead: &Duration| self.believable(stamp, ahead).is_some();
        let scales = [Duration::ZERO, TAI_AHEAD_OF_UTC];
        self.ahead_of_utc = self.ahead_of_utc.or_else(|| scales.into_iter().find(fits));
        self.believable(stamp, self.ahead_of_utc?)
    }

    #[inline]
    fn believable(&self, stamp: Timestamp, ahead: Duration) -> Option<Timestamp> {
        let time = Timestamp(stamp.0.checked_sub(ahead.as_nanos() as u64)?);
        (self.last_empty <= time.plus(MAX_LAG) && time <= self.now.plus(MAX_LEAD)).then_some(time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_utc_and_tai_are_believed() {
        let at = |millis: u64| Timestamp((1_700_000_000_000 + millis) * 1_000_000);
        // The ring was empty at 1 s, and it is 4 s now.
        for (stamp, utc) in [
            (at(1000), Some(at(1000))),
            (at(4000), Some(at(4000))),
            (at(39_000), Some(at(2000))),
            (at(0), None),
            (at(4002), None),
            (at(42_000), None),
            (Timestamp(86_400_000_000_000), None),
            (Timestamp::MAX, None),
        ] {
            assert_eq!(CardClock::new(at(1000)).utc(stamp, || at(4000)), utc, "{stamp}");
        }
    }

    #[test]
    fn a_clock_that_falls_behind_is_caught_once_the_ring_has_been_empty() {
        let (start, later) = (Timestamp(1 << 60), Timestamp((1 << 60) + 1_000_000_000));
        let mut clock = CardClock::new(start);
        clock.advance(later);
        assert_eq!(clock.utc(start, || later), Some(start));
        clock.ring_is_empty();
        assert_eq!(clock.utc(start, || later), None);
    }
}
