//! `ordertap replay` as an operator meets it: pipes, exit codes, bad input and the terminal.

#[path = "common/folder.rs"]
mod folder;

use std::process::{Command, Stdio};

use folder::{Folder, assert_has, items, number, says, string};
use serde_json::{Value, json};

#[test]
fn standard_input_gives_the_intended_statement_and_nothing_else() {
    let day = Folder::day("--orders 200");
    let output = day
        .command("replay --strict --format json -")
        .write_stdin(day.read("capture.pcap"))
        .unwrap();
    let [found, expected]: [Value; 2] = [output.stdout, day.read("expected.json")]
        .map(|json| serde_json::from_slice(&json).unwrap());
    assert_has(&found, &expected, "");
    assert_eq!(output.stderr, b"");
}

#[test]
fn bad_input_is_named_and_leaves_the_ledger_as_it_was() {
    let day = Folder::day("--orders 100");
    day.text("replay --ledger fees.db capture.pcap");
    let (ledger, capture) = (day.read("fees.db"), day.read("capture.pcap"));
    day.write("header.pcap", &capture[..10]);
    day.write("wifi.pcap", [&capture[..20], &[105, 0, 0, 0], &capture[24..]].concat());
    day.write("typo.toml", "# ours\nvenu = \"bx\"\n");
    day.write("makers.csv", "mpid,symbol\nTOOLONG,AAPL\n");
    for (arguments, code, words) in [
        ("expected.json", 1, &["expected.json: is not a capture"][..]),
        ("header.pcap", 1, &["header.pcap", "header"]),
        ("wifi.pcap", 1, &["wifi.pcap", "link type 105"]),
        ("--config typo.toml capture.pcap", 1, &["typo.toml", "2", "venu", "`venue`"]),
        ("--schedule typo.toml capture.pcap", 1, &["typo.toml", "venu"]),
        ("--market-makers makers.csv capture.pcap", 1, &["makers.csv", "2", "TOOLONG"]),
        ("--venue nyse capture.pcap", 2, &["nyse", "psx"]),
        ("--date 5/6/2012 capture.pcap", 2, &["5/6/2012"]),
        ("--date 12-06-05 capture.pcap", 2, &["12-06-05", "is not a date"]),
        ("--date 9999-06-05 capture.pcap", 2, &["9999-06-05", "year must be"]),
        ("", 2, &["CAPTURE"]),
    ] {
        let (result, complaint) =
            day.exits(code, &format!("replay --ledger fees.db --replace {arguments}"));
        assert!(
            result.is_empty() && words.iter().all(|word| complaint.contains(word)),
            "{complaint}"
        );
        assert!(day.read("fees.db") == ledger, "{arguments} changed the ledger");
    }
}

#[test]
fn a_date_does_not_move_packets_and_says_so() {
    let day = Folder::day("--orders 20");
    let (statement, warning) = day.exits(0, "replay --date 2013-01-02 capture.pcap");
    assert!(statement.contains("June 2012") && warning.contains("--date is for ITCH files"));
}

#[test]
fn a_statement_is_not_taken_for_counters() {
    let day = Folder::day("--orders 20");
    for by in ["", "--by day"] {
        day.write("june.csv", day.text(&format!("replay --format csv {by} capture.pcap")));
        let (_, complaint) = day.exits(1, "fee --counters june.csv");
        assert!(complaint.contains("june.csv, line 1: this is a statement"), "{complaint}");
    }
}

#[test]
fn a_cut_capture_is_incomplete_in_every_format_and_does_not_displace_the_whole_one() {
    let day = Folder::day("--orders 100");
    let capture = day.read("capture.pcap");
    day.write("cut.pcap", &capture[..capture.len() / 2]);
    assert!(says(&day.text("replay cut.pcap"), "INCOMPLETE"));
    for format in ["table", "json", "csv", "html"] {
        let replay = format!("replay --format {format} cut.pcap");
        assert_eq!(day.exits(3, &format!("{replay} --strict")).0, day.text(&replay));
    }
    let whole = day.json("replay --ledger fees.db capture.pcap");
    day.exits(1, "replay --ledger fees.db cut.pcap");
    assert_eq!(day.json("fee --ledger fees.db")["statements"], whole["statements"]);
}

#[test]
fn a_capture_with_no_order_entry_says_what_it_has() {
    let day = Folder::day("--orders 100 --feed itch-5.0 --accident feeds-apart");
    let feed = day.list(".").into_iter().find(|name| name.starts_with("feed")).unwrap();
    for command in ["replay", "replay --format csv", "explain", "inspect"] {
        let (result, remarks) = day.exits(0, &format!("{command} {feed}"));
        for words in ["no order entry was found", "the itch-5.0 feed at", "--orders-from-feed"] {
            assert!(says(&result, words) || says(&remarks, words), "{command}: {result}{remarks}");
        }
    }
    let estimate = day.json(&format!("replay --orders-from-feed {feed}"));
    assert_eq!(estimate["statements"][0]["estimate"], true);
    let orders = day.list(".").into_iter().find(|name| name.starts_with("order")).unwrap();
    let nothing = day.text(&format!("replay --orders-from-feed {orders}"));
    assert!(says(&nothing, "no ITCH feed adds an order"), "{nothing}");

    day.write("only.toml", "[[order_entry]]\nprotocol = \"rash\"\naddress = \"192.0.2.99:1\"\n");
    let elsewhere = day.json("replay --config only.toml .");
    assert!(items(&elsewhere["statements"]).is_empty());
    assert!(number(&elsewhere["quality"]["unlisted_order_entry"]) > 0);
}

