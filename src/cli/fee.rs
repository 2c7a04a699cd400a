//! `ordertap fee`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::messages::tell;
use super::statement::StatementArgs;
use crate::fee::Reducer;
use crate::input;
use crate::ledger::{Ledger, Location};
use crate::model::Month;

/// Price stored counters into a month-end statement
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ordertap fee --ledger june.db --month 2012-06
  ordertap fee --ledger june.db --mpid ABCD --by day
  ordertap fee --counters june.csv --format html > june.html")]
pub(super) struct Args {
    #[command(flatten)]
    source: Source,

    /// Only this month; the default is every month that has orders
    #[arg(long, value_name = "YYYY-MM")]
    month: Option<Month>,

    #[command(flatten)]
    statement: StatementArgs,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Source {
    /// A ledger: a SQLite file or a postgres:// URL
    #[arg(long)]
    ledger: Option<Location>,

    /// A CSV of daily counters, such as `export` writes; - is standard input
    #[arg(long, value_name = "FILE")]
    counters: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let printer = args.statement.load()?;
    let mut reducer = printer.reducer(args.month);
    let months = match (&args.source.ledger, &args.source.counters) {
        (Some(location), _) => reduce_ledger(location, args.month, &mut reducer)?,
        (_, Some(path)) => reduce_file(path, &mut reducer)?,
        (None, None) => unreachable!("clap requires one of them"),
    };
    let code = printer.print(&reducer, None)?;
    if let Some(month) = args.month.filter(|month| !months.contains(month) && !months.is_empty()) {
        let months: Vec<_> = months.iter().map(Month::to_string).collect();
        tell(format_args!("Nothing is stored for {month}, only for {}.", months.join(", ")));
    }
    Ok(code)
}

/// Returns every month that the ledger holds.
fn reduce_ledger(
    location: &Location,
    month: Option<Month>,
    reducer: &mut Reducer,
) -> anyhow::Result<Vec<Month>> {
    let mut ledger = Ledger::open_existing(location)?;
    let months = ledger.months()?;
    let mut reading = ledger.read(month)?;
    reducer.cover(&std::mem::take(&mut reading.coverage));
    for sheet in reading {
        reducer.add(&sheet?);
    }
    Ok(months)
}

/// Returns every month that the file holds.
fn reduce_file(path: &Path, reducer: &mut Reducer) -> anyhow::Result<Vec<Month>> {
    let counters = input::read_counters(path)?;
    reducer.cover(&counters.coverage);
    counters.sheets.for_each(|sheet| reducer.add(&sheet));
    Ok(reducer.months().into_iter().collect())
}
