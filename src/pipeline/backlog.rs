//! Packets held back for a moment, while it is seen whether a new line is a copy of another.
//!
//! Every packet waits, orders too, so the outcome is the same as with a configuration.

use std::ops::Range;
use std::time::Duration;

use crate::capture::Origin;
use crate::model::Timestamp;
use crate::net::packet::Packet;

/// Past either of these, the line is placed on what has been seen so far.
const MAX_BYTES: usize = 8 << 20;
const MAX_PACKETS: usize = 16 << 10;

#[derive(Default)]
pub(super) struct Backlog {
    packets: Vec<(Packet<'static>, Range<usize>, Timestamp, Origin)>,
    payloads: Vec<u8>,
    deadline: Timestamp,
}

impl Backlog {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.packets.is_empty()
    }

    pub fn is_due(&self, now: Timestamp) -> bool {
        let is_full = self.payloads.len() >= MAX_BYTES || self.packets.len() >= MAX_PACKETS;
        !self.is_empty() && (now >= self.deadline || is_full)
    }

    #[cold]
    pub fn start(&mut self, packet: &Packet<'_>, time: Timestamp, origin: Origin, wait: Duration) {
        self.deadline = time.plus(wait);
        self.push(packet, time, origin);
    }

    pub fn push(&mut self, packet: &Packet<'_>, time: Timestamp, origin: Origin) {
        let start = self.payloads.len();
        self.payloads.extend_from_slice(packet.payload);
        self.packets.push((
            Packet { payload: &[], ..*packet },
            start..self.payloads.len(),
            time,
            origin,
        ));
    }

    pub fn packets(&self) -> impl Iterator<Item = (Packet<'_>, Timestamp, Origin)> + Clone {
        self.packets.iter().map(|(packet, payload, time, origin)| {
            (Packet { payload: &self.payloads[payload.clone()], ..*packet }, *time, *origin)
        })
    }
}
