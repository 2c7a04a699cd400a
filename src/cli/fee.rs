//! `ordertap fee`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use super::statement::StatementArgs;
use crate::input;
use crate::model::Month;

/// Price stored counters into a month-end statement
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ordertap fee --ledger june.db --month 2012-06
  ordertap fee --ledger june.db --mpid ABCD --by day
  ordertap fee --counters june.csv --format html > june.html")]
pub(super) struct Args {
    /// A CSV of daily counters, as `export` writes
    #[arg(long, value_name = "FILE")]
    counters: PathBuf,

    /// Only this month; the default is every month that has orders
    #[arg(long, value_name = "YYYY-MM")]
    month: Option<Month>,

    #[command(flatten)]
    statement: StatementArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let printer = args.statement.load()?;
    let mut reducer = printer.reducer(args.month);
    let counters = input::read_counters(&args.counters)?;
    reducer.cover(&counters.coverage);
    counters.sheets.into_iter().for_each(|sheet| reducer.add(&sheet));
    let months = reducer.months();
    let code = printer.print_reduced(&reducer)?;
    if args.month.is_some_and(|month| !months.contains(&month)) && !months.is_empty() {
        let months: Vec<_> = months.iter().map(Month::to_string).collect();
        let _ = writeln!(io::stderr(), "The months with orders are: {}.", months.join(", "));
    }
    Ok(code)
}
