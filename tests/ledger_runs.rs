//! `ordertap runs`, on the version 1 fixture.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::Command;

use assert_cmd::assert::{Assert, OutputAssertExt};
use serde_json::{Value, json};
use tempfile::TempDir;

const ORDERTAP: &str = env!("CARGO_BIN_EXE_ordertap");
const FIXTURE: &[u8] = include_bytes!("fixtures/ledger-v1.db");

fn ledger() -> TempDir {
    let dir = TempDir::new().unwrap();
    fs::write(dir.path().join("june.db"), FIXTURE).unwrap();
    dir
}

fn runs(dir: &TempDir, args: &[&str]) -> Assert {
    Command::new(ORDERTAP)
        .current_dir(dir)
        .args(["runs", "--ledger", "june.db"])
        .args(args)
        .assert()
}

fn listing(dir: &TempDir, args: &[&str]) -> Value {
    let assert = runs(dir, &[args, &["--format", "json"]].concat()).success();
    serde_json::from_slice(&assert.get_output().stdout).unwrap()
}

const TABLE: &str = "\
Id  Tap   Kind    State        First                Last                 Ports         Orders  Complete  Sources
1   east  replay  closed       2012-06-04 09:30:00  2012-06-04 16:00:00  192.0.2.10:1  132     false     east.pcap
2   east  live    closed       2012-06-05 09:00:00  2012-06-05 21:00:00  192.0.2.10:1  15      true      -
3   east  live    interrupted  2012-06-06 09:00:00  2012-06-06 11:00:00  192.0.2.10:1  6       false     -

2012-06, nasdaq: 18 of 21 trading days are lacking: 01 07 08 11 12 13 14 15 18 19 20 21 22 25 26 27 28 29
2012-06, bx: 20 of 21 trading days are lacking: 01 05 06 07 08 11 12 13 14 15 18 19 20 21 22 25 26 27 28 29
";

#[test]
fn each_format_lists_the_runs() {
    let dir = ledger();
    runs(&dir, &[]).success().stdout(TABLE);
    let csv = runs(&dir, &["--format", "csv"]).success().get_output().stdout.clone();
    assert_eq!(
        str::from_utf8(&csv).unwrap().lines().take(2).collect::<Vec<_>>(),
        [
            "id,tap,kind,state,first,last,ports,orders,complete,sources",
            "1,east,replay,closed,2012-06-04 09:30:00.000000000,2012-06-04 16:00:00.000000000,\
             192.0.2.10:1,132,false,east.pcap"
        ]
    );
    let first = json!({
        "id": 1, "tap": "east", "kind": "replay", "state": "closed",
        "first": "2012-06-04 09:30:00.000000000", "last": "2012-06-04 16:00:00.000000000",
        "days": ["2012-06-04"], "ports": ["192.0.2.10:1"], "orders": 132, "complete": false,
        "sources": ["east.pcap"], "quality": {"tcp_bytes_lost": 52}, "notes": ["a hole"],
    });
    assert_eq!(listing(&dir, &[])["runs"][0], first);
    assert!(fs::read(dir.path().join("june.db")).unwrap() == FIXTURE);
}

#[test]
fn an_empty_month_lacks_every_trading_day() {
    let july = listing(&ledger(), &["--month", "2012-07"]);
    assert_eq!((&july["runs"], &july["months"][0]["trading_days"]), (&json!([]), &json!(21)));
    assert_eq!(july["months"][0]["days_lacking"].as_array().unwrap().len(), 21);
}

#[test]
fn a_removed_runs_day_is_lacking() {
    let dir = ledger();
    runs(&dir, &["--remove", "2"]).success().stdout("").stderr("Removed run 2.\n");
    runs(&dir, &["--remove", "2"]).code(1);
    runs(&dir, &["--day", "2012-06-06"]).code(2);
    runs(&dir, &["--remove", "3", "--day", "2012-06-06"]).success();
    let june = listing(&dir, &[]);
    assert_eq!(june["runs"].as_array().unwrap().len(), 1);
    assert_eq!(june["months"][0]["days_lacking"][1], "2012-06-05");
}

#[test]
fn leave_to_read_is_enough() {
    let (bin, set_mode) = (TempDir::new().unwrap(), Permissions::from_mode);
    // Root may write anywhere, so it runs a copy of the program as nobody.
    let is_root = bin.path().metadata().unwrap().uid() == 0;
    Command::new("cp").arg(ORDERTAP).arg(bin.path()).assert().success();
    fs::set_permissions(&bin, set_mode(0o755)).unwrap();
    for (file_mode, folder_mode) in [(0o444, 0o555), (0o444, 0o777), (0o666, 0o555)] {
        let dir = ledger();
        fs::set_permissions(dir.path().join("june.db"), set_mode(file_mode)).unwrap();
        fs::set_permissions(&dir, set_mode(folder_mode)).unwrap();
        let mut command = Command::new(bin.path().join("ordertap"));
        if is_root {
            command.uid(65534).gid(65534);
        }
        command.current_dir(&dir).args(["runs", "--ledger", "june.db"]);
        command.assert().success().stdout(TABLE);
        let refusal = command.args(["--remove", "1"]).assert().code(1).get_output().stderr.clone();
        assert!(str::from_utf8(&refusal).unwrap().contains("check the permissions"));
        assert_eq!(fs::read_dir(&dir).unwrap().count(), 1);
        fs::set_permissions(&dir, set_mode(0o755)).unwrap();
    }
}

#[test]
fn a_mistyped_url_shows_no_password() {
    for url in ["postgres://u:SECRET@127.0.0.1:port/d", "postgress://u:SECRET@127.0.0.1/d"] {
        let assert = Command::new(ORDERTAP).args(["runs", "--ledger", url]).assert().code(1);
        let error = str::from_utf8(&assert.get_output().stderr).unwrap();
        assert!(error.contains("not valid") && !error.contains("SECRET"), "{error}");
    }
}
