//! Where a tap keeps its spool unless it is told.

use std::env;
use std::path::PathBuf;

use anyhow::Context;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::ledger::Location;

/// A folder that serves this ledger alone, and is the same at every start.
pub(super) fn default_folder(ledger: &Location) -> anyhow::Result<PathBuf> {
    if let Some(file) = ledger.file() {
        return Ok(file.with_added_extension("spool"));
    }
    let folder = |variable| env::var_os(variable).map(PathBuf::from).filter(|f| f.is_absolute());
    let state = folder("STATE_DIRECTORY")
        .or_else(|| Some(folder("XDG_STATE_HOME")?.join("ordertap")))
        .or_else(|| Some(env::home_dir()?.join(".local/state/ordertap")))
        .context("there is no home folder to keep the spool in; name a folder with --spool")?;
    Ok(state.join(format!("spool-{}", utf8_percent_encode(&ledger.to_string(), NON_ALPHANUMERIC))))
}
