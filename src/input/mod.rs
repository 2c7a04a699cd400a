//! The text files that people save: configuration, schedules, market makers and counters.
//!
//! A file gives the same result however an editor or a spreadsheet saved it. What could be read in
//! two ways is refused, never guessed, and every error names the file, the line and the cause.

mod config;
pub(crate) mod counters;
mod dates;
mod error;
mod header;
mod market_makers;
pub(crate) mod names;
mod numbers;
mod table;
mod text;

use std::path::Path;

pub(crate) use config::{read_config, write_config};
pub(crate) use counters::read_counters;
use error::Fault;
pub(crate) use error::InputError;
pub(crate) use market_makers::read_market_makers;

use crate::fee::Schedules;

pub(crate) fn read_schedule(path: &Path) -> Result<Schedules, InputError> {
    let parse = |text: String| {
        Schedules::from_toml(&text).map_err(|error| Fault::at(error.line as u64, error.cause))
    };
    text::read_settings(path).and_then(parse).map_err(|fault| fault.in_file(path))
}
