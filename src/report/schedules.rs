//! Schedules side by side, as a table, JSON or CSV.

use std::io::{self, Write};

use serde::Serialize;

use super::csv::{Column, cells, headings};
use super::csv_row::write_row;
use super::grid::Grid;
use super::json;
use crate::fee::{Schedule, Schedules};
use crate::model::Venue;

const TERMS: &[Column<Schedule>] = &[
    ("name", |s| s.name.clone()),
    ("weight0", |s| s.weights[0].to_string()),
    ("weight1", |s| s.weights[1].to_string()),
    ("weight2", |s| s.weights[2].to_string()),
    ("weight3", |s| s.weights[3].to_string()),
    ("threshold", |s| s.threshold.to_string()),
    ("rate", |s| s.rate.to_string()),
    ("high_threshold", |s| s.high_threshold.to_string()),
    ("high_rate", |s| s.high_rate.to_string()),
    ("min_daily_average", |s| s.min_daily_average.to_string()),
    ("exclude_market_makers", |s| s.exclude_market_makers.to_string()),
    ("hours", |s| s.hours.to_string()),
];

pub(crate) fn write_schedules_table(
    out: &mut impl Write,
    schedules: &Schedules,
    venues: &[Venue],
) -> io::Result<()> {
    let names: Vec<_> = [""].into_iter().chain(venues.iter().map(|venue| venue.name())).collect();
    let mut grid = Grid::new(&names, "");
    // The names are too long to stand side by side.
    for &(term, cell) in &TERMS[1..] {
        grid.row(
            [term.into()].into_iter().chain(venues.iter().map(|&v| cell(schedules.of(v)))),
            "",
        );
    }
    grid.write(out)?;
    writeln!(out)?;
    venues.iter().try_for_each(|&venue| writeln!(out, "{venue}: {}", schedules.of(venue).name))
}

pub(crate) fn write_schedules_csv(
    out: &mut impl Write,
    schedules: &Schedules,
    venues: &[Venue],
) -> io::Result<()> {
    write_row(out, &[&["venue".into()], &headings(TERMS)])?;
    let row = |&venue: &Venue| {
        write_row(out, &[&[venue.to_string()], &cells(TERMS, schedules.of(venue))])
    };
    venues.iter().try_for_each(row)
}

pub(crate) fn write_schedules_json(
    out: &mut impl Write,
    schedules: &Schedules,
    venues: &[Venue],
) -> io::Result<()> {
    #[derive(Serialize)]
    struct Row<'a> {
        venue: &'static str,
        #[serde(flatten)]
        terms: json::Schedule<'a>,
    }
    let row = |&venue: &Venue| Row {
        venue: venue.name(),
        terms: json::Schedule::new(schedules.of(venue)),
    };
    json::write_pretty(
        out,
        &json::Object([("schedules", venues.iter().map(row).collect::<Vec<_>>())]),
    )
}
