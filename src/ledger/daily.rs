//! A tally in the shape that is stored: split by day, with its cells packed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::block::{self, Content, Label};
use super::catalog::Range;
use super::record::{Named, Period, Summary};
use crate::model::{Cell, Column, Coverage, Day, Firm, Span, Tally, Tier};

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Daily {
    pub summary: Summary,
    #[serde(skip)]
    pub blocks: BTreeMap<Label, Vec<u8>>,
}

pub(super) type Days = BTreeMap<Named<Day>, Daily>;

/// The days that `tally` has anything to say about, and those on which `period` begins and ends.
///
/// Days in between are left out, so that one wild timestamp cannot claim forty years.
pub(super) fn split(tally: &Tally, period: Period) -> Days {
    fn entry<'a>(days: &'a mut Days, day: Day, blank: &Summary) -> &'a mut Daily {
        let new = || Daily { summary: blank.clone(), blocks: BTreeMap::new() };
        days.entry(Named(day)).or_insert_with(new)
    }

    let coverage = &tally.coverage;
    let blank = &Summary::empty(period);
    let mut days = Days::new();
    for end in [period.span().first, period.span().last] {
        entry(&mut days, end.day(), blank);
    }
    for &(day, port) in &coverage.ports {
        entry(&mut days, day, blank).summary.ports.insert(port);
    }
    for &(day, venue, basis) in &coverage.bases {
        entry(&mut days, day, blank).summary.bases.insert((Named(venue), Named(basis)));
    }
    for (&(day, quality), &count) in coverage.quality.iter().filter(|(_, count)| **count != 0) {
        entry(&mut days, day, blank).summary.count(quality.name(), count);
    }
    for (day, note) in &coverage.notes {
        entry(&mut days, *day, blank).summary.note(note);
    }

    let mut sheets = BTreeMap::<_, Vec<&[Cell]>>::new();
    for sheet in &tally.sheets {
        sheets.entry(sheet.key).or_default().push(&sheet.cells);
    }
    for (key, pieces) in sheets {
        let cells = pieces.concat();
        let orders = orders(&cells);
        let packed = block::pack(cells);
        if !packed.is_empty() {
            let daily = entry(&mut days, key.day, blank);
            daily.summary.counted = Some(counted(coverage, key.day).unwrap_or(period));
            daily.summary.orders = daily.summary.orders.saturating_add(orders);
            let content = Content::Counters(key.hours);
            daily.blocks.insert(Label { venue: key.venue, firm: key.firm, content }, packed);
        }
    }

    let mut registered = BTreeMap::<_, Vec<Cell>>::new();
    for r in &coverage.registrations {
        let cell = Cell { symbol: r.symbol, column: Column::Tier(Tier::Zero), count: 1 };
        registered.entry((r.day, r.venue, r.mpid)).or_default().push(cell);
    }
    for ((day, venue, mpid), cells) in registered {
        let daily = entry(&mut days, day, blank);
        daily.summary.has_registrations = true;
        let label = Label { venue, firm: Firm::Mpid(mpid), content: Content::Registrations };
        daily.blocks.insert(label, block::pack(cells));
    }
    days
}

/// The capture time that gave the counters of `day`. A live commit can hold a late fill for a day
/// of which it has no traffic.
fn counted(coverage: &Coverage, day: Day) -> Option<Period> {
    let any_day = || coverage.counted.values().copied().reduce(Span::join);
    coverage.counted.get(&day).copied().or_else(any_day).or(coverage.span).map(Period::from)
}

fn orders(cells: &[Cell]) -> i64 {
    cells
        .iter()
        .filter(|cell| cell.column.is_order())
        .fold(0, |sum, cell| sum.saturating_add(cell.count))
}

/// From the first of `days` to the last.
pub(super) fn range(days: &Days) -> Range {
    let ends = days.keys().next().zip(days.keys().next_back());
    ends.map_or(Range::ALL, |(first, last)| Range::days(first.0, last.0))
}
