//! Merges inputs by time, frame by frame where they overlap.
//!
//! Each input's own order is kept, and of two frames with one time, that of the input which began
//! first goes first. An input is open only from its first frame to its last.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::error::{CaptureError, Cause};
use super::input::PacketFile;
use super::reader::Reader;
use crate::capture::Sink;
use crate::model::Timestamp;

/// Half of the descriptors that a process usually gets.
pub(super) const MAX_OPEN_FILES: usize = 512;
/// Files opened while so many are open get no thread of their own.
const MAX_READER_THREADS: usize = 4;

/// `inputs` are in order of their starts.
pub(super) fn merge(
    inputs: Vec<PacketFile>,
    progress: &Arc<AtomicU64>,
    has_second_core: bool,
    sink: &mut impl Sink,
) -> Result<(), CaptureError> {
    let first_turn =
        |(rank, input): &(u32, PacketFile)| (input.start.time.unwrap_or_default(), *rank);
    let mut waiting = (0..).zip(inputs).peekable();
    let mut readers: Vec<Option<Reader>> = Vec::new();
    // The next frame of each open input but the current one, and the input's place in `readers`.
    let mut turns = BinaryHeap::<Reverse<(Turn, usize)>>::new();
    let (mut current, mut latest) = (None, Timestamp(0));
    loop {
        let mut opening = waiting.peek().map(first_turn);
        current = current.or_else(|| turns.pop().map(|Reverse(next)| next));
        let (turn, slot) = match (current, opening) {
            (None, None) => return Ok(()),
            (Some(current), None) => current,
            (Some(current), Some(opening)) if current.0 < opening => current,
            (_, Some(turn)) => {
                turns.extend(current.map(Reverse));
                let (_, input) = waiting.next().expect("it was just looked at");
                if turns.len() == MAX_OPEN_FILES {
                    return Err(Cause::TooManyOpen(MAX_OPEN_FILES).of(&input.name));
                }
                let has_spare_core = has_second_core && turns.len() < MAX_READER_THREADS;
                let name = input.name.clone();
                let reader =
                    input.open(progress, has_spare_core).map_err(|cause| cause.of(&name))?;
                let slot = readers.iter().position(Option::is_none).unwrap_or_else(|| {
                    readers.push(None);
                    readers.len() - 1
                });
                readers[slot] = Some(reader);
                opening = waiting.peek().map(first_turn);
                (turn, slot)
            }
        };
        let rival = turns.peek().map(|Reverse((turn, _))| *turn).into_iter().chain(opening).min();
        let reader = readers[slot].as_mut().expect("an input with a turn is open");
        reader.follow(latest);
        let next = reader.read_until(last_time_before(rival, turn.1), sink);
        latest = latest.max(reader.latest());
        current = match next.map_err(|cause| cause.of(&reader.content.name))? {
            Some(time) => Some(earliest(&mut turns, ((time, turn.1), slot))),
            None => {
                readers[slot] = None;
                None
            }
        };
    }
}

/// A frame's time, and the rank of its input, which breaks a tie.
type Turn = (Timestamp, u32);

/// The latest time at which a frame of the input with that `rank` still goes before `rival`.
fn last_time_before(rival: Option<Turn>, rank: u32) -> Timestamp {
    match rival {
        None => Timestamp::MAX,
        Some((time, other)) if rank < other => time,
        Some((time, _)) => Timestamp(time.0.saturating_sub(1)),
    }
}

/// Pushes `turn` and pops the earliest, in one pass over the heap.
fn earliest<T: Ord>(turns: &mut BinaryHeap<Reverse<T>>, turn: T) -> T {
    match turns.peek_mut() {
        Some(mut first) if first.0 < turn => mem::replace(&mut first.0, turn),
        _ => turn,
    }
}
