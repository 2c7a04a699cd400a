//! `ordertap explain`: its rows are the statement, and lead to the right frames.

#[path = "common/folder.rs"]
mod folder;

use std::collections::BTreeMap;

use folder::{Folder, items, number, says, string};
use serde_json::{Value, json};

const EXPLAIN: &str = "explain --config tap.toml capture.pcap";
const REPLAY: &str = "replay --config tap.toml capture.pcap";

/// Counts that are above zero, by member and name.
type Counts = BTreeMap<(String, String), u64>;

fn add(counts: &mut Counts, member: &str, name: &str, count: u64) {
    if count > 0 {
        *counts.entry((member.into(), name.into())).or_default() += count;
    }
}

fn counts_of_rows(rows: &[Value]) -> Counts {
    let mut counts = Counts::new();
    for row in rows {
        let member = format!("{} {} {}", row["venue"], &string(&row["date"])[..7], row["mpid"]);
        let mut add = |name: &str, count| add(&mut counts, &member, name, count);
        let is_counted = !row["tier"].is_null() || row["counted_as"] == "unpriced";
        add(string(&row["counted_as"]), 1);
        add("weighted_order_total", number(&row["weight"]));
        add("executed", (row["executed"] == true).into());
        add("repriced", (is_counted && !row["repriced"].is_null()).into());
        add("modelled_repricings", (is_counted && row["repriced"] == "modelled").into());
        add("uncertain", (is_counted && row["uncertain"] == true).into());
        if let Some((ours, theirs)) = row["tier"].as_u64().zip(row["bbo_weight_indicator"].as_u64())
        {
            add(&format!("ours {ours}, theirs {theirs}"), 1);
        }
    }
    counts
}

fn counts_of_statement(statement: &Value) -> Counts {
    let mut counts = Counts::new();
    for entry in items(&statement["statements"]) {
        let member = format!("{} {} {}", entry["venue"], string(&entry["month"]), entry["mpid"]);
        let mut add = |name: &str, count: &Value| add(&mut counts, &member, name, number(count));
        let names = "unpriced weighted_order_total executed repriced modelled_repricings uncertain";
        names.split(' ').for_each(|name| add(name, &entry[name]));
        entry["excluded"].as_object().unwrap().iter().for_each(|(name, count)| add(name, count));
        for ours in 0..4 {
            add(&format!("tier{ours}"), &entry["orders_by_tier"][ours]);
            for (theirs, count) in
                (0..).zip(items(&entry["reconciliation"]["ours_by_theirs"][ours]))
            {
                add(&format!("ours {ours}, theirs {theirs}"), count);
            }
        }
    }
    counts
}

/// `must_see` are counts that the comparison would be hollow without.
fn assert_rows_add_up(day: &Folder, flags: &str, must_see: &[&str]) {
    let rows = counts_of_rows(&day.json_lines(&format!("{EXPLAIN} {flags}")));
    assert_eq!(rows, counts_of_statement(&day.json(&format!("{REPLAY} {flags}"))), "{flags}");
    for name in must_see {
        assert!(rows.keys().any(|(_, own)| own == name), "no {name} with {flags}");
    }
}

#[test]
fn rows_add_up_to_the_statement_on_every_venue_and_across_a_months_end() {
    let day = Folder::day("--orders 900 --venue nasdaq,bx,psx --date 2012-05-31 --days 2");
    assert_rows_add_up(&day, "", &["market_maker", "modelled_repricings", "unpriced", "executed"]);
    day.write(
        "own.toml",
        "weights = [1, 2, 5, 9]\nhours = \"regular\"\nexclude_market_makers = true",
    );
    day.write("makers.csv", "mpid,symbol\nACME,ZVZZT\nCRUX,ZBZZT\n");
    let flags = "--schedule own.toml --market-makers makers.csv";
    assert_rows_add_up(&day, flags, &["outside_hours", "market_maker"]);
}

#[test]
fn rows_add_up_when_traffic_is_lost_or_orders_come_from_the_feed() {
    let day = Folder::day("--orders 600 --feed itch-5.0 --accident feed-gap,tcp-hole,relogin");
    assert_rows_add_up(&day, "", &["uncertain"]);
    assert_rows_add_up(&day, "--orders-from-feed", &["executed", "tier1"]);
    assert!(day.exits(0, EXPLAIN).1.contains("(feed_messages_lost)"));
}

