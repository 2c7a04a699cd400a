//! One market data channel: its numbering, and what its A and B lines each deliver.

use std::ops::Range;
use std::time::Duration;

use super::framing::{Control, Framing};
use super::wire::{Path, SNAPPED_PAYLOAD, Wire};
use crate::model::{Quality, Timestamp};
use crate::sim::Accident;
use crate::sim::dice::Dice;

/// A CQS block, header included, is at most 1,000 bytes.
const LARGEST_PACKING: usize = 960;

/// What the B line has still to deliver.
#[derive(Default)]
pub(super) struct Trailing {
    pub packets: Vec<Vec<u8>>,
    /// Whether the A line lost some of it.
    pub needed: bool,
}

pub(super) struct Channel {
    pub framing: Framing,
    pub a: Path,
    pub b: Option<Path>,
    /// How far the B line is behind.
    pub lag: Duration,
    /// Whether a packet of this session has been captured, so that a tap knows where it stands.
    pub joined: bool,
    /// When it last sent anything. `None` between sessions.
    pub last_sent: Option<Timestamp>,
}

impl Channel {
    /// When the last heartbeat up to `time` is due.
    pub fn heartbeat_due(&self, time: Timestamp) -> Option<Timestamp> {
        let (last, interval) = (self.last_sent?, self.framing.heartbeat_interval());
        let beats = time.since(last).as_secs() / interval.as_secs();
        (beats > 0).then(|| last.plus(interval * beats as u32))
    }

    pub fn control(&mut self, wire: &mut Wire<'_>, control: Control) -> Trailing {
        self.joined &= !matches!(control, Control::Start { .. });
        self.last_sent = (!matches!(control, Control::End)).then_some(wire.now);
        let packets: Vec<_> = self.framing.control(control, wire.now).into_iter().collect();
        packets.iter().for_each(|packet| wire.udp(&self.a, packet));
        Trailing { packets, needed: false }
    }

    /// Numbers messages that no line delivers.
    pub fn lose(&mut self, wire: &mut Wire<'_>, messages: &[Vec<u8>]) {
        messages.iter().for_each(|_| self.framing.advance(1));
        wire.lose(Quality::FeedMessagesLost, messages.len());
    }

    pub fn transmit(&mut self, wire: &mut Wire<'_>, messages: &[Vec<u8>]) -> Trailing {
        let mut trailing = Trailing::default();
        let lossy = self.joined && wire.happens(Accident::LineLoss, 20);
        let lossy_a = lossy && wire.rng.bool();
        let (mut framing_b, packing_a) = (self.framing, pack(wire, messages, self.b.is_some()));
        let now = wire.now;
        for range in packing_a.iter().cloned() {
            let packet = self.framing.packet(&messages[range], now);
            if lossy_a && wire.rng.chance(70) {
                trailing.needed = true;
            } else {
                wire.udp(&self.a, &packet);
            }
        }
        (self.joined, self.last_sent) = (true, Some(now));
        if self.b.is_some() {
            let alike = self.framing.lines_pack_alike();
            for range in if alike { packing_a } else { pack(wire, messages, true) } {
                let packet = framing_b.packet(&messages[range], now);
                if !lossy || lossy_a || wire.rng.chance(30) {
                    trailing.packets.push(packet);
                }
            }
        }
        trailing
    }
}

/// Shares messages out among packets: as few as will hold them, unless `at_random`.
fn pack(wire: &mut Wire<'_>, messages: &[Vec<u8>], at_random: bool) -> Vec<Range<usize>> {
    // With its headers, such a packet is no longer than a segment that the snap length spares.
    let snapped = wire.accidents.has(Accident::ShortSnapLength);
    let largest = if snapped { SNAPPED_PAYLOAD - 10 } else { LARGEST_PACKING };
    let (mut packets, mut size) = (Vec::<Range<usize>>::new(), 0);
    for (index, message) in messages.iter().enumerate() {
        size += 2 + message.len();
        match packets.last_mut() {
            Some(packet) if size <= largest && !(at_random && wire.rng.chance(40)) => {
                packet.end += 1
            }
            _ => {
                packets.push(index..index + 1);
                size = 2 + message.len();
            }
        }
    }
    packets
}
