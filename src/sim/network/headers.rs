//! Link and IP headers, with valid checksums.

use std::net::IpAddr;

use super::clocks::hardware;
use crate::model::{Timestamp, Timestamps};
use crate::sim::recorder::Link;
use crate::sim::{Accident, Accidents};

pub(super) const TCP: u8 = 6;
pub(super) const UDP: u8 = 17;
const IPV6_FRAGMENT: u8 = 44;

const NANOS_PER_SECOND: u64 = 1_000_000_000;
const SHORTEST_ETHERNET_FRAME: usize = 60;

/// The two ends of a packet, of the same IP version.
#[derive(Clone, Copy)]
pub(super) struct Hosts {
    pub from: IpAddr,
    pub to: IpAddr,
}

impl Hosts {
    pub fn ether_type(self) -> [u8; 2] {
        if self.from.is_ipv4() { [0x08, 0x00] } else { [0x86, 0xdd] }
    }

    /// In the order of an Ethernet header.
    pub fn macs(self) -> [[u8; 6]; 2] {
        [mac(self.to), mac(self.from)]
    }
}

/// The place of a packet's payload in its datagram.
#[derive(Clone, Copy, Default)]
pub(super) struct Piece {
    pub id: u16,
    pub offset: u16,
    pub more: bool,
    /// Whether the length is 0, as a card that segments for its host leaves it.
    pub offloaded: bool,
}

/// The ones' complement sum of `bytes`, not yet folded. Adding little-endian words gives the same
/// checksum with its bytes swapped.
fn sum(bytes: &[u8]) -> u64 {
    let (words, rest) = bytes.as_chunks::<4>();
    let rest = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    words.iter().map(|&word| u64::from(u32::from_le_bytes(word))).sum::<u64>() + rest
}

fn checksum(sum: u64) -> [u8; 2] {
    (!(((sum + 0xfffe) % 0xffff + 1) as u16)).to_le_bytes()
}

fn with_octets<T>(host: IpAddr, read: impl FnOnce(&[u8]) -> T) -> T {
    match host {
        IpAddr::V4(host) => read(&host.octets()),
        IpAddr::V6(host) => read(&host.octets()),
    }
}

/// Fills in the checksum of a TCP segment or a UDP datagram.
pub(super) fn seal(hosts: Hosts, protocol: u8, transport: &mut [u8]) {
    let [high, low] = (transport.len() as u16).to_be_bytes();
    let pseudo_header =
        with_octets(hosts.from, sum) + with_octets(hosts.to, sum) + sum(&[0, protocol, high, low]);
    let (at, value) = match (protocol, checksum(pseudo_header + sum(transport))) {
        (TCP, value) => (16, value),
        // To UDP, zero would mean that there is no checksum.
        (_, [0, 0]) => (6, [0xff; 2]),
        (_, value) => (6, value),
    };
    transport[at..at + 2].copy_from_slice(&value);
}

pub(super) fn udp(out: &mut Vec<u8>, from: u16, to: u16, payload_len: usize) {
    out.extend([from, to, 8 + payload_len as u16, 0].map(u16::to_be_bytes).as_flattened());
}

pub(super) fn ip(out: &mut Vec<u8>, hosts: Hosts, protocol: u8, piece: Piece, payload_len: usize) {
    let (start, whole) = (out.len(), piece.offset == 0 && !piece.more);
    let length = |headers: u16| if piece.offloaded { 0 } else { headers + payload_len as u16 };
    if hosts.from.is_ipv4() {
        let flags = if whole { 0x4000 } else { u16::from(piece.more) << 13 | (piece.offset / 8) };
        out.extend([0x4500, length(20), piece.id, flags].map(u16::to_be_bytes).as_flattened());
        out.extend([64, protocol, 0, 0]);
    } else {
        let (next, extension_len) = if whole { (protocol, 0) } else { (IPV6_FRAGMENT, 8) };
        out.extend([0x6000, 0, length(extension_len)].map(u16::to_be_bytes).as_flattened());
        out.extend([next, 64]);
    }
    for host in [hosts.from, hosts.to] {
        with_octets(host, |octets| out.extend_from_slice(octets));
    }
    if hosts.from.is_ipv4() {
        let value = checksum(sum(&out[start..]));
        out[start + 10..start + 12].copy_from_slice(&value);
    } else if !whole {
        let words = [u16::from(protocol) << 8, piece.offset | u16::from(piece.more), 0, piece.id];
        out.extend(words.map(u16::to_be_bytes).as_flattened());
    }
}

