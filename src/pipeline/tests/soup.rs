//! Order entry over Soup, and the connections under it.

use super::messages::*;
use super::wire::*;
use crate::capture::LinkType;
use crate::capture::testing::{ethernet, ipv4, udp};
use crate::model::{Config, PortProtocol};
use crate::net::packet::TcpHeader;

const HOUR: u64 = 3_600_000_000_000;

fn listed() -> Config {
    with_port(PortProtocol::Ouch42, 15_000)
}

#[test]
fn a_careless_generator_changes_nothing() {
    let stamps = [None, Some(0), Some(9 * HOUR + HOUR / 2), Some(11 * HOUR)];
    for (stamp, opening) in stamps.into_iter().flat_map(|stamp| [0, 1, 2].map(|how| (stamp, how))) {
        for (ack, ports) in [(None, [1, 2]), (Some(0), [1, 1]), (Some(1), [2, 1])] {
            let mut wire = Wire::quoted();
            for (id, port) in (1..).zip(ports) {
                let mut link = match opening {
                    0 => wire.join(port),
                    1 => wire.connect(port),
                    _ => wire.log_in(port, "USER", 1),
                };
                link.ack = ack;
                let stamp = stamp.unwrap_or(wire.stamp());
                wire.send(&mut link, IN, &enter(id, "ZVZZT", 1050));
                wire.send(&mut link, OUT, &accepted(id, "ZVZZT", 1050, stamp));
                wire.send(&mut link, OUT, &priority(id, 1050, stamp));
                wire.send(&mut link, OUT, &executed(id, b'A', stamp));
            }
            wire.gives("tier0*4 repriced*4 executed*2 repricings_on_single_port*2");
        }
    }
}

#[test]
fn the_wrong_protocol_in_the_configuration_is_named() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.buy(link, 1, 990);
    for protocol in [PortProtocol::Ouch50, PortProtocol::Rash] {
        let config = with_port(protocol, 15_000);
        wire.gives_with(&config, "malformed_messages*2");
        wire.notes(&config, &format!("192.0.2.10:15000 is set to {protocol}, but speaks ouch-4.2"));
    }
    let config = with_port(PortProtocol::Fix, 15_000);
    wire.gives_with(&config, "bytes_undecodable*202 unread_order_entry");
    wire.notes(&config, "are not fix");
}

#[test]
fn a_port_that_is_not_listed_counts_only_if_asked() {
    let mut wire = Wire::quoted();
    for (port, cents) in [(15_000, 990), (15_001, 980)] {
        let link = &mut wire.log_in(port, "USER", 1);
        wire.buy(link, cents, cents);
    }
    wire.gives_with(&listed(), "tier2 unlisted_order_entry");
    wire.gives_with(&Config { count_unlisted: true, ..listed() }, "tier2 tier3");
}

#[test]
fn other_traffic_is_never_an_order() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.send(link, IN, &soup(b'U', |out| out.extend([b'O'; 46])));
    wire.send(link, OUT, &soup(b'S', |out| out.extend([b'A'; 63])));
    // A download that holds order entry is not order entry.
    let link = &mut wire.connect(80);
    wire.send(link, OUT, &[b'x'; 1_000]);
    wire.buy(link, 1, 990);
    wire.gives("foreign_sessions");
    wire.notes(&Config::default(), "no order entry was found in 12 frames (11 TCP, 1 UDP");
}

#[test]
fn unknown_types_and_codes_are_counted_and_stepped_over() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.buy(link, 1, 990);
    wire.send(link, OUT, &soup(b'S', |out| out.extend(b"?new message")));
    wire.send(link, IN, &soup(b'?', |out| out.extend(b"new packet")));
    wire.send(link, OUT, &executed(1, b'?', wire.stamp()));
    wire.send(link, IN, &enter(2, "ZVZZT", 990));
    let mut odd = accepted(2, "ZVZZT", 990, wire.stamp());
    odd[ACCEPTED_DISPLAY] = b'?';
    wire.send(link, OUT, &odd);
    wire.gives("tier2 executed not_displayed unknown_messages*2 unknown_codes*2");
}

#[test]
fn an_order_for_the_opening_cross_counts_if_it_rests() {
    for (cross_type, time_in_force, expected) in
        [(b'O', 99_998u32, "tier2"), (b'O', 0, "not_displayed"), (b'C', 99_998, "not_displayed")]
    {
        let mut wire = Wire::quoted();
        let link = &mut wire.log_in(15_000, "USER", 1);
        wire.send(link, IN, &enter(1, "ZVZZT", 990));
        let mut answer = accepted(1, "ZVZZT", 990, wire.stamp());
        answer[ACCEPTED_CROSS_TYPE] = cross_type;
        answer[ACCEPTED_TIME_IN_FORCE..][..4].copy_from_slice(&time_in_force.to_be_bytes());
        wire.send(link, OUT, &answer);
        wire.gives(expected);
    }
}

