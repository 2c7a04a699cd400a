//! `ordertap bench`: what it counts and how it lays that out. No test here depends on a time.

#[path = "common/folder.rs"]
mod folder;

use folder::{Folder, assert_has, number, says};
use serde_json::json;

const PERCENTILES: [&str; 6] = ["p50_ns", "p90_ns", "p99_ns", "p99_9_ns", "p99_99_ns", "max_ns"];

#[test]
fn every_order_is_timed_once_under_its_protocol_paced_or_not() {
    let day = Folder::day("--orders 200");
    let frames = day.json("inspect capture.pcap")["frames"].take();
    let orders = day.json_lines("explain capture.pcap").len();
    let messages = day.json_lines("inspect --messages capture.pcap");
    let sent = |protocol: &str| {
        let is_order = |name: &str| name.starts_with("enter_order") || name == "replace_order";
        messages
            .iter()
            .filter(|m| m["protocol"] == protocol && m["type"].as_str().is_some_and(is_order))
            .count()
    };
    for (flag, rate) in [("", None), ("--rate 100000", Some(100_000))] {
        let figures = day.json(&format!("bench capture.pcap {flag}"));
        let counts = |protocol| json!({"count": sent(protocol)});
        let latency = json!({"ouch-4.2": counts("ouch-4.2"), "ouch-5.0": counts("ouch-5.0"), "rash": counts("rash")});
        let load = json!({"name": "capture.pcap", "packets": frames, "orders": orders, "latency": latency});
        assert_has(&figures, &json!({"rate": rate, "loads": [load]}), flag);
        assert!(figures["timer_ns"].is_u64());
        // One idle arrival for each microsecond that the paced run lasts.
        let arrivals = rate.map(|_| number(&frames) * 10 + 1);
        assert_eq!(figures["loads"][0]["idle"]["count"], json!(arrivals));
        assert!(
            PERCENTILES.map(|key| number(&figures["loads"][0]["latency"]["fix"][key])).is_sorted()
        );
    }
}

#[test]
fn the_table_and_the_histograms_have_each_protocol() {
    let day = Folder::day("--orders 100 --protocol ouch-4.2,fix");
    let samples = day.json("bench capture.pcap")["loads"][0]["latency"]["fix"]["count"].take();
    let table = day.text("bench --rate 100000 --hgrm out/latency capture.pcap");
    for words in [
        "Packets/s",
        "p99.99 Max",
        "intended arrival",
        "Reading the clock",
        "(idle)",
        &format!("fix {samples}"),
    ] {
        assert!(says(&table, words), "{words} in {table}");
    }
    assert_eq!(day.list("out/latency"), ["fix.hgrm", "ouch-4.2.hgrm"]);
    let histogram = String::from_utf8(day.read("out/latency/fix.hgrm")).unwrap();
    assert!(says(&histogram, "Value Percentile TotalCount 1/(1-Percentile)"), "{histogram}");
    assert!(says(&histogram, &format!("Total count = {samples}]")), "{histogram}");
}

#[test]
fn an_itch_file_is_timed_message_by_message() {
    let folder = Folder::empty();
    folder.text("simulate --scenario itch --scale 0.001 --out .");
    let load = json!({"packets": 10_000, "latency": {"itch": {"count": 10_000}}});
    assert_has(&folder.json("bench 06052012.NASDAQ_ITCH50")["loads"][0], &load, "");
}

#[test]
fn what_cannot_be_measured_is_refused() {
    let day = Folder::day("--orders 10");
    day.write("header.pcap", &day.read("capture.pcap")[..24]);
    for (arguments, code, words) in [
        ("header.pcap", 1, "no packets"),
        ("--hgrm tap.toml capture.pcap", 1, "cannot make tap.toml"),
        ("--core 100000 capture.pcap", 1, "core"),
        ("--rate 0", 2, "--rate"),
    ] {
        let (_, complaint) = day.exits(code, &format!("bench {arguments}"));
        assert!(complaint.contains(words), "{complaint}");
    }
}
