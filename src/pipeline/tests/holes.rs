//! Segments that are lost, late or out of turn, and what that may and may not change.

use super::messages::*;
use super::wire::*;
use crate::model::{Config, PortProtocol};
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
    wire.gives("tier2*3 unanswered_orders tcp_bytes_lost*51 tcp_segments_reordered*3");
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

#[test]
fn an_answer_captured_ahead_of_its_order_changes_nothing() {
    for (logs_in, listed) in [(true, true), (true, false), (false, true), (false, false)] {
        let mut wire = Wire::quoted();
        let link = &mut if logs_in { wire.log_in(15_000, "USER", 1) } else { wire.join(15_000) };
        for id in 1..=3 {
            // Only the inbound order shows that it was repriced on entry.
            wire.send(link, IN, &enter(id, "ZVZZT", 995));
            wire.send(link, OUT, &accepted(id, "ZVZZT", 990, wire.stamp()));
            let last = wire.frames.len() - 1;
            wire.frames.swap(last - 1, last);
        }
        let config =
            if listed { with_port(PortProtocol::Ouch42, 15_000) } else { Config::default() };
        wire.gives_with(&config, "tier2*3 repriced*3");
    }
}

#[test]
fn answers_may_overtake_orders_that_are_out_of_turn_themselves() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    let first = wire.frames.len();
    (1..=3).for_each(|id| drop(wire.buy(link, id, 990)));
    let late = wire.frames.remove(first);
    wire.frames.push(late);
    wire.gives("tier2*3 tcp_segments_reordered*2");
}

#[test]
fn a_last_segment_is_missed_if_anything_shows_it() {
    let (ack, fin, rst) = (TcpHeader::ACK, TcpHeader::FIN, TcpHeader::RST);
    for (from, flags) in [(IN, ack), (OUT, ack), (OUT, fin | ack), (OUT, rst), (IN, rst | ack)] {
        let mut wire = Wire::quoted();
        let link = &mut wire.log_in(15_000, "USER", 1);
        wire.buy(link, 1, 990);
        link.seq[OUT] += 43;
        wire.tcp(link, from, flags, &[]);
        wire.gives("tier2 tcp_bytes_lost*43");
    }
}

#[test]
fn a_reset_that_the_connection_outlives_hides_no_loss_and_makes_none() {
    for (flags, ahead) in [
        (TcpHeader::RST, 0),
        (TcpHeader::RST, 5_000),
        (TcpHeader::RST, 100_000_000),
        (TcpHeader::FIN, 100_000_000),
    ] {
        for (lost, loss) in [(0, ""), (43, "tcp_bytes_lost*43 tcp_segments_reordered")] {
            let mut wire = Wire::quoted();
            let link = &mut wire.log_in(15_000, "USER", 1);
            wire.buy(link, 1, 990);
            wire.tcp(&mut Link { seq: link.seq.map(|seq| seq + ahead), ..*link }, OUT, flags, &[]);
            wire.wait(5_000);
            link.seq[OUT] += lost;
            wire.buy(link, 2, 990);
            wire.gives(&format!("tier2*2 {loss}"));
        }
    }
}

#[test]
fn of_two_copies_that_differ_the_first_counts() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.buy(link, 1, 990);
    let (mut late, fill) = (*link, executed(1, b'A', wire.stamp()));
    link.seq[OUT] += 3;
    wire.send(&mut { *link }, OUT, &fill);
    wire.send(
        link,
        OUT,
        &fill.iter().map(|&byte| if byte == b'A' { b'R' } else { byte }).collect::<Vec<_>>(),
    );
    wire.send(&mut late, OUT, &soup(b'H', |_| {}));
    wire.gives("tier2 executed tcp_segments_reordered tcp_bytes_repeated*43 tcp_bytes_conflicting");
}

#[test]
fn an_answer_may_overtake_any_part_of_its_order() {
    for late in [1, 2, 50] {
        let mut wire = Wire::quoted();
        let link = &mut wire.log_in(15_000, "USER", 1);
        wire.buy(link, 1, 990);
        let order = enter(2, "ZVZZT", 995);
        let (head, tail) = order.split_at(order.len() - late);
        [head, tail].into_iter().for_each(|part| wire.send(link, IN, part));
        wire.send(link, OUT, &accepted(2, "ZVZZT", 990, wire.stamp()));
        swap_last_two(&mut wire);
        wire.gives("tier2*2 repriced");
    }
}

fn swap_last_two(wire: &mut Wire) {
    let last = wire.frames.len() - 1;
    wire.frames.swap(last - 1, last);
}

#[test]
fn a_login_accepted_ahead_of_its_request_belongs_to_that_user() {
    for overtakes in [[true, false], [false, true], [true, true]] {
        let mut wire = Wire::quoted();
        for (id, overtakes) in (1..).zip(overtakes) {
            let link = &mut wire.log_in(15_000, "USER", 2 * id - 1);
            if overtakes {
                swap_last_two(&mut wire);
            }
            wire.buy(link, id, 990);
            wire.send(link, OUT, &executed(id, b'A', wire.stamp()));
        }
        // The first login's account has read up to 2, and only the user's own up to 4.
        wire.log_in(15_000, "USER", 5);
        wire.gives("tier2*2 executed*2");
        wire.gives_with(&with_port(PortProtocol::Ouch42, 15_000), "tier2*2 executed*2");
    }
}

#[test]
fn answers_that_wait_for_a_lost_login_request_meet_the_prices_of_their_own_moment() {
    let (mut wire, _) = repriced_after_a_fill();
    wire.frames.remove(3);
    let tally = wire.tally(&with_port(PortProtocol::Ouch42, 15_000));
    let loss = "tcp_bytes_lost*49 tcp_segments_reordered*2";
    let expected = format!("tier2*2 tier0 repriced executed {loss}");
    assert_eq!(summarize(&tally), crate::meters::summary::Summary::of(&expected));
}

#[test]
fn a_rejection_may_overtake_the_order_that_shows_the_protocol() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    let order = enter(1, "ZVZZT", 990);
    wire.send(link, IN, &order);
    let rejected = [b"J", &wire.stamp().to_be_bytes()[..], &order[ENTER_TOKEN..][..14], b"H"];
    wire.send(link, OUT, &soup(b'S', |out| out.extend(rejected.concat())));
    swap_last_two(&mut wire);
    wire.buy(link, 2, 990);
    wire.gives("tier2");
}
