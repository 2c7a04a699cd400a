//! The packets of MoldUDP64 and CQS, and how each numbers them.

use std::time::Duration;

use ordertap_protocols::{cqs, mold};

use crate::model::Timestamp;

/// A packet that carries no market data.
#[derive(Clone, Copy)]
pub(in crate::sim) enum Control {
    /// A new session, of which the capture lacks the first `missed` messages.
    Start {
        session: [u8; 10],
        missed: u64,
    },
    Heartbeat,
    End,
}

#[derive(Clone, Copy)]
pub(in crate::sim) struct Framing {
    /// `None` for MoldUDP64.
    cqs_version: Option<u8>,
    session: [u8; 10],
    next: u64,
}

impl Framing {
    pub fn mold() -> Self {
        Self { cqs_version: None, session: [b' '; 10], next: 1 }
    }

    pub fn cqs(version: u8) -> Self {
        Self { cqs_version: Some(version), ..Self::mold() }
    }

    /// How long the channel is idle before it sends a heartbeat.
    pub(super) fn heartbeat_interval(&self) -> Duration {
        Duration::from_secs(if self.cqs_version.is_some() { 10 } else { 1 })
    }

    pub(super) fn lines_pack_alike(&self) -> bool {
        self.cqs_version.is_some()
    }

    /// Takes the numbers of one packet.
    pub(super) fn advance(&mut self, messages: usize) {
        self.next += if self.cqs_version == Some(0) { 1 } else { messages as u64 };
    }

    pub(super) fn packet(&mut self, messages: &[Vec<u8>], now: Timestamp) -> Vec<u8> {
        let packet = match self.cqs_version {
            None => self.mold_packet(messages.len() as u16, messages),
            Some(version) => block(version, self.next, now, messages),
        };
        self.advance(messages.len());
        packet
    }

    /// `None` where nothing is sent, or the capture lacks it.
    pub(super) fn control(&mut self, control: Control, now: Timestamp) -> Option<Vec<u8>> {
        if let Control::Start { session, missed } = control {
            (self.session, self.next) = (session, 1 + missed);
        }
        let Some(version) = self.cqs_version else {
            return match control {
                Control::Start { .. } => None,
                Control::Heartbeat => Some(self.mold_packet(0, &[])),
                Control::End => Some(self.mold_packet(mold::END_OF_SESSION, &[])),
            };
        };
        let (mut message, participant, participant_timestamp) = (Vec::new(), b'S', now.0);
        let number = match control {
            Control::Start { missed: 1.., .. } => return None,
            Control::Start { .. } => {
                cqs::StartOfDayFields { participant, participant_timestamp, ..Default::default() }
                    .encode(&mut message);
                0
            }
            Control::Heartbeat => {
                cqs::LineIntegrityFields {
                    participant,
                    participant_timestamp,
                    ..Default::default()
                }
                .encode(&mut message);
                self.next - 1
            }
            Control::End => {
                cqs::EndOfDayFields { participant, participant_timestamp, ..Default::default() }
                    .encode(&mut message);
                self.next
            }
        };
        Some(block(version, number, now, &[message]))
    }

    fn mold_packet(&self, message_count: u16, messages: &[Vec<u8>]) -> Vec<u8> {
        let mut out = Vec::with_capacity(128);
        mold::PacketFields { session: self.session, sequence_number: self.next, message_count }
            .encode(&mut out);
        for message in messages {
            mold::encode_block(&mut out, |out| out.extend_from_slice(message));
        }
        out
    }
}

fn block(version: u8, number: u64, now: Timestamp, messages: &[Vec<u8>]) -> Vec<u8> {
    let mut out = Vec::new();
    let header = cqs::BlockFields {
        version,
        sequence_number: number as u32,
        sip_timestamp: now.0,
        ..Default::default()
    };
    header.encode_with(&mut out, |block| {
        for message in messages {
            block.message(|out| out.extend_from_slice(message));
        }
    });
    out
}
