//! The runs of a ledger, as an operator sees them.

use std::collections::BTreeMap;

use super::doubts::Snapshot;
use super::error::Fault;
use super::read::coverage_of;
use super::record::Kind;
use super::sql::Sql;
use crate::model::{Coverage, Day, Month, named_enum};

named_enum! {
    /// How a run stands.
    enum State {
        /// A replay, or a live run that ended in order.
        Closed = "closed",
        Running = "running",
        /// A live run whose tap died, or cannot reach the ledger.
        Interrupted = "interrupted",
    }
}

/// What is stored of a run, within the month that was asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RunInfo {
    pub id: i64,
    pub tap: String,
    pub live: bool,
    pub state: State,
    pub days: Vec<Day>,
    pub orders: i64,
    pub sources: Vec<String>,
    /// Without registrations.
    pub coverage: Coverage,
}

pub(super) fn runs(
    sql: &mut (dyn Sql + 'static),
    month: Option<Month>,
) -> Result<Vec<RunInfo>, Fault> {
    let snapshot = Snapshot::take(sql, month)?;
    let mut runs = BTreeMap::new();
    for part in snapshot.catalog.parts.values() {
        let run = &snapshot.catalog.runs[&part.run];
        let info = runs.entry(run.id).or_insert_with(|| RunInfo {
            id: run.id,
            tap: run.tap.clone(),
            live: run.live().is_some(),
            state: match run.open_token() {
                None => State::Closed,
                Some(_) if snapshot.is_alive(run) => State::Running,
                Some(_) => State::Interrupted,
            },
            days: Vec::new(),
            orders: 0,
            sources: match &run.kind {
                Kind::Replay { sources, .. } => sources.clone(),
                Kind::Live(_) | Kind::Removed => Vec::new(),
            },
            coverage: Coverage::default(),
        });
        info.days.push(part.day.0);
        info.orders = info.orders.saturating_add(part.summary.orders);
        info.coverage.merge(coverage_of(part));
    }
    Ok(runs.into_values().collect())
}
