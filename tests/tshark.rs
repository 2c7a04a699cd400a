//! Wireshark's dissectors and our decoders read the same fields from a simulated capture.

use std::collections::BTreeSet;
use std::process::Command;

use ordertap_protocols::soup::Framing;
use ordertap_protocols::{Decoded, Value, fix, mold, ouch42};

const FIRST_PORT: u16 = 15_001;

/// One field of a packet, as tshark shows it.
struct Field {
    name: String,
    label: String,
    shown: String,
    bytes: Vec<u8>,
}

struct Packet(Vec<Field>);

impl Packet {
    fn under<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = &'a Field> {
        self.0.iter().filter(move |field| field.name.starts_with(prefix))
    }

    fn get<'a>(&'a self, name: &str) -> Option<&'a Field> {
        self.0.iter().find(|field| field.name == name)
    }

    fn shown(&self, name: &str) -> Vec<String> {
        self.0.iter().filter(|field| field.name == name).map(|field| field.shown.clone()).collect()
    }
}

/// Reads one `<field .../>` line of PDML.
fn field(line: &str) -> Option<Field> {
    let attribute = |name: &str| {
        let text = line.split_once(&format!(" {name}=\""))?.1.split('"').next()?;
        Some(text.replace("&#x27;", "'"))
    };
    let hex = attribute("value").unwrap_or_default();
    let byte = |at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
    Some(Field {
        name: attribute("name")?,
        label: attribute("showname")?,
        shown: attribute("show")?,
        bytes: (0..hex.len()).step_by(2).filter_map(byte).collect(),
    })
}

/// Simulates a day with one message in each segment, and has tshark dissect it.
fn dissect(arguments: &str, decode_as: &str) -> Vec<Packet> {
    let folder = tempfile::tempdir().unwrap();
    assert_cmd::Command::new(env!("CARGO_BIN_EXE_ordertap"))
        .args(format!("simulate --scenario day --orders 400 {arguments} --out").split_whitespace())
        .arg(folder.path())
        .assert()
        .success();
    let tshark = Command::new("tshark")
        .args(["-n", "-T", "pdml", "-d", decode_as, "-r"])
        .arg(folder.path().join("capture.pcap"))
        .args(["ip", "tcp", "udp"].map(|layer| format!("-o{layer}.check_checksum:TRUE")))
        .output()
        .expect("tshark is installed");
    assert!(tshark.status.success(), "{}", String::from_utf8_lossy(&tshark.stderr));
    let pdml = String::from_utf8_lossy(&tshark.stdout);
    let packet = |text: &str| Packet(text.lines().filter_map(field).collect());
    pdml.split("<packet>").skip(1).map(packet).collect()
}

/// tshark's name for one of our OUCH fields, where it differs.
fn ouch_name<'a>(message: &str, field: &'a str) -> &'a str {
    match (message, field) {
        (_, "side") => "buy_sell_indicator",
        (_, "time_in_force") => "tif",
        (_, "iso_eligibility") => "iso_eligible",
        (_, "minimum_quantity") => "min_quantity",
        (_, "quantity_prevented") => "quantity_prevented_from_trading",
        ("canceled" | "aiq_canceled", "reason") => "cancel_reason",
        ("rejected", "reason") => "reject_reason",
        ("broken_trade", "reason") => "broken_trade_reason",
        ("replaced", "order_token") => "replacement_order_token",
        _ => field,
    }
}

/// Our fields of an OUCH message, in tshark's names and spelling.
fn ouch_fields(message: &dyn Decoded) -> Vec<(String, String)> {
    let mut fields = Vec::new();
    message.fields(&mut |name, value| {
        let shown = match value {
            Value::Code(code) if name == "reference_price_type" => code.to_string(),
            Value::Code(code) => format!("'{}'", char::from(code)),
            Value::Price(price) => price.units().to_string(),
            Value::TimeOfDay(_) => value.to_string().trim_start_matches('0').into(),
            _ => value.to_string(),
        };
        fields.push((format!("ouch.{}", ouch_name(message.name(), name)), shown));
    });
    fields
}

