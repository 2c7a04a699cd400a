//! The one place that reads tables.
//!
//! It hands on only rows of data, each with the right number of cells, and streams them. A number
//! or date with two readings is settled by the file's other cells of that kind, or refused.

use std::cell::OnceCell;
use std::io::{self, Read};
use std::path::Path;

use super::error::shown;
use super::header::{Header, Known, csv_reader};
use super::text::{Text, is_standard_input};
use super::{Fault, dates, numbers};
use crate::model::Day;

/// The header must be within this much of the file's start.
const OPENING_BYTES: u64 = 64 << 10;
const MAX_ROW_MIB: u64 = 1;

/// A kind of table. Its columns go by their index in `columns`.
pub(super) struct Layout {
    pub columns: Vec<Known>,
    pub dates: Vec<usize>,
    pub counts: Vec<usize>,
    /// Empty ones included.
    pub max_lines: u64,
}

/// The decoded file, with an allowance that stops one row from growing without end.
type Source = io::Take<io::Chain<io::Cursor<Vec<u8>>, Text>>;

/// Reads row by row. The methods that take a column give its cell in the present row.
pub(super) struct Table<'a> {
    path: &'a Path,
    layout: &'a Layout,
    header: Header,
    /// A row needs this many cells to reach every required column and every count.
    min_width: usize,
    reader: csv::Reader<Source>,
    row: csv::ByteRecord,
    /// Which readings fit every date, and every count, of the file. Found when first needed.
    date_orders: OnceCell<[bool; 3]>,
    decimal_marks: OnceCell<[bool; 2]>,
}

impl<'a> Table<'a> {
    pub fn open(path: &'a Path, layout: &'a Layout) -> Result<Self, Fault> {
        let table = Self::open_quietly(path, layout)?;
        if !table.header.unknown.is_empty() {
            let unknown = table.header.unknown.join(", ");
            table.warn(format!("these columns are not known, and are ignored: {unknown}"));
        }
        Ok(table)
    }

    fn open_quietly(path: &'a Path, layout: &'a Layout) -> Result<Self, Fault> {
        let mut text = Text::open(path)?;
        let mut opening = Vec::new();
        text.by_ref().take(OPENING_BYTES).read_to_end(&mut opening)?;
        let header = Header::find(&opening, &layout.columns)?;
        let required = (0..layout.columns.len()).filter(|&c| layout.columns[c].required);
        let needed = required.clone().chain(layout.counts.iter().copied());
        let source = io::Cursor::new(opening).chain(text).take(0);
        let mut table = Self {
            path,
            layout,
            min_width: needed.filter_map(|c| header.places[c]).max().map_or(0, |last| last + 1),
            reader: csv_reader(header.separator).from_reader(source),
            header,
            row: csv::ByteRecord::new(),
            date_orders: OnceCell::new(),
            decimal_marks: OnceCell::new(),
        };
        for _ in 0..table.header.titles {
            table.read_row()?;
            if !table.is_comment() && required.clone().all(|c| !table.text(c).is_empty()) {
                return Err(
                    table.fault("this row is above the header; move it below, or remove it")
                );
            }
        }
        table.read_row()?;
        Ok(table)
    }

