//! What mirror ports, fabrics and clouds put between the link header and a packet.
//!
//! Wireshark reads each real wrapping here down to the packet inside, except that it takes the
//! start of a pseudowire's frame for a control word, and does not know the VLAN remnant.

use std::net::{IpAddr, Ipv4Addr};

use super::headers::{self, Hosts, Piece, UDP};
use crate::sim::recorder::Link;
use crate::sim::{Accident, Accidents};

const GRE: u8 = 47;
/// IEEE 802's second EtherType for local experiments, which no tap can know.
const EXPERIMENTAL: [u8; 2] = [0x88, 0xb6];

/// The switch that mirrors traffic into a tunnel, and the tap at its other end.
const TUNNEL_ENDS: Hosts = Hosts {
    from: IpAddr::V4(Ipv4Addr::new(192, 0, 2, 253)),
    to: IpAddr::V4(Ipv4Addr::new(192, 0, 2, 254)),
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wrapping {
    ErspanOne,
    ErspanTwo,
    ErspanThree,
    Vxlan,
    Geneve,
    VnTag,
    FabricPath,
    Pseudowire,
    PseudowireWithControlWord,
    /// The half of a VLAN tag that `tcpdump -i any` can leave after a cooked header.
    VlanRemnant,
    UnknownEtherType,
    UnknownGre,
    UnknownUdp,
    /// No wrapping, but an IP header that makes no sense.
    Malformed,
}

use Wrapping::*;

const WRAPPINGS: [(Accident, Wrapping); 14] = [
    (Accident::Erspan, ErspanOne),
    (Accident::Erspan, ErspanTwo),
    (Accident::Erspan, ErspanThree),
    (Accident::Vxlan, Vxlan),
    (Accident::Geneve, Geneve),
    (Accident::VnTag, VnTag),
    (Accident::FabricPath, FabricPath),
    (Accident::Pseudowire, Pseudowire),
    (Accident::Pseudowire, PseudowireWithControlWord),
    (Accident::VlanRemnant, VlanRemnant),
    (Accident::UnknownWrapping, UnknownEtherType),
    (Accident::UnknownWrapping, UnknownGre),
    (Accident::UnknownWrapping, UnknownUdp),
    (Accident::MalformedFrames, Malformed),
];

/// What a link header is to carry.
pub(super) struct Wrapped {
    pub hosts: Hosts,
    pub ether_type: [u8; 2],
    pub bytes: Vec<u8>,
}

impl Wrapping {
    /// Every way that these accidents have to bring packets to a tap that has `links`.
    pub fn chosen(accidents: Accidents, links: &[Link]) -> Vec<(Self, Link)> {
        let on_each_link = |wrapping| links.iter().map(move |&link| (wrapping, link));
        let ways = accidents.select(&WRAPPINGS).flat_map(on_each_link);
        // What mangles frames does so to every connection that it touches.
        let is_displaced =
            |wrapping| accidents.has(Accident::MalformedFrames) && wrapping != Malformed;
        ways.filter(|&(wrapping, link)| wrapping.suits(link) && !is_displaced(wrapping)).collect()
    }

    fn suits(self, link: Link) -> bool {
        match self {
            VnTag | FabricPath | Pseudowire | PseudowireWithControlWord | UnknownEtherType => {
                link == Link::Ethernet
            }
            VlanRemnant => matches!(link, Link::CookedV1 | Link::CookedV2),
            _ => true,
        }
    }

    /// Wraps an IP packet between `hosts`.
    pub fn wrap(self, hosts: Hosts, packet: &[u8], sequence: u16) -> Wrapped {
        let ([high, low], ip) = (sequence.to_be_bytes(), hosts.ether_type());
        let frame = &[hosts.macs().as_flattened(), &ip, packet].concat()[..];
        let tagged =
            |ether_type, parts: &[&[u8]]| Wrapped { hosts, ether_type, bytes: parts.concat() };
        let gre = |header: &[u8]| tunnel(GRE, &[header, frame].concat());
        let udp = |port, header: &[u8]| {
            let mut datagram = Vec::new();
            headers::udp(&mut datagram, 49_152, port, header.len() + frame.len());
            datagram.extend([header, frame].concat());
            headers::seal(TUNNEL_ENDS, UDP, &mut datagram);
            tunnel(UDP, &datagram)
        };
        // Labels 100 and 200, of which the second is the bottom of the stack.
        let labels = &[0x00, 0x06, 0x40, 64, 0x00, 0x0c, 0x81, 64];
        match self {
            ErspanOne => gre(&[0, 0, 0x88, 0xbe]),
            ErspanTwo => gre(&[0x10, 0, 0x88, 0xbe, 0, 0, high, low, 0x10, 0, 0, 1, 0, 0, 0, 0]),
            ErspanThree => {
                gre(&[&[0x10, 0, 0x22, 0xeb, 0, 0, high, low, 0x20, 0, 0, 1][..], &[0; 8]].concat())
            }
            Vxlan => udp(4789, &[0x08, 0, 0, 0, 0, 0, 42, 0]),
            // With one option of four bytes, in a class that is set aside for experiments.
            Geneve => udp(6081, &[2, 0, 0x65, 0x58, 0, 0, 42, 0, 0xff, 0x00, 1, 1, 0, 0, 0, 7]),
            VnTag => tagged([0x89, 0x26], &[&[0x80, 0x07, 0x00, 0x2a], &ip, packet]),
            // A forwarding tag of 1 and a time to live of 32.
            FabricPath => tagged([0x89, 0x03], &[&[0x00, 0x60], frame]),
            Pseudowire => tagged([0x88, 0x47], &[labels, frame]),
            PseudowireWithControlWord => tagged([0x88, 0x47], &[labels, &[0, 0, high, low], frame]),
            VlanRemnant => tagged(ip, &[&[0, 100], &ip, packet]),
            UnknownEtherType => tagged(EXPERIMENTAL, &[&[0xa5, 0, high, low], &ip, packet]),
            UnknownGre => gre(&[[0, 0], EXPERIMENTAL, [0xa5, 0], [high, low]].concat()),
            UnknownUdp => udp(9999, &[0xa5, 0, 0, 0, high, low]),
            // Version 4, with a header of eight bytes.
            Malformed => tagged(ip, &[&[0x42], &packet[1..]]),
        }
    }
}

fn tunnel(protocol: u8, payload: &[u8]) -> Wrapped {
    let mut bytes = Vec::new();
    headers::ip(&mut bytes, TUNNEL_ENDS, protocol, Piece::default(), payload.len());
    bytes.extend_from_slice(payload);
    Wrapped { hosts: TUNNEL_ENDS, ether_type: TUNNEL_ENDS.ether_type(), bytes }
}
