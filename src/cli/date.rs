//! Dates that traffic is stamped with.

use crate::model::Day;

/// A day of the years from `FIRST` to `LAST`.
pub(super) fn within<const FIRST: i16, const LAST: i16>(text: &str) -> anyhow::Result<Day> {
    let day: Day = text.parse()?;
    anyhow::ensure!(
        (FIRST..=LAST).contains(&day.0.year()),
        "the year must be from {FIRST} to {LAST}"
    );
    Ok(day)
}
