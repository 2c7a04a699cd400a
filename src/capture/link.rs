//! The link types that the tap can read: the one list, for file readers and the dissector alike.

use super::LinkType;

/// VXLAN's assigned UDP port, and Linux's default.
pub(crate) const VXLAN_PORTS: [u16; 2] = [4789, 8472];

/// What stands at the start of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkHeader {
    Ethernet,
    /// Linux cooked capture, as `tcpdump -i any` writes.
    Cooked,
    CookedV2,
    /// BSD loopback: an address family in four bytes.
    Loopback,
    /// Nothing: the frame starts with its IP header.
    RawIp,
}

impl LinkType {
    pub const RAW_IP: Self = Self(101);

    /// `None` for a link type that the tap cannot read.
    pub const fn header(self) -> Option<LinkHeader> {
        match self.0 {
            1 => Some(LinkHeader::Ethernet),
            113 => Some(LinkHeader::Cooked),
            276 => Some(LinkHeader::CookedV2),
            0 | 108 => Some(LinkHeader::Loopback),
            // 12 and 14 are the numbers that some systems give raw IP, and leak into files.
            12 | 14 | 101 | 228 | 229 => Some(LinkHeader::RawIp),
            _ => None,
        }
    }
}
