//! A live tap that is missing traffic says so, on `/healthz` and in its log.
#![cfg(target_os = "linux")]

#[path = "common/live.rs"]
mod common;

use common::{Lab, Tap, wait_for};

/// A tap on a simulated day, with its configuration as `edit` leaves it.
fn tap(accidents: &str, edit: impl FnOnce(String) -> String) -> (Lab, Tap) {
    let lab = Lab::new();
    lab.cable("eth");
    lab.simulate("one", &format!("--scenario day --orders 600 {accidents}"));
    let config = lab.path("one/tap.toml");
    std::fs::write(&config, edit(std::fs::read_to_string(&config).unwrap())).unwrap();
    let tap = lab.tap("-i eth --config one/tap.toml --ledger fees.db");
    (lab, tap)
}

#[track_caller]
fn tells(tap: &Tap, problem: &str) {
    tap.wait_for_problem(problem);
    tap.wait_for_log(problem);
}

#[test]
#[ignore = "needs root, iproute2 and tcpreplay"]
fn a_feed_that_stops_is_told_until_it_goes_on() {
    let (lab, tap) = tap("--accident split", |config| format!("feed_silence_s = 1\n{config}"));
    let half = lab.slice("one/capture.pcap", ..0, "first.pcap") / 2;
    lab.slice("one/capture.pcap", ..half, "first.pcap");
    lab.slice("one/capture.pcap", half.., "rest.pcap");
    lab.send("eth", "first.pcap");
    tells(&tap, "has been silent since");
    lab.send("eth", "rest.pcap");
    tap.wait_for_log("no longer so");
    tap.stop();
    assert_eq!(lab.statement("fee --ledger fees.db")["complete"], true);
}

#[test]
#[ignore = "needs root, iproute2 and tcpreplay"]
fn a_listed_feed_that_never_speaks_is_in_the_ledger_while_the_tap_runs() {
    let absent = "[[market_data]]\nprotocol = 'uqdf'\naddresses = ['233.252.0.99:26999']";
    let (lab, tap) =
        tap("--accident split", |config| format!("feed_silence_s = 1\n{config}\n{absent}"));
    let packets = lab.slice("one/capture.pcap", ..0, "none.pcap") as u32;
    assert!(lab.start_sending("eth", "one/capture.pcap", packets / 3).wait().success());
    tells(&tap, "233.252.0.99:26999 is listed, and silent");
    wait_for(&true, || {
        lab.statement("fee --ledger fees.db")["notes"].to_string().contains("26999 was not heard")
    });
    assert_eq!(lab.statement("fee --ledger fees.db")["complete"], false);
}

#[test]
#[ignore = "needs root, iproute2 and tcpreplay"]
fn a_half_wired_mirror_is_told() {
    let (lab, tap) = tap("--accident one-direction", |config| config);
    // The connection must stay open, and be captured one way for some seconds.
    let packets = lab.slice("one/capture.pcap", ..0, "first.pcap") * 9 / 10;
    lab.slice("one/capture.pcap", ..packets, "first.pcap");
    assert!(lab.start_sending("eth", "first.pcap", packets as u32 / 12).wait().success());
    tells(&tap, "is captured in one direction only");
}

#[test]
#[ignore = "needs root, iproute2 and tcpreplay"]
fn a_mistyped_port_is_told() {
    let (lab, tap) = tap("--accident split", |config| config.replacen(":15", ":25", 1));
    lab.send("eth", "one/capture.pcap");
    tells(&tap, "is listed and never seen, while");
}