#[test]
fn a_message_that_cannot_be_decoded_is_a_loss() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    let mut sideless = enter(1, "ZVZZT", 990);
    sideless[ENTER_SIDE] = b'?';
    wire.send(link, IN, &sideless);
    wire.send(link, OUT, &soup(b'S', |out| out.extend(b"A too short")));
    wire.buy(link, 2, 990);
    wire.gives_with(&listed(), "tier2 invalid_requests malformed_messages");
}

#[test]
fn reading_resumes_after_garbage() {
    for garbage in [&[0; 40][..], &[0xff; 700], b"\x7f\xffS a length that would hide all the rest"]
    {
        let mut wire = Wire::quoted();
        let link = &mut wire.log_in(15_000, "USER", 1);
        wire.buy(link, 1, 990);
        wire.send(link, OUT, garbage);
        wire.buy(link, 2, 980);
        wire.gives(&format!("tier2 tier3 bytes_undecodable*{}", garbage.len()));
    }
}

#[test]
fn a_capture_can_begin_and_end_inside_a_message() {
    let mut wire = Wire::quoted();
    let link = &mut wire.join(15_000);
    wire.send(link, IN, &enter(1, "ZVZZT", 990)[21..]);
    wire.buy(link, 2, 990);
    wire.send(link, OUT, &executed(2, b'A', wire.stamp())[..20]);
    for config in [Config::default(), listed()] {
        wire.gives_with(&config, "tier2 bytes_skipped_at_start*30 bytes_cut_at_end*20");
    }
}

#[test]
fn a_hole_is_reported_at_its_size_and_its_order_stands_in() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.buy(link, 1, 990);
    let order = enter(2, "ZVZZT", 990);
    wire.send(link, IN, &order[..10]);
    link.seq[IN] += 25;
    wire.send(link, IN, &order[35..]);
    wire.send(link, OUT, &accepted(2, "ZVZZT", 990, wire.stamp()));
    wire.buy(link, 3, 990);
    let loss = "tcp_bytes_lost*25 bytes_skipped_after_loss*26 tcp_segments_reordered*2";
    wire.gives(&format!("tier2*3 uncertain2 orders_without_entry entries_lost {loss}"));
}

#[test]
fn segments_out_of_order_or_twice_lose_nothing() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    let start = wire.frames.len();
    (1..=2).for_each(|id| wire.send(link, IN, &enter(id, "ZVZZT", 990)));
    wire.frames.swap(start, start + 1);
    wire.frames.push(wire.frames[start].clone());
    (1..=2).for_each(|id| wire.send(link, OUT, &accepted(id, "ZVZZT", 990, wire.stamp())));
    wire.gives("tier2*2 tcp_segments_reordered tcp_bytes_repeated*51");
}

#[test]
fn a_hole_that_hides_every_order_is_still_a_loss() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.buy(link, 1, 990);
    wire.frames.truncate(wire.frames.len() - 2);
    [IN, OUT].into_iter().for_each(|from| wire.send(link, from, &[]));
    wire.gives("tcp_bytes_lost*120");
}

#[test]
fn a_short_snap_length_is_a_loss() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.buy(link, 1, 990);
    wire.buy(link, 2, 990);
    wire.snap(9);
    wire.buy(link, 3, 990);
    wire.gives(
        "tier2*2 unanswered_orders truncated_frames tcp_bytes_lost*9 bytes_skipped_after_loss*60",
    );
}

#[test]
fn frames_that_hold_no_packet_are_counted_by_their_cause() {
    let mut wire = Wire::new();
    wire.frame(ethernet(0x0800, &[0xff; 40]));
    wire.frame(ethernet(0x0800, &ipv4(17, 7, 0x2000, &udp(9, &[0; 8]))));
    wire.udp(group(0), &[0; 10]);
    wire.snap(20);
    wire.frame(vec![0; 60]);
    wire.frames[3].link = LinkType(147);
    wire.gives("malformed_frames ip_fragments_lost truncated_frames unknown_link_frames");
}

#[test]
fn a_connection_is_one_way_only_if_no_packet_came_back() {
    for (from, message, counts) in [
        (IN, enter(1, "ZVZZT", 990), "unanswered_orders"),
        (OUT, accepted(1, "ZVZZT", 990, 10 * HOUR), "tier2 orders_without_entry"),
    ] {
        let mut wire = Wire::quoted();
        let link = &mut wire.join(15_000);
        wire.send(link, from, &message);
        wire.gives(&format!("{counts} one_way_connections"));
        wire.send(link, 1 - from, &[]);
        wire.gives(counts);
    }
}

#[test]
fn messages_that_a_login_skips_are_lost_unless_a_replay_brings_them() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    let first = wire.buy(link, 1, 990);
    wire.send(link, IN, &enter(2, "ZVZZT", 980));
    let missed = accepted(2, "ZVZZT", 980, wire.stamp());
    let link = &mut wire.log_in(15_000, "user", 3);
    let skipped_at = wire.frames.last().unwrap().time;
    let third = wire.buy(link, 3, 990);
    wire.wait(5_000);
    wire.log_in(15_000, "USER", 4);
    wire.notes(&Config::default(), &format!("at {skipped_at} skipped 1 "));
    wire.gives("tier2*2 unanswered_orders session_messages_lost");
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.send(link, OUT, &[first, missed, third].concat());
    wire.gives("tier2*2 tier3 repeated_messages*2");
}

