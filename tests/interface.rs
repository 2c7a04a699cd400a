//! Every name that a script, a dashboard or a saved file may rely on is still there.
//!
//! Each test collects one kind of name from the program, and compares it with a list in
//! `tests/interface/`. To add a name, put the line that the failing test prints into that list.
//! Never remove or change a line that has been released.

#[path = "common/folder.rs"]
mod folder;
#[cfg(target_os = "linux")]
#[path = "common/live.rs"]
mod live;

use std::collections::BTreeSet;
use std::fs;

use folder::Folder;
use serde_json::Value;

type Names = BTreeSet<String>;

const REPLAY: &str = "replay capture.pcap";

#[track_caller]
fn assert_kept(list: &str, found: &Names) {
    let path = format!("{}/tests/interface/{list}.txt", env!("CARGO_MANIFEST_DIR"));
    let text = fs::read_to_string(&path).unwrap();
    let kept: Names = text.lines().filter(|line| !line.starts_with('#')).map(Into::into).collect();
    let lines = |a: &Names, b: &Names| a.difference(b).cloned().collect::<Vec<_>>().join("\n");
    let (gone, new) = (lines(&kept, found), lines(found, &kept));
    assert!(gone.is_empty(), "users rely on these names in {path}, so bring them back:\n{gone}\n");
    assert!(new.is_empty(), "these names are new, so add them to {path}:\n{new}\n");
}

/// The path to each key in `value`, such as `statement .statements[].fee`.
fn add_keys(path: &str, value: &Value, names: &mut Names) {
    match value {
        Value::Array(items) => {
            items.iter().for_each(|item| add_keys(&format!("{path}[]"), item, names));
        }
        Value::Object(_) if has_keys_from_traffic(path) => {}
        Value::Object(keys) => {
            for (key, value) in keys {
                let path = format!("{path}.{key}");
                add_keys(&path, value, names);
                names.insert(path);
            }
        }
        _ => {}
    }
}

/// Whether the object's keys depend on the traffic: types of message, their fields, or quality
/// counters, which have a list of their own.
fn has_keys_from_traffic(path: &str) -> bool {
    let objects = [".inbound", ".outbound", ".fields", ".quality", ".losses"];
    objects.iter().any(|key| path.ends_with(key))
}

/// A simulated day over every protocol and feed, stored in `fees.db`.
fn stored_day() -> Folder {
    let folder = Folder::day("--orders 300");
    folder.text(&format!("{REPLAY} --ledger fees.db"));
    folder
}

#[test]
fn subcommands_flags_and_their_values() {
    let folder = Folder::empty();
    let help = folder.text("-h");
    let commands = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let commands = commands.take_while(|line| !line.is_empty());
    let commands = commands.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let commands = commands.filter(|&name| !name.is_empty() && name != "help");

    let mut names = Names::new();
    for command in commands.chain([""]) {
        let help = folder.text(&format!("{command} -h"));
        let command = format!("ordertap {command}").trim_end().to_string();
        // A description is wrapped onto lines that are indented further than any flag.
        for entry in help.replace("\n       ", " ").lines().filter(|line| line.starts_with("  ")) {
            let words: Vec<_> = entry.split([' ', ',']).filter(|word| !word.is_empty()).collect();
            let flags = words.iter().take_while(|word| word.starts_with('-'));
            names.extend(flags.clone().map(|flag| format!("{command} {flag}")));
            if let Some((_, values)) = words.join(" ").split_once("[possible values: ") {
                let flag = flags.last().unwrap_or(&words[0]);
                let values = values.split(']').next().unwrap().split(' ');
                names.extend(values.map(|value| format!("{command} {flag} {value}")));
            }
        }
        names.insert(command);
    }
    assert_kept("flags", &names);
}

/// The error for an unknown setting lists those that its table takes.
#[test]
fn settings() {
    let folder = Folder::day("--orders 10");
    let mut names = Names::new();
    for (flag, table) in [
        ("--config", ""),
        ("--config", "[[order_entry]]"),
        ("--config", "[[market_data]]"),
        ("--config", "[[source]]"),
        ("--schedule", ""),
        ("--schedule", "[nasdaq]"),
        ("--schedule", "[bx]"),
        ("--schedule", "[psx]"),
    ] {
        folder.write("file.toml", format!("{table}\nzzzzzzzzzz = 1\n"));
        let (_, error) = folder.exits(1, &format!("{REPLAY} {flag} file.toml"));
        let (_, known) = error.split_once(" are ").unwrap_or_else(|| panic!("no list: {error}"));
        let place = format!("{flag} {table}");
        names.extend(known.trim().split(", ").map(|key| format!("{} {key}", place.trim_end())));
    }
    assert_kept("settings", &names);
}