    /// Moves to the next row of data. False at the end of the file.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        while self.read_row()? {
            let is_blank = |cell: &[u8]| cell.trim_ascii().is_empty();
            if self.row.iter().all(is_blank) || self.is_comment() || self.repeats_header() {
                continue;
            }
            let (cells, width) = (self.row.len(), self.header.width);
            if cells > width && !self.row.iter().skip(width).all(is_blank) {
                return Err(self.fault(format!(
                    "this row has {cells} cells and the header has {width}; a value such as 1,234 \
                     that holds the separator needs quotes"
                )));
            }
            if cells < self.min_width {
                let cause = format!("this row has only {cells} of the header's {width} cells");
                return Err(self.fault(cause));
            }
            return Ok(true);
        }
        Ok(false)
    }

    fn read_row(&mut self) -> Result<bool, Fault> {
        self.reader.get_mut().set_limit(MAX_ROW_MIB << 20);
        let found = self.reader.read_byte_record(&mut self.row).map_err(|error| {
            match error.into_kind() {
                csv::ErrorKind::Io(error) => Fault::from(error),
                other => Fault::new(format!("cannot be read: {other:?}")),
            }
        })?;
        let max_lines = self.layout.max_lines;
        if self.reader.get_ref().limit() == 0 {
            let line = self.row.position().map_or(1, csv::Position::line);
            let cause =
                format!("a row is over the limit of {MAX_ROW_MIB} MiB; is a quote left open?");
            Err(Fault::at(line, cause))
        } else if self.reader.position().line() > max_lines + 1 {
            Err(Fault::new(format!("longer than the limit of {max_lines} lines")))
        } else if found && let Some(line) = self.open_quote() {
            Err(Fault::at(line, "a quote is left open, so the rows after it would be lost"))
        } else {
            Ok(found)
        }
    }

    /// The line of a quote whose cell runs on over lines that look like rows.
    fn open_quote(&self) -> Option<u64> {
        if self.line() == self.row.position()?.line() {
            return None;
        }
        self.row.iter().find_map(|cell| {
            let later_lines = cell.split(|&byte| byte == b'\n').skip(1);
            // Only a quote that is never closed takes in the file's last line end.
            let is_closed = !cell.ends_with(b"\n");
            let width = if is_closed { self.header.width } else { self.min_width };
            let is_row = |line: &[u8]| line.split(|&b| b == self.header.separator).count() >= width;
            let first_line =
                self.line() + u64::from(!is_closed) - later_lines.clone().count() as u64;
            later_lines.into_iter().any(is_row).then_some(first_line)
        })
    }

    /// A spreadsheet's `#N/A` or `#####` at the start of a row is no comment.
    fn is_comment(&self) -> bool {
        match self.row.get(0) {
            Some([b'#', b' ', ..]) => true,
            Some([b'#', ..]) => self.row.iter().skip(1).all(<[u8]>::is_empty),
            _ => false,
        }
    }

    /// As it does in files that were joined end to end. Their columns must be in the same order.
    fn repeats_header(&self) -> bool {
        self.row.len() >= self.header.width
            && self.row.iter().zip(&self.header.cells).all(|(cell, name)| cell == name)
    }

    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        self.row.iter()
    }

    /// The line on which the row ends.
    pub fn line(&self) -> u64 {
        self.reader.position().line() - 1
    }

    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::at(self.line(), cause)
    }

    pub fn warn(&self, cause: impl Into<String>) {
        self.fault(cause).warn(self.path);
    }

    pub fn has(&self, column: usize) -> bool {
        self.header.places[column].is_some()
    }

    #[inline]
    fn raw(&self, column: usize) -> &[u8] {
        self.header.places[column].and_then(|place| self.row.get(place)).unwrap_or_default()
    }

    /// Trimmed, and empty where the file has no such column.
    #[inline]
    pub fn text(&self, column: usize) -> &[u8] {
        match self.raw(column).trim_ascii() {
            // Quotes after a space, and the formula that keeps a spreadsheet from changing a value.
            [b'"', inner @ .., b'"'] | [b'=', b'"', inner @ .., b'"'] => inner.trim_ascii(),
            cell => cell,
        }
    }

    #[inline]
    pub fn parse<T>(
        &self,
        column: usize,
        parse: impl FnOnce(&[u8]) -> Result<T, String>,
    ) -> Result<T, Fault> {
        parse(self.text(column)).map_err(|cause| {
            let name = &self.layout.columns[column].name;
            self.fault(match self.text(column) {
                [] => format!("`{name}` is empty; every row needs one"),
                _ => format!("in column `{name}`, {cause}"),
            })
        })
    }

    /// `None` for an empty cell, or the dash that stands for one.
    #[inline]
    pub fn count(&self, column: usize) -> Result<Option<u64>, Fault> {
        match numbers::plain(self.raw(column)) {
            Some(count) => Ok(Some(count)),
            None => self.parse(column, |cell| self.spelt_count(cell)),
        }
    }

    #[cold]
    fn spelt_count(&self, cell: &[u8]) -> Result<Option<u64>, String> {
        if matches!(cell, b"" | b"-") {
            return Ok(None);
        }
        if let Some(count) = numbers::plain(cell) {
            return Ok(Some(count));
        }
        let text = String::from_utf8_lossy(cell);
        let fitting = || {
            *self.decimal_marks.get_or_init(|| self.fitting(&self.layout.counts, numbers::readings))
        };
        let number = match settle(numbers::readings(&text), fitting) {
            Reading::One(number) => Ok(number),
            // Spreadsheets whose decimal mark is a comma separate their cells with semicolons.
            Reading::Two(grouped, _)
                if text.contains(',') && self.header.separator != b';' && fitting()[0] =>
            {
                Ok(grouped)
            }
            Reading::Two(one, other) => Err(format!(
                "could be {} or {}; write counts without thousands separators",
                one.normalize(),
                other.normalize()
            )),
            Reading::None => Err("is not a number".into()),
        };
        let count = number.and_then(|number| numbers::to_count(&text, number));
        count.map(Some).map_err(|cause| format!("{} {cause}", shown(cell)))
    }

    pub fn day(&self, column: usize) -> Result<Day, Fault> {
        let fitting =
            || *self.date_orders.get_or_init(|| self.fitting(&self.layout.dates, dates::readings));
        self.parse(column, |cell| {
            let cause = match settle(dates::readings(&String::from_utf8_lossy(cell)), fitting) {
                Reading::One(day) => return Ok(day),
                Reading::Two(one, other) => format!("is ambiguous: it could be {one} or {other}"),
                Reading::None if cell.len() == 5 && numbers::plain(cell).is_some() => {
                    "is a spreadsheet's day number, not a date".into()
                }
                Reading::None => "is not a date".into(),
            };
            Err(format!("{} {cause}; write dates as YYYY-MM-DD", shown(cell)))
        })
    }

    /// Which ways of reading fit every readable cell of `columns`, from a second pass over the
    /// file. A pipe cannot be read again, so there nothing is ruled out.
    fn fitting<T, const N: usize>(
        &self,
        columns: &[usize],
        readings: fn(&str) -> [Option<T>; N],
    ) -> [bool; N] {
        let mut fits = [true; N];
        if is_standard_input(self.path) || !self.path.is_file() {
            return fits;
        }
        let Ok(mut table) = Self::open_quietly(self.path, self.layout) else { return fits };
        // The first pass will meet, and report, whatever fault ends this one.
        while table.advance().unwrap_or(false) {
            let cells = columns.iter().map(|&column| table.text(column));
            for cell in cells.filter(|cell| !cell.iter().all(u8::is_ascii_digit)) {
                let possible = readings(&String::from_utf8_lossy(cell)).map(|r| r.is_some());
                if possible.contains(&true) {
                    fits = std::array::from_fn(|way| fits[way] && possible[way]);
                }
            }
        }
        fits
    }
}

enum Reading<T> {
    None,
    One(T),
    Two(T, T),
}

/// Chooses among a cell's readings, asking which ways fit the whole file only if they differ.
fn settle<T: Copy + PartialEq, const N: usize>(
    readings: [Option<T>; N],
    fitting: impl FnOnce() -> [bool; N],
) -> Reading<T> {
    let among = |ways: [bool; N]| {
        let mut values =
            readings.iter().zip(ways).filter_map(|(value, fits)| value.filter(|_| fits));
        let Some(one) = values.next() else { return Reading::None };
        values
            .find(|&other| other != one)
            .map_or(Reading::One(one), |other| Reading::Two(one, other))
    };
    match among([true; N]) {
        both @ Reading::Two(..) => match among(fitting()) {
            Reading::None => both,
            narrowed => narrowed,
        },
        settled => settled,
    }
}
