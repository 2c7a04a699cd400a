//! A ledger's runs and the trading days that it lacks, as a table, JSON or CSV.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use serde::Serialize;

use crate::ledger::RunInfo;
use crate::model::{Day, Month, Venue, calendar};
use crate::report::{Grid, write_row};

#[derive(Serialize)]
pub(crate) struct Listing {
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

impl From<RunInfo> for RunRow {
    fn from(run: RunInfo) -> Self {
        let coverage = run.coverage;
        let ports: BTreeSet<_> = coverage.ports.iter().map(|&(_, port)| port).collect();
        let quality = coverage.totals().filter(|&(_, count)| count != 0);
        Self {
            id: run.id,
            tap: run.tap,
            kind: if run.live { "live" } else { "replay" },
            state: run.state.name(),
            first: coverage.span.map(|span| span.first.to_string()),
            last: coverage.span.map(|span| span.last.to_string()),
            days: run.days.iter().map(Day::to_string).collect(),
            ports: ports.iter().map(ToString::to_string).collect(),
            orders: run.orders,
            complete: coverage.is_complete(),
            sources: run.sources,
            quality: quality.map(|(kind, count)| (kind.name(), count)).collect(),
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
        let lacking = calendar::US.trading_days(month).filter(|day| !seen.contains(day));
        MonthRow {
            venue: venue.map(Venue::name),
            month: month.to_string(),
            trading_days: calendar::US.trading_days(month).count(),
            days_lacking: lacking.map(|day| day.to_string()).collect(),
        }
    };
    seen.into_iter().map(row).collect()
}

const HEADINGS: [&str; 10] =
    ["Id", "Tap", "Kind", "State", "First", "Last", "Ports", "Orders", "Complete", "Sources"];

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

impl Listing {
    /// `asked` is the month that `runs` were narrowed to.
    pub fn new(runs: Vec<RunInfo>, asked: Option<Month>) -> Self {
        Self { months: months(&runs, asked), runs: runs.into_iter().map(RunRow::from).collect() }
    }

    /// The runs alone.
    pub fn write_csv(&self, out: &mut impl Write) -> io::Result<()> {
        write_row(out, &[&HEADINGS.map(str::to_lowercase)])?;
        let cells = |run: &RunRow| run.cells(|time| time, |items| items.join(" "));
        self.runs.iter().try_for_each(|run| write_row(out, &[&cells(run)]))
    }

    pub fn write_table(&self, out: &mut impl Write) -> io::Result<()> {
        if self.runs.is_empty() {
            writeln!(out, "No runs.")?;
        } else {
            let mut grid = Grid::of_words(&HEADINGS);
            self.runs.iter().for_each(|run| grid.row(run.cells(to_the_second, first_of), ""));
            grid.write(out)?;
        }
        if !self.months.is_empty() {
            writeln!(out)?;
        }
        self.write_months(out)
    }

    pub fn write_months(&self, out: &mut impl Write) -> io::Result<()> {
        for MonthRow { venue, month, trading_days, days_lacking } in &self.months {
            let venue = venue.unwrap_or("every venue");
            let days: Vec<_> =
                days_lacking.iter().filter_map(|day| day.rsplit('-').next()).collect();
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
}
