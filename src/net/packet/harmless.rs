//! The names of protocols that share a link with order entry, and cannot carry it.
//!
//! The numbers are from the IEEE's and IANA's registries. A protocol that is missing here is
//! listed by its number, and is just as harmless unless a TCP or UDP packet shows inside it.

use super::Wrapping;

pub(super) fn name(wrapping: Wrapping) -> Option<&'static str> {
    match wrapping {
        Wrapping::GreType(0) => Some("GRE keep-alive"),
        Wrapping::EtherType(kind) | Wrapping::GreType(kind) => of_ether_type(kind),
        Wrapping::IpProtocol(number) => of_ip_protocol(number),
        Wrapping::Llc => Some("other LLC"),
        Wrapping::MplsChannel => Some("MPLS OAM"),
        Wrapping::UdpPort(_)
        | Wrapping::AddressFamily
        | Wrapping::BeforeIp
        | Wrapping::Opaque(_)
        | Wrapping::TooDeep => None,
    }
}

fn of_ether_type(kind: u16) -> Option<&'static str> {
    Some(match kind {
        0x0806 | 0x8035 => "ARP",
        0x0842 => "Wake-on-LAN",
        0x22f4 => "IS-IS",
        0x6001 | 0x6002 => "MOP",
        0x8808 => "pause",
        0x8809 => "LACP",
        0x8863 => "PPP control",
        0x888e => "802.1X",
        0x88cc => "LLDP",
        0x88f7 => "PTP",
        0x8902 => "CFM",
        0x8906 | 0x8914 => "FCoE",
        0x8915 => "RoCE",
        0x9000 => "loopback test",
        _ => return None,
    })
}

fn of_ip_protocol(number: u8) -> Option<&'static str> {
    Some(match number {
        2 => "IGMP",
        46 => "RSVP",
        88 => "EIGRP",
        89 => "OSPF",
        112 => "VRRP",
        113 => "PGM",
        132 => "SCTP",
        _ => return None,
    })
}
