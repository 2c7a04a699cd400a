//! What was wrong with one file's timestamps, and how to tell it.

use super::timeline::MAX_HELD_BYTES;
use crate::capture::Sink;
use crate::model::{Quality, Timestamp};

#[derive(Clone, Copy)]
pub(super) enum Doubt {
    Unset,
    Impossible,
    Stray,
    Untimed,
    Unstamped,
    Misplaced,
    OutOfOrder,
}

/// How many frames had a doubt, and the number and the time of the first.
#[derive(Clone, Copy)]
struct Tally {
    doubt: Doubt,
    frames: u64,
    number: u64,
    time: Timestamp,
}

#[derive(Default)]
pub(super) struct Doubts([Option<Tally>; Doubt::OutOfOrder as usize + 1]);

impl Doubts {
    pub fn count(&mut self, doubt: Doubt, number: u64, time: Timestamp) {
        self.0[doubt as usize].get_or_insert(Tally { doubt, frames: 0, number, time }).frames += 1;
    }

    pub fn has(&self, doubt: Doubt) -> bool {
        self.0[doubt as usize].is_some()
    }

    pub fn report(&self, name: &str, sink: &mut impl Sink) {
        for Tally { doubt, frames, number, time } in self.0.into_iter().flatten() {
            let (quality, what) = match doubt {
                Doubt::Unset => (
                    Quality::ClocksUnset,
                    format!(
                        "stamped {time}, by a clock that was never set; give the seconds that it is \
                         behind with --clock-offset '{name}=SECONDS'"
                    ),
                ),
                Doubt::Impossible => (
                    Quality::ImpossibleTimestamps,
                    "the timestamp's fraction is a second or more; if the file has nanoseconds, its \
                     magic number should be a1b23c4d"
                        .into(),
                ),
                Doubt::Stray => (
                    Quality::StrayTimestamps,
                    format!("stamped {time}, far from its neighbours, so it took a neighbour's time"),
                ),
                Doubt::Untimed => (Quality::UntimedFrames, "no timestamp, so it took a neighbour's".into()),
                Doubt::Unstamped => (
                    Quality::MissingHardwareStamps,
                    "no hardware timestamp of the kind that was asked for; check `timestamps`, the \
                     snap length, and that the device stamps every port"
                        .into(),
                ),
                Doubt::Misplaced => (
                    Quality::FramesOutOfOrder,
                    format!(
                        "it has no usable timestamp and took {time} from its neighbour, so its place \
                         among the frames of the other files and interfaces is unknown; mend its \
                         timestamp, as editcap can"
                    ),
                ),
                Doubt::OutOfOrder => (
                    Quality::FramesOutOfOrder,
                    format!(
                        "stamped {time}, but later frames had been counted before it; a clock stepped \
                         back, joined files overlap, or interfaces take turns of more than {} MiB; \
                         give each part and interface a file of its own",
                        MAX_HELD_BYTES >> 20
                    ),
                ),
            };
            let count = if quality == Quality::ClocksUnset { 1 } else { frames };
            let others = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
            sink.count_quality(quality, count, format!("{name}: frame {number}{others}: {what}"));
        }
    }
}