#[test]
fn a_failover_to_another_port_counts_each_order_once() {
    for (first_name, port) in [(Some("USER"), 15_001), (None, 15_001), (None, 15_000)] {
        let mut wire = Wire::quoted();
        let link = &mut match first_name {
            Some(name) => wire.log_in(15_000, name, 1),
            None => wire.join(15_000),
        };
        let first = wire.buy(link, 1, 990);
        wire.tcp(link, OUT, TcpHeader::RST, &[]);
        let link = &mut wire.log_in(port, "USER", 1);
        wire.send(link, IN, &enter(1, "ZVZZT", 990));
        wire.send(link, OUT, &first);
        wire.send(link, OUT, &executed(1, b'A', wire.stamp()));
        wire.buy(link, 2, 980);
        wire.gives("tier2 executed tier3 repeated_messages");
    }
}

#[test]
fn the_same_ports_can_carry_a_new_connection() {
    let mut wire = Wire::quoted();
    let first = wire.join(15_000);
    for (id, seq) in [(1, [1_000, 5_000]), (2, [u32::MAX - 9, 700]), (3, [u32::MAX - 9, 700])] {
        let link = &mut Link { seq, ..first };
        wire.handshake(link);
        wire.buy(link, id, 990);
        wire.tcp(link, IN, TcpHeader::FIN | TcpHeader::ACK, &[]);
    }
    wire.gives("tier2*3");
}

#[test]
fn tokens_may_hold_any_bytes() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    // Each differs from the others in one bit, and none is text.
    for bit in 0..14 * 8 {
        let mut token = [0; 14];
        token[bit / 8] = 1 << (bit % 8);
        let id = bit as u64 + 1;
        let (mut order, mut answer) =
            (enter(id, "ZVZZT", 990), accepted(id, "ZVZZT", 990, wire.stamp()));
        order[ENTER_TOKEN..][..14].copy_from_slice(&token);
        answer[ACCEPTED_TOKEN..][..14].copy_from_slice(&token);
        wire.send(link, IN, &order);
        wire.send(link, OUT, &answer);
    }
    wire.gives_with(&listed(), "tier2*112");
    // Such messages cannot identify a port, but neither are they passed over in silence.
    wire.gives("unread_order_entry");
    wire.buy(link, 200, 990);
    wire.gives("tier2 malformed_messages*112");
}

#[test]
fn a_flood_of_other_connections_does_not_push_out_order_entry() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.buy(link, 1, 990);
    let fill = executed(1, b'A', wire.stamp());
    wire.send(link, OUT, &fill[..20]);
    for _ in 0..70_000 {
        let other = &mut wire.join(80);
        wire.tcp(other, IN, TcpHeader::SYN, &[]);
    }
    wire.send(link, OUT, &fill[20..]);
    wire.gives("tier2 executed");
}

#[test]
fn a_listed_port_heard_one_way_may_have_lost_fills_even_with_no_order() {
    for (replied, expected) in [(0, ""), (43, "one_way_connections")] {
        let mut wire = Wire::new();
        let link = &mut wire.join(15_000);
        for _ in 0..2 {
            wire.send(link, IN, &soup(b'R', |_| {}));
            link.seq[OUT] += replied;
        }
        wire.gives_with(&listed(), expected);
    }
}

#[test]
fn after_a_loss_a_fill_is_not_credited_to_yesterdays_order_of_that_token() {
    for (lost, expected) in [(0, "executed"), (9, "orphan_fills tcp_bytes_lost*9")] {
        let mut wire = Wire::quoted();
        let link = &mut wire.log_in(15_000, "USER", 1);
        wire.buy(link, 1, 990);
        wire.wait(24 * 3_600_000);
        let link = &mut wire.log_in(15_000, "USER", 1);
        link.seq[OUT] += lost;
        wire.send(link, OUT, &executed(1, b'A', wire.stamp()));
        let early = if lost > 0 { "tcp_segments_reordered" } else { "" };
        wire.gives(&format!("tier2 {expected} {early}"));
    }
}

#[test]
fn a_login_is_placed_on_the_exchanges_clock() {
    for offset_s in [0i64, -37, 37, -7_977] {
        let mut wire = Wire::quoted();
        let stamp = |wire: &Wire| wire.stamp().strict_add_signed(offset_s * 1_000_000_000);
        let link = &mut wire.log_in(15_000, "USER", 1);
        for id in 1..=3 {
            wire.wait(3_000);
            wire.heartbeat();
            wire.send(link, IN, &enter(id, "ZVZZT", 990));
            wire.send(link, OUT, &accepted(id, "ZVZZT", 990, stamp(&wire)));
        }
        // A repricing from before a login meets no known price, and one from after it does.
        let missed = priority(3, 990, stamp(&wire));
        wire.wait(100);
        let link = &mut wire.log_in(15_000, "USER", 4);
        wire.send(link, OUT, &missed);
        wire.send(link, OUT, &priority(2, 990, stamp(&wire)));
        wire.heartbeat();
        wire.gives("tier2*4 unpriced repriced*2 repricings_on_single_port*2");
    }
}
