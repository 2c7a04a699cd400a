//! Order entry over FIX.

use super::messages::{fix, mold, qbbo};
use super::wire::*;
use crate::model::{Config, PortProtocol, Venue};
use crate::net::packet::TcpHeader;

/// A buy at 9.90, which is in tier 2.
const ORDER: &str = "55=ZVZZT 54=1 38=100 40=2 44=9.90 109=ABCD";

/// Writes a script of messages parted by `;`, in which `ORDER` stands for that constant. A report,
/// or a message marked `<`, is the exchange's. `quote BID` moves the NBBO.
fn talk(wire: &mut Wire, link: &mut Link, exchange: &str, script: &str) {
    for step in script.replace("ORDER", ORDER).split(';').map(str::trim) {
        if let Some(bid) = step.strip_prefix("quote ") {
            wire.udp(group(0), &mold("QUOTED", 2, &[qbbo("ZVZZT", bid.parse().unwrap())]));
        } else if step.starts_with(['8', '9', '<']) {
            let step = step.trim_start_matches('<');
            wire.send(link, OUT, &fix(&format!("{step} 49={exchange} 56=FIRM")));
        } else {
            wire.send(link, IN, &fix(&format!("{step} 49=FIRM 56={exchange}")));
        }
    }
}

pub(super) fn session(exchange: &str, script: &str) -> Wire {
    let mut wire = Wire::quoted();
    let link = &mut wire.connect(15_000);
    talk(&mut wire, link, exchange, &format!("A 34=1; <A 34=1; {script}"));
    wire
}

#[test]
#[rustfmt::skip]
fn what_follows_an_accepted_order() {
    for (script, expected) in [
        ("8 11=A 150=1 17=1 32=10 9882=A", "tier2 executed"),
        ("8 11=A 39=2 17=1 32=100", "tier2 executed"), // FIX 4.0
        ("8 11=A 150=1 17=1 32=10 9882=R", "marketable"),
        ("8 11=A 150=1 17=1 32=10 375=ARCA", "marketable"),
        ("8 11=A 150=1 17=1 32=10; 8 11=A 150=1 20=1 17=2 19=1", "tier2"),
        ("8 11=A 150=1 17=X1 32=10; 8 11=A 150=1 17=X2 19=X1", "tier2"), // FIX Lite
        ("8 11=A 150=F 17=1 32=10; 8 11=A 150=G 17=2 19=1 32=10", "tier2 executed"),
        ("8 11=A 150=1 17=1 32=10; 8 11=A 150=1 20=2 17=2 19=1 32=10", "tier2 executed"),
        ("8 11=A 150=F 17=1 32=10; 8 11=A 150=G 17=2 19=1; 8 11=A 150=H 17=3 19=1", "tier2"),
        ("8 11=A 150=F 17=1 32=10; 8 11=A 150=G 17=2 19=1; 8 11=A 150=G 17=3 19=2; 8 11=A 150=H 19=3", "tier2"),
        ("8 11=A 150=1 20=3 17=0 32=10; 8 11=A 150=6; 8 11=A 150=D 378=5 151=50 39=0", "tier2"),
        ("8 11=A 150=D 378=3 44=9.80", "tier2 tier3 repriced"),
        ("D 11=A ORDER 43=Y; 8 11=A 37=1 150=0 ORDER 43=Y", "tier2 repeated_messages*2"),
        ("G 11=B 41=A ORDER 38=50; 8 11=B 41=A 37=1 150=5 ORDER 38=50", "tier2"),
        ("G 11=B 41=A ORDER 38=50 111=10; 8 11=B 41=A 37=1 150=5 ORDER 38=50", "tier2*2"),
        ("G 11=B 41=A ORDER 44=9.80; 8 11=B 41=A 37=1 150=5 ORDER 44=9.80", "tier2 tier3"),
        ("8 11=A 150=D 151=40; G 11=B 41=A ORDER 38=50; 8 11=B 41=A 150=5", "tier2*2"),
        ("8 11=A 150=D 151=40; G 11=B 41=A ORDER 38=39; 8 11=B 41=A 150=5", "tier2"),
        ("G 11=B 41=A ORDER 44=9.80; 9 11=B 41=A", "tier2"),
        ("D 11=B ORDER; 8 11=B 150=A; 8 11=B 150=8", "tier2"),
        ("D 11=B ORDER 59=3; 8 11=B 37=2 150=0", "tier2 not_displayed"),
        ("D 11=B ORDER 59=7; 8 11=B 37=2 150=0", "tier2 not_displayed"),
        ("D 11=B ORDER 40=1; 8 11=B 37=2 150=0", "tier2 marketable"),
        ("D 11=B ORDER 40=P 44=0 18=R 211=-0.02; 8 11=B 37=2 150=0", "tier2 tier1"),
        ("D 11=B ORDER 109=TOOLONG; 8 11=B 37=2 150=0", "tier2 (unknown):tier2 unknown_codes"),
        ("8 11=A 150=?; ZZ; <ZZ", "tier2 unknown_codes unknown_messages*2"),
        ("D 11=B ORDER 44=cheap; 8 150=4", "tier2 invalid_requests malformed_messages"),
        ("D 11=B ORDER 55=US0378331005; 8 11=B 150=8 55=US0378331005", "tier2 invalid_requests"),
        ("D 11=B ORDER 38=-1; 8 11=B 150=A 151=-1; 8 11=B 150=8 151=-1", "tier2 invalid_requests"),
        ("D ORDER; 8 150=8; D 11=B ORDER 54=X; <3; <j", "tier2 invalid_requests*2"),
        ("G 11=B 41=A ORDER 44=cheap; 9 11=B 41=A", "tier2 invalid_requests"),
        ("<A 34=5", "tier2 session_messages_lost*2"),
        ("<A 34=5; <4 34=3 36=5 123=Y", "tier2"),
    ] {
        let opening = "D 11=A ORDER; 8 34=2 11=A 37=1 150=0 ORDER";
        session("INET", &format!("{opening}; {script}")).gives(expected);
    }
}

