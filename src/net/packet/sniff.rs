//! Looks for a TCP or UDP packet in bytes whose layout is unknown.
//!
//! A match makes a statement incomplete, and a day can hold billions of unrelated packets. So enough
//! fields are checked that only about one in 10^11 datagrams of random bytes passes.

use super::headers::{Ipv4, Ipv6, Tcp, Udp, be16, protocol};
use super::rest::Rest;

/// How far into the bytes a packet may start.
const REACH: usize = 256;
/// The most padding, frame checks, signatures and tap trailers that may follow it.
const MAX_TRAILER: usize = 96;
/// With fewer bytes than this, even the shortest wrapping hides its packet's headers.
const ENOUGH: usize = 64;

pub(super) fn holds_packet(rest: Rest<'_>) -> bool {
    let starts = rest.bytes.iter().take(REACH).enumerate();
    starts.filter(|(_, byte)| matches!(*byte >> 4, 4 | 6)).any(|(at, _)| {
        let rest = Rest { bytes: &rest.bytes[at..], ..rest };
        is_ipv4_packet(rest).or_else(|| is_ipv6_packet(rest)).unwrap_or(false)
    })
}

/// Whether the snap length left too little to look at.
pub(super) fn is_too_cut_to_tell(rest: Rest<'_>) -> bool {
    rest.missing > 0 && rest.bytes.len() < ENOUGH
}

/// Whether an IP header starts at `at`, as far as its version and length show.
pub(super) fn is_ip_at(rest: Rest<'_>, at: usize) -> bool {
    let Some(start) = rest.bytes.get(at..).and_then(<[u8]>::first_chunk::<6>) else { return false };
    let len = match start[0] {
        0x45..=0x4f => usize::from(be16(start, 2)),
        0x60..=0x6f => usize::from(be16(start, 4)) + Ipv6::LEN,
        _ => return false,
    };
    len >= Ipv4::LEN && ends_with(rest, at + len)
}

/// Whether the bytes are a TCP segment or a UDP datagram, with no IP header before it.
pub(super) fn is_transport(rest: Rest<'_>) -> bool {
    [protocol::TCP, protocol::UDP].into_iter().any(|it| starts(it, rest.bytes, rest.wire_len()))
}

/// Whether little or nothing follows the first `len` bytes.
fn ends_with(rest: Rest<'_>, len: usize) -> bool {
    rest.wire_len().checked_sub(len).is_some_and(|trailer| trailer <= MAX_TRAILER)
}

fn is_ipv4_packet(rest: Rest<'_>) -> Option<bool> {
    let ip = Ipv4(rest.bytes.first_chunk()?);
    let (header, payload) = rest.bytes.split_at_checked(ip.header_len()?)?;
    let len = ip.total_len().checked_sub(header.len())?;
    let is_last = ends_with(rest, ip.total_len());
    Some(if ip.is_fragment() {
        let is_tcp_or_udp = matches!(ip.protocol(), protocol::TCP | protocol::UDP);
        is_tcp_or_udp && ip.total_len() == rest.wire_len() && ip.may_fragment() && sums(header)
    } else {
        // Offload can leave the checksum wrong.
        starts(ip.protocol(), payload, len) && (is_last || sums(header))
    })
}

fn is_ipv6_packet(rest: Rest<'_>) -> Option<bool> {
    let (header, payload) = rest.bytes.split_first_chunk()?;
    let ip = Ipv6(header);
    let is_last = ends_with(rest, Ipv6::LEN + ip.payload_len());
    // With no checksum to go by, the addresses must be in ranges that are in use.
    let are_in_use =
        [header[8], header[24]].iter().all(|it| matches!(it, 0 | 0x20..=0x2f | 0xfc..));
    let has_transport = starts(ip.next_header(), payload, ip.payload_len());
    Some(ip.is_valid() && is_last && are_in_use && has_transport)
}

/// Whether an IPv4 header's checksum is right.
fn sums(header: &[u8]) -> bool {
    let words = header.as_chunks().0.iter().map(|&word| u32::from(u16::from_be_bytes(word)));
    words.sum::<u32>() % 0xffff == 0
}

/// Whether `bytes` start a TCP segment or a UDP datagram of `len` bytes.
fn starts(protocol: u8, bytes: &[u8], len: usize) -> bool {
    let has_ports = matches!(bytes, [a, b, c, d, ..] if a | b != 0 && c | d != 0);
    has_ports
        && match protocol {
            protocol::TCP => bytes.first_chunk().is_some_and(|tcp| Tcp(tcp).is_ordinary(len)),
            protocol::UDP => bytes.first_chunk().is_some_and(|udp| Udp(udp).total_len() == len),
            _ => false,
        }
}
