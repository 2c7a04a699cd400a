//! Frames that give no packet, and what they mean for a statement.

use super::wire::*;
use crate::capture::testing::{ethernet, ipv4, over_ipv4, tcp, udp};
use crate::model::Config;

/// One counted order, after whatever `before` adds.
fn day(before: impl FnOnce(&mut Wire)) -> Wire {
    let mut wire = Wire::quoted();
    before(&mut wire);
    wire.probe("ZVZZT", 1000);
    wire
}

#[track_caller]
fn has_counters(wire: &Wire, expected: &[(&str, i64)]) {
    let coverage = wire.tally(&Config::default()).coverage;
    let totals = coverage.totals().filter(|&(_, count)| count > 0);
    assert_eq!(totals.map(|(it, count)| (it.name(), count)).collect::<Vec<_>>(), expected);
}

fn malformed() -> Vec<u8> {
    ethernet(0x0800, &[0; 46])
}

fn arp() -> Vec<u8> {
    ethernet(0x0806, &[0; 28])
}

/// The first or the second half of a UDP datagram from port 40000.
fn half(id: u16, port: u16, second: bool) -> Vec<u8> {
    let whole = [&40_000_u16.to_be_bytes(), &udp(port, &[7; 56])[2..]].concat();
    let (field, bytes) = if second { (4, &whole[32..]) } else { (0x2000, &whole[..32]) };
    ethernet(0x0800, &ipv4(17, id, field, bytes))
}

#[test]
fn each_unread_wrapping_is_counted_and_named_once() {
    let order = over_ipv4(6, &tcp(1, 2, b"an order"));
    let wire = day(|wire| {
        (0..9).for_each(|_| wire.frame(ethernet(0x88b6, &order)));
        wire.frame(over_ipv4(50, &[7; 60]));
        wire.frame(over_ipv4(17, &udp(7777, &order)));
    });
    has_counters(&wire, &[("unread_frames", 11)]);
    for (frame, name) in [(2, "EtherType 0x88b6"), (11, "IPsec ESP"), (12, "UDP port 7777")] {
        let notes = wire.tally(&Config::default()).coverage.notes;
        let notes: Vec<_> = notes.iter().filter(|(_, note)| note.contains(name)).collect();
        assert!(
            notes.len() == 1 && notes[0].1.starts_with(&format!("frame {frame} ")),
            "{notes:?}"
        );
    }
}

#[test]
fn harmless_traffic_leaves_no_mark() {
    let others = [arp(), ethernet(0x88b6, &[1; 46]), over_ipv4(17, &udp(53, b"a question"))];
    has_counters(
        &day(|wire| others.iter().cycle().take(300).for_each(|it| wire.frame(it.clone()))),
        &[],
    );
}

#[test]
fn malformed_frames_are_a_stream_if_they_are_many_and_close_in_time_or_in_number() {
    for (count, pause_s, frames_between, streams) in
        [(15, 0, 0, 0), (16, 0, 0, 1), (40, 30, 200, 1), (40, 100, 9, 1), (40, 100, 200, 0)]
    {
        let wire = day(|wire| {
            for _ in 0..count {
                wire.frame(malformed());
                (0..frames_between).for_each(|_| wire.frame(arp()));
                wire.wait(pause_s * 1000);
            }
        });
        let coverage = wire.tally(&Config::default()).coverage;
        let totals = coverage.totals().filter(|(it, _)| it.name().starts_with("malformed_"));
        let expected = [("malformed_frames", count), ("malformed_streams", streams)];
        assert!(totals.map(|(it, count)| (it.name(), count)).take(2).eq(expected), "{expected:?}");
    }
}

#[test]
fn fragments_that_never_become_whole_are_told_unless_they_are_strays_or_unrelated() {
    let lost = |count, port, second| {
        day(|wire| (0..count).for_each(|id| wire.frame(half(id, port, second))))
    };
    for second in [false, true] {
        has_counters(&lost(3, 26_477, second), &[("ip_fragments_lost", 3)]);
        let wire = lost(9, 26_477, second);
        has_counters(&wire, &[("malformed_streams", 1), ("ip_fragments_lost", 9)]);
        wire.notes(&Config::default(), "from 192.0.2.1 to 192.0.2.2 never become whole");
    }
    has_counters(&lost(9, 53, false), &[("ip_fragments_lost", 9)]);

    let mut others_arrive = lost(9, 26_477, false);
    others_arrive.frame(half(0, 26_477, true));
    has_counters(&others_arrive, &[("ip_fragments_lost", 8)]);
}

#[test]
fn a_lost_fragment_is_left_to_tcp_on_a_port_that_is_read() {
    let mut wire = day(|_| {});
    for id in 0..9 {
        let mut bytes = ethernet(0x0800, &ipv4(6, id, 0x2000, &tcp(50_000, 15_000, b"half")));
        bytes[30..34].copy_from_slice(&exchange(15_000).ip().octets());
        wire.frame(bytes);
    }
    has_counters(&wire, &[("ip_fragments_lost", 9)]);
}
