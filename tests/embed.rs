//! The library's `Tap` gives what the command gives.

#[path = "common/folder.rs"]
mod folder;

use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use folder::{Folder, assert_has, items, string};
use ordertap::{Statement, Tap};
use serde_json::{Value, json};

fn json_of(statement: &Statement) -> Value {
    let mut json = Vec::new();
    statement.write_json(&mut json).unwrap();
    serde_json::from_slice(&json).unwrap()
}

#[test]
fn a_capture_gives_the_commands_statement() {
    let day = Folder::day("--orders 200 --venue bx --default-firms");
    let mut tap = Tap::from_config_file(day.0.path().join("tap.toml")).unwrap();
    tap.read_capture(day.0.path().join("capture.pcap")).unwrap();
    let (statement, replay) = (tap.finish(), "replay --config tap.toml capture.pcap");
    let expected = day.json(replay);
    assert_eq!((json_of(&statement), statement.to_string()), (expected.clone(), day.text(replay)));
    let entry = |entry: ordertap::Entry| {
        json!({
            "venue": entry.venue, "month": entry.month, "mpid": entry.mpid,
            "orders_by_tier": entry.orders_by_tier, "unpriced": entry.unpriced,
            "executed": entry.executed, "weighted_order_total": entry.weighted_order_total,
            "order_entry_ratio": entry.order_entry_ratio, "fee": entry.fee,
            "fee_low": entry.fee_low, "fee_high": entry.fee_high, "provisional": entry.provisional,
        })
    };
    assert_has(&expected["statements"], &statement.entries().map(entry).collect(), "");
    assert!(statement.is_complete());
}

#[test]
fn frames_given_one_by_one_count_the_same_and_losses_are_named() {
    let day = Folder::day("--orders 200 --accident tcp-hole,microseconds");
    let (capture, mut tap) = (day.read("capture.pcap"), Tap::default());
    let mut rest = &capture[24..];
    while let Some(header) = rest.split_off(..16) {
        let [seconds, micros, len] =
            [0, 1, 2].map(|at| u32::from_le_bytes(header.as_chunks().0[at]));
        let time = UNIX_EPOCH + Duration::new(seconds.into(), micros * 1_000);
        tap.ethernet_frame(time, rest.split_off(..len as usize).unwrap());
    }
    let (statement, expected) = (tap.finish(), day.json("replay capture.pcap"));
    assert_eq!(json_of(&statement)["statements"], expected["statements"]);
    let lost = statement.quality().find(|&(name, _)| name == "tcp_bytes_lost").unwrap().1;
    assert!(!statement.is_complete() && expected["quality"]["tcp_bytes_lost"] == lost);
}

#[test]
fn no_bytes_and_no_time_are_an_error_but_a_bad_file_is() {
    let mut tap = Tap::new();
    let second = Duration::from_secs(1);
    for time in [UNIX_EPOCH - second, UNIX_EPOCH + second * u32::MAX * 50] {
        [&[][..], &[0xff; 9], &[8; 2_000]]
            .into_iter()
            .for_each(|bytes| tap.ethernet_frame(time, bytes));
    }
    assert!(tap.read_capture("Cargo.toml").unwrap_err().to_string().contains("is not a capture"));
    assert_eq!(tap.finish().entries().count(), 0);
    let error = Tap::from_config_file("Cargo.toml").err().unwrap();
    assert!(error.to_string().contains("Cargo.toml"), "{error}");
}

#[test]
fn an_itch_file_is_an_estimate_as_it_is_for_the_command() {
    let folder = Folder::empty();
    folder.text("simulate --scenario itch --scale 0.001 --out .");
    let mut tap = Tap::new();
    tap.read_capture(folder.0.path().join("06052012.NASDAQ_ITCH50")).unwrap();
    let packets = Folder::day("--orders 10");
    let refusal = tap.read_capture(packets.0.path().join("capture.pcap")).unwrap_err();
    assert!(refusal.to_string().contains("both ITCH files and packets"), "{refusal}");
    let expected = folder.json("replay 06052012.NASDAQ_ITCH50");
    assert_eq!(json_of(&tap.finish())["statements"], expected["statements"]);
}

#[test]
#[ignore = "needs the example, which `cargo test` builds only when no target is named"]
fn the_example_prints_each_members_fee() {
    let day = Folder::day("--orders 100");
    let program =
        Path::new(env!("CARGO_BIN_EXE_ordertap")).with_file_name("examples").join("embed");
    let mut example = assert_cmd::Command::new(program);
    example.arg(day.0.path().join("capture.pcap"));
    let line = |entry: &Value| {
        let [mpid, ratio] = ["mpid", "order_entry_ratio"].map(|key| string(&entry[key]));
        format!("{mpid} on nasdaq in 2012-06: ratio {ratio}, fee $0.00\n")
    };
    let expected: String =
        items(&day.json("replay capture.pcap")["statements"]).iter().map(line).collect();
    example.assert().success().stdout(expected);
}
