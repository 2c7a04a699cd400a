//! The pcapng format: sections of either byte order, each with its own interfaces and clocks.

use super::scan::{Order, Scan, Stop};
use crate::capture::pcapng_codes::{BYTE_ORDER_MAGIC, block, option};
use crate::capture::sources::Sources;
use crate::capture::{Frame, LinkType, Sink};
use crate::model::{ClockOffset, Timestamp};

pub(super) const MAX_BLOCK_BYTES: usize = 16 << 20;
/// In one section.
const MAX_INTERFACES: usize = 1 << 16;
/// A block's type and length before its body, and the length again after it.
const FRAMING_LEN: usize = 12;
/// The fields before the frame in an enhanced or an obsolete packet block.
const PACKET_FIELDS_LEN: usize = 20;
const NANOS_PER_SECOND: u128 = 1_000_000_000;

/// Turns an interface's ticks into time. A time out of range becomes the nearest in range.
#[derive(Clone, Copy)]
struct Clock {
    ticks_per_second: u128,
    /// Set if a tick is a whole number of nanoseconds, which spares a division.
    nanos_per_tick: Option<u64>,
    offset_nanos: i128,
}

impl Clock {
    fn new(resolution: u8, offset_seconds: i64, correction: ClockOffset) -> Self {
        let base: u128 = if resolution & 0x80 == 0 { 10 } else { 2 };
        let ticks_per_second = base.saturating_pow(u32::from(resolution & 0x7f));
        let is_exact = NANOS_PER_SECOND.is_multiple_of(ticks_per_second);
        Self {
            ticks_per_second,
            nanos_per_tick: is_exact.then(|| (NANOS_PER_SECOND / ticks_per_second) as u64),
            offset_nanos: i128::from(offset_seconds) * NANOS_PER_SECOND as i128
                + i128::from(correction.0),
        }
    }

    #[inline]
    fn time(&self, ticks: u64) -> Timestamp {
        let nanos = match self.nanos_per_tick {
            Some(nanos) => u128::from(ticks) * u128::from(nanos),
            None => u128::from(ticks) * NANOS_PER_SECOND / self.ticks_per_second,
        };
        Timestamp((nanos as i128 + self.offset_nanos).clamp(0, u64::MAX.into()) as u64)
    }
}

#[derive(Clone)]
struct Interface {
    link: LinkType,
    snap_len: u32,
    clock: Clock,
    /// Two accounts of the same drops: the sum of what packets say, and the running total of the
    /// statistics blocks.
    drops_between_packets: u64,
    drops_in_statistics: u64,
}

/// A packet block's content.
struct Captured<'a> {
    interface: usize,
    time: Option<Timestamp>,
    bytes: &'a [u8],
    wire_len: u32,
    drops_before: u64,
}

#[derive(Clone)]
pub(super) struct Pcapng {
    order: Order,
    sources: Sources,
    interfaces: Vec<Interface>,
    drops_in_past_sections: u64,
    first_link: Option<LinkType>,
    has_readable_link: bool,
    /// The time that a frame without one takes. It starts as `Timestamp::MAX`, for unknown.
    pub last_time: Timestamp,
    pub untimed_frames: u64,
}

impl Pcapng {
    pub fn recognise(head: &[u8], sources: Sources) -> Option<Self> {
        head.starts_with(&block::SECTION.to_le_bytes()).then(|| Self {
            order: Order::Little,
            sources,
            interfaces: Vec::new(),
            drops_in_past_sections: 0,
            first_link: None,
            has_readable_link: false,
            last_time: Timestamp::MAX,
            untimed_frames: 0,
        })
    }

    /// The packets that the capturing program says it dropped.
    pub fn drops(&self) -> u64 {
        let each =
            self.interfaces.iter().map(|i| i.drops_between_packets.max(i.drops_in_statistics));
        each.fold(self.drops_in_past_sections, u64::saturating_add)
    }

