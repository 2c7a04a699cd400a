//! The classic pcap format: either byte order, microseconds or nanoseconds.

use super::error::Cause;
use super::scan::{Order, Scan, Stop};
use crate::capture::sources::Sources;
use crate::capture::{Frame, LinkType, Sink};
use crate::model::{ClockOffset, Timestamp};

pub(super) const FILE_HEADER_LEN: usize = 24;
/// Twice the largest frame that Linux builds by offload. The file's own snap length is no bound,
/// since writers exceed it.
pub(super) const MAX_FRAME_BYTES: usize = 1 << 20;

/// Each magic number, the nanoseconds in its unit of time, and the length of its record headers.
const VARIANTS: [(u32, u64, usize); 3] = [
    (0xa1b2_c3d4, 1000, 16),
    (0xa1b2_3c4d, 1, 16),
    // "Modified" pcap, which adds an interface, a protocol and a packet type.
    (0xa1b2_cd34, 1000, 24),
];

#[derive(Clone, PartialEq)]
pub(super) struct Pcap {
    order: Order,
    nanos_per_tick: u64,
    record_header_len: usize,
    link: LinkType,
    offset: ClockOffset,
}

impl Pcap {
    /// `None` if `head`, the start of a file, is not pcap.
    pub fn recognise(head: &[u8], sources: &Sources) -> Option<Result<Self, Cause>> {
        let magic = head.get(..4)?;
        let (order, (_, nanos_per_tick, record_header_len)) =
            Order::BOTH.into_iter().find_map(|order| {
                let variant = VARIANTS.into_iter().find(|known| known.0 == order.u32(magic, 0));
                Some((order, variant?))
            })?;
        if head.len() < FILE_HEADER_LEN {
            let why = format!("it has {} of a pcap header's {FILE_HEADER_LEN} bytes", head.len());
            return Some(Err(Cause::BrokenStart(why)));
        }
        // The upper half of the field says whether frames end in a frame check.
        let link = LinkType(order.u32(head, 20) as u16);
        Some(match link.header() {
            Some(_) => Ok(Self {
                order,
                nanos_per_tick,
                record_header_len,
                link,
                offset: sources.clock(0, None).offset,
            }),
            None => Err(Cause::UnknownLink(link.0)),
        })
    }

    #[inline(never)]
    pub fn parse(&self, scan: &mut Scan<'_>, until: Timestamp, sink: &mut impl Sink) -> Stop {
        // The usual file gets a loop in which all of this is constant.
        let usual = Self {
            order: Order::Little,
            record_header_len: 16,
            link: LinkType::ETHERNET,
            offset: ClockOffset(0),
            ..*self
        };
        if *self == usual {
            usual.records(scan, until, sink)
        } else {
            self.any_records(scan, until, sink)
        }
    }

    #[inline(never)]
    fn any_records(&self, scan: &mut Scan<'_>, until: Timestamp, sink: &mut impl Sink) -> Stop {
        self.records(scan, until, sink)
    }

    #[inline(always)]
    fn records(&self, scan: &mut Scan<'_>, until: Timestamp, sink: &mut impl Sink) -> Stop {
        let Self { order, nanos_per_tick, record_header_len, link, offset } = *self;
        let Scan { mut rest, mut origin } = *scan;
        let stop = loop {
            let Some(header) = rest.first_chunk::<16>() else { break Stop::before_header(rest) };
            let field = |at| order.u32(header, at);
            let (seconds, ticks, len, wire_len) = (field(0), field(4), field(8), field(12));
            if len as usize > MAX_FRAME_BYTES || *header == [0; 16] {
                break damaged(len);
            }
            let end = record_header_len + len as usize;
            let Some(bytes) = rest.get(record_header_len..end) else {
                break Stop::before_end(rest, end);
            };
            let time =
                Timestamp(u64::from(seconds) * 1_000_000_000 + u64::from(ticks) * nanos_per_tick);
            let time = offset.correct(time);
            if time > until {
                break Stop::Later(time);
            }
            rest = &rest[end..];
            origin.number += 1;
            sink.frame(&Frame { time, link, bytes, wire_len: wire_len.max(len), origin });
        };
        *scan = Scan { rest, origin };
        stop
    }
}

#[cold]
fn damaged(len: u32) -> Stop {
    Stop::Damaged(match len {
        0 => "zeros stand where a record should".into(),
        _ => format!("the record claims {len} bytes, and the limit is {MAX_FRAME_BYTES}"),
    })
}
