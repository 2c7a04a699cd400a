//! Every public sample file, through the commands, against the values that other tools read.
//!
//! The samples' README has a table row for each file. Where its wording is regular, the values are
//! taken from that row; the others are in the table here.
#![cfg(unix)]

#[path = "common/folder.rs"]
mod folder;

use std::collections::BTreeMap;

use folder::{Folder, items, number, says, string};
use serde_json::Value;

/// ITCH's letters, and what `inspect` calls them.
const ITCH_TYPES: &str = "A=add_order F=add_order_with_mpid C=order_executed_with_price \
    D=order_delete E=order_executed H=trading_action I=net_order_imbalance J=luld_auction_collar \
    L=market_participant_position N=retail_interest P=trade Q=cross_trade R=stock_directory \
    S=system_event U=order_replace X=order_cancel Y=reg_sho_restriction";

/// The README's names for ITCH fields, where ours differ.
const ITCH_FIELDS: &str = "locate=stock_locate ref=order_reference_number t=timestamp \
    new_ref=new_order_reference_number match=match_number cancelled_shares=canceled_shares \
    auction_collar_reference_price=reference_price upper_auction_collar_price=upper_price \
    lower_auction_collar_price=lower_price auction_collar_extention=extension \
    variation_indicator=price_variation_indicator";

/// A file, and then for each of its messages the words that `inspect --messages` must print.
const MESSAGES: &[(&str, &[&str])] = &[
    ("ouch/japannext-ouch-enter-order", &["soup unsequenced_data length=48"]),
    (
        "ouch/japannext-soup-login-accepted",
        &["login_accepted session=1689192121 sequence_number=135"],
    ),
    ("ouch/japannext-soup-login-request", &["login_request session= sequence_number=0"]),
    (
        "ouch/ouch50-accepted",
        &["ouch-5.0 accepted 12:24:07.483498816 timestamp=12:24:07.483486087 \
        user_ref_num=7682701 side=B quantity=40 symbol=ADBE price=477.7800 time_in_force=5 \
        order_reference_number=257340661 order_state=L firm=MLRO bbo_weight_indicator=0"],
    ),
    ("ouch/ouch50-cancel-order", &["ouch-5.0 cancel_order user_ref_num=7679601 quantity=0"]),
    ("ouch/ouch50-client-heartbeat", &["client_heartbeat 12:24:07.472361097"]),
    (
        "ouch/ouch50-enter-order",
        &["ouch-5.0 enter_order 206.200.125.172:8001 user_ref_num=113 side=T \
        quantity=225 symbol=CVLT price=63.0200 time_in_force=0 cl_ord_id=H8FUB8IV firm=LIME"],
    ),
    (
        "quotes/cqs-2018-long-quote-long-nbbo",
        &["cqs long_quote sequence=19878165 participant=K \
        symbol=STOR bid_price=29.4500 offer_price=29.4700 nbbo_indicator=U best_bid_market=Z \
        best_bid_price=29.4600 best_bid_size=3 best_offer_price=29.4700 best_offer_size=2"],
    ),
    ("quotes/cqs-2026-line-integrity", &["cqs line_integrity"]),
    (
        "quotes/cqs-2026-long-quote-empty",
        &["long_quote sequence=203 symbol=LVWR+ bid_price=0.0000 \
        offer_size=0 nbbo_indicator=O"],
    ),
    ("quotes/cqs-2026-mwcb-levels", &["mwcb_decline_level sequence=263336 message_length=51"]),
    ("quotes/cqs-2026-start-of-day", &["cqs start_of_day"]),
    ("quotes/cqs-2026-symbol-reference", &["symbol=JENA round_lot_size=100", "symbol=JENA^"]),
    (
        "quotes/qbbo-zeroed-quotes",
        &[
            "qbbo timestamp=09:29:59.999831276 stock=IXJ bid_price=92.5800 offer_price=93.0000",
            "stock=XBI bid_price=98.4800 bid_size=4000 offer_price=99.0900 offer_size=100",
            "stock=LABU bid_price=125.0000 bid_size=1 offer_price=126.6900 offer_size=3",
            "stock=CLOU bid_price=21.2200 bid_size=1400 offer_price=21.2800 offer_size=200",
            "stock=LABD bid_price=5.8100 bid_size=2858 offer_price=5.8800 offer_size=2900",
        ],
    ),
    ("quotes/qbbo-zeroed-system-event", &["qbbo timestamp=09:30:00.000074369 event_code=Q"; 3]),
    (
        "quotes/qbbo-zeroed-trading-action",
        &[
            "qbbo stock=ZVZZT reason=LUDP",
            "stock=BVS reason=LUDP",
            "stock=ZXZZT reason=LUDP",
            "stock=ZVZZT trading_state=T",
            "stock=ZXZZT trading_state=T",
        ],
    ),
    (
        "quotes/uqdf-long-quote-long-nbbo",
        &["uqdf sequence=19969935 symbol=AMZN ask_price=767.3100 \
        sip_timestamp=1473960533.164962647 best_bid_price=767.2500 best_offer_price=767.2600"],
    ),
    (
        "quotes/uqdf-long-quote-short-nbbo",
        &["uqdf sequence=19858614 symbol=BSTG bid_price=0.9750 \
        best_bid_price=1.0000 best_bid_size=55 best_offer_market=J best_offer_price=1.0200"],
    ),
    (
        "quotes/uqdf-short-quote",
        &["uqdf short_quote sequence=19819341 originator=K symbol=AKAM \
        bid_price=51.2300 ask_price=51.2400 nbbo_indicator=0"],
    ),
];