    /// A link type of the file, if none of its link types can be read.
    pub fn unreadable_link(&self) -> Option<LinkType> {
        self.first_link.filter(|_| !self.has_readable_link)
    }

    #[inline]
    pub fn parse(&mut self, scan: &mut Scan<'_>, until: Timestamp, sink: &mut impl Sink) -> Stop {
        loop {
            let (kind, body) = match self.block(scan.rest) {
                Ok(block) => block,
                Err(stop) => return stop,
            };
            let captured = match kind {
                block::ENHANCED_PACKET | block::OBSOLETE_PACKET => self.packet(kind, body),
                block::SIMPLE_PACKET => self.simple_packet(body),
                _ => match self.describe(kind, body) {
                    Ok(()) => {
                        scan.rest = &scan.rest[FRAMING_LEN + body.len()..];
                        continue;
                    }
                    Err(why) => Err(why),
                },
            };
            let Captured { interface, time, bytes, wire_len, drops_before } = match captured {
                Ok(captured) => captured,
                Err(why) => return Stop::Damaged(why.into()),
            };
            let is_untimed = time.is_none();
            let time = time.unwrap_or(self.last_time);
            if time > until {
                return Stop::Later(time);
            }
            self.last_time = time;
            self.untimed_frames += u64::from(is_untimed);
            let Interface { link, drops_between_packets: drops, .. } =
                &mut self.interfaces[interface];
            *drops = drops.saturating_add(drops_before);
            scan.rest = &scan.rest[FRAMING_LEN + body.len()..];
            scan.origin.number += 1;
            scan.origin.interface = interface as u16;
            sink.frame(&Frame { time, link: *link, bytes, wire_len, origin: scan.origin });
        }
    }

