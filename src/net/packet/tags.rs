//! The headers that an EtherType names, between a link header and IP.

use super::headers::{Ipv4, be16, ether_type};
use super::layers::{ETHERNET, Layer, RAW_IP};
use super::rest::Rest;
use super::{Skip, Wrapping, harmless, sniff};

type Peel = fn(&mut Rest<'_>) -> Result<Layer, Skip>;

/// Takes off the header of type `kind`, which is not IP.
pub(super) fn peel(kind: u16, rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    match reader(kind) {
        Some(peel) => peel(rest),
        None if kind <= ether_type::MAX_LENGTH => llc(rest),
        None if kind == ether_type::EXPERIMENTAL && rest.bytes.starts_with(b"EXKF") => {
            Err(Skip::Harmless("Exablaze keyframe"))
        }
        None => Err(Skip::Unknown(Wrapping::EtherType(kind))),
    }
}

/// Whether the tap can read what `kind` names.
pub(super) fn is_read(kind: u16) -> bool {
    matches!(kind, ether_type::IPV4 | ether_type::IPV6) || reader(kind).is_some()
}

fn reader(kind: u16) -> Option<Peel> {
    use ether_type::*;
    Some(match kind {
        VLAN | SERVICE_VLAN | OLD_SERVICE_VLAN => tag::<2>,
        VN_TAG => tag::<4>,
        E_TAG | CISCO_METADATA => tag::<6>,
        BRIDGED_ETHERNET => before_ethernet::<0>,
        FABRIC_PATH => before_ethernet::<2>,
        BACKBONE_SERVICE => before_ethernet::<4>,
        TRILL => trill,
        ARISTA => arista,
        MACSEC => macsec,
        MPLS | MPLS_MULTICAST => mpls,
        PPPOE_SESSION => pppoe,
        NSH => nsh,
        JUMBO_LLC => llc,
        _ => return None,
    })
}

/// `LEN` bytes, and then the next EtherType.
fn tag<const LEN: usize>(rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    rest.skip(LEN)?;
    Ok(Layer::EtherType(u16::from_be_bytes(*rest.take()?)))
}

/// `LEN` bytes, and then a whole frame.
fn before_ethernet<const LEN: usize>(rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    rest.skip(LEN).map(|()| ETHERNET)
}

/// RFC 6325.
fn trill(rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    let option_words = be16(rest.take::<6>()?, 0) >> 6 & 0x1f;
    rest.skip(4 * usize::from(option_words)).map(|()| ETHERNET)
}

/// Subtype 1 is a timestamp, of 64 or 48 bits.
fn arista(rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    match *rest.take()? {
        [0, 1, _, 0x10..=0x1f] => tag::<8>(rest),
        [0, 1, _, 0x20..=0x2f] => tag::<6>(rest),
        _ => Err(Skip::Unknown(Wrapping::EtherType(ether_type::ARISTA))),
    }
}

/// IEEE 802.1AE. A frame that is only signed can be read, and IP's length drops the signature.
fn macsec(rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    const HAS_CHANNEL_ID: u8 = 0x20;
    const ENCRYPTED: u8 = 0x08;
    const CHANGED: u8 = 0x04;

    let [flags, ..] = *rest.take::<6>()?;
    if flags & (ENCRYPTED | CHANGED) != 0 {
        return Err(Skip::Unread(Wrapping::Opaque("encrypted MACsec")));
    }
    if flags & HAS_CHANNEL_ID == 0 { tag::<0>(rest) } else { tag::<8>(rest) }
}

/// RFC 2516.
fn pppoe(rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    match be16(rest.take::<8>()?, 6) {
        0x0021 | 0x0057 => Ok(RAW_IP),
        0x0053 | 0x00fd => Err(Skip::Unread(Wrapping::Opaque("encrypted or compressed PPP"))),
        0x8000.. => Err(Skip::Harmless("PPP control")),
        _ => Err(Skip::Unknown(Wrapping::EtherType(ether_type::PPPOE_SESSION))),
    }
}

/// The network service header, RFC 8300.
fn nsh(rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    let [_, words, _, next] = *rest.peek()?;
    rest.skip(4 * usize::from(words & 0x3f))?;
    next_protocol(next).ok_or(Skip::Unknown(Wrapping::EtherType(ether_type::NSH)))
}

/// The numbers that NSH and VXLAN-GPE share.
pub(super) fn next_protocol(number: u8) -> Option<Layer> {
    match number {
        1 | 2 => Some(RAW_IP),
        3 => Some(ETHERNET),
        4 => Some(Layer::EtherType(ether_type::NSH)),
        5 => Some(Layer::EtherType(ether_type::MPLS)),
        _ => None,
    }
}

/// IEEE 802.2, which follows a length in place of an EtherType. RFC 1042 puts IP in it.
fn llc(rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    let name = match *rest.take()? {
        [0xaa, 0xaa, 3] => match *rest.take()? {
            [0, 0, 0, high, low] => return Ok(Layer::EtherType(u16::from_be_bytes([high, low]))),
            [0, 0, 0x0c, 0x20, 0x00] => "CDP",
            [0, 0, 0x0c, 0x01, 0x0b] => "STP",
            _ => return Err(Skip::Unknown(Wrapping::Llc)),
        },
        [0x42, 0x42, 3] => "STP",
        [0xfe, 0xfe, 3] => "IS-IS",
        _ => return Err(Skip::Unknown(Wrapping::Llc)),
    };
    Err(Skip::Harmless(name))
}

/// A stack of labels, and the control word that may follow it.
///
/// No label says what is below the last: IP, an Ethernet pseudowire's control word (RFC 4385), or a
/// frame without one. The first four bits tell the first two apart, but a frame's address can begin
/// with any four bits, so the bytes are tried as each.
fn mpls(rest: &mut Rest<'_>) -> Result<Layer, Skip> {
    const CONTROL_WORD_LEN: usize = 4;
    const ENOUGH_TO_TELL: usize = 28;

    while rest.take::<4>()?[2] & 1 == 0 {}
    if rest.missing > 0 && rest.bytes.len() < ENOUGH_TO_TELL {
        return Err(Skip::Truncated);
    }
    let bare = likeness(*rest, 0);
    let has_ip_length = |ip| (Ipv4::LEN..=rest.wire_len()).contains(&Ipv4(ip).total_len());
    match (rest.peek::<1>()?[0] >> 4, bare) {
        (0, _) if likeness(*rest, CONTROL_WORD_LEN) >= bare => {
            before_ethernet::<CONTROL_WORD_LEN>(rest)
        }
        (1, Likeness::None) => Err(Skip::Unknown(Wrapping::MplsChannel)),
        (4 | 6, Likeness::None) => Ok(RAW_IP),
        (4, Likeness::KnownType) if rest.peek().is_ok_and(has_ip_length) => Ok(RAW_IP),
        (6, Likeness::KnownType) if sniff::is_ip_at(*rest, 0) => Ok(RAW_IP),
        _ => Ok(ETHERNET),
    }
}

/// How much some bytes look like an Ethernet frame.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    None,
    KnownType,
    CarriesIp,
}

fn likeness(rest: Rest<'_>, start: usize) -> Likeness {
    let kind_at = |at| rest.bytes.get(at..)?.first_chunk().copied().map(u16::from_be_bytes);
    let is_known = |kind| is_read(kind) || harmless::name(Wrapping::EtherType(kind)).is_some();
    let mut at = start + 12;
    if !kind_at(at).is_some_and(is_known) {
        return Likeness::None;
    }
    while let Some(ether_type::VLAN | ether_type::SERVICE_VLAN) = kind_at(at) {
        at += 4;
    }
    match kind_at(at) {
        Some(ether_type::IPV4 | ether_type::IPV6) if sniff::is_ip_at(rest, at + 2) => {
            Likeness::CarriesIp
        }
        _ => Likeness::KnownType,
    }
}
