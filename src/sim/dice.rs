//! Shorthands for drawing from a seeded generator.

use fastrand::Rng;

pub(super) trait Dice {
    /// True `percent` times in a hundred.
    fn chance(&mut self, percent: u32) -> bool;

    /// One of `choices`, which must not be empty.
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T;

    /// Each of `choices` with a chance of `percent`, and at least one.
    fn some_of<T: Copy>(&mut self, choices: &[T], percent: u32) -> Vec<T> {
        let chosen: Vec<T> = choices.iter().copied().filter(|_| self.chance(percent)).collect();
        if chosen.is_empty() { vec![self.pick(choices)] } else { chosen }
    }
}

impl Dice for Rng {
    fn chance(&mut self, percent: u32) -> bool {
        self.u32(..100) < percent
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.usize(..choices.len())]
    }
}
