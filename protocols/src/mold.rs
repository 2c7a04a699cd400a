//! MoldUDP64: the datagram framing under ITCH, QBBO and UQDF.
//!
//! A packet is a header and then length-prefixed blocks, one message in each. This module hands
//! over the messages' bytes without knowing their protocol.

use crate::DecodeError;
use crate::codec::{Alpha, Int, length_prefixed, split_prefixed};
use crate::layout::{Trailer, layout};

/// The message count that marks the end of a session.
pub const END_OF_SESSION: u16 = 0xffff;

layout! {
    /// One datagram.
    b"" at 0 "mold_packet" Packet PacketFields 0..20 {
         0 10 session: [u8; 10] = Alpha,
        /// The number of the first message here, or of the next to come if there is none.
        10  8 sequence_number: u64 = Int,
        /// 0 for a heartbeat, [`END_OF_SESSION`] at the end.
        18  2 message_count: u16 = Int,
    } + BlocksFit
}

/// What a packet is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// It carries messages.
    Data,
    /// The line is idle.
    Heartbeat,
    /// The session is over.
    EndOfSession,
    /// A receiver asks for messages again. It has a count but no blocks.
    Request,
}

impl<'a> Packet<'a> {
    /// Reads the header of a UDP payload. The blocks are checked only by [`Packet::blocks_fit`].
    #[inline(always)]
    pub fn decode(datagram: &'a [u8]) -> Result<Self, DecodeError> {
        if datagram.is_empty() { Err(DecodeError::Empty) } else { Self::new(datagram) }
    }

    /// What the packet is for.
    #[inline]
    pub fn kind(self) -> Kind {
        match self.message_count() {
            0 => Kind::Heartbeat,
            END_OF_SESSION => Kind::EndOfSession,
            _ if self.tail.is_empty() => Kind::Request,
            _ => Kind::Data,
        }
    }

    /// The messages, in order. It stops early at a block that overruns the datagram.
    #[inline]
    pub fn blocks(self) -> Blocks<'a> {
        let missing = if self.kind() == Kind::Data { self.message_count() } else { 0 };
        Blocks { rest: self.tail, missing }
    }

    /// Whether the counted blocks are all there and end exactly where the datagram does.
    #[inline]
    pub fn blocks_fit(self) -> bool {
        let mut blocks = self.blocks();
        blocks.by_ref().for_each(drop);
        blocks.missing == 0 && blocks.rest.is_empty()
    }
}

struct BlocksFit;

impl Trailer<Packet<'_>> for BlocksFit {
    fn fits(packet: Packet<'_>) -> bool {
        packet.blocks_fit()
    }
}

/// The messages of a [`Packet`]. One may be empty, and still takes a sequence number.
#[derive(Clone, Debug)]
pub struct Blocks<'a> {
    rest: &'a [u8],
    missing: u16,
}

impl Blocks<'_> {
    /// How many counted messages have not been yielded. Above 0 at the end, the packet was cut.
    #[inline]
    pub fn missing(&self) -> u16 {
        self.missing
    }
}

impl<'a> Iterator for Blocks<'a> {
    type Item = &'a [u8];

    #[inline(always)]
    fn next(&mut self) -> Option<&'a [u8]> {
        let missing = self.missing.checked_sub(1)?;
        let (message, rest) = split_prefixed(self.rest)?;
        *self = Self { rest, missing };
        Some(message)
    }
}

/// Appends one block to `out`, whose message is whatever `message` appends.
///
/// # Panics
///
/// If the message is longer than 65,535 bytes.
#[inline]
pub fn encode_block(out: &mut Vec<u8>, message: impl FnOnce(&mut Vec<u8>)) {
    length_prefixed(out, message);
}
