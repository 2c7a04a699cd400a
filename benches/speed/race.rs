//! Times whole processes, pinned, in turns, so that a busy moment falls on all of them alike.

use std::ffi::{OsStr, OsString};
use std::process::Command;
use std::time::Instant;
use std::{fmt, fs, thread};

use anyhow::{Context, Result};

use crate::Bench;
use crate::tools::{output_of, scratch};

type Check = Box<dyn Fn(&str) -> Result<()>>;

/// A command, and what its output must be.
pub struct Job {
    words: Vec<OsString>,
    cores: usize,
    is_slow: bool,
    check: Check,
}

/// A job's best time and its highest peak of memory.
pub struct Lap {
    pub seconds: f64,
    pub mebibytes: f64,
    pub output: String,
}

impl Job {
    pub fn new(program: impl AsRef<OsStr>) -> Self {
        let words = vec![program.as_ref().into()];
        Self { words, cores: 1, is_slow: false, check: Box::new(|_| Ok(())) }
    }

    pub fn args(mut self, words: impl IntoIterator<Item: AsRef<OsStr>>) -> Self {
        self.words.extend(words.into_iter().map(|word| word.as_ref().into()));
        self
    }

    pub fn on_two_cores(self) -> Self {
        Self { cores: 2, ..self }
    }

    /// It takes seconds, so it runs in every other round only.
    pub fn slow(self) -> Self {
        Self { is_slow: true, ..self }
    }

    pub fn checked(self, check: impl Fn(&str) -> Result<()> + 'static) -> Self {
        Self { check: Box::new(check), ..self }
    }

    /// Runs once, in an empty folder.
    pub fn run(&self, bench: &Bench) -> Result<Lap> {
        let (folder, all) = (scratch()?, thread::available_parallelism()?.get());
        let first = bench.options.core;
        let cores = format!("{first},{}", (first + self.cores - 1) % all.max(first + 1));
        let mut command = Command::new("time");
        command.args(["--format", "%M", "--output", "peak", "taskset", "--cpu-list", &cores]);
        command.args(&self.words).current_dir(&folder);
        let start = Instant::now();
        let output = output_of(&mut command)?;
        let seconds = start.elapsed().as_secs_f64();
        (self.check)(&output).with_context(|| format!("{:?} went wrong", self.words))?;
        let kibibytes: f64 = fs::read_to_string(folder.path().join("peak"))?.trim().parse()?;
        Ok(Lap { seconds, mebibytes: kibibytes / 1024.0, output })
    }
}

impl Bench {
    pub fn race<const N: usize>(&self, jobs: [Job; N]) -> Result<[Lap; N]> {
        let unrun = |_| Lap { seconds: f64::INFINITY, mebibytes: 0.0, output: String::new() };
        let mut laps = std::array::from_fn(unrun);
        for round in 0..self.options.runs {
            for (job, best) in jobs.iter().zip(&mut laps) {
                if round % 2 == 0 || !job.is_slow {
                    let Lap { seconds, mebibytes, output } = job.run(self)?;
                    let (seconds, mebibytes) =
                        (seconds.min(best.seconds), mebibytes.max(best.mebibytes));
                    *best = Lap { seconds, mebibytes, output };
                }
            }
        }
        Ok(laps)
    }
}

impl fmt::Display for Lap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3} s, {:.0} MiB", self.seconds, self.mebibytes)
    }
}
