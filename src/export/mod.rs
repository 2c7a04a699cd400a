//! Turns a ledger's sheets into a plain table, as CSV or Parquet.
//!
//! There is one row for each date, venue, MPID, symbol and hours, in that order. What is known of
//! a whole day stands once, on the day's first row, so every count column sums truly and the CSV
//! still gives the ledger's statement. Memory holds one MPID's day at a time.

mod csv;
mod destination;
#[cfg(feature = "parquet")]
mod parquet;
mod row;

use std::collections::{BTreeMap, BTreeSet};
use std::io;

pub(crate) use self::csv::Csv;
pub(crate) use self::destination::Destination;
#[cfg(feature = "parquet")]
pub(crate) use self::parquet::Parquet;
pub(crate) use self::row::Writer;
use self::row::{Facts, Row};
use crate::fee::tells_of_no_member;
use crate::input::counters::columns::{write_bases, write_notes, write_quality};
use crate::model::{
    Cell, Column, Coverage, Day, Firm, Hours, Registration, Sheet, SheetKey, Venue, notes,
};

pub(crate) struct Export<'a> {
    writer: &'a mut dyn Writer,
    only: Option<Firm>,
    registrations: BTreeSet<Registration>,
    /// Those that no row has carried yet.
    facts: BTreeMap<(Day, Venue), Facts>,
    /// The cells of one date, venue and MPID, which wait to be sorted by symbol.
    group: Option<SheetKey>,
    cells: Vec<(Hours, Cell)>,
    rows_with_counts: u64,
}

impl<'a> Export<'a> {
    /// With `only`, the table has no figure or note that tells of another member.
    pub fn new(writer: &'a mut dyn Writer, coverage: Coverage, only: Option<Firm>) -> Self {
        Self {
            writer,
            only,
            facts: facts(&coverage, only),
            registrations: coverage.registrations,
            group: None,
            cells: Vec::new(),
            rows_with_counts: 0,
        }
    }

    /// Sheets must come in key order.
    pub fn add(&mut self, sheet: &Sheet) -> io::Result<()> {
        if self.only.is_some_and(|only| only != sheet.key.firm) {
            return Ok(());
        }
        let group = Some(SheetKey { hours: Hours::Regular, ..sheet.key });
        if group != self.group {
            self.write_group()?;
            self.group = group;
        }
        self.cells.extend(sheet.cells.iter().map(|&cell| (sheet.key.hours, cell)));
        Ok(())
    }

    /// Returns how many rows had a count.
    pub fn finish(mut self) -> io::Result<u64> {
        self.write_group()?;
        self.write_bare_facts(None)?;
        self.writer.finish()?;
        Ok(self.rows_with_counts)
    }

    fn write_group(&mut self) -> io::Result<()> {
        let Some(key @ SheetKey { day, venue, firm, .. }) = self.group else { return Ok(()) };
        self.write_bare_facts(Some((day, venue)))?;
        let row_of = |&(hours, cell): &(Hours, Cell)| (cell.symbol, hours);
        self.cells.sort_by_key(row_of);
        for cells in self.cells.chunk_by(|a, b| row_of(a) == row_of(b)) {
            let (symbol, hours) = row_of(&cells[0]);
            let mut counts = [0_i64; Column::COUNT];
            for (_, cell) in cells {
                let count = &mut counts[cell.column.index()];
                *count = count.saturating_add(cell.count);
            }
            if counts == [0; Column::COUNT] {
                continue;
            }
            self.rows_with_counts += 1;
            self.writer.write(Row {
                key: SheetKey { hours, ..key },
                symbol: Some(symbol),
                market_maker: matches!(firm, Firm::Mpid(mpid)
                    if self.registrations.contains(&Registration { day, venue, mpid, symbol })),
                counts,
                facts: self.facts.remove(&(day, venue)).unwrap_or_default(),
            })?;
        }
        self.cells.clear();
        Ok(())
    }

    /// Writes a row of zeros for each day and venue, before `until`, that has facts and no counts.
    fn write_bare_facts(&mut self, until: Option<(Day, Venue)>) -> io::Result<()> {
        while let Some(entry) = self.facts.first_entry()
            && until.is_none_or(|until| *entry.key() < until)
        {
            let ((day, venue), facts) = entry.remove_entry();
            let firm = self.only.unwrap_or(Firm::Unknown);
            let key = SheetKey { day, venue, firm, hours: Hours::Regular };
            let counts = [0; Column::COUNT];
            self.writer.write(Row { key, symbol: None, market_maker: false, counts, facts })?;
        }
        Ok(())
    }
}

fn facts(coverage: &Coverage, only: Option<Firm>) -> BTreeMap<(Day, Venue), Facts> {
    let mut facts = BTreeMap::new();
    let bases: Vec<_> = coverage.bases.iter().copied().collect();
    for same in bases.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let basis = write_bases(same.iter().map(|&(.., basis)| basis));
        facts.insert((same[0].0, same[0].1), Facts { basis, ..Facts::default() });
    }

    let mut days: BTreeMap<Day, (Vec<_>, Vec<_>)> = BTreeMap::new();
    for (&(day, quality), &count) in coverage.quality.iter().filter(|(_, count)| **count != 0) {
        let is_shown = only.is_none() || tells_of_no_member(quality);
        if is_shown || count > 0 {
            days.entry(day).or_default().0.push((quality, is_shown.then_some(count)));
        }
    }
    for (day, note) in &coverage.notes {
        if let Some(note) =
            only.map_or(Some(note.clone()), |member| notes::for_member(note, member))
        {
            days.entry(*day).or_default().1.push(note);
        }
    }
    // Quality belongs to no venue, so on a day without orders it borrows one.
    let usual_venue = bases.first().map_or(Venue::Nasdaq, |&(_, venue, _)| venue);
    for (day, (quality, notes)) in days {
        let venue = Venue::ALL.into_iter().find(|&venue| facts.contains_key(&(day, venue)));
        let facts = facts.entry((day, venue.unwrap_or(usual_venue))).or_default();
        facts.quality = write_quality(quality.into_iter());
        facts.notes = write_notes(&Vec::from_iter(notes.iter().map(String::as_str)));
    }
    facts
}

#[cfg(test)]
mod tests;
