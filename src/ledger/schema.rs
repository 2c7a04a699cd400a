//! The tables and their version. Nothing is written to a database before it is known to be empty
//! or a ledger of a version that this release can write.

use std::time::Duration;

use super::error::Fault;
use super::location::Location;
use super::sql::{Access, Contents, Intent, Sql, Transaction};

const VERSION: i64 = 1;

/// In words that both stores understand. Days are numbers such as 20120605.
const TABLES: &str = "
    CREATE TABLE runs (
        id BIGINT PRIMARY KEY,
        token BIGINT NOT NULL,
        open BIGINT NOT NULL,
        first_day BIGINT NOT NULL,
        last_day BIGINT NOT NULL,
        checksum BIGINT NOT NULL,
        record TEXT NOT NULL
    );
    CREATE INDEX runs_by_token ON runs (token);
    CREATE TABLE parts (
        day BIGINT NOT NULL,
        run BIGINT NOT NULL,
        checksum BIGINT NOT NULL,
        record TEXT NOT NULL,
        PRIMARY KEY (day, run)
    );
    CREATE TABLE blocks (
        day BIGINT NOT NULL,
        run BIGINT NOT NULL,
        label TEXT NOT NULL,
        batch BIGINT NOT NULL,
        checksum BIGINT NOT NULL,
        cells BYTEA NOT NULL,
        PRIMARY KEY (day, run, label, batch)
    )";

/// Whether the database is a ledger. If not, it is empty.
fn is_ledger(sql: &mut dyn Sql) -> Result<bool, Fault> {
    match sql.contents()? {
        Contents::Nothing => Ok(false),
        Contents::Ledger { version: VERSION } => Ok(true),
        Contents::Ledger { version } if version > VERSION => {
            Err(Fault::Newer { found: version, known: VERSION })
        }
        Contents::Ledger { version } => Err(Fault::Damaged(format!("its version is {version}"))),
        Contents::Foreign(what) => Err(Fault::Foreign(what)),
    }
}

pub(super) fn open_existing(at: &Location, patience: Duration) -> Result<Box<dyn Sql>, Fault> {
    let mut sql = at.connect(Intent::Existing, patience)?;
    if is_ledger(&mut *sql)? { Ok(sql) } else { Err(Fault::Missing) }
}

pub(super) fn open_or_create(at: &Location, patience: Duration) -> Result<Box<dyn Sql>, Fault> {
    let mut sql = at.connect(Intent::Create, patience)?;
    let exists = is_ledger(&mut *sql)?;
    sql.prepare_to_write()?;
    if !exists {
        let mut tx = Transaction::begin(&mut *sql, Access::Write)?;
        // Another writer may have made it meanwhile.
        if !is_ledger(&mut *tx)? {
            tx.script(TABLES)?;
            tx.stamp(VERSION)?;
        }
        tx.commit()?;
    }
    Ok(sql)
}

pub(super) fn check(at: &Location, patience: Duration) -> Result<(), Fault> {
    match at.connect(Intent::Probe, patience) {
        Ok(mut sql) => is_ledger(&mut *sql).map(drop),
        Err(Fault::Missing) => Ok(()),
        Err(fault) => Err(fault),
    }
}
