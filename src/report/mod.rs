//! A statement as a table, JSON, CSV or a page.

mod csv_text;

pub(crate) use csv_text::csv_text;