#[test]
#[ignore = "needs tshark"]
fn ouch_4_2() {
    let decode_as = format!("tcp.port=={FIRST_PORT}-{},soupbintcp", FIRST_PORT + 3);
    let mut kinds = BTreeSet::new();
    for packet in dissect("--protocol ouch-4.1,ouch-4.2 --feed qbbo", &decode_as) {
        let Some(payload) = packet.get("tcp.payload") else { continue };
        let (frame, _) = Framing::Binary.split(&payload.bytes).unwrap().unwrap();
        assert_eq!(
            packet.shown("soupbintcp.packet_type"),
            [format!("'{}'", char::from(frame.packet_type))]
        );
        let message: &dyn Decoded = match frame.packet_type {
            b'U' => &ouch42::Inbound::decode(frame.payload).unwrap(),
            b'S' => &ouch42::Outbound::decode(frame.payload).unwrap(),
            _ => continue,
        };
        let theirs = packet.under("ouch.").filter(|field| field.name != "ouch.packet_type");
        let theirs: Vec<_> =
            theirs.map(|field| (field.name.clone(), field.shown.trim_end().to_owned())).collect();
        assert_eq!(ouch_fields(message), theirs, "frame {:?}", packet.shown("frame.number"));
        kinds.insert(message.name());
    }
    // Four inbound kinds of message, and ten outbound.
    assert_eq!(kinds.len(), 14, "{kinds:?}");
}

#[test]
#[ignore = "needs tshark"]
fn fix() {
    let decode_as = format!("tcp.port=={FIRST_PORT}-{},fix", FIRST_PORT + 1);
    let mut kinds = BTreeSet::new();
    for packet in dissect("--protocol fix,fix-lite --feed qbbo --accident relogin", &decode_as) {
        let Some(payload) = packet.get("tcp.payload") else { continue };
        let (message, _) = fix::split(&payload.bytes).unwrap().unwrap();
        assert_eq!(packet.shown("fix.checksum_good"), ["1"]);
        kinds.insert(message.msg_type().to_vec());
        // tshark cuts a logon's data field at the delimiter inside it.
        if message.msg_type() == b"A" {
            continue;
        }
        // A tag that tshark knows is labelled `ClOrdID (11): value`. Any other is two fields.
        let mut unknown_tags = packet.under("fix.field.tag").map(|field| &field.shown[..]);
        let tagged = |field: &Field| {
            let tag = match &field.name[..] {
                "fix.field.value" => unknown_tags.next()?,
                _ => field.label.split_once("): ")?.0.rsplit('(').next()?,
            };
            Some((tag.parse::<u32>().ok()?, field.shown.clone()))
        };
        let theirs: Vec<_> = packet
            .under("fix.")
            .filter_map(tagged)
            .filter(|(tag, _)| !(8..=10).contains(tag))
            .collect();
        let ours: Vec<_> = message
            .tags()
            .map(|(tag, value)| (tag, String::from_utf8_lossy(value).into_owned()))
            .collect();
        assert_eq!(ours, theirs, "frame {:?}", packet.shown("frame.number"));
    }
    assert_eq!(kinds.into_iter().flatten().collect::<Vec<_>>(), b"024589ADFG");
}

#[test]
#[ignore = "needs tshark"]
fn moldudp64() {
    let arguments = "--protocol ouch-4.2 --feed itch-5.0,qbbo,uqdf --accident two-lines,heartbeats";
    let mut counts = BTreeSet::new();
    for packet in dissect(arguments, "udp.port==26477,moldudp64") {
        let Some(payload) = packet.get("udp.payload") else { continue };
        let ours = mold::Packet::decode(&payload.bytes).unwrap();
        assert_eq!(packet.shown("moldudp64.session"), [String::from_utf8_lossy(&ours.session())]);
        assert_eq!(packet.shown("moldudp64.sequence"), [ours.sequence_number().to_string()]);
        assert_eq!(packet.shown("moldudp64.count"), [ours.message_count().to_string()]);
        assert!(packet.under("moldudp64.msgdata").map(|field| &field.bytes[..]).eq(ours.blocks()));
        counts.insert(ours.message_count());
    }
    assert!(counts.is_superset(&[0, 1, 2, 3, mold::END_OF_SESSION].into()), "{counts:?}");
}

#[test]
#[ignore = "needs tshark"]
fn checksums_and_tcp_numbers_are_right() {
    for arguments in ["", "--accident ipv6,vlans,split"] {
        let packets =
            dissect(&format!("--protocol ouch-5.0,rash {arguments}"), "udp.port==26477,data");
        assert!(packets.len() > 1000);
        for packet in packets {
            let frame = packet.shown("frame.number");
            let statuses = packet.0.iter().filter(|field| field.name.ends_with(".checksum.status"));
            let good: Vec<_> = statuses.map(|field| field.shown == "1").collect();
            assert!(!good.is_empty() && !good.contains(&false), "frame {frame:?}");
            for fault in ["ack_lost_segment", "lost_segment", "retransmission", "out_of_order"] {
                assert!(
                    packet.get(&format!("tcp.analysis.{fault}")).is_none(),
                    "{fault} in {frame:?}"
                );
            }
        }
    }
}
