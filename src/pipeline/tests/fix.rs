//! Order entry over FIX.

use super::messages::{fix, mold, qbbo};
use super::wire::*;
use crate::model::{Config, PortProtocol, Venue};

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

fn session(exchange: &str, script: &str) -> Wire {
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
        ("D 11=B ORDER 44=cheap; 8 150=4", "tier2 malformed_messages*2"),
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
        wire.gives_with(&Config { venue: Some(Venue::Nasdaq), ..Config::default() }, "tier2");
    }
}

#[test]
fn another_exchanges_session_counts_only_if_it_is_listed() {
    let wire = session("ARCA", "D 11=A ORDER; 8 11=A 37=1 150=0");
    wire.gives("foreign_sessions");
    wire.gives_with(&with_port(PortProtocol::Fix, 15_000), "tier2");
    let lite = "D 11=A ORDER 9140=Y; 8 11=A 37=1 150=0 9883=2";
    session("LITE", lite).gives("tier2 ours2_theirs2");
    session("NSDQ", lite).gives("foreign_sessions");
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
