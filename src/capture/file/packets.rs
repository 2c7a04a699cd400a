//! A file of packets as a row of sections. Each is a pcap file or a pcapng section, since files that
//! were joined with `cat` follow one another in the same way as sections do.

use super::pcap::{self, Pcap};
use super::pcapng::Pcapng;
use super::scan::{Item, Scan, Stop};
use crate::capture::{LinkType, Sink};
use crate::model::Timestamp;

#[derive(Default)]
enum Section {
    #[default]
    Awaited,
    /// Its header has been read, and its one interface is yet to be announced.
    PcapHeader(Pcap),
    Pcap(Pcap),
    Pcapng(Pcapng),
}

#[derive(Default)]
pub(super) struct Packets {
    section: Section,
    drops_in_past_sections: u64,
    first_link: Option<LinkType>,
    has_readable_link: bool,
}

impl Packets {
    pub fn has_begun(&self) -> bool {
        !matches!(self.section, Section::Awaited)
    }

    /// The packets that the capturing program says it dropped.
    pub fn drops(&self) -> u64 {
        match &self.section {
            Section::Pcapng(pcapng) => self.drops_in_past_sections.saturating_add(pcapng.drops()),
            _ => self.drops_in_past_sections,
        }
    }

    /// A link type of the file, if none of its link types can be read.
    pub fn unreadable_link(&self) -> Option<LinkType> {
        self.first_link.filter(|_| !self.has_readable_link)
    }

    /// Delivers the frames that need no second look, but none later than `until`.
    #[inline]
    pub fn plain(&self, scan: &mut Scan<'_>, until: Timestamp, sink: &mut impl Sink) -> Stop {
        match &self.section {
            Section::Pcap(pcap) => pcap.plain(scan, until, sink),
            Section::Pcapng(pcapng) => pcapng.plain(scan, until, sink),
            Section::Awaited | Section::PcapHeader(_) => Stop::Unusual,
        }
    }

    /// Takes whatever stands next in `rest`.
    pub fn next<'a>(&mut self, rest: &mut &'a [u8]) -> Result<Item<'a>, Stop> {
        let item = if let Section::PcapHeader(pcap) = self.section {
            self.section = Section::Pcap(pcap);
            Item::Interface { link: pcap.link, name: None }
        } else if let Some(section) = self.header(rest)? {
            self.drops_in_past_sections = self.drops();
            self.section = section;
            Item::Section
        } else {
            match &mut self.section {
                Section::Pcap(pcap) => Item::Packet(pcap.record(rest)?),
                Section::Pcapng(pcapng) => pcapng.next(rest)?,
                _ => return Err(Stop::before_header(rest)),
            }
        };
        if let Item::Interface { link, .. } = item {
            self.first_link.get_or_insert(link);
            self.has_readable_link |= link.header().is_some();
        }
        Ok(item)
    }

    /// Takes the header of a section, if one stands next.
    fn header(&self, rest: &mut &[u8]) -> Result<Option<Section>, Stop> {
        if let Some(pcap) = Pcap::from_header(rest).transpose()?
            && (!self.has_begun() || pcap.has_known_version(rest))
        {
            *rest = &rest[pcap::FILE_HEADER_LEN..];
            return Ok(Some(Section::PcapHeader(pcap)));
        }
        let is_pcapng = match self.section {
            Section::Pcap(_) => Pcapng::order_of(rest).is_some(),
            _ => Pcapng::starts(rest),
        };
        is_pcapng.then(|| Pcapng::from_header(rest).map(Section::Pcapng)).transpose()
    }
}
