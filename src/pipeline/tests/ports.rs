//! Which connections are Nasdaq order entry, and what is said of those that may be and are not read.

use std::collections::BTreeSet;

use super::messages::*;
use super::wire::*;
use crate::capture::Sink;
use crate::model::{Config, PortProtocol};
use crate::pipeline::Run;

fn listed() -> Config {
    with_port(PortProtocol::Ouch42, 15_000)
}

/// An Accepted of OUCH 4.2's shape and of that length, with those bytes for its stock.
fn acceptance(len: usize, stock: &[u8; 8]) -> Vec<u8> {
    let mut message = accepted(1, "ZVZZT", 990, 0)[3..].to_vec();
    // A number in place of a token.
    message[9..13].copy_from_slice(&74u32.to_be_bytes());
    message[28..36].copy_from_slice(stock);
    soup(b'S', |out| out.extend(&message[..len]))
}

#[test]
fn only_acknowledgements_that_resemble_nasdaqs_are_told() {
    for (len, stock, expected) in [
        (63, b"ZVZZT \0\0", "unread_order_entry"),  // OUCH 4.0
        (65, b"\0\0\x11FDAY ", "foreign_sessions"), // an order book's number, and a group
        (65, b"4422DAY ", "foreign_sessions"),
    ] {
        let mut wire = Wire::quoted();
        let link = &mut wire.log_in(15_001, "USER", 1);
        wire.send(link, OUT, &acceptance(len, stock));
        wire.gives(expected);
    }
}

#[test]
fn tls_is_told_on_a_port_that_is_ours() {
    let record = [&[23, 3, 3, 0, 100][..], &[0xa5; 100]].concat();
    let mut wire = Wire::quoted();
    let link = &mut wire.join(15_000);
    [IN, OUT].into_iter().for_each(|from| wire.send(link, from, &record));
    wire.gives("");
    wire.gives_with(&listed(), "unread_order_entry bytes_skipped_at_start*210");
    wire.notes(&listed(), "to 192.0.2.10:15000 is not counted: it is encrypted with TLS");
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.buy(link, 1, 990);
    wire.gives("tier2 unread_order_entry");
}

#[test]
fn a_rejected_order_is_no_loss_whatever_its_fields() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    let mut sideless = enter(1, "ZVZZT", 990);
    sideless[ENTER_SIDE] = b'X';
    wire.send(link, IN, &sideless);
    wire.send(link, IN, &soup(b'U', |out| out.extend(b"O too short")));
    let rejected =
        ordertap_protocols::ouch42::RejectedFields { order_token: token(1), ..Default::default() };
    wire.send(link, OUT, &soup(b'S', |out| rejected.encode(out)));
    wire.buy(link, 2, 990);
    wire.gives_with(&listed(), "tier2 invalid_requests*2");
    wire.gives("tier2");
}

#[test]
fn a_listed_port_that_is_silent_while_an_unlisted_one_trades_is_told() {
    let mut wire = Wire::quoted();
    wire.gives_with(&listed(), "");
    let link = &mut wire.log_in(15_001, "USER", 1);
    wire.buy(link, 1, 990);
    wire.gives_with(&listed(), "unlisted_order_entry unread_order_entry");
    wire.notes(
        &listed(),
        "192.0.2.10:15000 is listed and had no packet all day, while 192.0.2.10:15001",
    );
    wire.log_in(15_000, "USER", 1);
    wire.gives_with(&listed(), "unlisted_order_entry");
}

/// The ports that are one-way, unseen and unlisted at the end of the capture.
fn faults(wire: &Wire) -> [Vec<u16>; 3] {
    let mut run = Run::start(&listed(), []);
    wire.frames.iter().for_each(|kept| run.pipeline.frame(&kept.frame()));
    let faults = run.pipeline.stages.connections.faults(wire.now);
    let ports = |set: BTreeSet<std::net::SocketAddr>| set.iter().map(|it| it.port()).collect();
    [faults.one_way, faults.unseen, faults.unlisted].map(ports)
}

#[test]
fn a_mirror_that_loses_a_direction_is_a_fault_until_it_is_mended() {
    for (logs_in, captured) in [(true, IN), (true, OUT), (false, IN), (false, OUT)] {
        let mut wire = Wire::quoted();
        let link = &mut if logs_in { wire.log_in(15_000, "USER", 1) } else { wire.join(15_000) };
        for id in 1..=5 {
            assert!(id > 3 || faults(&wire)[0].is_empty());
            wire.buy(link, id, 990);
            wire.frames.remove(wire.frames.len() - 1 - captured);
            wire.wait(1_000);
        }
        assert_eq!(faults(&wire), [vec![15_000], vec![], vec![]]);
        wire.buy(link, 6, 990);
        assert!(faults(&wire).iter().all(Vec::is_empty));
    }
}

#[test]
fn ports_that_are_unseen_or_unlisted_are_named() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_001, "USER", 1);
    wire.buy(link, 1, 990);
    assert_eq!(faults(&wire), [vec![], vec![15_000], vec![15_001]]);
}
