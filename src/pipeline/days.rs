//! Several days read at once, with the result of reading them in turn.
//!
//! Each day after the first is read on the guess that it owes nothing to the day before. If it
//! turns out to, as with a fill of yesterday's order, the guess is thrown away, and the pipeline of
//! the day before reads on.

use super::{Counted, Run};
use crate::capture::{CaptureError, Captures};
use crate::model::{Config, Quality};

/// Days in hand at once. Each has its own orders and books in memory.
const MAX_AT_ONCE: usize = 8;

/// That joined files overlap shows only once they are being read. The run then starts over, and
/// merges their parts.
pub(crate) fn read_days(
    config: &Config,
    captures: Captures,
    cores: usize,
) -> Result<Counted, CaptureError> {
    let again = captures.try_clone();
    let counted = read_once(config, captures, cores)?;
    let mut counters = counted.tally.coverage.quality.keys();
    if counters.any(|&(_, quality)| quality == Quality::FramesOutOfOrder)
        && let Some(mut again) = again
        && again.untangle()
    {
        return read_once(config, again, cores);
    }
    Ok(counted)
}

fn read_once(config: &Config, captures: Captures, cores: usize) -> Result<Counted, CaptureError> {
    let sources = captures.names();
    let start = || Run::start(config, sources.clone());
    let (mut done, mut run) = (Counted::default(), start());
    let again =
        captures.try_clone().map(Captures::split_by_day).filter(|days| days.len() > 1 && cores > 1);
    let Some(again) = again else {
        captures.read(&mut run.pipeline)?;
        return Ok(run.finish().into());
    };
    let (whole, mut days) = (captures.try_clone(), captures.split_by_day().into_iter().zip(again));
    while let Some((first, _)) = days.next() {
        let (guessed, again): (Vec<_>, Vec<_>) =
            days.by_ref().take(cores.min(MAX_AT_ONCE) - 1).unzip();
        let starts: Vec<_> = std::iter::once(&first).chain(&guessed).map(Captures::start).collect();
        if starts[0].is_some_and(|start| start < run.pipeline.stages.last) {
            return read_in_turn(config, whole);
        }
        let guesses = std::thread::scope(|scope| {
            let guess = |day: Captures| {
                let mut run = start();
                scope.spawn(move || day.read(&mut run.pipeline).map(|()| run))
            };
            let threads: Vec<_> = guessed.into_iter().map(guess).collect();
            first.read(&mut run.pipeline)?;
            let joined = threads.into_iter().map(|thread| thread.join());
            joined
                .map(|run| run.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect::<Result<Vec<_>, _>>()
        })?;
        for ((mut guess, day), start) in guesses.into_iter().zip(again).zip(&starts[1..]) {
            if start.is_some_and(|start| start < run.pipeline.stages.last) {
                return read_in_turn(config, whole);
            } else if guess.pipeline.stands_apart_from(&mut run.pipeline) {
                done.absorb(std::mem::replace(&mut run, guess).finish().into());
            } else {
                day.read(&mut run.pipeline)?;
            }
        }
    }
    done.absorb(run.finish().into());
    Ok(done)
}

/// For files that run into another day's, and so must be merged frame by frame after all.
fn read_in_turn(config: &Config, whole: Option<Captures>) -> Result<Counted, CaptureError> {
    read_once(config, whole.expect("only files are read by day"), 1)
}

impl Counted {
    fn absorb(&mut self, mut later: Self) {
        self.tally.coverage.merge(later.tally.coverage);
        self.tally.sheets.append(&mut later.tally.sheets);
        self.packets += later.packets;
    }
}
