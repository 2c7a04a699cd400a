//! What the dissector finds in a frame.

use super::Endpoint;
use crate::capture::LinkType;

/// A TCP segment or a UDP datagram, out of every tunnel that carried it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Packet<'a> {
    pub source: Endpoint,
    pub destination: Endpoint,
    pub transport: Transport,
    /// Without padding, frame check or tap trailer.
    pub payload: &'a [u8],
    /// Payload bytes after `payload` that the snap length cut off.
    pub missing: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transport {
    Udp,
    Tcp(TcpHeader),
}

/// The fields of a TCP header that reassembly needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TcpHeader {
    pub seq: u32,
    pub ack: u32,
    pub flags: u8,
}

impl TcpHeader {
    pub const FIN: u8 = 0x01;
    pub const SYN: u8 = 0x02;
    pub const RST: u8 = 0x04;
    pub const ACK: u8 = 0x10;

    #[inline]
    pub fn fin(self) -> bool {
        self.flags & Self::FIN != 0
    }

    #[inline]
    pub fn syn(self) -> bool {
        self.flags & Self::SYN != 0
    }

    #[inline]
    pub fn rst(self) -> bool {
        self.flags & Self::RST != 0
    }

    /// Whether the `ack` field means anything.
    #[inline]
    pub fn ack(self) -> bool {
        self.flags & Self::ACK != 0
    }
}

/// Why a frame gave no packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Skip {
    NotIp,
    /// IP, but neither TCP nor UDP.
    OtherTransport,
    /// An IP fragment, held until its datagram is whole.
    Fragment,
    UnknownLink(LinkType),
    Malformed,
    /// The snap length cut the headers, or a fragment.
    Truncated,
}
