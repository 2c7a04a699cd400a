//! Holds a file's rows in about ten bytes each.
//!
//! The reducer must know every registration before it sees a sheet, and any row may carry one, so
//! the rows have to wait until the file ends. As `Cell`s, a large month would take gigabytes.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::model::{Cell, Column, Sheet, SheetKey, Symbol};
use crate::varint;

/// Gives one `Sheet` for each key that has a count, in key order.
#[derive(Default)]
pub(crate) struct Sheets {
    keys: BTreeMap<SheetKey, usize>,
    /// The last key and its place in `rows`, since a key's rows mostly come together.
    last: Option<(SheetKey, usize)>,
    /// Each row is its symbol's number, a mask of its columns and their counts, all as varints.
    rows: Vec<Vec<u8>>,
    symbols: Vec<Symbol>,
    numbers: HashMap<Symbol, usize>,
}

impl Sheets {
    /// Adds a row's counts that are not zero, which must be in order of `Column::index`.
    pub(super) fn push(&mut self, key: SheetKey, symbol: Symbol, counts: &[(Column, u64)]) {
        let place = match self.last {
            Some((last, place)) if last == key => place,
            _ => *self.keys.entry(key).or_insert_with(|| {
                self.rows.push(Vec::new());
                self.rows.len() - 1
            }),
        };
        self.last = Some((key, place));
        let number = *self.numbers.entry(symbol).or_insert_with(|| {
            self.symbols.push(symbol);
            self.symbols.len() - 1
        });
        let bytes = &mut self.rows[place];
        varint::put(bytes, number as u64);
        varint::put(bytes, counts.iter().map(|(column, _)| 1 << column.index()).sum());
        counts.iter().for_each(|&(_, count)| varint::put(bytes, count));
    }

    pub(super) fn key_count(&self) -> usize {
        self.keys.len()
    }

    pub(super) fn symbol_count(&self) -> usize {
        self.symbols.len()
    }

    /// The first key and symbol that more than one row has, and how many rows are such repeats.
    pub(super) fn repeats(&self) -> Option<(SheetKey, Symbol, u64)> {
        let mut last_seen_in = vec![usize::MAX; self.symbols.len()];
        let mut repeats = None;
        for (&key, &place) in &self.keys {
            let mut bytes = &self.rows[place][..];
            while !bytes.is_empty() {
                let number = take(&mut bytes) as usize;
                (0..take(&mut bytes).count_ones()).for_each(|_| _ = take(&mut bytes));
                if std::mem::replace(&mut last_seen_in[number], place) == place {
                    repeats.get_or_insert((key, self.symbols[number], 0)).2 += 1;
                }
            }
        }
        repeats
    }
}

impl Iterator for Sheets {
    type Item = Sheet;

    fn next(&mut self) -> Option<Sheet> {
        let (key, place) = self.keys.pop_first()?;
        let mut bytes = &std::mem::take(&mut self.rows[place])[..];
        let mut cells = Vec::new();
        while !bytes.is_empty() {
            let symbol = self.symbols[take(&mut bytes) as usize];
            let mut mask = take(&mut bytes);
            while let Some(column) = Column::from_index(mask.trailing_zeros() as usize) {
                cells.push(Cell { symbol, column, count: take(&mut bytes).cast_signed() });
                mask &= mask - 1;
            }
        }
        Some(Sheet { key, cells })
    }
}

#[inline]
fn take(bytes: &mut &[u8]) -> u64 {
    varint::take(bytes).expect("`push` wrote it")
}
