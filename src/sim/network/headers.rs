//! Link, tunnel and IP headers, with valid checksums.

use std::net::{IpAddr, Ipv4Addr};

use crate::model::Timestamp;
use crate::sim::recorder::Link;
use crate::sim::{Accident, Accidents};

pub(super) const TCP: u8 = 6;
pub(super) const UDP: u8 = 17;
const GRE: u8 = 47;
const IPV6_FRAGMENT: u8 = 44;

const SHORTEST_ETHERNET_FRAME: usize = 60;

/// The switch that mirrors traffic into a tunnel, and the tap at its other end.
const TUNNEL_ENDS: Hosts = Hosts {
    from: IpAddr::V4(Ipv4Addr::new(192, 0, 2, 253)),
    to: IpAddr::V4(Ipv4Addr::new(192, 0, 2, 254)),
};

/// The two ends of a packet, of the same IP version.
#[derive(Clone, Copy)]
pub(super) struct Hosts {
    pub from: IpAddr,
    pub to: IpAddr,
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

#[derive(Clone, Copy)]
pub(super) enum Tunnel {
    ErspanOne,
    ErspanTwo,
    ErspanThree,
    Vxlan,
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

/// Writes the link header of an IP packet.
pub(super) fn link(
    out: &mut Vec<u8>,
    link: Link,
    hosts: Hosts,
    accidents: Accidents,
    now: Timestamp,
) {
    let ether_type: [u8; 2] = if hosts.from.is_ipv4() { [0x08, 0x00] } else { [0x86, 0xdd] };
    match link {
        Link::Ethernet => {
            out.extend([mac(hosts.to), mac(hosts.from)].as_flattened());
            if accidents.has(Accident::Arista) {
                out.extend([0xd2, 0x8b, 0x00, 0x01, 0x00, 0x10]);
                let stamp = [now.0 / 1_000_000_000, now.0 % 1_000_000_000];
                out.extend(stamp.map(|part| (part as u32).to_be_bytes()).as_flattened());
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
    if accidents.has(Accident::Padding) && frame.len() < SHORTEST_ETHERNET_FRAME {
        frame.resize(SHORTEST_ETHERNET_FRAME, 0);
    }
    if accidents.has(Accident::Trailers) {
        frame.extend(now.0.to_be_bytes().iter().chain(b"\x03\x00\x2a\x07tap\x01"));
    }
    if accidents.has(Accident::FrameCheck) {
        frame.extend(crc32fast::hash(frame).to_le_bytes());
    }
}

impl Tunnel {
    pub fn chosen(accidents: Accidents) -> Vec<Self> {
        let tunnels = |accident| match accident {
            Accident::Erspan => &[Self::ErspanOne, Self::ErspanTwo, Self::ErspanThree][..],
            Accident::Vxlan => &[Self::Vxlan],
            _ => &[],
        };
        accidents.iter().flat_map(tunnels).copied().collect()
    }

    /// The hosts, protocol and payload of the packet that carries `frame`.
    pub fn carry(self, frame: &[u8], sequence: u16) -> (Hosts, u8, Vec<u8>) {
        let [high, low] = sequence.to_be_bytes();
        let mut payload = Vec::new();
        match self {
            Self::ErspanOne => payload.extend([0, 0, 0x88, 0xbe]),
            Self::ErspanTwo => {
                payload.extend([0x10, 0, 0x88, 0xbe, 0, 0, high, low]);
                payload.extend([0x10, 0, 0, 1, 0, 0, 0, 0]);
            }
            Self::ErspanThree => {
                payload.extend([0x10, 0, 0x22, 0xeb, 0, 0, high, low]);
                payload.extend([0x20, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0]);
            }
            Self::Vxlan => {
                udp(&mut payload, 49_152, 4789, 8 + frame.len());
                payload.extend([0x08, 0, 0, 0, 0, 0, 42, 0]);
            }
        }
        payload.extend_from_slice(frame);
        if matches!(self, Self::Vxlan) {
            seal(TUNNEL_ENDS, UDP, &mut payload);
            return (TUNNEL_ENDS, UDP, payload);
        }
        (TUNNEL_ENDS, GRE, payload)
    }
}
