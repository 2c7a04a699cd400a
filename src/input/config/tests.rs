use std::time::Duration;

use super::read::parse;
use super::write_config;
use crate::model::{
    ClockOffset, Config, Feed, FeedProtocol, Mpid, Port, PortProtocol, Repricing, Source,
    Timestamps, Venue,
};

const EVERYTHING: &str = r#"venue = "psx"
tap = "gateway-1"
count_unlisted = true
gap_hold_ms = 200

[[order_entry]]
protocol = "ouch-4.2"
address = "192.0.2.10:15001"
venue = "bx"
mpid = "ABCD"
repricing = "multiple"

[[order_entry]]
protocol = "fix"
address = "[2001:db8::10]:15002"

[[market_data]]
protocol = "itch-5.0"
addresses = ["233.252.0.1:26477", "233.252.0.2:26477"]
venue = "nasdaq"
"#;

fn everything() -> Config {
    let address = |text: &str| text.parse().unwrap();
    let ouch = Port {
        protocol: PortProtocol::Ouch42,
        address: address("192.0.2.10:15001"),
        venue: Some(Venue::Bx),
        mpid: Mpid::new("ABCD"),
        repricing: Repricing::Multiple,
    };
    let fix = Port {
        protocol: PortProtocol::Fix,
        address: address("[2001:db8::10]:15002"),
        venue: None,
        mpid: None,
        repricing: Repricing::Single,
    };
    let itch = Feed {
        protocol: FeedProtocol::Itch50,
        addresses: vec![address("233.252.0.1:26477"), address("233.252.0.2:26477")],
        venue: Some(Venue::Nasdaq),
    };
    Config {
        venue: Some(Venue::Psx),
        tap: "gateway-1".into(),
        count_unlisted: true,
        gap_hold: Duration::from_millis(200),
        order_entry: vec![ouch, fix],
        market_data: vec![itch],
        ..Config::default()
    }
}

#[test]
fn every_setting_is_read_and_written() {
    assert_eq!(parse(EVERYTHING).unwrap(), everything());
    assert_eq!(write_config(&everything()), EVERYTHING);
    assert_eq!(parse("").unwrap(), Config::default());
    assert_eq!(write_config(&Config::default()), "");
}

#[test]
fn an_mpid_from_the_wire_reads_back_the_same() {
    for bytes in [*b"ab\"\0", *b"A.B ", *b"    ", *b"=1+1", *b"A B-"] {
        let mut config = everything();
        config.order_entry[0].mpid = Some(Mpid::from_bytes(bytes));
        assert_eq!(parse(&write_config(&config)).unwrap(), config);
    }
}

#[test]
fn values_may_be_spelt_loosely() {
    let loose = EVERYTHING
        .replace("\"psx\"", "\" Nasdaq PSX \"")
        .replace("ouch-4.2", "OUCH 4.2")
        .replace("ABCD", "abcd")
        .replace("= 200", "= '200'")
        .replace("192.0.2.10:", "[::ffff:192.0.2.10]:")
        .replace("::10]", "::10%3]")
        .replace("[[market_data]]", "[market_data]");
    assert_eq!(parse(&loose).unwrap(), everything());
}

