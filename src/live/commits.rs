//! From the pipeline's increments to the ledger, on two threads.
//!
//! The collector's thread only adds up, so it always keeps pace with the packets. The ledger's may
//! block for as long as a disk or a server likes, and increments merge in the collector meanwhile.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use crate::ledger::{Journal, Status, takes_orders};
use crate::model::{Day, Tally, Timestamp};
use crate::pipeline::Collector;

/// With the packet thread's tick and the commit itself, this stays within a second.
const COMMIT_EVERY: Duration = Duration::from_millis(500);

/// Increments on their way to the ledger.
pub(super) struct Parcel {
    tally: Tally,
    until: Timestamp,
    /// Capture ended in good order, and nothing follows.
    closes: bool,
}

/// Increments that the journal has taken, for the threads that show them.
#[derive(Default)]
pub(super) struct Commit {
    /// From 0, so that a reader can tell that it has missed one.
    pub number: u64,
    pub tally: Tally,
    /// The capture time that is counted by now.
    pub until: Timestamp,
    pub status: Status,
}

/// Runs until the pipeline is gone. `ended` then says when capture ended, if all went well.
pub(super) fn collect(
    mut collector: Collector,
    started: Timestamp,
    ended: &Receiver<Timestamp>,
    parcels: &Sender<Parcel>,
) {
    let (mut until, mut start) = (started, Some(started));
    let mut send = |mut tally: Tally, end: Option<Timestamp>| {
        tally.coverage.notes.extend(note_in_hours(start.take(), "started", "earlier"));
        tally.coverage.notes.extend(note_in_hours(end, "stopped", "later"));
        until = end.or(tally.coverage.span.map(|span| span.last)).unwrap_or(until);
        // A ledger thread that is gone has failed, and will say so.
        let _ = parcels.send(Parcel { tally, until, closes: end.is_some() });
    };
    while collector.run_until(Instant::now() + COMMIT_EVERY) {
        if !parcels.is_full() {
            send(collector.take(), None);
        }
    }
    send(collector.take(), ended.recv().ok());
}

/// Packets need show no sign of what passed while no tap ran. A replay of them would be complete,
/// so this is a note and not a loss.
fn note_in_hours(time: Option<Timestamp>, verb: &str, side: &str) -> Option<(Day, String)> {
    let time = time.filter(|&time| takes_orders(time.day(), time, time))?;
    let note =
        format!("a live run {verb} at {time}, in trading hours, and lacks any {side} orders");
    Some((time.day(), note))
}

/// Commits every parcel, and tells `readers`. Unless the last one closes the run, it is left
/// interrupted.
pub(super) fn write(
    mut journal: Journal,
    started: Timestamp,
    parcels: &Receiver<Parcel>,
    readers: &[Sender<Arc<Commit>>],
) -> anyhow::Result<()> {
    let tell = |commit| {
        let commit = Arc::new(commit);
        // They only show figures, so one that is far behind goes without.
        readers.iter().for_each(|reader| drop(reader.try_send(Arc::clone(&commit))));
    };
    tell(Commit { until: started, status: journal.status(), ..Commit::default() });
    for (number, Parcel { tally, until, closes }) in (1..).zip(parcels) {
        journal.commit(tally.clone(), until);
        tell(Commit { number, tally, until, status: journal.status() });
        if closes {
            let Status { spooled_batches, .. } = journal.close(until)?;
            if spooled_batches > 0 {
                tracing::warn!(
                    "the ledger lacks {spooled_batches} commits, which wait in the spool until \
                     this tap next starts"
                );
            }
            break;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crossbeam_channel::bounded;

    use super::*;
    use crate::capture::Sink;
    use crate::model::{Config, Quality};
    use crate::pipeline::{Pipeline, WhenFull, channel};

    /// Counts 1,000 drops while nobody takes a parcel, and then takes them all.
    fn stalled(end: Option<Timestamp>) -> Vec<Parcel> {
        let (outlet, collector) = channel(WhenFull::Keep);
        let ((ending, ended), (parcels, taken)) = (bounded(1), bounded(1));
        std::thread::spawn(move || collect(collector, Timestamp(0), &ended, &parcels));
        let mut pipeline = Pipeline::new(&Config::default(), Arc::default(), outlet);
        for tick in 0..1000 {
            pipeline.count_quality(Quality::KernelDrops, 1, String::new());
            pipeline.publish(Timestamp(tick));
            while tick == 10 && !taken.is_full() {
                std::thread::sleep(Duration::from_millis(10));
            }
        }
        pipeline.finish();
        end.into_iter().for_each(|end| ending.send(end).unwrap());
        drop(ending);
        taken.iter().collect()
    }

    #[test]
    fn increments_merge_while_the_ledger_is_stuck() {
        let parcels = stalled(Some(Timestamp(5000)));
        let drops = parcels.iter().flat_map(|parcel| parcel.tally.coverage.quality.values());
        assert_eq!(drops.sum::<i64>(), 1000);
        let last = parcels.last().unwrap();
        assert!(parcels.len() <= 3 && last.closes && last.until == Timestamp(5000));
    }

    #[test]
    fn a_start_or_a_stop_in_trading_hours_is_noted() {
        let late = "a live run started at 2012-06-05 11:00:00.000000000, in trading hours, and lacks any earlier orders";
        let early = "a live run stopped at 2012-06-05 14:00:00.000000000, in trading hours, and lacks any later orders";
        for (day, hours, expected) in [
            (5, [3, 21], &[][..]),
            (5, [11, 21], &[late]),
            (5, [3, 14], &[early]),
            (5, [11, 14], &[late, early]),
            (2, [11, 14], &[]),
        ] {
            let day = Day::new(2012, 6, day).unwrap();
            let [start, end] = hours.map(|hour| day.at(jiff::civil::time(hour, 0, 0, 0)));
            let ((ending, ended), (parcels, taken)) = (bounded(1), bounded(1));
            ending.send(end).unwrap();
            let (_, collector) = channel(WhenFull::Keep);
            collect(collector, start, &ended, &parcels);
            let expected: Vec<_> = expected.iter().map(|&note| (day, note.to_owned())).collect();
            assert_eq!(taken.recv().unwrap().tally.coverage.notes, expected);
        }
    }

    #[test]
    fn a_packet_thread_that_fails_does_not_close_the_run() {
        assert!(stalled(None).iter().all(|parcel| !parcel.closes));
    }
}
