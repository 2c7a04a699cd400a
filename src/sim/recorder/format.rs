//! The bytes of pcap, pcapng and snoop files.

use super::Frame;
use crate::sim::network::hardware;
use crate::sim::{Accident, Accidents};

const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// A link layer, by its number in capture files.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::sim) enum Link {
    Loopback = 0,
    Ethernet = 1,
    RawIp = 101,
    CookedV1 = 113,
    CookedV2 = 276,
}

impl Link {
    /// The link layer of each interface in a capture with these accidents.
    pub fn chosen(accidents: Accidents) -> Vec<Self> {
        if hardware(accidents).is_some() {
            return vec![Self::Ethernet];
        }
        let link = |accident| match accident {
            Accident::Loopback => Some(Self::Loopback),
            Accident::RawIp => Some(Self::RawIp),
            Accident::CookedV1 => Some(Self::CookedV1),
            Accident::CookedV2 => Some(Self::CookedV2),
            Accident::VlanRemnant if !accidents.has(Accident::CookedV1) => Some(Self::CookedV2),
            Accident::Vlans
            | Accident::VnTag
            | Accident::FabricPath
            | Accident::Pseudowire
            | Accident::Arista
            | Accident::Padding
            | Accident::FrameCheck
            | Accident::Trailers => Some(Self::Ethernet),
            _ => None,
        };
        let mut links: Vec<Self> = accidents.iter().filter_map(link).collect();
        links.sort_by_key(|&link| link as u16);
        links.dedup();
        if links.is_empty() { vec![Self::Ethernet] } else { links }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum TimeUnit {
    Nanoseconds,
    Microseconds,
    /// 2⁻²⁰ of a second, which only pcapng can state.
    Binary,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Container {
    Pcap,
    Pcapng,
    /// RFC 1761, which a tap does not read. It is always called Ethernet here.
    Snoop,
}

/// One of the ways to write a capture file.
#[derive(Clone)]
pub(super) struct Format {
    container: Container,
    big_endian: bool,
    unit: TimeUnit,
    snap_length: u32,
    /// Whether a pcap file's header says microseconds, whatever the unit is.
    claims_microseconds: bool,
    /// One for each interface.
    links: Vec<Link>,
    /// Whether the feeds have a second set of interfaces.
    has_feed_interfaces: bool,
}

impl Format {
    pub fn new(accidents: Accidents) -> Self {
        let links = Link::chosen(accidents);
        let unit = if accidents.has(Accident::BinaryTime) {
            TimeUnit::Binary
        } else if accidents.has(Accident::Microseconds)
            && !accidents.has(Accident::ImpossibleFractions)
        {
            TimeUnit::Microseconds
        } else {
            TimeUnit::Nanoseconds
        };
        let is_pcapng = accidents.has(Accident::Pcapng) || links.len() > 1;
        Self {
            container: if is_pcapng { Container::Pcapng } else { Container::Pcap },
            claims_microseconds: accidents.has(Accident::ImpossibleFractions),
            has_feed_interfaces: accidents.has(Accident::InterfacesInTurns),
            big_endian: accidents.has(Accident::BigEndian),
            unit,
            snap_length: if accidents.has(Accident::BeyondSnapLength) { 64 } else { 262_144 },
            links,
        }
    }

    pub fn extension(&self) -> &'static str {
        match self.container {
            Container::Pcap => "pcap",
            Container::Pcapng => "pcapng",
            Container::Snoop => "snoop",
        }
    }

    pub fn change_to_snoop(&mut self) {
        (self.container, self.unit, self.big_endian) =
            (Container::Snoop, TimeUnit::Microseconds, true);
    }

    /// Changes all that a new pcapng section, or a pcap file that is joined on, is free to change,
    /// and writes its header.
    pub fn next_section(&mut self, out: &mut Vec<u8>) {
        if self.container != Container::Snoop {
            self.big_endian = !self.big_endian;
            self.links.rotate_left(1);
            self.header(out);
        }
    }

    /// Writes what opens a file or a section.
    pub fn header(&self, out: &mut Vec<u8>) {
        if self.container == Container::Snoop {
            out.extend(b"snoop\0\0\0");
            return self.words(out, [2, 4]);
        }
        if self.container == Container::Pcap {
            let nanos = self.unit == TimeUnit::Nanoseconds && !self.claims_microseconds;
            self.words(out, [if nanos { 0xa1b2_3c4d } else { 0xa1b2_c3d4 }, self.pair(2, 4)]);
            return self.words(out, [0, 0, self.snap_length, self.links[0] as u32]);
        }
        self.words(out, [0x0a0d_0d0a, 28, 0x1a2b_3c4d, self.pair(1, 0), u32::MAX, u32::MAX, 28]);
        let resolution = match self.unit {
            TimeUnit::Nanoseconds => 9,
            TimeUnit::Microseconds => 6,
            TimeUnit::Binary => 0x80 | 20,
        };
        for link in self.links.repeat(1 + usize::from(self.has_feed_interfaces)) {
            self.words(out, [1, 32, self.pair(link as u16, 0), self.snap_length, self.pair(9, 1)]);
            out.extend([resolution, 0, 0, 0]);
            self.words(out, [0, 32]);
        }
    }

    /// Writes one frame's record.
    pub fn record(&self, out: &mut Vec<u8>, frame: &Frame<'_>) {
        let &Frame { time, link, is_feed, bytes: frame, cut } = frame;
        let (seconds, nanos) = (time.0 / NANOS_PER_SECOND, time.0 % NANOS_PER_SECOND);
        let (per_second, fraction) = match self.unit {
            TimeUnit::Nanoseconds => (NANOS_PER_SECOND, nanos),
            TimeUnit::Microseconds => (1_000_000, nanos / 1000),
            TimeUnit::Binary => (1 << 20, (nanos << 20) / NANOS_PER_SECOND),
        };
        let kept = &frame[..frame.len() - cut];
        let lengths = [kept.len() as u32, frame.len() as u32];
        if self.container == Container::Snoop {
            self.words(
                out,
                [lengths[1], lengths[0], 24 + lengths[0], 0, seconds as u32, fraction as u32],
            );
            return out.extend_from_slice(kept);
        }
        if self.container == Container::Pcap {
            self.words(out, [seconds as u32, fraction as u32, lengths[0], lengths[1]]);
            return out.extend_from_slice(kept);
        }
        let first = if is_feed && self.has_feed_interfaces { self.links.len() } else { 0 };
        let interface =
            (first + self.links.iter().take_while(|&&other| other != link).count()) as u32;
        let ticks = seconds * per_second + fraction;
        let padded = kept.len().next_multiple_of(4);
        let block = 32 + padded as u32;
        self.words(out, [6, block, interface, (ticks >> 32) as u32, ticks as u32]);
        self.words(out, lengths);
        out.extend_from_slice(kept);
        out.extend_from_slice(&[0; 3][..padded - kept.len()]);
        self.words(out, [block]);
    }

    /// The word that is written as `first` and then `second`.
    fn pair(&self, first: u16, second: u16) -> u32 {
        let (high, low) = if self.big_endian { (first, second) } else { (second, first) };
        u32::from(high) << 16 | u32::from(low)
    }

    fn words<const N: usize>(&self, out: &mut Vec<u8>, words: [u32; N]) {
        let order = if self.big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
        out.extend_from_slice(words.map(order).as_flattened());
    }
}