/// A locally administered address, or the one that a multicast group maps to.
fn mac(host: IpAddr) -> [u8; 6] {
    let [a, b, c, d] = match host {
        IpAddr::V4(host) => host.octets(),
        IpAddr::V6(host) => (host.to_bits() as u32).to_be_bytes(),
    };
    match (host.is_multicast(), host.is_ipv4()) {
        (true, true) => [0x01, 0x00, 0x5e, b & 0x7f, c, d],
        (true, false) => [0x33, 0x33, a, b, c, d],
        (false, _) => [0x02, 0x00, a, b, c, d],
    }
}

fn seconds_and_nanos(time: Timestamp) -> [[u8; 4]; 2] {
    [time.0 / NANOS_PER_SECOND, time.0 % NANOS_PER_SECOND].map(|part| (part as u32).to_be_bytes())
}

/// Writes a link header.
pub(super) fn link(
    out: &mut Vec<u8>,
    link: Link,
    hosts: Hosts,
    ether_type: [u8; 2],
    accidents: Accidents,
    now: Timestamp,
) {
    match link {
        Link::Ethernet => {
            out.extend(hosts.macs().as_flattened());
            if accidents.has(Accident::Arista) || accidents.has(Accident::AristaStamps) {
                // Subtype 1, in UTC, with 64 bits of time.
                out.extend([0xd2, 0x8b, 0x00, 0x01, 0x01, 0x10]);
                out.extend(seconds_and_nanos(now).as_flattened());
            }
            if accidents.has(Accident::Vlans) {
                out.extend([0x88, 0xa8, 0x00, 100, 0x81, 0x00, 0x00, 200]);
            }
            out.extend(ether_type);
        }
        // The address family, in the byte order of the host that captured. 30 is macOS's IPv6.
        Link::Loopback => {
            let family: u32 = if hosts.from.is_ipv4() { 2 } else { 30 };
            let big_endian = accidents.has(Accident::BigEndian);
            out.extend(if big_endian { family.to_be_bytes() } else { family.to_le_bytes() });
        }
        Link::RawIp => {}
        // Both cooked headers say: sent to another host, on Ethernet, from a 6-byte address.
        Link::CookedV1 => {
            out.extend([0, 3, 0, 1, 0, 6].iter().chain(&mac(hosts.from)).chain(&[0, 0]));
            out.extend(ether_type);
        }
        Link::CookedV2 => {
            out.extend(ether_type);
            out.extend(
                [0, 0, 0, 0, 0, 2, 0, 1, 3, 6].iter().chain(&mac(hosts.from)).chain(&[0, 0]),
            );
        }
    }
}

/// Adds what may follow the IP packet in an Ethernet frame.
pub(super) fn ethernet_tail(frame: &mut Vec<u8>, accidents: Accidents, now: Timestamp) {
    if (accidents.has(Accident::Padding) || hardware(accidents).is_some())
        && frame.len() < SHORTEST_ETHERNET_FRAME
    {
        frame.resize(SHORTEST_ETHERNET_FRAME, 0);
    }
    // A device's trailer follows the frame check that the frame had.
    let (check, [seconds, nanos]) =
        (|| crc32fast::hash(frame).to_le_bytes(), seconds_and_nanos(now));
    match hardware(accidents) {
        // A flag says that the check is valid. Then come the device and the port.
        Some(Timestamps::Metamako) => {
            frame.extend([check(), seconds, nanos, [1, 0, 42, 7]].concat())
        }
        // The device and the port, and a fraction in units of 2⁻⁴⁰ s.
        Some(Timestamps::Exablaze) => {
            let fraction =
                (u128::from(now.0 % NANOS_PER_SECOND) << 40).div_ceil(NANOS_PER_SECOND.into());
            frame.extend(
                [&check()[..], &[42, 7], &seconds, &fraction.to_be_bytes()[11..], &[0]].concat(),
            );
        }
        _ if accidents.has(Accident::Trailers) => {
            frame.extend(now.0.to_be_bytes().iter().chain(b"\x03\x00\x2a\x07tap\x01"));
        }
        _ => {}
    }
    if accidents.has(Accident::FrameCheck) {
        frame.extend(crc32fast::hash(frame).to_le_bytes());
    }
}