#[test]
#[rustfmt::skip]
fn what_an_orders_tags_mean() {
    // Tags of the order and of its acknowledgement, against an NBBO of 10.00 / 10.10.
    for (sent, acknowledged, expected) in [
        ("9355=O", "", "tier2"), // live from the open
        ("9355=O 59=0", "9355=O 59=0", "tier2"),
        ("9355=O 59=3", "", "not_displayed"),
        ("9355=O 59=2", "9355=O", "not_displayed"),
        ("9355=C 59=0", "", "not_displayed"),
        ("", "111=0", "not_displayed"),
        ("", "111=0 9140=Y", "not_displayed"),
        ("", "111=100", "tier2"),
        ("9140=Y", "111=0", "tier2"),
        ("9140=Y", "111=0 9140=N", "not_displayed"),
        ("40=P 18=Q 44=10.00", "44=10.00", "tier3"), // a market-maker peg
        ("40=P 18=Q 44=10.20 54=2", "", "tier3"),
        ("40=P 18=Q 44=10.00 211=-0.05", "44=10.00", "tier1"),
        ("40=P 18=Q 44=9.90 211=-0.05", "", "tier2"),
        ("44=10.00 9392=9.70", "44=10.00", "tier3"), // a display price
        ("44=10.50 9392=9.95", "", "tier1"),
        ("44=10.50 9392=9.95 59=3", "", "marketable"),
        ("44=10.50 9392=10.20", "", "tier0 repriced"),
        ("9392=0", "", "tier2"),
        ("44=10.05 9391=R 9396=-0.30", "9391=R", "tier3"), // a display peg
        ("44=10.05 9391=P 9396=-0.15", "", "tier1"),
        ("9391=R", "", "tier2"),
        ("9391=M", "", "not_displayed"),
    ] {
        session("INET", &format!("D 11=A ORDER {sent}; 8 11=A 37=1 150=0 {acknowledged}")).gives(expected);
    }
}

#[test]
#[rustfmt::skip]
fn a_replace_keeps_how_an_order_is_displayed_unless_it_says_otherwise() {
    for (first, second, expected) in [
        ("9392=9.70; 8 11=A 150=0", "; 8 11=B 41=A 150=5", "tier3*2"),
        ("9392=9.70; 8 11=A 150=0", "9392=9.90; 8 11=B 41=A 150=5", "tier3 tier2"),
        ("9392=9.70; 8 11=A 150=0", "9391=R; 8 11=B 41=A 150=5", "tier3 tier1"),
        ("9140=Y; 8 11=A 150=0 111=0", "; 8 11=B 41=A 150=5 111=0", "tier2 tier1"),
        ("; 8 11=A 150=0 111=0", "; 8 11=B 41=A 150=5", "not_displayed*2"),
        ("; 8 11=A 150=0 111=0", "111=100; 8 11=B 41=A 150=5 111=100", "not_displayed tier1"),
    ] {
        session("INET", &format!("D 11=A ORDER {first}; G 11=B 41=A ORDER 44=9.95 {second}")).gives(expected);
    }
}

