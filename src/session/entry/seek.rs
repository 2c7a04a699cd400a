//! Finding a believable message in a stream that is unknown, joined in the middle, or broken.

use memchr::memmem;
use ordertap_protocols::soup::{ClientPacket, Framing, ServerPacket};
use ordertap_protocols::{DecodeError, Decoded, fix, ouch42, ouch50, rash};

use crate::model::PortProtocol;
use crate::session::output::erased;

/// No order entry packet is longer, so a search need keep no more.
pub(super) const LONGEST_PACKET: usize = 512;

/// A shorter message can be the same in another exchange's dialect, so it identifies nothing.
pub(super) const SHORTEST_EVIDENCE: usize = 32;

pub(super) const SOUP_PROTOCOLS: [PortProtocol; 3] =
    [PortProtocol::Ouch42, PortProtocol::Ouch50, PortProtocol::Rash];

/// How one direction is framed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wire {
    Soup { framing: Framing, outbound: bool },
    Fix,
}

impl Wire {
    pub fn is_outbound(self) -> bool {
        matches!(self, Self::Soup { outbound: true, .. })
    }
}

/// The most that joining a stream can leave of a message.
pub(super) fn longest_message(protocol: PortProtocol) -> u64 {
    (if protocol == PortProtocol::Fix { 8 * LONGEST_PACKET } else { LONGEST_PACKET }) as u64
}

/// Calls `then` with a Soup payload decoded as `protocol`.
pub(super) fn decode<T>(
    (protocol, outbound): (PortProtocol, bool),
    bytes: &[u8],
    then: impl FnOnce(Result<&dyn Decoded, DecodeError>) -> T,
) -> T {
    match (protocol, outbound) {
        (PortProtocol::Ouch42, false) => then(erased(&ouch42::Inbound::decode(bytes))),
        (PortProtocol::Ouch42, true) => then(erased(&ouch42::Outbound::decode(bytes))),
        (PortProtocol::Ouch50, false) => then(erased(&ouch50::Inbound::decode(bytes))),
        (PortProtocol::Ouch50, true) => then(erased(&ouch50::Outbound::decode(bytes))),
        (_, false) => then(erased(&rash::Inbound::decode(bytes))),
        (_, true) => then(erased(&rash::Outbound::decode(bytes))),
    }
}

/// The protocols in which a Soup payload is a flawless message.
pub(super) fn fitting(bytes: &[u8], outbound: bool) -> impl Iterator<Item = PortProtocol> {
    let fits = |decoded: Result<&dyn Decoded, _>| decoded.is_ok_and(Decoded::is_plausible);
    SOUP_PROTOCOLS.into_iter().filter(move |&protocol| decode((protocol, outbound), bytes, fits))
}

/// How well the packet at the front of a stream bears out a framing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Belief {
    Wrong,
    /// It is not all here yet.
    Open,
    /// It frames, with this length, but so little could be chance.
    Possible(usize),
    Certain,
}

pub(super) fn judge(wire: Wire, bytes: &[u8], protocol: Option<PortProtocol>) -> Belief {
    let Wire::Soup { framing, outbound } = wire else {
        return match fix::split(bytes) {
            Ok(Some(_)) => Belief::Certain,
            Ok(None) => Belief::Open,
            Err(_) => Belief::Wrong,
        };
    };
    let (frame, len) = match framing.split(&bytes[..bytes.len().min(LONGEST_PACKET)]) {
        Ok(Some(split)) => split,
        Ok(None) if bytes.len() < LONGEST_PACKET => return Belief::Open,
        _ => return Belief::Wrong,
    };
    let (plausible, is_login, data) = if outbound {
        let Ok(packet) = ServerPacket::decode(frame) else { return Belief::Wrong };
        let is_login = matches!(packet, ServerPacket::LoginAccepted(_));
        (packet.is_plausible(), is_login, matches!(packet, ServerPacket::SequencedData(_)))
    } else {
        let Ok(packet) = ClientPacket::decode(frame) else { return Belief::Wrong };
        let is_login = matches!(packet, ClientPacket::LoginRequest(_));
        (packet.is_plausible(), is_login, matches!(packet, ClientPacket::UnsequencedData(_)))
    };
    // Only RASH is text, and a line of text needs length to be evidence.
    let telling = data && (framing == Framing::Binary || len > 20);
    let expected = |found| protocol.is_none_or(|protocol| protocol == found);
    match plausible {
        false => Belief::Wrong,
        true if is_login => Belief::Certain,
        true if telling && fitting(frame.payload, outbound).any(expected) => Belief::Certain,
        true => Belief::Possible(len),
    }
}

/// Whether `bytes` is nothing but packets, up to its end or to one that is certain.
fn is_all_packets(wire: Wire, mut bytes: &[u8], protocol: Option<PortProtocol>) -> bool {
    loop {
        match judge(wire, bytes, protocol) {
            Belief::Possible(len) if len < bytes.len() => bytes = &bytes[len..],
            Belief::Possible(_) | Belief::Certain => return true,
            Belief::Open | Belief::Wrong => return false,
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Found {
    /// No message starts before this.
    pub offset: usize,
    /// The framing of the message that starts there. `None` if more bytes are needed to tell.
    pub wire: Option<Wire>,
}

/// Looks for the first message. `expected` is the protocol and whether the exchange is the sender.
pub(super) fn seek(bytes: &[u8], expected: Option<(PortProtocol, bool)>) -> Found {
    let protocol = expected.map(|(protocol, _)| protocol);
    let allowed = |&(framing, outbound): &(Framing, bool)| match expected {
        None => true,
        Some((PortProtocol::Fix, _)) => false,
        Some((protocol, from_exchange)) => {
            outbound == from_exchange
                && (framing == Framing::Binary || protocol == PortProtocol::Rash)
        }
    };
    let soups = || {
        let all =
            [Framing::Binary, Framing::Ascii].into_iter().flat_map(|f| [(f, false), (f, true)]);
        all.filter(allowed).map(|(framing, outbound)| Wire::Soup { framing, outbound })
    };
    // A line of text frames too easily to be believed for that alone.
    let whole = |&wire: &Wire| {
        let binary = matches!(wire, Wire::Soup { framing: Framing::Binary, .. });
        (binary || bytes.get(1) == Some(&b'\n') || bytes[0] == b'+')
            && is_all_packets(wire, bytes, protocol)
    };
    if let Some(wire) = soups().filter(|_| !bytes.is_empty()).find(whole) {
        return Found { offset: 0, wire: Some(wire) };
    }
    let keep = bytes.len().saturating_sub(LONGEST_PACKET);
    let mut end = bytes.len();
    if protocol.is_none_or(|protocol| protocol == PortProtocol::Fix) {
        for offset in memmem::find_iter(bytes, b"8=FIX") {
            match judge(Wire::Fix, &bytes[offset..], protocol) {
                Belief::Wrong => {}
                Belief::Open if offset >= keep => {}
                // A long message is waited for, so that no byte of it is searched again and again.
                _ => {
                    end = offset;
                    break;
                }
            }
        }
    }
    let could_start = |&offset: &usize| matches!(bytes[offset], 0 | 1 | b'U' | b'S' | b'L' | b'A');
    for offset in (0..end).filter(could_start) {
        if let Some(wire) =
            soups().find(|&wire| judge(wire, &bytes[offset..], protocol) == Belief::Certain)
        {
            return Found { offset, wire: Some(wire) };
        }
    }
    if end < bytes.len() {
        Found { offset: end, wire: Some(Wire::Fix) }
    } else {
        Found { offset: keep, wire: None }
    }
}
