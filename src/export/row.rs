//! One row of the exported table, and what a file format must do with it.

use std::io;

use crate::model::{Column, SheetKey, Symbol};

/// A file format.
pub(crate) trait Writer {
    fn write(&mut self, row: Row) -> io::Result<()>;
    fn finish(&mut self) -> io::Result<()>;
}

pub(crate) struct Row {
    pub(super) key: SheetKey,
    /// `None` in a row of zeros, which is there only to carry the facts of its day.
    pub(super) symbol: Option<Symbol>,
    pub(super) market_maker: bool,
    /// By `Column::index`.
    pub(super) counts: [i64; Column::COUNT],
    pub(super) facts: Facts,
}

/// The cells that describe a whole day. They are empty on all rows but one.
#[derive(Default, PartialEq, Eq)]
pub(super) struct Facts {
    pub basis: String,
    pub quality: String,
    pub notes: String,
}
