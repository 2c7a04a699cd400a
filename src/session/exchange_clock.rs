//! How far the exchange's clock is from the capture's.
//!
//! A report that was stamped before its connection's login is a replay. The stamp is by the
//! exchange's clock and the login by the capture's, so the login is first moved by this offset.

use std::time::Duration;

use crate::model::Timestamp;

/// Offsets that differ by less than this many nanoseconds are the same, and a smaller one is none.
const TOLERANCE: u64 = 1_000_000_000;

/// An offset is believed once it has held for this long. That of a stopped clock, or of old
/// messages that are sent again, changes by more than `TOLERANCE` in that time.
const CONFIRMED_AFTER: Duration = Duration::from_secs(2);

pub(super) fn is_negligible(offset: i64) -> bool {
    offset.unsigned_abs() < TOLERANCE
}

/// Offsets are in nanoseconds, and positive where the exchange is ahead.
#[derive(Default)]
pub(super) struct ExchangeClock {
    by_orders: Estimate,
    /// Used until orders show the offset, since a feed may be captured by another clock.
    by_feeds: Estimate,
    offset: i64,
}

impl ExchangeClock {
    pub fn sample_order(&mut self, captured: Timestamp, offset: i64) {
        self.by_orders.add(captured, offset);
        self.update();
    }

    pub fn sample_feed(&mut self, captured: Timestamp, offset: i64) {
        self.by_feeds.add(captured, offset);
        self.update();
    }

    fn update(&mut self) {
        let believed = self.by_orders.believed.or(self.by_feeds.believed);
        self.offset = believed.filter(|&offset| !is_negligible(offset)).unwrap_or(0);
    }

    #[inline]
    pub fn is_offset(&self) -> bool {
        self.offset != 0
    }

    #[inline]
    pub fn offset(&self) -> i64 {
        self.offset
    }

    /// Whether one stamp is later than another. Stamps take their date from the capture, so with an
    /// offset, the capture's midnight makes an old one look a day newer.
    pub fn is_later(&self, stamp: Timestamp, other: Timestamp, now: Timestamp) -> bool {
        const DAY: i64 = 86_400_000_000_000;
        let age = |stamp: Timestamp| {
            (self.at(now).0.wrapping_add(TOLERANCE).wrapping_sub(stamp.0) as i64).rem_euclid(DAY)
        };
        stamp > other && (!self.is_offset() || age(stamp) < age(other))
    }

    /// What the exchange's clock showed at that capture time.
    #[inline]
    pub fn at(&self, captured: Timestamp) -> Timestamp {
        Timestamp(captured.0.saturating_add_signed(self.offset))
    }
}

#[derive(Default)]
struct Estimate {
    believed: Option<i64>,
    /// An offset other than the believed one, and when it was first seen.
    candidate: Option<(i64, Timestamp)>,
}

impl Estimate {
    /// A delay only makes the exchange look further behind, so of two offsets that agree the
    /// greater is kept.
    fn add(&mut self, captured: Timestamp, offset: i64) {
        let agrees = |other: i64| other.abs_diff(offset) < TOLERANCE;
        let confirmed = match (self.believed, self.candidate) {
            (Some(believed), _) if agrees(believed) => believed,
            _ if is_negligible(offset) => offset,
            (_, Some((candidate, since))) if agrees(candidate) => {
                if captured.since(since) < CONFIRMED_AFTER {
                    return;
                }
                candidate
            }
            _ => return self.candidate = Some((offset, captured)),
        };
        *self = Self { believed: Some(confirmed.max(offset)), candidate: None };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MILLISECOND: i64 = 1_000_000;

    #[test]
    fn an_offset_is_believed_only_if_it_is_large_and_lasts() {
        // The offsets of one sample a second, and what is believed after them, in milliseconds.
        for (offsets, expected) in [
            (&[-37_002, -37_001, -37_000][..], -37_000),
            (&[37_000, 37_000], 0),
            (&[900, 900, 900], 0),
            (&[60_000, 59_000, 58_000, 57_000], 0), // a stopped clock
            (&[-90_000, -60_000, -30_000], 0),      // a feed that is catching up
            (&[37_000, 37_000, 37_000, 5_000], 37_000),
            (&[37_000, 37_000, 37_000, 0], 0),
        ] {
            let mut clock = ExchangeClock::default();
            for (second, offset) in (0..).zip(offsets) {
                clock.sample_feed(Timestamp(second * 1_000_000_000), offset * MILLISECOND);
            }
            assert_eq!(clock.offset, expected * MILLISECOND, "{offsets:?}");
        }
    }
}
