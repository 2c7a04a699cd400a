//! Segments that are lost, late or out of turn, and what that may and may not change.

use super::messages::*;
use super::wire::*;
use crate::net::packet::TcpHeader;

/// A fill, then a repricing to 9.90 under a bid of 10.00, and then a bid of 9.90 and one more order.
/// Returns the fill's frame too.
fn repriced_after_a_fill() -> (Wire, usize) {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.buy(link, 1, 990);
    let fill = wire.frames.len();
    wire.send(link, OUT, &executed(1, b'A', wire.stamp()));
    wire.send(link, OUT, &priority(1, 990, wire.stamp()));
    wire.udp(group(0), &mold("QUOTED", 2, &[qbbo("ZVZZT", 990)]));
    wire.buy(link, 2, 990);
    (wire, fill)
}

const REPRICED: &str = "tier2*2 tier0 repriced repricings_on_single_port tcp_segments_reordered*2";

#[test]
fn reports_behind_a_hole_meet_the_prices_of_their_own_moment() {
    for wait in [0, 1_500, 86_400_000] {
        let (mut wire, fill) = repriced_after_a_fill();
        wire.frames.remove(fill);
        wire.wait(wait);
        wire.udp(group(0), &mold("QUOTED", 3, &[qbbo("ZVZZT", 900)]));
        wire.gives(&format!("{REPRICED} tcp_bytes_lost*43"));
    }
}

#[test]
fn a_late_segment_counts_as_if_it_had_come_in_turn() {
    let (mut wire, fill) = repriced_after_a_fill();
    let mut late = wire.frames.remove(fill);
    wire.wait(200);
    late.time = wire.now;
    wire.frames.push(late);
    wire.gives(&format!("{REPRICED} executed"));
}

#[test]
fn a_resend_of_all_that_waited_puts_no_answer_before_its_order() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    let (mut resend, mut answers) = (*link, wire.buy(link, 1, 990));
    wire.frames.pop();
    (2..=3).for_each(|id| answers.extend(wire.buy(link, id, 990)));
    wire.send(&mut resend, OUT, &answers);
    wire.gives("tier2*3 tcp_segments_reordered*2 tcp_bytes_repeated*138");
}

#[test]
fn a_hole_before_the_first_acknowledgement_does_not_hold_up_later_orders() {
    let mut wire = Wire::quoted();
    let link = &mut wire.join(15_000);
    wire.send(link, IN, &enter(1, "ZVZZT", 990));
    link.seq[IN] += 51;
    (3..=5).for_each(|id| drop(wire.buy(link, id, 990)));
    wire.gives("tier2*3 unanswered_orders tcp_bytes_lost*51 tcp_segments_reordered");
}

#[test]
fn a_fill_that_overtakes_the_first_captured_answer_is_no_orphan() {
    let mut wire = Wire::quoted();
    let link = &mut wire.join(15_000);
    wire.buy(link, 1, 990);
    wire.send(link, OUT, &executed(1, b'A', wire.stamp()));
    let last = wire.frames.len() - 1;
    wire.frames.swap(last - 1, last);
    wire.gives("tier2 executed");
}

#[test]
fn late_copies_from_a_connection_do_not_harm_the_next_on_its_ports() {
    let mut wire = Wire::quoted();
    let first = &mut wire.connect(15_000);
    let start = wire.frames.len();
    wire.buy(first, 1, 990);
    wire.tcp(first, IN, TcpHeader::RST, &[]);
    let copies = wire.frames[start..].to_vec();
    let second = &mut Link { seq: [4_000_000_000, 2_000_000_000], ..*first };
    wire.handshake(second);
    wire.frames.extend(copies);
    wire.buy(second, 2, 990);
    wire.gives("tier2*2");
}
