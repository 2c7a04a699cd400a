//! `ordertap replay`: captures in, a statement out, and counters into the ledger if one is named.

use std::io::{self, Write};
use std::process::ExitCode;

use super::statement::StatementArgs;
use super::traffic::{TrafficArgs, with_progress};
use crate::ledger::{Ledger, Location, Replay};
use crate::pipeline::Run;

/// Count the orders in captures, and print their statement
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ordertap simulate | ordertap replay -
  ordertap replay --config tap.toml --ledger fees.db captures/2012-06-05/")]
pub(super) struct Args {
    #[command(flatten)]
    traffic: TrafficArgs,
    /// Also store the counters here: a SQLite file or a postgres:// URL
    #[arg(long)]
    ledger: Option<Location>,
    /// Store them in place of any stored run that they overlap
    #[arg(long, requires = "ledger")]
    replace: bool,
    #[command(flatten)]
    statement: StatementArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let printer = args.statement.load()?;
    let (config, captures) = args.traffic.open()?;
    args.ledger.as_ref().map(Ledger::check).transpose()?;
    let sources = captures.names();
    let mut run = Run::start(&config, sources.clone());
    with_progress(captures, |captures| captures.read(&mut run.pipeline))?;
    let (tally, pipeline) = run.finish();
    let packets = pipeline.traffic().frames + pipeline.traffic().records;
    drop(pipeline);
    if let Some(location) = &args.ledger {
        let replay = Replay { tap: config.tap, sources, packets };
        let stored = Ledger::open(location)?.store(&replay, &tally, args.replace)?;
        let _ = writeln!(io::stderr(), "{stored}");
        for warning in stored.warnings() {
            let _ = writeln!(io::stderr(), "warning: {warning}");
        }
    }
    printer.print(&tally)
}
