//! The classic BPF program that keeps traffic of no interest out of the ring.
//!
//! It drops only what it can see to be of no use: TCP and multicast on ports that the configuration
//! does not list, ICMP, IGMP, ARP, LLDP and spanning tree. Whatever it cannot see into passes: a tag,
//! a fragment, an extension header, and any unicast UDP, since that may be a tunnel. So does a
//! segment that looks like order entry, on whatever port.

use std::ops::RangeInclusive;

use libc::{BPF_ABS, BPF_B, BPF_H, BPF_IMM, BPF_IND, BPF_JEQ, BPF_JGE, BPF_JGT, BPF_JSET};
use libc::{BPF_JMP, BPF_LD, BPF_LDX, BPF_MSH, BPF_RET, sock_filter};

use crate::capture::{LinkType, tunnel_port};
use crate::model::Config;

/// Beyond this many, the closest ranges of ports are joined. That lets a little more through, and
/// keeps the program quick and its jumps within their eight bits.
const MAX_PORT_RANGES: usize = 32;
const ETHERNET_LEN: u32 = 14;
const IPV6_LEN: u32 = 40;

const PASS: sock_filter = statement(BPF_RET, u32::MAX);
pub(super) const DROP: sock_filter = statement(BPF_RET, 0);

const fn statement(code: u32, k: u32) -> sock_filter {
    sock_filter { code: code as u16, jt: 0, jf: 0, k }
}

const fn load(size: u32, at: u32) -> sock_filter {
    statement(BPF_LD | BPF_ABS | size, at)
}

/// Steps over `if_true` or `if_false` instructions.
fn jump(test: u32, k: u32, if_true: usize, if_false: usize) -> sock_filter {
    let short = |len| u8::try_from(len).expect("the number of port ranges is bounded");
    sock_filter { code: (BPF_JMP | test) as u16, jt: short(if_true), jf: short(if_false), k }
}

/// Runs `body` if the accumulator holds `value`.
fn when(value: i32, body: &[sock_filter]) -> Vec<sock_filter> {
    [&[jump(BPF_JEQ, value.cast_unsigned(), 0, body.len())], body].concat()
}

pub(super) fn program(config: &Config, link: LinkType, is_loopback: bool) -> Vec<sock_filter> {
    let mut program = Vec::new();
    if is_loopback {
        // Loopback shows each packet as it leaves, and again as it arrives.
        program.push(load(libc::BPF_W, (libc::SKF_AD_OFF + libc::SKF_AD_PKTTYPE).cast_unsigned()));
        program.extend(when(libc::PACKET_OUTGOING.into(), &[DROP]));
    }
    if link == LinkType::ETHERNET {
        program.extend(ip());
        program.extend(transport(config));
    }
    program.push(PASS);
    program
}

/// Decides on all but whole IP packets, for which it leaves the protocol in the accumulator and the
/// IP header's length in the index register.
fn ip() -> Vec<sock_filter> {
    const LLDP: i32 = 0x88cc;
    const SPANNING_TREE: i32 = 0x4242;
    let llc = [&[load(BPF_H, ETHERNET_LEN)][..], &when(SPANNING_TREE, &[DROP]), &[PASS]].concat();
    let ipv4 = [
        // If the version is not 4, an unknown header may stand before the real one.
        load(BPF_B, ETHERNET_LEN),
        statement(libc::BPF_ALU | libc::BPF_RSH, 4),
        jump(BPF_JEQ, 4, 1, 0),
        PASS,
        load(BPF_H, ETHERNET_LEN + 6),
        jump(BPF_JSET, 0x3fff, 0, 1),
        PASS,
        statement(BPF_LDX | BPF_B | BPF_MSH, ETHERNET_LEN),
        load(BPF_B, ETHERNET_LEN + 9),
    ];
    let ipv6 = [
        statement(BPF_LDX | BPF_IMM, IPV6_LEN),
        load(BPF_B, ETHERNET_LEN + 6),
        statement(BPF_JMP | libc::BPF_JA, ipv4.len() as u32 + 2),
    ];
    [
        // A small type is the length of an LLC frame.
        &[load(BPF_H, 12), jump(BPF_JGT, libc::ETH_DATA_LEN.cast_unsigned(), llc.len(), 0)][..],
        &llc,
        &when(libc::ETH_P_ARP, &[DROP]),
        &when(LLDP, &[DROP]),
        &when(libc::ETH_P_IPV6, &ipv6),
        &[jump(BPF_JEQ, libc::ETH_P_IP.cast_unsigned(), 1, 0), PASS],
        &ipv4,
    ]
    .concat()
}

