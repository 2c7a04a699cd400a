//! Where a ledger is. No way of printing a location shows a password.

use std::convert::Infallible;
use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use super::error::Fault;
use super::sql::Sql;
use super::sqlite::Sqlite;

/// A SQLite path or a PostgreSQL URL.
///
/// Parsing never fails, because clap quotes a value that it rejects, password and all. A bad
/// location is reported when it is opened.
#[derive(Clone)]
pub(crate) struct Location(Place);

#[derive(Clone)]
enum Place {
    File(PathBuf),
    Invalid(String),
}

/// What a connection is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Intent {
    /// Use what is there.
    Existing,
    /// Use what is there, and fail unless a ledger could be written or made there.
    Probe,
    Create,
}

impl Location {
    /// `patience` bounds each wait for another writer.
    pub(super) fn connect(
        &self,
        intent: Intent,
        patience: Duration,
    ) -> Result<Box<dyn Sql>, Fault> {
        match &self.0 {
            Place::File(path) => Ok(Box::new(Sqlite::connect(path, intent, patience)?)),
            Place::Invalid(why) => Err(Fault::BadLocation(why.clone())),
        }
    }
}

impl From<OsString> for Location {
    fn from(given: OsString) -> Self {
        let lower = given.to_string_lossy().trim().to_ascii_lowercase();
        // A mistyped URL must not become a file with a password in its name.
        let url_like = ["postgres:", "postgresql:"].iter().any(|s| lower.starts_with(s))
            || ["://", "password="].iter().any(|mark| lower.contains(mark))
            || lower.split_once(':').is_some_and(|(_, rest)| rest.contains('@'));
        Self(if url_like || lower.is_empty() {
            Place::Invalid("give the path of a SQLite file, or a postgres:// URL".into())
        } else {
            Place::File(given.into())
        })
    }
}

impl FromStr for Location {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(OsString::from(text).into())
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Place::File(path) => path.display().fmt(f),
            Place::Invalid(_) => f.write_str("location is not valid"),
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Location({self})")
    }
}