struct Samples {
    folder: Folder,
    readme: String,
}

impl Samples {
    fn new() -> Self {
        let folder = Folder::reference("data");
        Self { readme: String::from_utf8(folder.read("in/README.md")).unwrap(), folder }
    }

    /// The path of each file in a subfolder, and what the README says that it holds.
    fn files(&self, subfolder: &str) -> Vec<(String, &str)> {
        let file = |name: String| {
            let row = self.readme.lines().find(|row| row.starts_with(&format!("| `{name}`")));
            (format!("in/{subfolder}/{name}"), row.unwrap().split(" | ").nth(2).unwrap())
        };
        let files: Vec<_> =
            self.folder.list(&format!("in/{subfolder}")).into_iter().map(file).collect();
        assert!(!files.is_empty());
        files
    }
}

fn translated<'a>(table: &'a str, word: &'a str) -> &'a str {
    let mut pairs = table.split_whitespace().filter_map(|pair| pair.split_once('='));
    pairs.find(|&(theirs, _)| theirs == word).map_or(word, |(_, ours)| ours)
}

/// The number just before `unit`, as in "5 packets".
fn count_of(unit: &str, text: &str) -> Option<u64> {
    text.split(unit).find_map(|before| before.rsplit(' ').next()?.parse().ok())
}

/// `spelled` is as in "A locate=2 ref=0 price=53167", with prices in 1/10,000 of a dollar.
fn assert_itch_message(message: &Value, spelled: &str) {
    let (letter, fields) = spelled.split_once(' ').unwrap();
    assert_eq!(message["type"], translated(ITCH_TYPES, letter), "{spelled}");
    for (name, expected) in fields.split(' ').filter_map(|field| field.split_once('=')) {
        let name = match (letter, name) {
            (_, "reserved") => continue,
            ("U", "ref") => "original_order_reference_number",
            _ => translated(ITCH_FIELDS, name),
        };
        let found = match &message["fields"][name] {
            Value::String(price) if name.ends_with("price") => {
                price.replace('.', "").parse::<u64>().unwrap().to_string()
            }
            Value::String(text) => text.clone(),
            number => number.to_string(),
        };
        assert_eq!(found, expected, "{name} in {message}");
    }
}

