//! Tells one wrong timestamp from a real jump of the clock.
//!
//! After a real jump, such as a night, the frames that follow carry on from the new time. After a
//! wrong timestamp they carry on from the old one.

use std::time::Duration;

use crate::capture::hardware::EARLIEST_SET_CLOCK;
use crate::model::Timestamp;

/// Cards with several queues write frames this far out of order with no fault.
const JITTER: Duration = Duration::from_millis(10);
/// A first or a last frame has a neighbour on one side only. A gap to it that is shorter than this
/// may be a long weekend.
const LONGEST_SILENCE: Duration = Duration::from_secs(7 * 86_400);

/// Whether `time` is earlier than `other` by more than jitter.
pub(super) fn is_behind(time: Timestamp, other: Timestamp) -> bool {
    other.since(time) > JITTER
}

/// The times around a frame, on its own interface. `None` is past the start or the end.
#[derive(Clone, Copy)]
pub(super) struct Neighbours {
    pub before: Option<Timestamp>,
    pub next: Option<Timestamp>,
    pub after_next: Option<Timestamp>,
}

impl Neighbours {
    /// The time that the frame should take, if its own is wrong.
    pub fn correction(self, time: Timestamp) -> Option<Timestamp> {
        let is_far = |early: Timestamp, late: Timestamp| late.since(early) > LONGEST_SILENCE;
        match (self.before, self.next) {
            (Some(before), Some(next)) => {
                let is_odd = is_behind(time, before) || self.is_ahead(time, next);
                Some(before).filter(|_| is_odd && !is_behind(next, before))
            }
            (Some(before), None) => {
                Some(before).filter(|_| is_behind(time, before) || is_far(before, time))
            }
            (None, Some(next)) => {
                let is_confirmed = match self.after_next {
                    Some(after) => !is_behind(after, next) && !is_far(next, after),
                    None => {
                        next >= EARLIEST_SET_CLOCK && (next < time || time < EARLIEST_SET_CLOCK)
                    }
                };
                Some(next)
                    .filter(|_| is_confirmed && (is_far(time, next) || self.is_ahead(time, next)))
            }
            (None, None) => None,
        }
    }

    /// Where two frames are out of order, whether the first is the wrong one. If leaving out either
    /// would restore the order, the one that lies further from its other neighbour is wrong.
    fn is_ahead(self, time: Timestamp, next: Timestamp) -> bool {
        let is_further = |after: Timestamp| {
            self.before.is_some_and(|before| after.since(time) > next.since(before))
        };
        is_behind(next, time)
            && self.after_next.is_none_or(|after| is_behind(after, time) || is_further(after))
    }
}
