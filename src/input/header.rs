//! Finds a table's header row and separator, and matches its cells to the columns that are known.

use super::Fault;
use super::error::shown;

const MAX_TITLE_ROWS: usize = 100;
const SEPARATORS: [u8; 4] = *b",;\t|";
/// Columns that are plainly for people, and are passed over without a word.
const REMARKS: [&str; 8] =
    ["", "comment", "comments", "description", "name", "note", "remark", "remarks"];
/// Columns that tell a statement in CSV, which has most of those of a counters file too.
const STATEMENT_COLUMNS: [&str; 3] = ["outside_hours", "order_entry_ratio", "days_seen"];

/// A column that a kind of table may have.
pub(super) struct Known {
    pub name: String,
    /// Other headers for it, in lower case without spaces or punctuation.
    pub synonyms: &'static [&'static str],
    pub required: bool,
}

impl Known {
    pub const MPID_SYNONYMS: &[&str] =
        &["firm", "member", "participant", "marketparticipant", "marketparticipantid"];
    pub const SYMBOL_SYNONYMS: &[&str] = &["ticker", "stock", "security", "sym", "stocksymbol"];
    pub const VENUE_SYNONYMS: &[&str] = &["exchange", "market"];

    fn is_headed(&self, word: &str) -> bool {
        squeeze(self.name.as_bytes()) == word || self.synonyms.contains(&word)
    }

    fn resembles(&self, word: &str) -> bool {
        let name = squeeze(self.name.as_bytes());
        let slips = |known: &str| strsim::osa_distance(known, word) <= known.len().div_ceil(4);
        slips(&name)
            || self.synonyms.iter().any(|synonym| slips(synonym))
            || (name.len() > 3 && word.contains(&name))
    }
}

/// Letters and digits alone, in lower case.
pub(super) fn squeeze(text: &[u8]) -> String {
    let kept = text.iter().filter(|byte| byte.is_ascii_alphanumeric());
    kept.map(|byte| char::from(byte.to_ascii_lowercase())).collect()
}

pub(super) struct Header {
    pub separator: u8,
    /// How many rows stand above it.
    pub titles: usize,
    pub cells: csv::ByteRecord,
    /// Where each known column is in a row.
    pub places: Vec<Option<usize>>,
    /// The number of cells up to the last that has a name.
    pub width: usize,
    /// The names of the columns that are not known, fit to show.
    pub unknown: Vec<String>,
}

pub(super) fn csv_reader(separator: u8) -> csv::ReaderBuilder {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).buffer_capacity(64 << 10);
    builder
}

impl Header {
    /// Takes the first row of `start`, the opening of a file, that names every required column.
    pub fn find(start: &[u8], known: &[Known]) -> Result<Self, Fault> {
        let declared = match start {
            [b's' | b'S', _, _, b'=', separator, b'\n', ..] => Some(*separator),
            _ => None,
        };
        let required = || known.iter().filter(|column| column.required);
        let mut best = None;
        let mut best_score = 0;
        for separator in declared.into_iter().chain(SEPARATORS) {
            let mut reader = csv_reader(separator).from_reader(start);
            let mut row = csv::ByteRecord::new();
            for titles in 0..MAX_TITLE_ROWS {
                if !reader.read_byte_record(&mut row).unwrap_or(false) {
                    break;
                }
                let words: Vec<_> = row.iter().map(squeeze).collect();
                let is_named = |column: &&Known| words.iter().any(|word| column.is_headed(word));
                let score = required().filter(is_named).count();
                if score > best_score {
                    best_score = score;
                    best = Some((separator, titles, reader.position().line() - 1, row.clone()));
                }
            }
        }
        let needed = required().map(|column| column.name.as_str()).collect::<Vec<_>>().join(",");
        let Some((separator, titles, line, row)) = best else {
            let found =
                if start.trim_ascii().is_empty() { "is empty" } else { "has no header row" };
            return Err(Fault::new(format!("the file {found}; its first line should be {needed}")));
        };
        let places = vec![None; known.len()];
        let mut header = Self { separator, titles, cells: row, places, width: 0, unknown: vec![] };
        header.place(known).map_err(|cause| Fault::at(line, cause))?;
        match known.iter().zip(&header.places).find(|(c, place)| c.required && place.is_none()) {
            Some((Known { name, .. }, _)) => Err(Fault::at(
                line,
                format!("the header has no `{name}` column; it needs {needed}"),
            )),
            None => Ok(header),
        }
    }

    fn place(&mut self, known: &[Known]) -> Result<(), String> {
        let has = |name: &str| self.cells.iter().any(|cell| cell == name.as_bytes());
        if STATEMENT_COLUMNS.into_iter().all(has) {
            return Err(
                "this is a statement, which ordertap does not read back; `ordertap export` \
                        writes counters"
                    .into(),
            );
        }
        let mut others = Vec::new();
        for (place, cell) in self.cells.iter().enumerate() {
            let word = squeeze(cell);
            if !cell.trim_ascii().is_empty() {
                self.width = place + 1;
            }
            match known.iter().position(|column| column.is_headed(&word)) {
                Some(index) => {
                    if let Some(first) = self.places[index].replace(place) {
                        let (first, second, name) = (first + 1, place + 1, &known[index].name);
                        return Err(format!(
                            "columns {first} and {second} both give `{name}`; remove or rename one"
                        ));
                    }
                }
                None if REMARKS.contains(&word.as_str()) => {}
                None => others.push((shown(cell.trim_ascii()), word)),
            }
        }
        for (cell, word) in others {
            let absent = known.iter().zip(&self.places).filter(|(_, place)| place.is_none());
            let meant = absent.map(|(column, _)| column).filter(|column| column.resembles(&word));
            if let Some(Known { name, .. }) =
                meant.min_by_key(|c| strsim::osa_distance(&c.name, &word))
            {
                return Err(format!(
                    "unknown column {cell}; did you mean `{name}`? If not, remove it or call it \
                     `comment`"
                ));
            }
            self.unknown.push(cell);
        }
        Ok(())
    }
}