#[test]
#[ignore = "reads the reference files beside the checkout"]
fn itch_5_files_have_their_counts_and_messages() {
    let samples = Samples::new();
    let files = [samples.files("itch"), samples.files("itch-packets")].concat();
    for (path, holds) in files.into_iter().filter(|(path, _)| !path.ends_with("itch41")) {
        let input = if path.contains("ritch") { format!("--date 2010-12-23 {path}") } else { path };
        let survey = samples.folder.json(&format!("inspect {input}"));
        let feed = &survey["market_data"][0];
        let counts = holds
            .split(" message")
            .find_map(|after| after.split_once('(').filter(|(before, _)| before.len() <= 2));
        let counts = counts.unwrap().1.split(')').next().unwrap().split(", ");
        let counts = counts.filter_map(|count| count.split_once(' '));
        let counts: BTreeMap<_, u64> = counts
            .map(|(letter, n)| (translated(ITCH_TYPES, letter), n.parse().unwrap()))
            .collect();
        assert_eq!(feed["protocol"], "itch-5.0", "{input}");
        assert_eq!(feed["outbound"], serde_json::json!(counts), "{input}");
        assert_eq!(number(&survey["frames"]), count_of(" packet", holds).unwrap_or(0), "{input}");

        let messages = samples.folder.json_lines(&format!("inspect --messages {input}"));
        let messages: Vec<_> = messages.iter().filter(|message| message["type"] != "gap").collect();
        let holds = holds.replace("First: `", "<br>#1 `");
        let quoted: Vec<_> = holds.split("<br>#").skip(1).collect();
        assert!(!quoted.is_empty(), "{input}");
        for (place, spelled) in quoted.into_iter().filter_map(|quote| quote.split_once(" `")) {
            let message = messages[place.parse::<usize>().unwrap() - 1];
            assert_itch_message(message, spelled.split('`').next().unwrap());
        }
        samples.folder.json(&format!("replay --orders-from-feed {input}"));
    }
}

#[test]
#[ignore = "reads the reference files beside the checkout"]
fn an_itch_4_1_file_needs_a_date_and_then_reads_whole() {
    let folder = Folder::reference("data/itch/synthetic-stirling.itch41");
    assert!(folder.exits(1, "replay in").1.contains("pass --date"));
    let text = folder.text("inspect --messages --date 2012-06-05 in");
    assert_eq!(text.lines().filter(|line| line.contains(" itch-4.1 ")).count(), 19);
    for words in [
        "seconds timestamp=24136",
        "mpid=ABCD stock=SPY primary_market_maker=N market_maker_mode=N market_participant_state=A",
        "order_reference_number=4096 side=B shares=458767 stock=QQQ price=6.5535 attribution=ATTR",
        "order_reference_number=16 executed_shares=5 match_number=256",
    ] {
        assert!(text.contains(words), "{words}");
    }
}

#[test]
#[ignore = "reads the reference files beside the checkout"]
fn what_an_itch_capture_lacks_is_named_at_its_size() {
    let folder = Folder::reference("data");
    for (path, counter, count) in [
        ("itch/nasdaq-20200130-start-of-day.itch50", "file_bytes_lost", 28 - 20),
        ("itch/nasdaq-20230822-open-100-packets.pcap", "unknown_book_orders", 132),
        (
            "itch-packets/nasdaq-multiple-packets.pcap",
            "feed_messages_lost",
            19_009_117 - 14_764_497,
        ),
    ] {
        let statement = folder.json(&format!("replay in/{path}"));
        assert_eq!(statement["quality"][counter], count, "{path}");
        assert_eq!(statement["complete"], false, "{path}");
    }
}

#[test]
#[ignore = "reads the reference files beside the checkout"]
fn order_entry_and_quotes_have_their_fields() {
    let samples = Samples::new();
    for (path, _) in [samples.files("ouch"), samples.files("quotes")].concat() {
        let row = MESSAGES.iter().find(|(name, _)| path == format!("in/{name}.pcap"));
        let (_, expected) = row.unwrap_or_else(|| panic!("{path} has no row"));
        let text = samples.folder.text(&format!("inspect --messages {path}"));
        assert_eq!(text.lines().count(), expected.len(), "{text}");
        for (line, words) in text.lines().zip(*expected) {
            let lacks = |word: &&str| !line.split(' ').any(|own| own == *word);
            assert_eq!(words.split_whitespace().find(lacks), None, "{line}");
        }
        let statement = samples.folder.json(&format!("replay {path}"));
        let firms: Vec<_> =
            items(&statement["statements"]).iter().map(|s| string(&s["mpid"])).collect();
        assert_eq!(firms, if path.ends_with("ouch50-accepted.pcap") { &["MLRO"][..] } else { &[] });
    }
}