#[test]
fn mistakes_are_refused_with_their_line_and_cause() {
    for (right, wrong, expected) in [
        ("tap =", "tpa =", "2: unknown setting `tpa`"),
        ("gap_hold_ms", "gap_hold", "4: unknown setting `gap_hold`; did you mean `gap_hold_ms`?"),
        ("[[market_data]]", "[[marketdata]]", "17: unknown setting `marketdata`; did you mean"),
        ("addresses", "address", "19: unknown setting `address`; did you mean `addresses`?"),
        (
            "mpid = \"ABCD\"",
            "tap = \"a\"",
            "10: `tap` is a setting of the whole tap; move it above",
        ),
        ("tap =", "mpid =", "2: `mpid` is a setting of a port"),
        ("psx", "pxs", "1: in `venue`, unknown venue `pxs`"),
        (
            "ouch-4.2",
            "ouch-4.3",
            "7: in `protocol`, unknown protocol `ouch-4.3`; did you mean `ouch-4.2`",
        ),
        (
            "multiple",
            "multi",
            "11: in `repricing`, unknown value `multi`; did you mean `multiple`?",
        ),
        ("ouch-4.2", "rash", "11: in `repricing`, only an OUCH port has this setting"),
        ("protocol = \"fix\"", "", "13: this table needs `protocol`"),
        (
            "[2001:db8::10]:15002",
            "192.0.2.10:15001",
            "15: 192.0.2.10:15001 is already listed on line 8",
        ),
        ("233.252.0.2", "233.252.0.1", "19: 233.252.0.1:26477 is already listed on line 19"),
        (
            "192.0.2.10:15001",
            "gateway:15001",
            "8: in `address`, `gateway:15001` is not an IP address",
        ),
        ("192.0.2.10", "0.0.0.0", "8: in `address`, 0.0.0.0:15001 is a wildcard"),
        ("192.0.2.10", "233.252.0.9", "8: 233.252.0.9:15001 is a multicast group"),
        (
            "\"233.252.0.1:26477\", \"233.252.0.2:26477\"",
            "",
            "19: in `addresses`, list from 1 to 8",
        ),
        ("ABCD", "ABCDE", "10: in `mpid`, `ABCDE` is not an MPID"),
        ("ABCD", "A,B", "10: in `mpid`, `A,B` is not an MPID"),
        ("ABCD", "", "10: in `mpid`, `` is not an MPID"),
        ("gateway-1", "", "2: in `tap`, `` is not a name for a tap"),
        ("gateway-1", "a\\u001b[2J", "2: in `tap`, `a\\u{1b}[2J` is not a name for a tap"),
        ("\"gateway-1\"", "1", "2: in `tap`, text in quotes is needed, not this integer"),
        ("= 200", "= 10001", "4: in `gap_hold_ms`, write a whole number of milliseconds"),
        ("= 200", "= -1", "4: in `gap_hold_ms`"),
        ("true", "\"yes\"", "3: in `count_unlisted`, write true or false"),
        ("\"psx\"", "psx", "1: `venue = psx` is not valid TOML"),
        ("\"psx\"", "\u{201c}psx\u{201d}", "; use straight quotes"),
        ("[[order_entry]]", "[order_entry]", "has double brackets"),
    ] {
        let fault = parse(&EVERYTHING.replace(right, wrong)).unwrap_err();
        let message = fault.in_file("tap.toml".as_ref()).to_string();
        assert!(message.starts_with("tap.toml, line ") && message.contains(expected), "{message}");
    }
}

#[test]
fn the_documented_example_is_valid() {
    let manual = include_str!("../../../docs/configuration.md");
    let example = manual.split("```toml\n").nth(1).and_then(|rest| rest.split("```").next());
    let config = parse(example.unwrap()).unwrap();
    assert_eq!((config.order_entry.len(), config.market_data.len()), (2, 1));
}

#[test]
fn a_source_is_read_to_the_nanosecond_and_written_back() {
    let table = |rest| format!("[[source]]\nname = 'feed*'\n{rest}");
    let config =
        parse(&table("interface = 1\nclock_offset_s = -1_338_773_000.000_000_001")).unwrap();
    let expected = Source {
        interface: Some("1".into()),
        clock_offset: Some(ClockOffset(-1_338_773_000_000_000_001)),
        ..Source::named("feed*")
    };
    assert_eq!(config.sources, [expected]);
    let stamped = parse(&table("interface = 'eth1'\ntimestamps = 'Metamako'")).unwrap();
    assert_eq!(stamped.sources[0].timestamps, Some(Timestamps::Metamako));
    for config in [config, stamped] {
        assert_eq!(parse(&write_config(&config)).unwrap(), config);
    }
    for (rest, cause) in [
        ("", "needs `clock_offset_s` or `timestamps`"),
        ("clock_offset_s = 1e-10", "at most nine decimals"),
        ("clock_offset_s = 0x25", "decimal number of seconds"),
        ("clock_offset = 37", "clock_offset_s"),
        ("interface = -1\nclock_offset_s = 1", "number, from 0"),
        ("timestamps = 'metamaco'", "metamako"),
    ] {
        let error = parse(&table(rest)).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
