//! `ordertap simulate`, and what `replay` makes of each scenario.

#[path = "common/simulate.rs"]
mod common;

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use common::{assert_agrees, captures, expected, narrowed, ordertap, replay, simulate};
use serde_json::{Value, json};

fn capture(arguments: &str) -> Vec<u8> {
    ordertap(&format!("simulate {arguments}")).assert().success().get_output().stdout.clone()
}

/// The statement of `ordertap simulate ARGUMENTS | ordertap replay -`, checked against the counts
/// that were intended.
fn piped(arguments: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let program = env!("CARGO_BIN_EXE_ordertap");
    let mut simulator = Command::new(program)
        .arg("simulate")
        .args(arguments.split_whitespace())
        .arg("--expected")
        .arg(folder.path().join("expected.json"))
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let pipe = simulator.stdout.take().unwrap();
    let tap = Command::new(program)
        .args(["replay", "--format", "json", "-"])
        .stdin(pipe)
        .output()
        .unwrap();
    assert!(tap.status.success(), "{}", String::from_utf8_lossy(&tap.stderr));
    assert!(simulator.wait().unwrap().success());
    let found = serde_json::from_slice(&tap.stdout).unwrap();
    assert_agrees(&found, &expected(folder.path()), arguments);
    found
}

fn column(statement: &Value, key: &str) -> Value {
    statement["statements"].as_array().unwrap().iter().map(|entry| entry[key].clone()).collect()
}

#[test]
fn a_seed_gives_the_same_bytes_and_another_seed_others() {
    let day =
        |seed| capture(&format!("--scenario day --orders 200 --accident reorder --seed {seed}"));
    assert!(day(1) == day(1));
    assert!(day(1) != day(2));
}

#[test]
fn a_stream_and_a_folder_get_the_same_capture() {
    let arguments = "--scenario day --orders 100";
    let folder = simulate(arguments);
    assert!(fs::read(folder.path().join("capture.pcap")).unwrap() == capture(arguments));
}

#[test]
fn each_scenario_replays_to_its_intended_counts() {
    for arguments in [
        "--scenario day --days 3 --date 2012-06-28 --orders 500 --venue nasdaq,bx,psx --default-firms",
        "--scenario month --scale 0.02 --days 9",
        "--scenario month --scale 0.02 --days 2 --venue psx --date 2013-02-14",
        "--scenario example --scale 0.0005",
        "--scenario load --scale 0.005",
        "--scenario load --scale 0.005 --protocol ouch-4.2,ouch-5.0,rash,fix --arbitrary-ids",
        "--scenario itch --scale 0.005",
        "--scenario itch --scale 0.005 --arbitrary-ids",
    ] {
        let folder = simulate(arguments);
        assert_agrees(&replay(folder.path(), true), &expected(folder.path()), arguments);
    }
}

#[test]
fn a_piped_day_needs_no_configuration() {
    let mpids = json!(["(unknown)", "ACME", "BOLT", "CRUX", "DUNE"]);
    assert_eq!(column(&piped("--scenario day"), "mpid"), mpids);
}

#[test]
fn flags_that_would_be_ignored_are_refused() {
    for (arguments, complaint) in [
        ("--orders 5", "--orders is not for --scenario month, only for day"),
        ("--scenario day --scale 2", "only for month, example, load, itch"),
        ("--scenario load --venue bx,psx", "a second --venue is not for --scenario load"),
        ("--scenario day --accident rotated", "`rotated` makes several files"),
        ("--scenario day --accident two-clocks", "`two-clocks` makes several files"),
        ("--scenario day --accident no-end", "`no-end` is only for --scenario itch"),
        ("--scale 0", "above 0 and at most 10"),
        ("--date 1969-12-31", "from 2000 to 2099"),
    ] {
        let refusal = ordertap(&format!("simulate {arguments}")).assert().code(2).stdout("");
        let message = String::from_utf8_lossy(&refusal.get_output().stderr);
        assert!(message.contains(complaint), "{arguments}: {message}");
    }
}

#[test]
fn a_folder_that_cannot_be_made_is_named() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let failure = ordertap("simulate --out").arg(file.path()).assert().code(1);
    let message = String::from_utf8_lossy(&failure.get_output().stderr);
    assert!(message.contains(file.path().to_str().unwrap()), "{message}");
}

#[test]
fn the_sample_captures_are_what_their_commands_make() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let readme = fs::read_to_string(root.join("pcaps/README.md")).unwrap();
    let commands = readme.lines().filter_map(|line| line.strip_prefix("ordertap simulate "));
    let mut checked = 0;
    for (arguments, path) in commands.map(|command| command.split_once(" --out ").unwrap()) {
        let (kept, made) = (root.join(path), simulate(arguments));
        assert_eq!(captures(&kept).len(), captures(made.path()).len(), "{path}");
        for file in fs::read_dir(made.path()).unwrap().map(Result::unwrap) {
            let same =
                fs::read(file.path()).unwrap() == fs::read(kept.join(file.file_name())).unwrap();
            assert!(same, "{path}/{} is out of date", file.file_name().display());
        }
        let (found, expected) = (replay(&kept, true), expected(&kept));
        if expected["complete"] == true {
            assert_agrees(&found, &expected, path);
        } else {
            assert_eq!(narrowed(&found["quality"], &expected["quality"]), expected["quality"]);
            assert_eq!(found["complete"], false);
        }
        checked += 1;
    }
    let folders = fs::read_dir(root.join("pcaps"))
        .unwrap()
        .filter(|entry| entry.as_ref().unwrap().path().is_dir());
    assert_eq!(checked, folders.count());
}

#[test]
#[ignore = "needs a release build"]
fn with_no_flags_one_member_owes_a_fee() {
    let statement = piped("");
    assert_eq!(column(&statement, "mpid"), json!(["ACME", "BOLT", "CRUX", "DUNE", "FLUD"]));
    let owes: Vec<bool> = (0..5).map(|entry| column(&statement, "fee")[entry] != "0.00").collect();
    assert_eq!(owes, [false, false, false, false, true]);
}

#[test]
#[ignore = "needs a release build"]
fn the_worked_example_at_full_size_bills_5000_dollars() {
    let statement = piped("--scenario example");
    for (key, value) in [
        ("venue", json!("nasdaq")),
        ("orders_by_tier", json!([10_000_000, 0, 5_000_000, 0])),
        ("executed", json!(90_000)),
        ("order_entry_ratio", json!("111.11")),
        ("fee", json!("5000.00")),
    ] {
        assert_eq!(column(&statement, key), json!([value]), "{key}");
    }
    assert_eq!(statement["statements"][0]["excluded"]["market_maker"], 20_000_000);
}