fn transport(config: &Config) -> Vec<sock_filter> {
    const SOURCE: u32 = 0;
    const DESTINATION: u32 = 2;
    /// In the first byte of an Ethernet address.
    const GROUP_BIT: u32 = 1;
    let lines = || config.market_data.iter().flat_map(|feed| &feed.addresses);
    let mut program = Vec::new();
    for protocol in [libc::IPPROTO_ICMP, libc::IPPROTO_IGMP, libc::IPPROTO_ICMPV6] {
        program.extend(when(protocol, &[DROP]));
    }
    if !config.count_unlisted && !config.order_entry.is_empty() {
        let servers = config
            .order_entry
            .iter()
            .map(|port| &port.address)
            .chain(lines().filter(|it| !it.ip().is_multicast()));
        let listed = pass_ports(servers.map(|server| server.port()), &[SOURCE, DESTINATION]);
        program.extend(when(libc::IPPROTO_TCP, &[listed, only_order_entry()].concat()));
    }
    if !config.count_unlisted && !config.market_data.is_empty() {
        let ports = lines().map(|line| line.port()).chain(tunnel_port::ALL);
        let unicast = [load(BPF_B, 0), jump(BPF_JSET, GROUP_BIT, 1, 0), PASS];
        let udp = [&unicast[..], &pass_ports(ports, &[DESTINATION]), &[DROP]].concat();
        program.extend(when(libc::IPPROTO_UDP, &udp));
    }
    program
}

/// Passes a TCP segment that opens as order entry does, and no other. A few such segments are enough
/// to show a port that the configuration should have listed.
fn only_order_entry() -> Vec<sock_filter> {
    const DATA_OFFSET: u32 = 12;
    let alu = |operation, k| statement(libc::BPF_ALU | operation, k);
    let pass_if = |opening: &[u8; 4]| when(i32::from_be_bytes(*opening), &[PASS]);
    let mask = |bytes| {
        [
            statement(BPF_LD | BPF_IND | libc::BPF_W, ETHERNET_LEN),
            alu(libc::BPF_AND, u32::from_be_bytes(bytes)),
        ]
    };
    [
        // The index register moves on to the payload. A load past the end drops the packet.
        &[
            statement(BPF_LD | BPF_IND | BPF_B, ETHERNET_LEN + DATA_OFFSET),
            alu(libc::BPF_AND, 0xf0),
            alu(libc::BPF_RSH, 2),
            alu(libc::BPF_ADD | libc::BPF_X, 0),
            statement(libc::BPF_MISC | libc::BPF_TAX, 0),
        ][..],
        &mask([0xff; 4]),
        &pass_if(b"8=FI"),
        // SoupBinTCP data of any short length, in either direction.
        &mask([0xff, 0, 0xff, 0]),
        &pass_if(b"\0\0U\0"),
        &pass_if(b"\0\0S\0"),
        // An order over ASCII Soup.
        &mask([0xff, 0xff, 0, 0]),
        &pass_if(b"UO\0\0"),
        &[DROP],
    ]
    .concat()
}

/// Passes a packet with one of `ports` at one of `offsets` in its transport header.
fn pass_ports(ports: impl Iterator<Item = u16>, offsets: &[u32]) -> Vec<sock_filter> {
    let ranges = port_ranges(ports.collect());
    let mut program = Vec::new();
    for offset in offsets {
        program.push(statement(BPF_LD | BPF_IND | BPF_H, ETHERNET_LEN + offset));
        for range in &ranges {
            let (first, last) = (u32::from(*range.start()), u32::from(*range.end()));
            program.extend([jump(BPF_JGT, last, 2, 0), jump(BPF_JGE, first, 0, 1), PASS]);
        }
    }
    program
}

fn port_ranges(mut ports: Vec<u16>) -> Vec<RangeInclusive<u16>> {
    ports.sort_unstable();
    let mut gaps: Vec<u16> = ports.windows(2).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort_unstable_by(|a, b| b.cmp(a));
    let widest_joined = gaps.get(MAX_PORT_RANGES - 1).map_or(1, |&gap| gap.max(1));
    ports.chunk_by(|a, b| b - a <= widest_joined).map(|run| run[0]..=run[run.len() - 1]).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn neighbours_share_a_range() {
        assert_eq!(port_ranges(vec![9, 65535, 7, 8, 7, 11]), [7..=9, 11..=11, 65535..=65535]);
    }

    proptest! {
        #[test]
        fn any_ports_fit_a_bounded_number_of_ranges(ports in prop::collection::vec(any::<u16>(), 0..600)) {
            let ranges = port_ranges(ports.clone());
            prop_assert!(ranges.len() <= MAX_PORT_RANGES);
            prop_assert!(ports.iter().all(|port| ranges.iter().any(|range| range.contains(port))));
        }
    }
}