#[test]
fn each_filter_gives_just_its_rows() {
    let day = Folder::day("--orders 200 --days 2");
    let all = day.json_lines(EXPLAIN);
    let clock = |row: &Value| string(&row["time"])[11..].to_owned();
    let is_called =
        |row: &Value, id: &Value| row["id"] == *id || items(&row["later_ids"]).contains(id);
    let renamed = all.iter().find_map(|row| row["later_ids"].get(0)).unwrap();
    let indexed = all.iter().map(|row| &row["id"]).find(|id| string(id).contains('/')).unwrap();
    type Test<'a> = &'a dyn Fn(&Value) -> bool;
    let filters: [(&str, Test<'_>); 9] = [
        ("--mpid acme", &|row| row["mpid"] == "ACME"),
        ("--mpid (unknown)", &|row| row["mpid"] == "(unknown)"),
        ("--symbol zvzzt --day 2012-06-06", &|row| {
            row["symbol"] == "ZVZZT" && row["date"] == "2012-06-06"
        }),
        ("--tier 2", &|row| row["tier"] == 2),
        ("--from 9:30 --to 12:00", &|row| ("09:30".."12:00").contains(&&*clock(row))),
        ("--from 2012-06-05T15:00 --to 2012-06-05", &|row| {
            row["date"] == "2012-06-05" && *clock(row) >= *"15"
        }),
        (&format!("--order {}", string(renamed)), &|row| is_called(row, renamed)),
        (&format!("--order {}", string(indexed)), &|row| is_called(row, indexed)),
        ("--disagreements", &|row| {
            row["tier"]
                .as_u64()
                .zip(row["bbo_weight_indicator"].as_u64())
                .is_some_and(|(a, b)| a != b)
        }),
    ];
    let key = |row: &Value| {
        [&row["frame"], &row["id"], &row["counted_as"], &row["fills"]].map(Value::clone)
    };
    for (flags, test) in filters {
        let expected: Vec<_> = all.iter().filter(|row| test(row)).map(key).collect();
        let found: Vec<_> = day.json_lines(&format!("{EXPLAIN} {flags}")).iter().map(key).collect();
        assert!(!expected.is_empty() && expected.len() < all.len(), "{flags}");
        assert_eq!(found, expected, "{flags}");
    }
    assert_eq!(day.json_lines(&format!("{EXPLAIN} --limit 3")), all[..3]);
    let (_, left_out) = day.exits(0, &format!("{EXPLAIN} --limit 3"));
    assert!(left_out.contains(&format!("left out {} more orders", all.len() - 3)), "{left_out}");
    assert_eq!(day.text(&format!("{EXPLAIN} --symbol NONE")), "No order matches.\n");
    for wrong in [
        "--from noon",
        "--tier 4",
        "--mpid TOOLONG",
        "--day 06/05",
        "--limit 0",
        "--from 10:00 --to 09:00",
        "--from 2012-06-06 --to 2012-06-05",
    ] {
        day.exits(2, &format!("{EXPLAIN} {wrong}"));
    }
}

#[test]
fn disagreements_are_the_statements_own() {
    let day = Folder::day("--orders 600 --protocol ouch-4.2,ouch-5.0,fix-lite");
    let entry = day.json(&format!("{REPLAY} --mpid ACME"))["statements"][0].take();
    let table = &entry["reconciliation"];
    let flags = "--mpid ACME --disagreements";
    let rows = day.json_lines(&format!("{EXPLAIN} {flags}"));
    assert!(!rows.is_empty());
    assert_eq!(rows.len() as u64, number(&table["compared"]) - number(&table["agreed"]));

    let mut grid =
        "ACME on Nasdaq, June 2012 Indicator 0 Indicator 1 Indicator 2 Indicator 3".to_owned();
    for (tier, counts) in items(&table["ours_by_theirs"]).iter().enumerate() {
        grid +=
            &format!(" Our tier {tier} {} {} {} {}", counts[0], counts[1], counts[2], counts[3]);
    }
    let (listed, caveat) = day.exits(0, &format!("{EXPLAIN} {flags}"));
    assert!(says(&listed, &grid) && !listed.contains("BOLT"), "{listed}");
    assert!(listed.contains("the exchange says tier") && caveat.contains("our inference"));
    assert!(says(&day.text(&format!("{REPLAY} --mpid ACME")), &grid));
}

#[test]
fn no_indicator_is_not_taken_for_agreement() {
    let day = Folder::day("--orders 50 --protocol rash");
    let (_, remark) = day.exits(0, &format!("{EXPLAIN} --disagreements"));
    assert!(remark.starts_with("Nothing was compared"), "{remark}");
}

#[test]
fn the_table_and_csv_say_what_the_json_does() {
    let day = Folder::day("--orders 200");
    let rows = day.json_lines(EXPLAIN);
    let csv = day.text(&format!("{EXPLAIN} --format csv"));
    let records: Vec<BTreeMap<String, String>> =
        csv::Reader::from_reader(csv.as_bytes()).deserialize().map(Result::unwrap).collect();
    let table = day.text(EXPLAIN);
    assert_eq!(records.len(), rows.len());
    assert!(table.starts_with("2012-06-05 on nasdaq in capture.pcap\nTime "));
    for ((row, record), line) in rows.iter().zip(records).zip(table.lines().skip(2)) {
        let plain = |key: &str| row[key].to_string().replace('"', "").replace("null", "");
        assert_eq!(record.len(), row.as_object().unwrap().len());
        for (key, cell) in record {
            match &row[&key] {
                Value::Array(list) => assert_eq!(cell.is_empty(), list.is_empty()),
                _ => assert_eq!(cell, plain(&key)),
            }
        }
        let start = ["time", "frame", "mpid", "symbol", "port", "id", "side"].map(plain).join(" ");
        assert!(says(line, &start[11..]), "{line}");
    }
    let weight: u64 = rows.iter().map(|row| number(&row["weight"])).sum();
    assert!(says(&table, &format!("Orders {}:", rows.len())), "{table}");
    assert!(says(&table, &format!("Weighted {weight} Executed")), "{table}");
}

#[test]
fn the_table_names_the_venue_and_the_file_where_there_are_several() {
    let day = Folder::day("--orders 100 --venue nasdaq,bx --accident rotated");
    let explain = "explain --config tap.toml .";
    let table = day.text(explain);
    assert!(says(&table, "2012-06-05 Time File Frame Venue MPID"), "{table}");
    for (row, line) in day.json_lines(explain).iter().zip(table.lines().skip(2)) {
        let [file, venue] = ["file", "venue"].map(|key| string(&row[key]));
        assert!(says(line, &format!("{file} {} {venue}", row["frame"])), "{line}");
    }
}

/// The frames of a little-endian pcap file. Wireshark numbers them from 1.
fn frames(file: &[u8]) -> Vec<&[u8]> {
    let mut rest = &file[24..];
    let next = || {
        let len = u32::from_le_bytes(*rest.get(8..)?.first_chunk()?);
        Some(&rest.split_off(..16 + len as usize)?[16..])
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn the_frames_hold_the_order_its_acknowledgement_and_its_fills() {
    let day = Folder::day(
        "--orders 400 --protocol ouch-4.2,rash,fix --accident other-traffic,feeds-apart",
    );
    let files: BTreeMap<_, _> =
        day.list(".").into_iter().map(|name| (format!("./{name}"), day.read(&name))).collect();
    let captures = files.iter().filter(|(name, _)| name.ends_with(".pcap"));
    let captures: BTreeMap<_, _> = captures.map(|(name, file)| (&**name, frames(file))).collect();
    let rows = day.json_lines("explain --config tap.toml .");
    let entered = rows.iter().filter(|row| !row["acknowledgement_frame"].is_null());
    let mut fills = 0;
    for row in entered {
        let port: u16 = string(&row["port"]).rsplit(':').next().unwrap().parse().unwrap();
        let ids: Vec<_> = items(&row["later_ids"]).iter().chain([&row["id"]]).map(string).collect();
        // After 34 bytes of Ethernet and IPv4 come the source port and the destination port.
        let check = |file: &Value, frame: &Value, port_at: usize| {
            let bytes = captures[string(file)][number(frame) as usize - 1];
            assert_eq!(bytes[port_at..][..2], port.to_be_bytes(), "{row}");
            assert!(ids.iter().any(|id| String::from_utf8_lossy(bytes).contains(id)), "{row}");
        };
        check(&row["file"], &row["frame"], 36);
        check(&row["acknowledgement_file"], &row["acknowledgement_frame"], 34);
        items(&row["fills"]).iter().for_each(|fill| check(&fill["file"], &fill["frame"], 34));
        fills += items(&row["fills"]).len();
    }
    assert!(captures.len() > 1 && fills > 50);
}

#[test]
fn a_rows_prices_bear_out_its_distance_and_its_history() {
    let rows = Folder::day("--orders 1000").json_lines(EXPLAIN);
    let units = |price: &Value| string(price).replace('.', "").parse::<u64>().unwrap();
    for (at, row) in rows.iter().enumerate() {
        if let Some(tier) = row["tier"].as_u64() {
            let (price, buys) = (units(&row["price"]), row["side"] == "buy");
            let best = units(&row[if buys { "bid" } else { "offer" }]);
            let away = if buys { best.saturating_sub(price) } else { price.saturating_sub(best) };
            let millionths = away * 1_000_000 / best;
            assert_eq!(units(&row["distance_percent"]), millionths, "{row}");
            let edges = [2_000, 10_000, 20_000].into_iter().filter(|&edge| millionths >= edge);
            assert_eq!(edges.count() as u64, tier, "{row}");
        }
        let earlier = |id: &Value| {
            let is_it = |own: &&Value| own["id"] == *id || items(&own["later_ids"]).contains(id);
            rows[..at].iter().filter(|own| own["port"] == row["port"]).rfind(is_it).unwrap()
        };
        if !row["replaces"].is_null() {
            assert_eq!(earlier(&row["replaces"])["symbol"], row["symbol"]);
        }
        if row["repriced"] == "reported" || row["repriced"] == "modelled" {
            assert_eq!(earlier(&row["id"])["price"], row["repriced_from"], "{row}");
        }
    }
    for kind in ["on_entry", "reported", "modelled"] {
        assert!(rows.iter().any(|row| row["repriced"] == json!(kind)), "{kind}");
    }
}
