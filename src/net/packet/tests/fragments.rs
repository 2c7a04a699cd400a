use std::ops::Range;

use proptest::prelude::*;

use super::*;
use crate::net::packet::fragments::{MAX_AGE, MAX_DATAGRAMS};

/// 64 bytes with the UDP header.
fn datagram(seed: u8) -> Vec<u8> {
    udp(2000, &(seed..).take(56).collect::<Vec<_>>())
}

fn piece(whole: &[u8], id: u16, range: Range<usize>) -> Vec<u8> {
    let field = u16::from(range.end < whole.len()) << 13 | (range.start / 8) as u16;
    ethernet(0x0800, &ipv4(17, id, field, &whole[range]))
}

fn piece_v6(whole: &[u8], id: u16, range: Range<usize>) -> Vec<u8> {
    let field = range.start as u16 | u16::from(range.end < whole.len());
    let header = [17 << 8, field, 0, id].map(u16::to_be_bytes);
    ethernet(0x86dd, &ipv6(44, &[header.as_flattened(), &whole[range]].concat()))
}

/// The payloads that come out, and the fragments lost by the end.
fn run(frames: &[Vec<u8>]) -> (Vec<Vec<u8>>, u64) {
    let mut dissector = Dissector::default();
    let mut payloads = Vec::new();
    for bytes in frames {
        match dissector.dissect(&frame(bytes)) {
            Ok(packet) => payloads.push(packet.payload.to_vec()),
            Err(skip) => assert_eq!(skip, Skip::Fragment),
        }
    }
    (payloads, lost(&mut dissector, Timestamp::MAX))
}

fn lost(dissector: &mut Dissector, now: Timestamp) -> u64 {
    let mut lost = 0;
    dissector.expire(now, |datagram| lost += datagram.fragments);
    lost
}

proptest! {
    #[test]
    fn any_order_of_overlaps_and_repeats_gives_the_datagram_once_if_it_is_covered(
        spans in prop::collection::vec((0..8_usize, 1..5_usize), 1..20),
        is_v6: bool,
    ) {
        let whole = datagram(0);
        let ranges: Vec<_> = spans.iter().map(|(at, len)| at * 8..(at + len).min(8) * 8).collect();
        let cut = if is_v6 { piece_v6 } else { piece };
        let frames: Vec<_> = ranges.iter().map(|range| cut(&whole, 1, range.clone())).collect();
        let (payloads, lost) = run(&frames);
        if (0..64).all(|at| ranges.iter().any(|range| range.contains(&at))) {
            prop_assert_eq!((payloads, lost), (vec![whole[8..].to_vec()], 0));
        } else {
            prop_assert!(payloads.is_empty() && lost > 0);
        }
    }
}

#[test]
fn a_mirrored_fragment_is_lost_only_once() {
    let first = piece(&datagram(0), 1, 0..24);
    assert_eq!(run(&[first.clone(), first, piece(&datagram(0), 1, 24..32)]), (vec![], 2));
}

#[test]
fn an_identifier_used_again_never_mixes_two_datagrams() {
    let [old, new] = [datagram(0), datagram(100)];
    let halves = |whole| [piece(whole, 1, 0..32), piece(whole, 1, 32..64)];
    let payloads = vec![old[8..].to_vec(), new[8..].to_vec()];
    assert_eq!(run(&[halves(&old), halves(&new)].concat()), (payloads.clone(), 0));
    assert_eq!(run(&[&halves(&old)[..1], &halves(&new)].concat()), (payloads[1..].to_vec(), 1));
}

#[test]
fn fragments_inside_a_fragmented_tunnel_are_put_together() {
    let whole = datagram(0);
    let frames = [(1, 0..32), (2, 32..64)].map(|(id, range)| {
        let outer = udp(4789, &[&[8; 8], &piece(&whole, 9, range)[..]].concat());
        [piece(&outer, id, 0..40), piece(&outer, id, 40..outer.len())]
    });
    assert_eq!(run(frames.as_flattened()), (vec![whole[8..].to_vec()], 0));
}

#[test]
fn the_oldest_datagram_makes_room() {
    let whole = datagram(0);
    for (others, expected) in [(MAX_DATAGRAMS - 1, 1), (MAX_DATAGRAMS, 0)] {
        let mut frames: Vec<_> = (0..=others as u16).map(|id| piece(&whole, id, 0..32)).collect();
        frames.push(piece(&whole, 0, 32..64));
        let (payloads, lost) = run(&frames);
        assert_eq!((payloads.len(), lost as usize), (expected, frames.len() - 2 * expected));
    }
}

#[test]
fn a_fragment_that_waited_too_long_is_given_up() {
    let (whole, mut dissector) = (datagram(0), Dissector::default());
    for (range, time) in [(0..32, Timestamp(0)), (32..64, Timestamp(1).plus(MAX_AGE))] {
        let bytes = piece(&whole, 1, range);
        assert_eq!(dissector.dissect(&Frame { time, ..frame(&bytes) }), Err(Skip::Fragment));
    }
    assert_eq!([(); 2].map(|()| lost(&mut dissector, Timestamp(0))), [1, 0]);
}

#[test]
fn a_cut_or_oversized_fragment_is_not_held() {
    let bytes = piece(&datagram(0), 1, 0..32);
    assert_eq!(payload(&Frame { bytes: &bytes[..60], ..frame(&bytes) }), Err(Skip::Truncated));
    let beyond = ethernet(0x0800, &ipv4(17, 1, 0x1fff, &[0; 8]));
    assert_eq!(payload(&frame(&beyond)), Err(Skip::Malformed));
}
