//! `ordertap runs`.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use serde::Serialize;

use crate::ledger::{Ledger, Location, RunInfo};
use crate::model::{Day, Month, Venue, calendar};
use crate::report::csv_text;

/// List a ledger's runs and the trading days that it lacks, or remove a run
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ordertap runs --ledger june.db --month 2012-06
  ordertap runs --ledger june.db --remove 3
  ordertap runs --ledger june.db --remove 4 --day 2012-06-05")]
pub(super) struct Args {
    /// A SQLite file or a postgres:// URL
    #[arg(long)]
    ledger: Location,

    /// Only what is stored of this month
    #[arg(long, value_name = "YYYY-MM", conflicts_with = "remove")]
    month: Option<Month>,

    /// How to print the list
    #[arg(long, value_enum, ignore_case = true, default_value = "table")]
    format: Format,

    /// Remove this run and its counters, for good
    #[arg(long, value_name = "ID")]
    remove: Option<i64>,

    /// Remove only this day of the run
    #[arg(long, value_name = "YYYY-MM-DD", requires = "remove")]
    day: Option<Day>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Json,
    Csv,
}

#[derive(Serialize)]
struct Listing {
    runs: Vec<RunRow>,
    months: Vec<MonthRow>,
}

#[derive(Serialize)]
struct RunRow {
    id: i64,
    tap: String,
    kind: &'static str,
    state: &'static str,
    /// On New York's clock.
    first: Option<String>,
    last: Option<String>,
    days: Vec<String>,
    ports: Vec<String>,
    orders: i64,
    complete: bool,
    sources: Vec<String>,
    quality: BTreeMap<&'static str, i64>,
    notes: Vec<String>,
}

#[derive(Serialize)]
struct MonthRow {
    /// `None` for a month with no orders at any venue.
    venue: Option<&'static str>,
    month: String,
    trading_days: usize,
    days_lacking: Vec<String>,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut ledger = Ledger::open_existing(&args.ledger)?;
    if let Some(id) = args.remove {
        ledger.remove_run(id, args.day)?;
        let day = args.day.map(|day| format!("{day} of ")).unwrap_or_default();
        let _ = writeln!(io::stderr(), "Removed {day}run {id}.");
        return Ok(ExitCode::SUCCESS);
    }
    let runs = ledger.runs(args.month)?;
    let listing = Listing {
        months: months(&runs, args.month),
        runs: runs.into_iter().map(RunRow::from).collect(),
    };
    let out = &mut BufWriter::new(io::stdout().lock());
    match args.format {
        Format::Table => write_table(out, &listing)?,
        Format::Json => writeln!(out, "{}", serde_json::to_string_pretty(&listing)?)?,
        Format::Csv => {
            out.write_all(&csv(&listing.runs)?)?;
            // They are not rows of the same table.
            let _ = write_months(&mut io::stderr(), &listing.months);
        }
    }
    out.flush()?;
    Ok(ExitCode::SUCCESS)
}

impl From<RunInfo> for RunRow {
    fn from(run: RunInfo) -> Self {
        let coverage = run.coverage;
        let mut quality = BTreeMap::<_, i64>::new();
        for (&(_, kind), &count) in &coverage.quality {
            let total = quality.entry(kind).or_default();
            *total = total.saturating_add(count);
        }
        quality.retain(|_, count| *count != 0);
        Self {
            id: run.id,
            tap: run.tap,
            kind: if run.live { "live" } else { "replay" },
            state: run.state.name(),
            first: coverage.span.map(|span| span.first.to_string()),
            last: coverage.span.map(|span| span.last.to_string()),
            days: run.days.iter().map(Day::to_string).collect(),
            ports: coverage.ports.iter().map(ToString::to_string).collect(),
            orders: run.orders,
            complete: !quality.iter().any(|(kind, &count)| kind.is_loss() && count > 0),
            sources: run.sources,
            quality: quality.into_iter().map(|(kind, count)| (kind.name(), count)).collect(),
            notes: coverage.notes.into_iter().map(|(_, note)| note).collect(),
        }
    }
}

