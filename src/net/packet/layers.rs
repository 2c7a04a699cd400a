//! Peels a frame one header at a time, through every encapsulation that the tap knows.

use super::fragments::{Fragment, Key};
use super::headers::{Hosts, Ipv4, Ipv6, MAX_IP_LEN, Tcp, Udp, be16, be32, ether_type, protocol};
use super::{Packet, Skip};
use crate::capture::LinkHeader;

/// The most headers in one frame. VXLAN inside ERSPAN, with two VLAN tags at each level, has 16.
const MAX_HEADERS: usize = 32;
/// More than a frame check and any tap's trailer add to a frame.
const MAX_TRAILER: usize = 256;

const ETHERNET: Layer = Layer::Link(LinkHeader::Ethernet);
const RAW_IP: Layer = Layer::Link(LinkHeader::RawIp);

/// What comes next, as the header before it says.
#[derive(Clone, Copy)]
pub(super) enum Layer {
    Link(LinkHeader),
    EtherType(u16),
    /// What an IP header carries, by protocol number.
    Payload(Hosts, u8),
}

pub(super) enum Innermost<'a> {
    Packet(Packet<'a>),
    Fragment(Fragment<'a>),
}

enum Step<'a> {
    Next(Layer),
    Done(Innermost<'a>),
}

/// What is left of a frame: the captured bytes, and how many followed them on the wire.
pub(super) struct Rest<'a> {
    pub bytes: &'a [u8],
    pub missing: usize,
}

impl<'a> Rest<'a> {
    fn wire_len(&self) -> usize {
        self.bytes.len().saturating_add(self.missing)
    }

    fn peek<const N: usize>(&self) -> Result<&'a [u8; N], Skip> {
        let why = if N <= self.wire_len() { Skip::Truncated } else { Skip::Malformed };
        self.bytes.first_chunk().ok_or(why)
    }

    fn take<const N: usize>(&mut self) -> Result<&'a [u8; N], Skip> {
        let header = self.peek()?;
        self.bytes = &self.bytes[N..];
        Ok(header)
    }

    /// Steps over bytes that nothing reads, so they need not have been captured.
    fn skip(&mut self, len: usize) -> Result<(), Skip> {
        let left = self.wire_len().checked_sub(len).ok_or(Skip::Malformed)?;
        self.bytes = self.bytes.get(len..).unwrap_or_default();
        self.missing = left - self.bytes.len();
        Ok(())
    }

    /// Takes the length from a header. That drops padding and trailers, and also reveals bytes
    /// that a switch sliced off before the capture, of which the record says nothing.
    fn set_len(&mut self, len: usize) {
        self.bytes = self.bytes.get(..len).unwrap_or(self.bytes);
        self.missing = len - self.bytes.len();
    }

    /// Segmentation offload leaves an IP length of zero, or one too small to hold the truth. The
    /// frame's own length stands then.
    fn set_ip_len(&mut self, len: usize) {
        let is_giant = self.wire_len() > MAX_IP_LEN && self.wire_len() - len > MAX_TRAILER;
        if len != 0 && !is_giant {
            self.set_len(len);
        }
    }

    fn fragment(
        &self,
        key: Key,
        protocol: u8,
        offset: usize,
        more: bool,
    ) -> Result<Step<'a>, Skip> {
        if self.missing > 0 {
            return Err(Skip::Truncated);
        }
        let fragment = Fragment { key, protocol, offset, more, bytes: self.bytes };
        Ok(Step::Done(Innermost::Fragment(fragment)))
    }
}

pub(super) fn peel(mut layer: Layer, mut rest: Rest<'_>) -> Result<Innermost<'_>, Skip> {
    for _ in 0..MAX_HEADERS {
        let step = match layer {
            Layer::Link(header) => Step::Next(link(header, &mut rest)?),
            Layer::EtherType(ether_type::IPV4) => ipv4(&mut rest)?,
            Layer::EtherType(ether_type::IPV6) => Step::Next(ipv6(&mut rest)?),
            Layer::EtherType(kind) => Step::Next(tag(kind, &mut rest)?),
            Layer::Payload(hosts, protocol) => payload(hosts, protocol, &mut rest)?,
        };
        match step {
            Step::Next(next) => layer = next,
            Step::Done(innermost) => return Ok(innermost),
        }
    }
    Err(Skip::Malformed)
}

fn link(header: LinkHeader, rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    Ok(Layer::EtherType(match header {
        LinkHeader::Ethernet => be16(rest.take::<14>()?, 12),
        LinkHeader::Cooked => be16(rest.take::<16>()?, 14),
        LinkHeader::CookedV2 => be16(rest.take::<20>()?, 0),
        // The family is in the byte order of whichever host captured, and each system has its own
        // number for IPv6.
        LinkHeader::Loopback => match *rest.take()? {
            [2, 0, 0, 0] | [0, 0, 0, 2] => ether_type::IPV4,
            [10 | 23 | 24 | 28 | 30, 0, 0, 0] | [0, 0, 0, 10 | 23 | 24 | 28 | 30] => {
                ether_type::IPV6
            }
            _ => return Err(Skip::NotIp),
        },
        LinkHeader::RawIp => match rest.peek::<1>()?[0] >> 4 {
            4 => ether_type::IPV4,
            6 => ether_type::IPV6,
            _ => return Err(Skip::NotIp),
        },
    }))
}

/// The headers that stand between a link header and IP.
fn tag(kind: u16, rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    match kind {
        ether_type::VLAN | ether_type::SERVICE_VLAN | ether_type::OLD_SERVICE_VLAN => {
            Ok(Layer::EtherType(be16(rest.take::<4>()?, 2)))
        }
        ether_type::ARISTA => {
            // Subtype 1 is a timestamp, of 64 or 48 bits.
            match *rest.take()? {
                [0, 1, _, 0x10..=0x1f] => rest.skip(8)?,
                [0, 1, _, 0x20..=0x2f] => rest.skip(6)?,
                _ => return Err(Skip::NotIp),
            }
            Ok(Layer::EtherType(be16(rest.take::<2>()?, 0)))
        }
        ether_type::MPLS | ether_type::MPLS_MULTICAST => {
            let is_last_label = rest.take::<4>()?[2] & 1 != 0;
            if !is_last_label {
                Ok(Layer::EtherType(kind))
            } else if rest.peek::<1>()?[0] >> 4 == 0 {
                // The control word of an Ethernet pseudowire.
                rest.skip(4).map(|()| ETHERNET)
            } else {
                Ok(RAW_IP)
            }
        }
        ether_type::BRIDGED_ETHERNET => Ok(ETHERNET),
        _ => Err(Skip::NotIp),
    }
}

fn ipv4<'a>(rest: &mut Rest<'a>) -> Result<Step<'a>, Skip> {
    let ip = Ipv4(rest.peek()?);
    rest.set_ip_len(ip.total_len());
    rest.skip(ip.header_len().ok_or(Skip::Malformed)?)?;
    if !ip.is_fragment() {
        return Ok(Step::Next(Layer::Payload(ip.hosts(), ip.protocol())));
    }
    let key = Key { hosts: ip.hosts(), id: u32::from(ip.protocol()) << 16 | u32::from(ip.id()) };
    rest.fragment(key, ip.protocol(), ip.fragment_offset(), ip.more_fragments())
}

