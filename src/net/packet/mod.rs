//! Link, tunnel, IP and transport headers: from a frame to the TCP or UDP payload inside it.
//!
//! Any bytes give a packet or a reason, never a panic. Checksums are not verified, because offload
//! leaves them wrong. Only IP fragments are copied.

mod endpoint;
mod found;
mod fragments;
mod headers;
mod layers;
#[cfg(test)]
mod tests;

pub(crate) use endpoint::Endpoint;
pub(crate) use found::{Packet, Skip, TcpHeader, Transport};

use crate::capture::{Frame, LinkType};
use fragments::Fragments;
use headers::{Ipv4, Tcp, Udp, ether_type, protocol};
use layers::{Innermost, Layer, Rest};

/// Finds the packet in each frame, and holds IP fragments until their datagram is whole.
#[derive(Default)]
pub(crate) struct Dissector {
    fragments: Fragments,
    /// A reassembled datagram, and one that was itself in fragments inside a tunnel in the first.
    datagrams: [Vec<u8>; 2],
}

impl Dissector {
    #[inline]
    pub fn dissect<'a>(&'a mut self, frame: &Frame<'a>) -> Result<Packet<'a>, Skip> {
        match plain(frame, |packet| packet) {
            Some(packet) => Ok(packet),
            None => self.dissect_any(frame),
        }
    }

    /// The fragments given up since the last call.
    pub fn take_lost_fragments(&mut self) -> u64 {
        self.fragments.take_lost()
    }

    /// Gives up on every fragment that is still held.
    pub fn finish(&mut self) {
        self.fragments.give_up_all();
    }

    #[inline(never)]
    fn dissect_any<'a>(&'a mut self, frame: &Frame<'a>) -> Result<Packet<'a>, Skip> {
        let header = frame.link.header().ok_or(Skip::UnknownLink(frame.link))?;
        let missing = (frame.wire_len as usize).saturating_sub(frame.bytes.len());
        let mut found = layers::peel(Layer::Link(header), Rest { bytes: frame.bytes, missing })?;
        for datagram in &mut self.datagrams {
            let Innermost::Fragment(fragment) = found else { break };
            let protocol = self.fragments.add(&fragment, frame.time, datagram)?;
            let layer = Layer::Payload(fragment.key.hosts, protocol);
            found = layers::peel(layer, Rest { bytes: datagram, missing: 0 })?;
        }
        match found {
            Innermost::Packet(packet) => Ok(packet),
            Innermost::Fragment(_) => Err(Skip::Malformed),
        }
    }
}

/// Nearly every frame: Ethernet, at most one VLAN tag, a whole IPv4 packet without options, and no
/// tunnel. What this accepts, `dissect_any` reads the same way. `take` is called in place, so
/// that each transport keeps its fields in registers.
#[inline(always)]
pub(crate) fn plain<'a, T>(frame: &Frame<'a>, take: impl FnOnce(Packet<'a>) -> T) -> Option<T> {
    if frame.link != LinkType::ETHERNET || frame.wire_len as usize > headers::MAX_IP_LEN {
        return None;
    }
    let (link, _) = frame.bytes.split_first_chunk::<18>()?;
    let bytes = match (headers::be16(link, 12), headers::be16(link, 16)) {
        (ether_type::IPV4, _) => &frame.bytes[14..],
        (ether_type::VLAN, ether_type::IPV4) => &frame.bytes[18..],
        _ => return None,
    };
    let ip = Ipv4(bytes.first_chunk()?);
    if !ip.is_plain() {
        return None;
    }
    let bytes = bytes.get(Ipv4::LEN..ip.total_len())?;
    match ip.protocol() {
        protocol::TCP => {
            let tcp = Tcp(bytes.first_chunk()?);
            Some(take(tcp.packet(ip.hosts(), bytes.get(tcp.header_len()?..)?, 0)))
        }
        protocol::UDP => {
            let udp = Udp(bytes.first_chunk()?);
            let payload = bytes.get(Udp::LEN..udp.total_len())?;
            if udp.carries_vxlan(payload) {
                None
            } else {
                Some(take(udp.packet(ip.hosts(), payload, 0)))
            }
        }
        _ => None,
    }
}