    /// The type and the body of the block that `rest` starts with.
    #[inline]
    fn block<'a>(&mut self, rest: &'a [u8]) -> Result<(u32, &'a [u8]), Stop> {
        let Some(header) = rest.first_chunk::<FRAMING_LEN>() else {
            return Err(Stop::before_header(rest));
        };
        let kind = self.order.u32(header, 0);
        if kind == block::SECTION {
            let order = Order::BOTH.into_iter().find(|o| o.u32(header, 8) == BYTE_ORDER_MAGIC);
            self.order =
                order.ok_or_else(|| Stop::Damaged("a section has no byte order".into()))?;
        }
        let len = self.order.u32(header, 4) as usize;
        if !(FRAMING_LEN..=MAX_BLOCK_BYTES).contains(&len) {
            return Err(Stop::Damaged(format!(
                "a block claims {len} bytes, outside {FRAMING_LEN} to {MAX_BLOCK_BYTES}"
            )));
        }
        let block = rest.get(..len).ok_or_else(|| Stop::before_end(rest, len))?;
        if self.order.u32(block, len - 4) as usize != len {
            return Err(Stop::Damaged("the lengths at the two ends of a block differ".into()));
        }
        Ok((kind, &block[8..len - 4]))
    }

    #[inline]
    fn interface(&self, index: usize) -> Result<&Interface, &'static str> {
        self.interfaces.get(index).ok_or("a packet names an interface that was not declared")
    }

    #[inline]
    fn packet<'a>(&self, kind: u32, body: &'a [u8]) -> Result<Captured<'a>, &'static str> {
        const TOO_LONG: &str = "a packet is longer than its block";
        let order = self.order;
        let (fields, rest) = body.split_first_chunk::<PACKET_FIELDS_LEN>().ok_or(TOO_LONG)?;
        let [high, low, len, wire_len] = [4, 8, 12, 16].map(|at| order.u32(fields, at));
        let bytes = rest.get(..len as usize).ok_or(TOO_LONG)?;
        let (interface, drops_before) = if kind == block::ENHANCED_PACKET {
            let options = rest.get(bytes.len().next_multiple_of(4)..).unwrap_or_default();
            (order.u32(fields, 0) as usize, self.count(options, option::PACKET_DROPS))
        } else {
            let drops = order.u16(fields, 2);
            (order.u16(fields, 0).into(), if drops == u16::MAX { 0 } else { drops.into() })
        };
        let time = self.interface(interface)?.clock.time(u64::from(high) << 32 | u64::from(low));
        Ok(Captured {
            interface,
            time: Some(time),
            bytes,
            wire_len: wire_len.max(len),
            drops_before,
        })
    }

    fn simple_packet<'a>(&self, body: &'a [u8]) -> Result<Captured<'a>, &'static str> {
        let (field, padded) = body.split_first_chunk::<4>().ok_or("a packet block is empty")?;
        let wire_len = self.order.u32(field, 0);
        let len = match self.interface(0)?.snap_len {
            0 => wire_len,
            snap_len => wire_len.min(snap_len),
        };
        let bytes = padded.get(..len as usize).unwrap_or(padded);
        Ok(Captured { interface: 0, time: None, bytes, wire_len, drops_before: 0 })
    }

    /// Takes in a block that holds no packet.
    #[cold]
    fn describe(&mut self, kind: u32, body: &[u8]) -> Result<(), &'static str> {
        let order = self.order;
        match kind {
            block::SECTION if body.len() < 16 => return Err("a section header is too short"),
            block::SECTION if order.u16(body, 4) != 1 => return Err("a section is not version 1"),
            block::SECTION => {
                self.drops_in_past_sections = self.drops();
                self.interfaces.clear();
            }
            block::INTERFACE if self.interfaces.len() == MAX_INTERFACES => {
                return Err("a section has more than 65,536 interfaces");
            }
            block::INTERFACE => {
                let options = body.get(8..).ok_or("an interface block is too short")?;
                let [resolution] = self.option(options, option::TIME_RESOLUTION).unwrap_or([6]);
                let offset = self.option::<8>(options, option::TIME_OFFSET).unwrap_or_default();
                let link = LinkType(order.u16(body, 0));
                let name = self.value(options, option::NAME).map(String::from_utf8_lossy);
                let name = name.as_ref().map(|name| name.trim_end_matches('\0'));
                let correction = self.sources.clock(self.interfaces.len(), name).offset;
                self.first_link.get_or_insert(link);
                self.has_readable_link |= link.header().is_some();
                self.interfaces.push(Interface {
                    link,
                    snap_len: order.u32(body, 4),
                    clock: Clock::new(resolution, order.u64(&offset, 0).cast_signed(), correction),
                    drops_between_packets: 0,
                    drops_in_statistics: 0,
                });
            }
            block::STATISTICS => {
                let options = body.get(12..).ok_or("a statistics block is too short")?;
                let by_interface = self.count(options, option::INTERFACE_DROPS);
                let drops = by_interface.saturating_add(self.count(options, option::SYSTEM_DROPS));
                if let Some(interface) = self.interfaces.get_mut(order.u32(body, 0) as usize) {
                    interface.drops_in_statistics = interface.drops_in_statistics.max(drops);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// An option that counts something. All ones is how some writers say that they do not know.
    #[inline]
    fn count(&self, options: &[u8], code: u16) -> u64 {
        let value = self.option::<8>(options, code).filter(|&value| value != [0xff; 8]);
        value.map_or(0, |value| self.order.u64(&value, 0))
    }

    #[inline]
    fn option<const N: usize>(&self, options: &[u8], wanted: u16) -> Option<[u8; N]> {
        self.value(options, wanted)?.first_chunk().copied()
    }

    #[inline]
    fn value<'a>(&self, mut options: &'a [u8], wanted: u16) -> Option<&'a [u8]> {
        loop {
            let (header, rest) = options.split_first_chunk::<4>()?;
            let len = usize::from(self.order.u16(header, 2));
            match self.order.u16(header, 0) {
                option::END => return None,
                code if code == wanted => return rest.get(..len),
                _ => options = rest.get(len.next_multiple_of(4)..)?,
            }
        }
    }
}