#[test]
#[ignore = "reads the reference files beside the checkout"]
fn japannext_never_becomes_orders() {
    let folder = Folder::reference("data/ouch");
    let session = folder.list("in").into_iter().filter(|name| name.starts_with("japannext"));
    let session: String = session.map(|name| format!(" in/{name}")).collect();
    let statement = folder.json(&format!("replay{session}"));
    assert!(items(&statement["statements"]).is_empty());
    assert_eq!(statement["quality"]["unanswered_orders"], 0);
    assert!(says(&folder.text(&format!("replay{session}")), "is not Nasdaq order entry"));
    assert!(!folder.text(&format!("inspect --print-config{session}")).contains("order_entry"));
}

#[test]
#[ignore = "reads the reference files beside the checkout"]
fn a_fix_log_is_refused_as_no_capture() {
    let samples = Samples::new();
    for (path, _) in samples.files("fix") {
        for command in ["inspect", "inspect --messages", "replay"] {
            let (_, complaint) = samples.folder.exits(1, &format!("{command} {path}"));
            assert!(complaint.contains(&format!("{path}: is not a capture")), "{complaint}");
        }
    }
}

#[test]
#[ignore = "reads the reference files beside the checkout"]
fn real_trailers_and_headers_give_their_times() {
    let folder = Folder::reference("data");
    for (kind, path, first) in [
        ("metamako", "containers/metamako-trailer", 1_454_635_868_495_676_994_u64),
        ("metamako", "ouch/ouch50-accepted", 1_714_407_847_483_498_816),
        ("metamako", "ouch/ouch50-client-heartbeat", 1_714_407_847_472_361_097),
        ("exablaze", "containers/exablaze-hpt-trailer", 1_527_552_589_170_404_442),
        ("arista", "containers/arista-timestamp-header", 1_559_162_199_944_724_424),
    ] {
        let input = format!("--timestamps {kind} --clock-offset *=0.000000001 in/{path}.pcap");
        assert_eq!(folder.json(&format!("inspect {input}"))["first_unix_ns"], first + 1, "{path}");
        let quality = &folder.json(&format!("replay {input}"))["quality"];
        for counter in ["missing_hardware_stamps", "untimed_frames", "stray_timestamps"] {
            assert_eq!(quality[counter], 0, "{path}: {counter}");
        }
    }
    let bare = folder.json("replay --timestamps metamako in/ouch/ouch50-enter-order.pcap");
    assert_eq!(bare["quality"]["missing_hardware_stamps"], 1);
}

#[test]
#[ignore = "reads the reference files beside the checkout"]
fn every_container_has_its_packets_and_times_and_no_orders() {
    let samples = Samples::new();
    for (path, holds) in samples.files("containers") {
        let survey = samples.folder.json(&format!("inspect {path}"));
        let summary = holds.rsplit(", link ").next().unwrap().trim_end_matches(" |");
        assert_eq!(survey["frames"].as_u64(), count_of(" packet", summary), "{path}");
        if let Some((first, last)) = summary.rsplit(", ").next().unwrap().split_once(" to ") {
            for (key, seconds) in [("first_unix_ns", first), ("last_unix_ns", last)] {
                let (whole, fraction) = seconds.split_once('.').unwrap();
                assert_eq!(survey[key].to_string(), format!("{whole}{fraction:0<9}"), "{path}");
            }
        }
        assert_eq!(samples.folder.text(&format!("inspect --messages {path}")), "");
        assert!(says(&samples.folder.text(&format!("replay {path}")), "no order entry was found"));
    }
}