#[test]
fn latency_is_from_each_orders_frame_to_that_of_its_acknowledgement() {
    let day = Folder::day("--orders 300 --protocol ouch-4.2,ouch-5.0,rash");
    let messages = day.json_lines("inspect --messages capture.pcap");
    let time = |frame: &Value| {
        number(&messages.iter().find(|m| m["frame"] == *frame).unwrap()["time_unix_ns"])
    };
    let orders = day.json_lines("explain capture.pcap");
    let (statement, table) =
        (day.json("replay --latency capture.pcap"), day.text("replay --latency capture.pcap"));
    assert_eq!(items(&statement["latency"]).len(), 5);
    for port in items(&statement["latency"]) {
        let own = orders
            .iter()
            .filter(|o| o["port"] == port["port"] && !o["acknowledgement_frame"].is_null());
        let mut waits: Vec<_> =
            own.map(|o| time(&o["acknowledgement_frame"]) - time(&o["frame"])).collect();
        waits.sort_unstable();
        assert_eq!(port["count"], json!(waits.len()));
        for (key, exact) in
            [("p50_ns", waits[(waits.len() - 1) / 2]), ("max_ns", waits[waits.len() - 1])]
        {
            assert!(number(&port[key]).abs_diff(exact) <= exact / 100, "{key} {exact} in {port}");
        }
        assert!(table.contains(string(&port["port"])));
    }
}

#[test]
fn a_reader_that_leaves_early_is_no_error() {
    let day = Folder::day("--orders 600");
    for words in ["explain", "explain --format csv", "explain --format json", "inspect --messages"]
    {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ordertap"));
        command.current_dir(&day.0).args(words.split(' ')).arg("capture.pcap");
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()), "{words}");
    }
}

#[test]
#[ignore = "needs util-linux's script, for a terminal"]
fn a_terminal_shows_progress_which_stays_out_of_the_result() {
    let day = Folder::day("--orders 100");
    // The pipe stays open until the bar has been drawn, or for ten seconds.
    let hold = "for _ in $(seq 100); do grep -q 'K[i]B' screen && break; sleep 0.1; done";
    let shell = format!("(cat capture.pcap; {hold}) | \"$ORDERTAP\" replay - >result");
    let mut script = assert_cmd::Command::new("script");
    script.current_dir(&day.0).env("TERM", "xterm").env("ORDERTAP", env!("CARGO_BIN_EXE_ordertap"));
    script
        .args(["--quiet", "--flush", "--return", "--command", &shell, "screen"])
        .assert()
        .success();
    let screen = String::from_utf8(day.read("screen")).unwrap();
    assert!(screen.contains("KiB, ") && screen.contains("\x1b[2K"), "{screen}");
    assert_eq!(day.read("result"), day.text("replay capture.pcap").as_bytes());
}

#[test]
fn a_member_gets_the_notes_that_bear_on_it_and_a_typo_gets_a_suggestion() {
    let day = Folder::day("--orders 2000 --accident tcp-hole,feed-gap");
    let all = day.json("replay --ledger fees.db capture.pcap");
    let notes = |statement: &Value| {
        Vec::from_iter(items(&statement["notes"]).iter().map(|it| string(it).to_owned()))
    };
    let members = Vec::from_iter(items(&all["statements"]).iter().map(|it| string(&it["mpid"])));
    for member in &members {
        let own = notes(&day.json(&format!("fee --ledger fees.db --mpid {member}")));
        let bears = |note: &&String| !note.contains("(orders of") || note.contains(member);
        assert_eq!(own.len(), notes(&all).iter().filter(bears).count(), "{own:#?}");
        assert!(own.iter().any(|note| note.contains("lost messages")), "{own:#?}");
        let names_another = |note: &String| members.iter().any(|other| note.contains(other));
        assert!(!own.iter().any(names_another), "{own:#?}");
    }
    assert!(notes(&all).iter().any(|note| note.contains("(orders of")), "{all}");

    let member = members.iter().find(|member| !member.starts_with('(')).unwrap();
    let typo = format!("{}9", &member[..3]);
    for command in [
        "replay capture.pcap",
        "explain capture.pcap",
        "fee --ledger fees.db",
        "export --ledger fees.db",
    ] {
        let (_, errors) = day.exits(0, &format!("{command} --mpid {typo}"));
        assert!(
            says(&errors, &format!("{typo} has no orders; did you mean {member}?")),
            "{errors}"
        );
    }
}
