//! Runs `simulate` and `replay`, and compares a statement with the intended counts.

use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use serde_json::Value;
use tempfile::TempDir;

/// `ordertap` with the words of `arguments`.
pub fn ordertap(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ordertap"));
    command.args(arguments.split_whitespace());
    command
}

/// The folder that `ordertap simulate ARGUMENTS` writes.
pub fn simulate(arguments: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    ordertap(&format!("simulate {arguments} --out")).arg(folder.path()).assert().success();
    folder
}

/// In the order of their names, as a shell would list them.
pub fn captures(folder: &Path) -> Vec<PathBuf> {
    let files = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let is_capture =
        |file: &PathBuf| !file.ends_with("tap.toml") && !file.ends_with("expected.json");
    let mut captures: Vec<_> = files.filter(is_capture).collect();
    captures.sort();
    captures
}

pub fn expected(folder: &Path) -> Value {
    serde_json::from_slice(&fs::read(folder.join("expected.json")).unwrap()).unwrap()
}

/// The JSON statement for the captures in `folder`.
pub fn replay(folder: &Path, with_config: bool) -> Value {
    let mut command = ordertap("replay --format json");
    if with_config {
        command.arg("--config").arg(folder.join("tap.toml"));
    }
    serde_json::from_slice(&command.arg(folder).assert().success().get_output().stdout).unwrap()
}

/// `found` without the keys that `shape` lacks.
pub fn narrowed(found: &Value, shape: &Value) -> Value {
    let Value::Object(shape) = shape else { return found.clone() };
    shape.iter().map(|(key, shape)| (key.clone(), narrowed(&found[key], shape))).collect()
}

/// Checks that `found` has the entries of `expected` and no others, under every key given there.
#[track_caller]
pub fn assert_agrees(found: &Value, expected: &Value, case: &str) {
    let shape = &expected["statements"][0];
    let entries = |statement: &Value| {
        let entries = statement["statements"].as_array().unwrap().iter();
        let mut entries: Vec<_> = entries.map(|entry| narrowed(entry, shape).to_string()).collect();
        entries.sort();
        entries
    };
    assert!(!entries(expected).is_empty(), "{case} has no orders");
    assert_eq!(entries(found), entries(expected), "{case}");
    assert_eq!(found["complete"], expected["complete"], "{case}: {}", found["quality"]);
}
