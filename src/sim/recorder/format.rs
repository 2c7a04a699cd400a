//! The bytes of pcap and pcapng files.

use crate::model::Timestamp;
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
        let link = |accident| match accident {
            Accident::Loopback => Some(Self::Loopback),
            Accident::RawIp => Some(Self::RawIp),
            Accident::CookedV1 => Some(Self::CookedV1),
            Accident::CookedV2 => Some(Self::CookedV2),
            Accident::Vlans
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

/// One of the ways to write a capture file.
#[derive(Clone)]
pub(super) struct Format {
    pcapng: bool,
    big_endian: bool,
    unit: TimeUnit,
    snap_length: u32,
    /// One for each interface.
    links: Vec<Link>,
}

impl Format {
    pub fn new(accidents: Accidents) -> Self {
        let links = Link::chosen(accidents);
        let unit = if accidents.has(Accident::BinaryTime) {
            TimeUnit::Binary
        } else if accidents.has(Accident::Microseconds) {
            TimeUnit::Microseconds
        } else {
            TimeUnit::Nanoseconds
        };
        Self {
            pcapng: accidents.has(Accident::Pcapng)
                || accidents.has(Accident::Sections)
                || unit == TimeUnit::Binary
                || links.len() > 1,
            big_endian: accidents.has(Accident::BigEndian),
            unit,
            snap_length: if accidents.has(Accident::BeyondSnapLength) { 64 } else { 262_144 },
            links,
        }
    }

    pub fn extension(&self) -> &'static str {
        if self.pcapng { "pcapng" } else { "pcap" }
    }

    /// Changes all that a new pcapng section is free to change.
    pub fn next_section(&mut self) {
        self.big_endian = !self.big_endian;
        self.links.rotate_left(1);
    }

    /// Writes what opens a file or a section.
    pub fn header(&self, out: &mut Vec<u8>) {
        if !self.pcapng {
            let nanos = self.unit == TimeUnit::Nanoseconds;
            self.words(out, [if nanos { 0xa1b2_3c4d } else { 0xa1b2_c3d4 }, self.pair(2, 4)]);
            return self.words(out, [0, 0, self.snap_length, self.links[0] as u32]);
        }
        self.words(out, [0x0a0d_0d0a, 28, 0x1a2b_3c4d, self.pair(1, 0), u32::MAX, u32::MAX, 28]);
        let resolution = match self.unit {
            TimeUnit::Nanoseconds => 9,
            TimeUnit::Microseconds => 6,
            TimeUnit::Binary => 0x80 | 20,
        };
        for &link in &self.links {
            self.words(out, [1, 32, self.pair(link as u16, 0), self.snap_length, self.pair(9, 1)]);
            out.extend([resolution, 0, 0, 0]);
            self.words(out, [0, 32]);
        }
    }

    /// Writes one frame's record.
    pub fn record(&self, out: &mut Vec<u8>, time: Timestamp, link: Link, frame: &[u8], cut: usize) {
        let (seconds, nanos) = (time.0 / NANOS_PER_SECOND, time.0 % NANOS_PER_SECOND);
        let (per_second, fraction) = match self.unit {
            TimeUnit::Nanoseconds => (NANOS_PER_SECOND, nanos),
            TimeUnit::Microseconds => (1_000_000, nanos / 1000),
            TimeUnit::Binary => (1 << 20, (nanos << 20) / NANOS_PER_SECOND),
        };
        let kept = &frame[..frame.len() - cut];
        let lengths = [kept.len() as u32, frame.len() as u32];
        if !self.pcapng {
            self.words(out, [seconds as u32, fraction as u32, lengths[0], lengths[1]]);
            return out.extend_from_slice(kept);
        }
        let interface = self.links.iter().take_while(|&&other| other != link).count() as u32;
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
