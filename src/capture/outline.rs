//! The little that must be known of an Ethernet frame to give it its time, before it is dissected.

use super::LinkType;

pub(super) const ARISTA: u16 = 0xd28b;

/// Why a frame that lacks its timestamp does or does not matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unstamped {
    /// It cannot hold an order or a quote.
    Harmless,
    MayCount,
}

/// A hash of the addresses and ports of a frame that may be order entry or market data.
pub(super) fn conversation(link: LinkType, bytes: &[u8]) -> Option<u32> {
    let mut hash = crc32fast::Hasher::new();
    Outline::of(link, bytes).ends?.into_iter().for_each(|field| hash.update(field));
    Some(hash.finalize())
}

pub(super) struct Outline<'a> {
    /// Its Arista header, from the time scale to the nanoseconds.
    pub arista: Option<&'a [u8]>,
    /// Where its TCP or UDP packet ends.
    pub end: Option<usize>,
    pub unstamped: Unstamped,
    /// Its IP addresses and its ports, unless they are those of a service.
    ends: Option<[&'a [u8]; 2]>,
}

impl<'a> Outline<'a> {
    pub fn of(link: LinkType, bytes: &'a [u8]) -> Self {
        let mut outline =
            Self { arista: None, end: None, unstamped: Unstamped::MayCount, ends: None };
        if link == LinkType::ETHERNET && outline.is_harmless(bytes) == Some(true) {
            outline.unstamped = Unstamped::Harmless;
        }
        outline
    }

    /// Fills in the outline on its way. `None` if the headers are cut short.
    fn is_harmless(&mut self, bytes: &'a [u8]) -> Option<bool> {
        let field = |at: usize, len| bytes.get(at..at + len).map(|field| number(field) as usize);
        let mut at = 12;
        let (protocol, hosts, transport, end) = loop {
            let kind = field(at, 2)? as u16;
            at += 2;
            match kind {
                0x8100 | 0x88a8 | 0x9100 => at += 2,
                ARISTA => {
                    let len = match *bytes.get(at..at + 4)? {
                        [0, 1, _, 0x10..=0x1f] => 12,
                        [0, 1, _, 0x20..=0x2f] => 10,
                        _ => return None,
                    };
                    self.arista = self.arista.or(bytes.get(at + 2..at + len));
                    at += len;
                }
                0x0800 => {
                    let is_later_fragment = field(at + 6, 2)? & 0x1fff != 0;
                    let transport =
                        Some(at + 4 * (field(at, 1)? & 15)).filter(|_| !is_later_fragment);
                    break (field(at + 9, 1)?, at + 12..at + 20, transport, at + field(at + 2, 2)?);
                }
                0x86dd => {
                    // Multicast listeners report behind a hop-by-hop header.
                    let (protocol, transport) = match field(at + 6, 1)? {
                        0 => (field(at + 40, 1)?, at + 48 + 8 * field(at + 41, 1)?),
                        protocol => (protocol, at + 40),
                    };
                    break (
                        protocol,
                        at + 8..at + 40,
                        Some(transport),
                        at + 40 + field(at + 4, 2)?,
                    );
                }
                // LLC, ARP, RARP, pause, LACP, 802.1X, Exablaze keyframes, LLDP, PTP and loopback.
                0..0x0600
                | 0x0806
                | 0x8035
                | 0x8808
                | 0x8809
                | 0x888e
                | 0x88b5
                | 0x88cc
                | 0x88f7
                | 0x9000 => return Some(true),
                _ => return Some(false),
            }
        };
        if !matches!(protocol, 6 | 17) {
            // ICMP, IGMP, ICMPv6, EIGRP, OSPF, PIM and VRRP.
            return Some(matches!(protocol, 1 | 2 | 58 | 88 | 89 | 103 | 112));
        }
        self.end = Some(end);
        let at = transport?;
        let header_len = if protocol == 6 { 4 * (field(at + 12, 1)? >> 4) } else { 8 };
        // Well-known services, and SSDP, HSRP, BFD, mDNS and LLMNR.
        let is_service = |port| matches!(port, 1..1024 | 1900 | 1985 | 3784 | 5353 | 5355);
        if is_service(field(at, 2)?) || is_service(field(at + 2, 2)?) {
            return Some(true);
        }
        self.ends = Some([bytes.get(hosts)?, bytes.get(at..at + 4)?]);
        // No payload, a SoupBinTCP heartbeat, or a MoldUDP64 header with no message.
        let payload = at + header_len..end;
        let is_heartbeat = |payload: &[u8]| match protocol {
            6 => matches!(payload, [0, 1, b'H' | b'R']),
            _ => matches!(payload, [.., 0, 0]) && payload.len() == 20,
        };
        Some(payload.start == payload.end || bytes.get(payload).is_some_and(is_heartbeat))
    }
}

/// A big-endian field of any length.
pub(super) fn number(field: &[u8]) -> u64 {
    field.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}
