//! The command line: one file per subcommand. Not part of the library's interface.

mod bench;
mod completions;
mod explain;
mod export;
mod fee;
mod inspect;
mod live;
mod man;
mod replay;
mod runs;
mod schedule;
mod simulate;
mod statement;
mod traffic;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

use crate::ledger::hide_passwords;
use crate::model::Coverage;

/// A passive tap that computes the Excess Order Fee from order entry and market data
#[derive(Parser)]
#[command(name = "ordertap", version)]
enum Command {
    Replay(replay::Args),
    Fee(fee::Args),
    Live(live::Args),
    Inspect(inspect::Args),
    Explain(explain::Args),
    Export(export::Args),
    Runs(runs::Args),
    Simulate(simulate::Args),
    Bench(bench::Args),
    Schedule(schedule::Args),
    Completions(completions::Args),
    Man(man::Args),
}

/// A mistake in how the command was called, which exits with 2 where unusable input exits with 1.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Usage(String);

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    // A file size limit then fails the write, which is reported, where it would kill the process.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    let command = match Command::try_parse() {
        Ok(command) => command,
        Err(error) => return refuse(&error),
    };
    let outcome = match command {
        Command::Replay(args) => replay::run(args),
        Command::Fee(args) => fee::run(args),
        Command::Live(args) => live::run(args),
        Command::Inspect(args) => inspect::run(args),
        Command::Explain(args) => explain::run(args),
        Command::Export(args) => export::run(args),
        Command::Runs(args) => runs::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Bench(args) => bench::run(args),
        Command::Schedule(args) => schedule::run(args),
        Command::Completions(args) => completions::run(args),
        Command::Man(args) => man::run(args),
    };
    outcome.unwrap_or_else(|error| report_failure(&error).into())
}

/// Prints help, or what is wrong with the arguments. Clap repeats those, passwords and all.
fn refuse(error: &clap::Error) -> ExitCode {
    let text = error.to_string();
    match hide_passwords(&text) {
        hidden if error.use_stderr() && hidden != text => tell(hidden.trim_end()),
        _ => drop(error.print()),
    }
    ExitCode::from(if error.use_stderr() { 2 } else { 0 })
}

/// Says what went wrong, and returns the exit code for it.
fn report_failure(error: &anyhow::Error) -> u8 {
    // The reader of standard output has seen enough, as `head` does.
    if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe) {
        return 0;
    }
    tell(hide_passwords(&format!("error: {error:#}")));
    if error.is::<Usage>() { 2 } else { 1 }
}

/// Writes a line to standard error. With that closed, the exit code is all that is left to tell.
fn tell(message: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// For output that has no place of its own to say what the capture lacked.
fn warn_if_incomplete(coverage: &Coverage) {
    for (quality, count) in coverage.losses() {
        tell(format_args!(
            "warning: the capture is incomplete: {count} {} ({quality})",
            quality.meaning()
        ));
    }
}
