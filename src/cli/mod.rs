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
    let outcome = match Command::parse() {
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
    outcome.unwrap_or_else(|error| {
        if is_broken_pipe(&error) {
            return ExitCode::SUCCESS;
        }
        // With standard error closed, the exit code is all that is left to tell.
        let _ = writeln!(io::stderr(), "error: {error:#}");
        ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
    })
}

/// Whether the reader of standard output has seen enough, as `head` does.
fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe)
}
