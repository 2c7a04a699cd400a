//! Public sample captures decode to the values that other tools read from them.

#[path = "common/samples.rs"]
mod samples;

use std::collections::{BTreeMap, BTreeSet};

use ordertap_protocols::soup::{ClientPacket, Frame, Framing, ServerPacket};
use ordertap_protocols::*;

/// Asserts that `message` is plausible, and has this name and, among others, these fields.
#[track_caller]
fn assert_has(message: &impl Decoded, expected: &str) {
    let mut shown = vec![message.name().to_owned()];
    message.fields(&mut |name, value| shown.push(format!("{name}={value}")));
    for word in expected.split_whitespace() {
        assert!(shown.iter().any(|field| field == word), "{word} is not in {shown:?}");
    }
    assert!(message.is_plausible(), "{shown:?}");
}

fn count<T: Ord>(items: impl IntoIterator<Item = T>) -> BTreeMap<T, usize> {
    let mut counts = BTreeMap::new();
    items.into_iter().for_each(|item| *counts.entry(item).or_default() += 1);
    counts
}

/// Passes on the one Soup packet of a capture.
fn with_frame(name: &str, check: impl FnOnce(Frame<'_>)) {
    let [payload] = samples::payloads(&format!("ouch/{name}.pcap")).try_into().unwrap();
    let (frame, length) = Framing::Binary.split(&payload).unwrap().unwrap();
    assert_eq!(length, payload.len());
    check(frame);
}

/// How many of the six order-entry decoders find `message` plausible.
fn takers(message: &[u8]) -> usize {
    let takes = [
        ouch42::Inbound::decode(message).map(|m| m.is_plausible()),
        ouch42::Outbound::decode(message).map(|m| m.is_plausible()),
        ouch50::Inbound::decode(message).map(|m| m.is_plausible()),
        ouch50::Outbound::decode(message).map(|m| m.is_plausible()),
        rash::Inbound::decode(message).map(|m| m.is_plausible()),
        rash::Outbound::decode(message).map(|m| m.is_plausible()),
    ];
    takes.into_iter().filter(|takes| *takes == Ok(true)).count()
}

#[test]
#[ignore = "reads the public sample captures"]
fn ouch() {
    assert_eq!(samples::list("ouch").len(), 7, "every file is checked below");
    with_frame("ouch50-enter-order", |frame| {
        assert_has(&ClientPacket::decode(frame).unwrap(), "unsequenced_data length=53");
        let expected = "enter_order user_ref_num=113 side=T quantity=225 symbol=CVLT price=63.0200
            time_in_force=0 display=Y capacity=A iso_eligibility=N cross_type=N cl_ord_id=H8FUB8IV firm=LIME";
        assert_has(&ouch50::Inbound::decode(frame.payload).unwrap(), expected);
        assert_eq!(takers(frame.payload), 1);
    });
    with_frame("ouch50-accepted", |frame| {
        assert_has(&ServerPacket::decode(frame).unwrap(), "sequenced_data length=73");
        let expected =
            "accepted timestamp=12:24:07.483486087 user_ref_num=7682701 side=B quantity=40
            symbol=ADBE price=477.7800 time_in_force=5 display=Y order_reference_number=257340661
            capacity=A iso_eligibility=N cross_type=N order_state=L cl_ord_id=7682701 firm=MLRO
            bbo_weight_indicator=0";
        assert_has(&ouch50::Outbound::decode(frame.payload).unwrap(), expected);
        assert_eq!(takers(frame.payload), 1);
    });
    with_frame("ouch50-cancel-order", |frame| {
        let expected = "cancel_order user_ref_num=7679601 quantity=0";
        assert_has(&ouch50::Inbound::decode(frame.payload).unwrap(), expected);
    });
    with_frame("ouch50-client-heartbeat", |frame| {
        assert_eq!(ClientPacket::decode(frame), Ok(ClientPacket::Heartbeat));
    });
    with_frame("japannext-soup-login-request", |frame| {
        assert_has(
            &ClientPacket::decode(frame).unwrap(),
            "login_request session= sequence_number=0",
        );
        assert_eq!(takers(frame.payload), 0);
    });
    with_frame("japannext-soup-login-accepted", |frame| {
        let expected = "login_accepted session=1689192121 sequence_number=135";
        assert_has(&ServerPacket::decode(frame).unwrap(), expected);
        assert_eq!(takers(frame.payload), 0);
    });
    with_frame("japannext-ouch-enter-order", |frame| {
        assert_eq!((frame.payload.len(), takers(frame.payload)), (48, 0));
    });
}

/// An ITCH message as the samples' index writes it: the type, the raw values, the time.
fn itch_values(message: itch50::Message<'_>) -> Vec<String> {
    let mut values = vec![char::from(message.message_type()).to_string()];
    message.fields(&mut |name, value| match (name, value) {
        ("tracking_number" | "timestamp", _) => {}
        (_, Value::Price(price)) => values.push(price.units().to_string()),
        _ => values.push(value.to_string()),
    });
    values.push(Value::TimeOfDay(message.timestamp()).to_string());
    values
}

/// Holds each ITCH 5.0 file to the counts, times and messages in its row of the samples' index.
#[test]
#[ignore = "reads the public sample captures"]
fn itch_50() {
    let index = String::from_utf8(samples::read("README.md")).unwrap();
    for name in samples::itch50_files() {
        let opening = format!("| `{}` |", name.split_once('/').unwrap().1);
        let row = index.lines().find(|row| row.starts_with(&opening)).expect(&name);
        let bytes = samples::messages(&name);
        let messages: Vec<_> = bytes.iter().map(|m| itch50::Message::decode(m).unwrap()).collect();
        assert!(messages.iter().all(Decoded::is_plausible), "{name}");

        let plural = if messages.len() == 1 { "" } else { "s" };
        let (_, rest) =
            row.split_once(&format!(" {} message{plural} (", messages.len())).expect(row);
        let (by_type, rest) = rest.split_once("), ").unwrap();
        let by_type =
            by_type.split(", ").map(|pair| (pair.as_bytes()[0], pair[2..].parse().unwrap()));
        assert_eq!(count(messages.iter().map(|m| m.message_type())), by_type.collect(), "{name}");

        let mut times = [messages[0], messages[messages.len() - 1]].map(|m| m.timestamp()).to_vec();
        times.dedup();
        let times: Vec<_> =
            times.into_iter().map(|time| Value::TimeOfDay(time).to_string()).collect();
        assert!(rest.starts_with(&times.join(" to ")), "{name}: {times:?}");

        if let Some((_, stated)) = rest.split_once("first Mold sequence ") {
            let payloads = samples::payloads(&name);
            let first = mold::Packet::decode(&payloads[0]).unwrap().sequence_number();
            assert_eq!(stated.split(['.', ',']).next(), Some(first.to_string().as_str()));
        }

        let pieces: Vec<_> = rest.split('`').collect();
        let listed: Vec<_> =
            pieces.windows(2).filter(|pair| pair[1].contains(" locate=")).collect();
        assert!(!listed.is_empty(), "{name}");
        for pair in listed {
            let number = pair[0].rsplit_once('#').map_or(1, |(_, n)| n.trim().parse().unwrap());
            let words = pair[1].split(' ').filter(|&word| word != "reserved=");
            let stated: Vec<_> = words.map(|word| word.rsplit('=').next().unwrap()).collect();
            assert_eq!(itch_values(messages[number - 1]), stated, "{name} #{number}");
        }
    }
}

#[test]
#[ignore = "reads the public sample captures"]
fn itch_50_totals() {
    use itch50::Message::{OrderExecuted, ParticipantPosition, StockDirectory};
    let name = "itch/nasdaq-20200130-start-of-day.itch50";
    let day = samples::messages(name);
    let whole: usize = day.iter().map(|message| 2 + message.len()).sum();
    assert_eq!(samples::read(name).len() - whole, 20, "the bytes of a message that is cut off");

    let (mut mpids, mut flags, mut lots) = (BTreeSet::new(), Vec::new(), Vec::new());
    let (mut test_symbols, mut executed) = (0, 0);
    for bytes in &day {
        match itch50::Message::decode(bytes).unwrap() {
            ParticipantPosition(m) => {
                mpids.insert(m.mpid());
                flags.push([
                    m.primary_market_maker(),
                    m.market_maker_mode(),
                    m.market_participant_state(),
                ]);
            }
            StockDirectory(m) => {
                lots.push(m.round_lot_size());
                test_symbols += usize::from(m.authenticity() == b'T');
            }
            _ => {}
        }
    }
    for bytes in samples::messages("itch/nasdaq-20200130-aapl-10k.itch50") {
        if let Ok(OrderExecuted(m)) = itch50::Message::decode(&bytes) {
            executed += m.executed_shares();
        }
    }
    assert_eq!((mpids.len(), test_symbols, executed), (111, 34, 56_086));
    assert_eq!(count(flags), [(*b"YNA", 42_790), (*b"NNA", 2), (*b"YSA", 1)].into());
    assert_eq!(count(lots), [(100, 8904), (10, 10), (1, 1)].into());
}

#[test]
#[ignore = "reads the public sample captures"]
fn itch_41() {
    let bytes = samples::messages("itch/synthetic-stirling.itch41");
    let messages: Vec<_> = bytes.iter().map(|m| itch41::Message::decode(m).unwrap()).collect();
    assert_eq!(Vec::from_iter(messages.iter().map(|m| m.message_type())), b"TSTRLHYAFECXDUPQBIN");
    messages.iter().for_each(|message| assert_has(message, ""));
    for (index, expected) in [
        (0, "timestamp=24136"),
        (
            4,
            "mpid=ABCD stock=SPY primary_market_maker=N market_maker_mode=N market_participant_state=A",
        ),
        (7, "order_reference_number=4096 side=B shares=1376271 stock=SPY price=6.5535"),
        (
            8,
            "order_reference_number=4096 side=B shares=458767 stock=QQQ price=6.5535 attribution=ATTR",
        ),
        (9, "order_reference_number=16 executed_shares=5 match_number=256"),
    ] {
        assert_has(&messages[index], expected);
    }
}

#[test]
#[ignore = "reads the public sample captures"]
fn qbbo() {
    let check = |name: &str, expected: &[String]| {
        let messages = samples::messages(&format!("quotes/qbbo-zeroed-{name}.pcap"));
        assert_eq!(messages.len(), expected.len());
        for (bytes, expected) in messages.iter().zip(expected) {
            assert_has(&qbbo::Message::decode(bytes).unwrap(), expected);
            assert!(!itch41::Message::decode(bytes).is_ok_and(|m| m.is_plausible()));
            assert!(!itch50::Message::decode(bytes).is_ok_and(|m| m.is_plausible()));
        }
    };
    let quotes = [
        ("IXJ timestamp=09:29:59.999831276", "92.58", 400, "93.00", 800),
        ("XBI", "98.48", 4000, "99.09", 100),
        ("LABU", "125.00", 1, "126.69", 3),
        ("CLOU", "21.22", 1400, "21.28", 200),
        ("LABD timestamp=09:29:59.999905416", "5.81", 2858, "5.88", 2900),
    ];
    check("quotes", &quotes.map(|(stock, bid, bids, offer, offers)| {
        format!("stock={stock} bid_price={bid}00 bid_size={bids} offer_price={offer}00 offer_size={offers}")
    }));
    check("system-event", &["event_code=Q timestamp=09:30:00.000074369"; 3].map(String::from));
    let paused =
        ["ZVZZT", "BVS", "ZXZZT"].map(|stock| format!("stock={stock} trading_state=P reason=LUDP"));
    let trading = ["ZVZZT", "ZXZZT"].map(|stock| format!("stock={stock} trading_state=T"));
    check("trading-action", &[&paused[..], &trading].concat());
}

#[test]
#[ignore = "reads the public sample captures"]
fn uqdf() {
    assert_eq!(samples::list("quotes").len(), 12, "three here, three of QBBO and six of CQS");
    for (name, sequence_number, expected) in [
        (
            "short-quote",
            19_819_341,
            "short_quote originator=K sip_timestamp=1473960417.922876842
            symbol=AKAM bid_price=51.2300 bid_size=1 ask_price=51.2400 ask_size=1 quote_condition=R
            nbbo_indicator=0",
        ),
        (
            "long-quote-long-nbbo",
            19_969_935,
            "long_quote originator=K sip_timestamp=1473960533.164962647
            symbol=AMZN bid_price=767.2500 bid_size=3 ask_price=767.3100 ask_size=2 nbbo_indicator=3
            best_bid_market=K best_bid_price=767.2500 best_bid_size=3
            best_offer_market=Z best_offer_price=767.2600 best_offer_size=1",
        ),
        (
            "long-quote-short-nbbo",
            19_858_614,
            "long_quote originator=P sip_timestamp=1473960459.229420371
            symbol=BSTG bid_price=0.9750 bid_size=8 ask_price=1.0400 ask_size=5 nbbo_indicator=2
            best_bid_market=Q best_bid_price=1.0000 best_bid_size=55
            best_offer_market=J best_offer_price=1.0200 best_offer_size=1",
        ),
    ] {
        let [payload] = samples::payloads(&format!("quotes/uqdf-{name}.pcap")).try_into().unwrap();
        let packet = mold::Packet::decode(&payload).unwrap();
        assert_has(
            &packet,
            &format!("session=000007527Q sequence_number={sequence_number} message_count=1"),
        );
        assert_has(&uqdf::Message::decode(packet.blocks().next().unwrap()).unwrap(), expected);
    }
}

#[test]
#[ignore = "reads the public sample captures"]
fn cqs() {
    let check = |name: &str, header, expected: &[&str]| {
        let [payload] = samples::payloads(&format!("quotes/cqs-{name}.pcap")).try_into().unwrap();
        let block = cqs::Block::decode(&payload).unwrap();
        assert_has(&block, header);
        assert_eq!(block.messages().count(), expected.len());
        for (bytes, expected) in block.messages().zip(expected) {
            assert_has(&cqs::Message::decode(bytes).unwrap(), expected);
        }
    };
    check(
        "2018-long-quote-long-nbbo",
        "version=0 block_size=144 sequence_number=19878165 checksum=6786 sip_timestamp=1540480512.526727191",
        &["long_quote message_length=123 participant=K symbol=STOR bid_price=29.4500 bid_size=1
           offer_price=29.4700 offer_size=1 listing_market=N nbbo_indicator=U adf_timestamp=0.000000001
           best_bid_market=Z best_bid_price=29.4600 best_bid_size=3
           best_offer_market=Z best_offer_price=29.4700 best_offer_size=2"],
    );
    check(
        "2026-long-quote-empty",
        "version=2 block_size=108 sequence_number=203 checksum=4842 sip_timestamp=1775539804.485738569",
        &["long_quote message_length=87 participant=N symbol=LVWR+ bid_price=0.0000 bid_size=0
           offer_price=0.0000 offer_size=0 nbbo_indicator=O"],
    );
    check(
        "2026-symbol-reference",
        "block_size=438 sequence_number=1",
        &[
            "symbol=JENA round_lot_size=100 listing_market=N",
            "symbol=JENA^ round_lot_size=100 listing_market=N",
        ],
    );
    check(
        "2026-start-of-day",
        "block_size=46 sequence_number=0 sip_timestamp=1775539800.000414360",
        &["start_of_day"],
    );
    check(
        "2026-line-integrity",
        "block_size=46 sequence_number=0 sip_timestamp=1775535399.731852910",
        &["line_integrity"],
    );
    check(
        "2026-mwcb-levels",
        "block_size=72 sequence_number=263336",
        &["mwcb_decline_level message_length=51"],
    );
}

/// The messages of an engine's log, whatever stands between them.
fn fix_messages(mut log: &[u8]) -> Vec<fix::Message<'_>> {
    let mut messages = Vec::new();
    while let Some(start) = log.windows(5).position(|window| window == b"8=FIX") {
        let (message, length) = fix::split(&log[start..]).unwrap().unwrap();
        assert!(message.is_plausible(), "{message:?}");
        assert!(message.get(fix::tag::SENDING_TIME).and_then(fix::parse_timestamp).is_some());
        messages.push(message);
        log = &log[start + length..];
    }
    messages
}

#[test]
#[ignore = "reads the public sample captures"]
fn fix() {
    assert_eq!(samples::list("fix").len(), 2, "every file is checked below");
    let by_tag = |messages: &[fix::Message<'_>], tag| {
        let counts = count(messages.iter().filter_map(|message| message.get(tag)));
        let pairs = counts.iter().map(|(value, count)| format!("{}:{count}", value.escape_ascii()));
        pairs.collect::<Vec<_>>().join(" ")
    };

    let log = samples::read("fix/fix42-simulator-orders-and-cancels.log");
    let messages = fix_messages(&log);
    assert_eq!(by_tag(&messages, fix::tag::MSG_TYPE), "0:74 2:1 4:1 8:1204 A:2 D:602 F:602");
    assert_eq!(by_tag(&messages, fix::tag::EXEC_TYPE), "0:602 4:602");
    let id = "ORTT1_10_B1519413384418099000";
    assert_has(
        &messages[10],
        &format!("new_order_single cl_ord_id={id} order_qty=10 price=99.0 side=1"),
    );
    assert_has(&messages[12], &format!("execution_report orig_cl_ord_id={id} price=99.000"));

    let log = samples::read("fix/fix41-quickfix-demo.log");
    let messages = fix_messages(&log);
    assert_eq!(by_tag(&messages, fix::tag::MSG_TYPE), "0:2 3:2 8:5 A:2 D:3 F:2");
    assert_has(
        &messages[4],
        "begin_string=FIX.4.1 cl_ord_id=1352157882577 order_qty=10000 ord_type=1 symbol=MSFT",
    );
    assert_has(&messages[5], "exec_type=2 ord_status=0 last_shares=0");
    assert_has(&messages[6], "last_shares=10000 last_px=12.3");
}