#[test]
fn an_order_that_was_not_captured_is_hidden_if_it_shows_no_shares() {
    let mut wire = Wire::quoted();
    let link = &mut wire.join(15_000);
    talk(&mut wire, link, "INET", "0; 8 11=A 150=0 ORDER 111=0; 8 11=B 150=0 ORDER 111=100");
    wire.gives("not_displayed tier2 orders_without_entry*2");
}

#[test]
fn a_cancel_ends_the_modelling_under_either_of_its_ids() {
    let replaced = "D 11=A ORDER; 8 11=A 37=1 150=0; G 11=B 41=A ORDER 44=11; 8 11=B 41=A 150=5";
    for (cancel, later) in [
        ("0", "tier0 repriced modelled"),
        ("F 11=C 41=B; 8 11=C 41=B 150=4", ""),
        ("8 11=B 150=4", ""),
        ("8 11=B 41=A 150=4", ""),
    ] {
        let wire = session("INET", &format!("{replaced}; {cancel}; quote 1005"));
        wire.gives(&format!("tier2 tier0 repriced {later}"));
    }
}

#[test]
fn long_ids_that_differ_in_one_byte_are_different_orders() {
    let order = |id: String| format!("D 11={id} ORDER; 8 11={id} 150=0");
    let ids = (0..64).map(|at| format!("{}y{}", "x".repeat(at), "x".repeat(63 - at)));
    session("INET", &ids.map(order).collect::<Vec<_>>().join(";")).gives("tier2*64");
}

#[test]
fn the_comp_id_names_the_venue_unless_the_configuration_does() {
    let script = "D 11=A ORDER; 8 11=A 37=1 150=0";
    for (exchange, counts) in [("NQBX", "bx:tier2"), ("NQTX", "bx:tier2"), ("NQPX", "psx:tier2")] {
        let wire = session(exchange, script);
        wire.gives(counts);
        wire.gives_with(
            &Config { venue: Some(Venue::Nasdaq), ..Config::default() },
            "tier2 venues_in_doubt",
        );
    }
}

#[test]
fn another_exchanges_session_counts_only_if_it_is_listed() {
    let wire = session("ARCA", "D 11=A ORDER; 8 11=A 37=1 150=0");
    wire.gives("foreign_sessions");
    wire.gives_with(&with_port(PortProtocol::Fix, 15_000), "tier2");
    let lite = "D 11=A ORDER 9140=Y; 8 11=A 37=1 150=0 9883=2";
    session("LITE", lite).gives("tier2 ours2_theirs2");
    session("NSDQ", lite).gives("unread_order_entry");
    session("BRKR", &lite.replace("9140=Y", "9140=Y 100=XNAS")).gives("foreign_sessions");
}

#[test]
fn a_drop_copy_is_not_counted_whichever_report_comes_first() {
    for first in 0..2 {
        let mut wire = Wire::quoted();
        let mut links = [15_000, 15_001].map(|port| wire.connect(port));
        links.iter_mut().for_each(|link| talk(&mut wire, link, "INET", "A 34=1; <A 34=1"));
        talk(&mut wire, &mut links[0], "INET", "D 11=A ORDER");
        for report in ["8 11=A 37=1 150=0 ORDER", "8 11=A 37=1 150=2 17=1 32=100"] {
            [first, 1 - first]
                .into_iter()
                .for_each(|at| talk(&mut wire, &mut links[at], "INET", report));
        }
        wire.gives("tier2 executed drop_copy_reports*2");
    }
}

#[test]
fn a_report_that_waited_for_the_logon_is_timed_by_its_stamp() {
    let wire = session("INET", "8 11=A 37=1 150=0 ORDER 43=Y 122=20120605-13:00:00");
    wire.gives("extended:unpriced orders_without_entry");
}

#[test]
fn a_session_that_is_played_again_on_another_day_counts_again() {
    let mut wire = Wire::new();
    let sent = "52=20120605-14:00:00";
    for _ in 0..2 {
        let link = &mut wire.connect(15_000);
        let script = format!("A 34=1; <A 34=1; D 11=A ORDER; 8 11=A 37=1 150=0 ORDER {sent}");
        talk(&mut wire, link, "INET", &script);
        wire.wait(86_400_000);
    }
    let sheets = wire.tally(&Config::default()).sheets;
    assert_eq!(
        sheets.iter().map(|sheet| sheet.key.day.to_string()).collect::<Vec<_>>(),
        ["2012-06-05", "2012-06-06"]
    );
}