fn ipv6(rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    let ip = Ipv6(rest.take()?);
    if !ip.is_valid() {
        return Err(Skip::Malformed);
    }
    rest.set_ip_len(ip.payload_len());
    Ok(Layer::Payload(ip.hosts(), ip.next_header()))
}

fn payload<'a>(hosts: Hosts, protocol: u8, rest: &mut Rest<'a>) -> Result<Step<'a>, Skip> {
    let done = |packet| Ok(Step::Done(Innermost::Packet(packet)));
    Ok(Step::Next(match protocol {
        protocol::TCP => {
            let tcp = Tcp(rest.peek()?);
            rest.skip(tcp.header_len().ok_or(Skip::Malformed)?)?;
            return done(tcp.packet(hosts, rest.bytes, rest.missing));
        }
        protocol::UDP => {
            let udp = Udp(rest.peek()?);
            match udp.total_len() {
                0 => {}
                len if len <= rest.wire_len() => rest.set_len(len),
                _ => return Err(Skip::Malformed),
            }
            rest.skip(Udp::LEN)?;
            if !udp.carries_vxlan(rest.bytes) {
                return done(udp.packet(hosts, rest.bytes, rest.missing));
            }
            rest.skip(8)?;
            ETHERNET
        }
        protocol::GRE => gre(rest)?,
        protocol::IPV4 | protocol::IPV6 => RAW_IP,
        protocol::HOP_BY_HOP | protocol::ROUTING | protocol::DESTINATION_OPTIONS => {
            let [next, len] = *rest.peek()?;
            rest.skip((usize::from(len) + 1) * 8)?;
            Layer::Payload(hosts, next)
        }
        protocol::AUTHENTICATION => {
            let [next, len] = *rest.peek()?;
            rest.skip((usize::from(len) + 2) * 4)?;
            Layer::Payload(hosts, next)
        }
        protocol::FRAGMENT => {
            let header = rest.take::<8>()?;
            let (offset, more) = (usize::from(be16(header, 2) & !7), header[3] & 1 != 0);
            if offset != 0 || more {
                return rest.fragment(Key { hosts, id: be32(header, 4) }, header[0], offset, more);
            }
            Layer::Payload(hosts, header[0])
        }
        _ => return Err(Skip::OtherTransport),
    }))
}

/// GRE, and the ERSPAN header that may follow it.
fn gre(rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    const CHECKSUM: u16 = 0x8000;
    const ROUTING: u16 = 0x4000;
    const KEY: u16 = 0x2000;
    const SEQUENCE: u16 = 0x1000;
    const VERSION: u16 = 0x0007;

    let header = rest.take::<4>()?;
    let flags = be16(header, 0);
    if flags & (ROUTING | VERSION) != 0 {
        return Err(Skip::OtherTransport);
    }
    rest.skip(4 * (flags & (CHECKSUM | KEY | SEQUENCE)).count_ones() as usize)?;
    match be16(header, 2) {
        // Type I has no header of its own; only the lack of a sequence number tells it from II.
        ether_type::ERSPAN if flags & SEQUENCE == 0 => Ok(ETHERNET),
        ether_type::ERSPAN => rest.skip(8).map(|()| ETHERNET),
        ether_type::ERSPAN_III => {
            let header = rest.take::<12>()?;
            let has_platform_header = header[11] & 1 != 0;
            rest.skip(if has_platform_header { 8 } else { 0 })?;
            match header[10] >> 2 & 0x1f {
                0 => Ok(ETHERNET),
                2 => Ok(RAW_IP),
                _ => Err(Skip::NotIp),
            }
        }
        kind => Ok(Layer::EtherType(kind)),
    }
}
