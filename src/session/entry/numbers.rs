//! Which of an account's numbered messages have been seen.

use std::ops::Range;

/// Separate stretches that may be missing. Past it, the oldest counts as seen.
const MAX_HOLES: usize = 64;

struct Hole {
    numbers: Range<u64>,
    /// The tap was watching when these were skipped, so they are lost unless a replay brings them.
    is_loss: bool,
}

impl Hole {
    fn take_lost(&mut self) -> u64 {
        u64::from(std::mem::take(&mut self.is_loss)) * (self.numbers.end - self.numbers.start)
    }
}

#[derive(Default)]
pub(super) struct Numbers {
    /// One past the highest number seen. Zero before any.
    next: u64,
    /// Messages have gone by whose numbers are not known.
    pub blind: bool,
    holes: Vec<Hole>,
    /// Lost messages whose holes there was no room for.
    forgotten: u64,
}

impl Numbers {
    /// Notes that the next message will be `number`.
    pub fn resume_at(&mut self, number: u64) {
        if number > self.next {
            self.keep(Hole { numbers: self.next..number, is_loss: self.next > 0 && !self.blind });
            self.next = number;
        }
        self.blind &= number < self.next;
    }

    fn keep(&mut self, hole: Hole) {
        if self.holes.len() == MAX_HOLES {
            self.forgotten = self.forgotten.saturating_add(self.holes.remove(0).take_lost());
        }
        self.holes.push(hole);
    }

    /// Whether `number` is above all that were seen.
    pub fn is_ahead(&self, number: u64) -> bool {
        number >= self.next
    }

    /// Notes a message. Returns whether it is new.
    #[inline]
    pub fn see(&mut self, number: u64) -> bool {
        if number >= self.next {
            self.next = number.saturating_add(1);
            return true;
        }
        !self.holes.is_empty() && self.fill(number..number + 1)
    }

    /// Takes `filled` out of the holes. Returns whether any of it was in one.
    #[cold]
    pub fn fill(&mut self, filled: Range<u64>) -> bool {
        let overlaps =
            |hole: &Hole| hole.numbers.start.max(filled.start) < hole.numbers.end.min(filled.end);
        let mut found = false;
        while let Some(at) = self.holes.iter().position(overlaps) {
            let Hole { numbers, is_loss } = self.holes.remove(at);
            let rest = [filled.end..numbers.end, numbers.start..filled.start];
            for numbers in rest.into_iter().filter(|part| !part.is_empty()) {
                self.keep(Hole { numbers, is_loss });
            }
            found = true;
        }
        found
    }

    /// How many messages are lost. Each is told once.
    pub fn take_lost(&mut self) -> u64 {
        let lost = self.holes.iter_mut().map(Hole::take_lost);
        lost.fold(std::mem::take(&mut self.forgotten), u64::saturating_add)
    }

    /// Starts a new session's numbering. Returns what the old one lost.
    pub fn restart(&mut self) -> u64 {
        std::mem::take(self).take_lost()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn see_all(numbers: &mut Numbers, range: Range<u64>) -> Vec<u64> {
        numbers.resume_at(range.start);
        range.filter(|&number| numbers.see(number)).collect()
    }

    #[test]
    fn a_replay_yields_only_what_was_missed() {
        let mut numbers = Numbers::default();
        assert_eq!(see_all(&mut numbers, 3..5), [3, 4]);
        assert_eq!(see_all(&mut numbers, 7..9), [7, 8]);
        assert_eq!(see_all(&mut numbers, 1..10), [1, 2, 5, 6, 9]);
        assert_eq!(see_all(&mut numbers, 1..10), [0; 0]);
        assert_eq!(numbers.take_lost(), 0);
    }

    #[test]
    fn holes_past_the_limit_are_still_lost() {
        let mut numbers = Numbers::default();
        for first in (1..).step_by(4).take(101) {
            see_all(&mut numbers, first..first + 1);
        }
        assert_eq!(see_all(&mut numbers, 399..400), [399]);
        assert_eq!(numbers.take_lost(), 3 * 100 - 1);
    }

    #[test]
    fn only_numbers_skipped_in_plain_sight_are_lost() {
        let mut numbers = Numbers::default();
        see_all(&mut numbers, 10..12);
        see_all(&mut numbers, 15..16);
        numbers.blind = true;
        see_all(&mut numbers, 40..41);
        assert_eq!((numbers.take_lost(), numbers.take_lost()), (3, 0));
    }
}