#[test]
fn a_long_message_can_come_a_byte_at_a_time() {
    let mut wire = Wire::quoted();
    let link = &mut wire.join(15_000);
    let order = fix(&format!("D 49=FIRM 56=INET 11=A {ORDER} 58={}", "U".repeat(30_000)));
    order.chunks(1).for_each(|byte| wire.send(link, IN, byte));
    talk(&mut wire, link, "INET", "8 11=A 37=1 150=0");
    wire.gives("tier2");
}

#[test]
fn a_session_that_was_joined_late_may_answer_some_earlier_orders() {
    let mut wire = Wire::quoted();
    let link = &mut wire.join(15_000);
    talk(&mut wire, link, "INET", "0");
    (1..=40).for_each(|id| talk(&mut wire, link, "INET", &format!("8 11={id} 150=0 ORDER")));
    wire.gives("tier2*32 orders_without_entry*32 drop_copy_reports*8");
    session("INET", "8 11=A 150=0 ORDER").gives("drop_copy_reports");
}

#[test]
#[rustfmt::skip]
fn a_reduction_after_a_lost_report_is_no_second_order() {
    let step = |id: &str, old: &str, terms: &str| {
        [format!("G 11={id} 41={old} ORDER {terms}"), format!("8 11={id} 41={old} 37=1 150=5 ORDER {terms}")]
    };
    let a = ["D 11=A ORDER".to_owned(), "8 11=A 37=1 150=0 ORDER".to_owned()];
    let [b, c, d] = [step("B", "A", "38=90"), step("C", "B", "38=80"), step("D", "C", "44=9.80")];
    let resent = format!("{} 43=Y", a[1]);
    for (before, lost, after, expected) in [
        (vec![&a[0], &a[1], &b[0]], &b[1], vec![&c[0], &c[1]], "tier2 replaces_in_doubt"),
        (vec![&a[0], &a[1], &b[0]], &b[1], vec![&c[0], &c[1], &d[0], &d[1]], "tier2 tier3 replaces_in_doubt"),
        (vec![&a[0]], &a[1], vec![&b[0], &b[1], &resent], "tier2 repeated_messages"),
    ] {
        let mut wire = Wire::quoted();
        let link = &mut wire.connect(15_000);
        talk(&mut wire, link, "INET", "A 34=1; <A 34=1");
        before.iter().for_each(|step| talk(&mut wire, link, "INET", step));
        talk(&mut wire, link, "INET", lost);
        let lost = wire.frames.pop().unwrap().bytes.len() - 54;
        for step in after {
            talk(&mut wire, link, "INET", step);
            wire.wait(31_000);
            talk(&mut wire, link, "INET", "0");
        }
        wire.heartbeat();
let unanswered = if expected.contains("doubt") { "unanswered_orders" } else { "" };
        wire.gives(&format!("{expected} {unanswered} tcp_segments_reordered tcp_bytes_lost*{lost}"));
    }
}

/// An order that does not show its session to be FIX Lite, a new bid, and one that does.
const PLAIN: &str = "D 11=A ORDER; 8 11=A 37=1 150=0 ORDER; 8 11=A 37=1 150=1 17=1 32=10";
const TELLING: &str = "quote 990; D 11=B ORDER 9140=Y; 8 11=B 37=2 150=0 ORDER";

#[test]
fn orders_from_before_a_session_is_recognised_meet_the_prices_of_their_moment() {
    for (minutes, port, expected) in [
        (0, None, "tier2 executed tier0"),
        (50, None, "tier2 executed tier0"),
        (0, Some(15_000), "tier2 executed tier0"), // another connection shows it
        (0, Some(15_001), "tier0 foreign_sessions"),
        (70, None, "tier0 unread_order_entry"),
        (70, Some(15_000), "tier0 unread_order_entry foreign_sessions"),
    ] {
        let mut wire = Wire::quoted();
        let mut link = wire.connect(15_000);
        talk(&mut wire, &mut link, "LITE", &format!("A 34=1; <A 34=1; {PLAIN}"));
        wire.wait(minutes * 60_000);
        let link = &mut port.map_or(link, |port| wire.connect(port));
        talk(&mut wire, link, "LITE", TELLING);
        wire.gives(expected);
    }
}