/// For each venue and month with orders, the trading days that have none.
fn months(runs: &[RunInfo], asked: Option<Month>) -> Vec<MonthRow> {
    let mut seen = BTreeMap::<_, BTreeSet<Day>>::new();
    for &(day, venue, _) in runs.iter().flat_map(|run| &run.coverage.bases) {
        seen.entry((day.month(), Some(venue))).or_default().insert(day);
    }
    if let Some(month) = asked.filter(|_| seen.is_empty()) {
        seen.insert((month, None), BTreeSet::new());
    }
    let row = |((month, venue), seen): ((Month, Option<Venue>), BTreeSet<Day>)| {
        let lacking = calendar::trading_days(month).filter(|day| !seen.contains(day));
        MonthRow {
            venue: venue.map(Venue::name),
            month: month.to_string(),
            trading_days: calendar::trading_days(month).count(),
            days_lacking: lacking.map(|day| day.to_string()).collect(),
        }
    };
    seen.into_iter().map(row).collect()
}

const HEADINGS: [&str; 10] =
    ["id", "tap", "kind", "state", "first", "last", "ports", "orders", "complete", "sources"];

impl RunRow {
    /// The cells under `HEADINGS`, given how to write a time and a list.
    fn cells(&self, time: fn(&str) -> &str, list: fn(&[String]) -> String) -> [String; 10] {
        [
            self.id.to_string(),
            printable(&self.tap),
            self.kind.into(),
            self.state.into(),
            self.first.as_deref().map_or("", time).into(),
            self.last.as_deref().map_or("", time).into(),
            list(&self.ports),
            self.orders.to_string(),
            self.complete.to_string(),
            printable(&list(&self.sources)),
        ]
    }
}

fn printable(text: &str) -> String {
    let escaped =
        |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    text.chars().map(escaped).collect()
}

fn csv(runs: &[RunRow]) -> anyhow::Result<Vec<u8>> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    csv.write_record(HEADINGS)?;
    for run in runs {
        let cells = run.cells(|time| time, |items| items.join(" "));
        csv.write_record(cells.map(|cell| csv_text(&cell).into_owned()))?;
    }
    Ok(csv.into_inner()?)
}

fn write_table(out: &mut impl Write, listing: &Listing) -> io::Result<()> {
    fn to_the_second(time: &str) -> &str {
        time.split_once('.').map_or(time, |(seconds, _)| seconds)
    }
    fn first_of(items: &[String]) -> String {
        match items {
            [] => "-".into(),
            [only] => only.clone(),
            [first, rest @ ..] => format!("{first} +{}", rest.len()),
        }
    }

    if listing.runs.is_empty() {
        writeln!(out, "No runs.")?;
    } else {
        let mut rows = vec![HEADINGS.map(str::to_uppercase)];
        rows.extend(listing.runs.iter().map(|run| run.cells(to_the_second, first_of)));
        let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
        let widths: Vec<_> = (0..HEADINGS.len()).filter_map(widest).collect();
        for row in &rows {
            let padded = row.iter().zip(&widths).map(|(cell, &width)| {
                format!("{cell}{}  ", " ".repeat(width - cell.chars().count()))
            });
            writeln!(out, "{}", padded.collect::<String>().trim_end())?;
        }
    }
    if !listing.months.is_empty() {
        writeln!(out)?;
    }
    write_months(out, &listing.months)
}

fn write_months(out: &mut impl Write, months: &[MonthRow]) -> io::Result<()> {
    for MonthRow { venue, month, trading_days, days_lacking } in months {
        let venue = venue.unwrap_or("every venue");
        let days: Vec<_> = days_lacking.iter().filter_map(|day| day.rsplit('-').next()).collect();
        match days.len() {
            0 => writeln!(out, "{month}, {venue}: all {trading_days} trading days are there")?,
            lacking => writeln!(
                out,
                "{month}, {venue}: {lacking} of {trading_days} trading days are lacking: {}",
                days.join(" ")
            )?,
        }
    }
    Ok(())
}
