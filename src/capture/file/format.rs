//! Tells the formats apart by content, and names those that the tap cannot read.

use super::binary_file::{BinaryFile, Version};
use super::error::Cause;
use super::pcap::{self, Pcap};
use super::pcapng::Pcapng;
use super::scan::{Scan, Stop};
use crate::capture::Sink;
use crate::capture::sources::Sources;
use crate::model::{Day, Timestamp};

/// A parser, and all that it remembers between records.
#[derive(Clone)]
pub(super) enum Format {
    Pcap(Pcap),
    Pcapng(Pcapng),
    BinaryFile(BinaryFile),
}

impl Format {
    /// `head` is the start of a file. `day` is asked only of a BinaryFILE.
    pub fn recognise(
        head: &[u8],
        sources: Sources,
        day: impl FnOnce() -> Result<Day, Cause>,
    ) -> Result<Self, Cause> {
        if let Some(pcap) = Pcap::recognise(head, &sources) {
            pcap.map(Self::Pcap)
        } else if let Some(pcapng) = Pcapng::recognise(head, sources) {
            Ok(Self::Pcapng(pcapng))
        } else if let Some(version) = Version::recognise(head) {
            Ok(Self::BinaryFile(BinaryFile { version, day: day()? }))
        } else {
            Err(refusal(head))
        }
    }

    /// The bytes before the first record.
    pub fn header_len(&self) -> usize {
        match self {
            Self::Pcap(_) => pcap::FILE_HEADER_LEN,
            Self::Pcapng(_) | Self::BinaryFile(_) => 0,
        }
    }

    pub fn is_binary_file(&self) -> bool {
        matches!(self, Self::BinaryFile(_))
    }

    /// Delivers every whole record of `scan`, but no frame later than `until`.
    #[inline]
    pub fn parse(&mut self, scan: &mut Scan<'_>, until: Timestamp, sink: &mut impl Sink) -> Stop {
        match self {
            Self::Pcap(pcap) => pcap.parse(scan, until, sink),
            Self::Pcapng(pcapng) => pcapng.parse(scan, until, sink),
            Self::BinaryFile(file) => file.parse(scan, sink),
        }
    }
}

fn refusal(head: &[u8]) -> Cause {
    let starts = |magic: &[u8]| head.starts_with(magic);
    match head {
        [] => Cause::Empty,
        _ if starts(b"\xfd7zXZ\0") => Cause::Packed("compressed with xz"),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Cause::Packed("compressed with bzip2"),
        _ if starts(b"\x04\x22\x4d\x18") => Cause::Packed("compressed with lz4"),
        _ if starts(b"\x1f\x8b") || starts(b"\x28\xb5\x2f\xfd") => {
            Cause::Packed("compressed twice")
        }
        _ if starts(b"PK\x03\x04") => Cause::Packed("a zip archive"),
        _ if starts(b"7z\xbc\xaf\x27\x1c") => Cause::Packed("a 7-Zip archive"),
        _ if head.get(257..262) == Some(b"ustar") => Cause::Packed("a tar archive"),
        _ if starts(b"snoop\0\0\0") => Cause::OtherFormat("a snoop"),
        _ if starts(b"GMBU") || starts(b"RTSS") => Cause::OtherFormat("a Network Monitor"),
        _ if starts(b"XCP\0") => Cause::OtherFormat("a NetXRay"),
        _ if starts(b"TRSNIFF data") => Cause::OtherFormat("a Sniffer"),
        _ if starts(b"\x7fver") => Cause::OtherFormat("an OmniPeek"),
        _ if starts(b"SQLite format 3\0") => Cause::Database,
        _ => Cause::NotACapture,
    }
}