#[test]
fn an_answer_ahead_of_the_order_that_shows_the_session_changes_nothing() {
    let mut wire = session("LITE", "D 11=A ORDER 9140=N; 8 11=A 37=1 150=0 ORDER");
    let last = wire.frames.len() - 1;
    wire.frames.swap(last - 1, last);
    wire.gives("not_displayed");
}

#[test]
fn a_clients_port_is_never_taken_for_the_exchanges() {
    let routed = [(IN, "D 49=INET 56=ARCA 11=A 9140=Y"), (OUT, "8 49=ARCA 56=INET 11=A 150=0")];
    let pushed = [(IN, "8 49=INET 56=FIRM 11=A 150=0"), (OUT, "0 49=FIRM 56=INET")];
    let ours = [(IN, "D 49=FIRM 56=INET 11=A"), (OUT, "8 49=INET 56=FIRM 11=A 150=0")];
    for (script, opens, client_port, ports) in [
        (routed, true, 40_000, 0),
        (routed, false, 1_025, 0),
        (pushed, true, 40_000, 0),
        (ours, true, 1_025, 1),
        (ours, false, 1_025, 1),
    ] {
        let mut wire = Wire::quoted();
        let link = &mut wire.join(15_000);
        link.ends[IN].set_port(client_port);
        if opens {
            wire.tcp(link, IN, TcpHeader::SYN, &[]);
            wire.tcp(link, OUT, TcpHeader::SYN | TcpHeader::ACK, &[]);
        }
        for (from, message) in script {
            let names: Vec<_> = message.split(' ').skip(1).take(2).collect();
            let kind = if opens { "A" } else { "0" };
            wire.send(link, from, &fix(&format!("{kind} {}", names.join(" "))));
        }
        for (from, message) in script {
            wire.send(link, from, &fix(&format!("{message} {ORDER}")));
        }
        let tally = wire.tally(&Config::default());
        let found: Vec<_> = tally.coverage.ports.iter().map(|&(_, port)| port).collect();
        assert_eq!(found, vec![exchange(15_000).into(); ports], "{script:?}");
        wire.gives(if ports == 1 { "tier2" } else { "foreign_sessions" });
    }
}

#[test]
fn a_message_inside_a_data_field_is_never_one_wherever_the_capture_begins() {
    let report = |id: &str| format!("8 49=INET 56=FIRM 11={id} 150=0 {ORDER}");
    for (open, close) in [("<R>", "</R>"), ("", "")] {
        let inner = [open.as_bytes(), &fix(&report("INNER")), close.as_bytes()].concat();
        let mut outer = Vec::new();
        ordertap_protocols::fix::encode("FIX.4.2", "0", &mut outer, |body| {
            body.text(212, inner.len().to_string());
            body.text(213, &inner);
        });
        let inner_end = outer.len() - 8 - close.len();
        let inner_start = inner_end - fix(&report("INNER")).len();
        for (start, cut) in
            (0..=inner_start).flat_map(|start| [(start, inner_end), (start, inner_end + 1)])
        {
            // A segment that is exactly the inner message cannot be told from a real one in time.
            let is_hopeless = (start, cut) == (inner_start, inner_end);
            let mut wire = Wire::quoted();
            let link = &mut wire.join(15_000);
            wire.send(link, OUT, &outer[start..cut]);
            wire.send(link, OUT, &outer[cut..]);
            talk(&mut wire, link, "INET", "D 11=A ORDER; 8 11=A 37=1 150=0");
            if is_hopeless {
                wire.notes(&Config::default(), "are not fix");
            } else {
                let skipped = if start == 0 { 0 } else { outer.len() - start };
                wire.gives(&format!("tier2 bytes_skipped_at_start*{skipped}"));
            }
        }
    }
}

#[test]
fn a_comp_id_calls_the_default_venue_of_other_ports_into_doubt() {
    let mut wire = session("NQBX", "D 11=A ORDER; 8 11=A 37=1 150=0");
    let link = &mut wire.log_in(15_001, "USER", 1);
    wire.buy(link, 1, 990);
    wire.gives("bx:tier2 tier2 venues_in_doubt");
    wire.notes(&Config::default(), "192.0.2.10:15001 is billed to nasdaq by default");
    wire.gives_with(&Config { fallback_venue: Venue::Bx, ..Config::default() }, "bx:tier2*2");
}