#[test]
fn json_keys() {
    let folder = stored_day();
    let mut names = Names::new();
    for (name, command) in [
        ("statement ", "fee --ledger fees.db --by day"),
        ("statement ", "fee --ledger fees.db --by symbol"),
        ("statement ", "replay capture.pcap --latency"),
        ("inspect ", "inspect capture.pcap"),
        ("runs ", "runs --ledger fees.db"),
        ("schedule ", "schedule"),
        ("bench ", "bench --rate 1000000 capture.pcap"),
    ] {
        add_keys(name, &folder.json(command), &mut names);
    }
    for (name, command) in [("explain ", "explain"), ("messages ", "inspect --messages")] {
        for line in folder.json_lines(&format!("{command} capture.pcap")) {
            add_keys(name, &line, &mut names);
        }
    }
    assert_kept("json", &names);
}

/// Each column is listed with its position, so a new one can only go last.
#[test]
fn csv_columns() {
    let folder = stored_day();
    let mut names = Names::new();
    for (name, command) in [
        ("statement", "fee --ledger fees.db"),
        ("by-day", "fee --ledger fees.db --by day"),
        ("by-symbol", "fee --ledger fees.db --by symbol"),
        ("explain", "explain capture.pcap"),
        ("export", "export --ledger fees.db"),
        ("runs", "runs --ledger fees.db"),
        ("schedule", "schedule"),
    ] {
        let text = folder.text(&format!("{command} --format csv"));
        let columns = text.lines().next().unwrap().split(',').zip(1..);
        names.extend(columns.map(|(column, at)| format!("{name} {at:02} {column}")));
    }
    assert_kept("csv", &names);
}

#[test]
fn quality_counters() {
    let statement = Folder::day("--orders 10").json(REPLAY);
    assert_kept("quality", &statement["quality"].as_object().unwrap().keys().cloned().collect());
}

/// Each metric with its type, and each series with the names of its labels.
#[cfg(target_os = "linux")]
fn metric(line: &str) -> Option<String> {
    if line.starts_with('#') {
        return line.strip_prefix("# TYPE ").map(|rest| format!("metric {rest}"));
    }
    let (name, labels) = line.rsplit_once(' ')?.0.split_once('{').unwrap_or((line, ""));
    let labels = labels.split(',').filter_map(|label| Some(label.split_once('=')?.0));
    Some(format!("series {}{{{}}}", name.split(' ').next()?, labels.collect::<Vec<_>>().join(",")))
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs root and tcpreplay"]
fn routes_metrics_and_health_keys() {
    use live::{Counts, Lab, wait_for};

    let lab = Lab::new();
    lab.cable("eth1");
    lab.simulate("day", "--scenario day --orders 1500 --date 2024-06-05");
    let replayed = Counts::of(&lab.statement("replay --config day/tap.toml day/capture.pcap"));
    let tap = lab.tap("-i eth1 --config day/tap.toml --ledger fees.db");
    lab.send("eth1", "day/capture.pcap");
    // A series appears with its first value.
    wait_for(&replayed, || Counts::of(&tap.json("/statement")));
    wait_for(&true, || tap.metric("ordertap_acknowledgement_latency_seconds_count") > 0.0);

    let mut names: Names = tap.get("/metrics").1.lines().filter_map(metric).collect();
    add_keys("/healthz ", &tap.json("/healthz"), &mut names);
    // A server does not list its routes, so a new one goes here as well as in the list.
    let pages = ["/", "/?by=day", "/?by=symbol", "/metrics", "/healthz"];
    let routes =
        pages.into_iter().chain(["/statement", "/statement?by=day", "/statement?by=symbol"]);
    let answered = routes.filter(|route| matches!(tap.get(route).0, 200 | 503));
    names.extend(answered.map(|route| format!("route {route}")));
    assert_kept("live", &names);
}
