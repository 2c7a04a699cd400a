//! A CQS datagram: a header, its messages, and a pad byte if the size would be odd.

use crate::DecodeError;
use crate::codec::{Int, OneOf, write_be};
use crate::layout::{Trailer, layout};
use crate::sip::SecondsNanos;

const MESSAGE_HEADER_LEN: usize = super::StartOfDay::LEN;
const MESSAGE_ID_AT: usize = 13;

layout! {
    /// One datagram.
    b"" at 0 "cqs_block" Block BlockFields 0..20 {
        /// Binary 2 since 2020, and 0 before.
         0  1 version: u8 = Int,
        /// With the header and the pad.
         1  2 block_size: u16 = Int,
        /// `Q`. The trade feed has the same framing.
         3  1 feed: u8 = OneOf(b"Q"),
        /// `O` for an original, `V` for a retransmission.
         4  1 retransmission: u8 = OneOf(b"OV"),
        /// In version 2 the number of the first message; in version 0, of the block.
         5  4 sequence_number: u32 = Int,
         9  1 message_count: u8 = Int,
        /// Nanoseconds since the Unix epoch.
        10  8 sip_timestamp: u64 = SecondsNanos,
        18  2 checksum: u16 = Int,
    } + Whole
}

impl<'a> Block<'a> {
    /// Reads the header of a UDP payload, and refuses a block of another feed than quotes.
    ///
    /// Bytes past the stated size are ignored. A block that was cut short still gives the
    /// messages that are whole. The checksum is left to [`Block::checksum_matches`].
    #[inline]
    pub fn decode(datagram: &'a [u8]) -> Result<Self, DecodeError> {
        let block =
            if datagram.is_empty() { Err(DecodeError::Empty) } else { Self::new(datagram) }?;
        if block.feed() != b'Q' {
            return Err(DecodeError::BadField("feed"));
        }
        if usize::from(block.block_size()) < Self::LEN {
            return Err(DecodeError::BadLength);
        }
        Ok(block)
    }

    #[inline]
    fn body(self) -> &'a [u8] {
        self.tail
            .get(..usize::from(self.block_size()).saturating_sub(Self::LEN))
            .unwrap_or(self.tail)
    }

    /// The bytes of each message, in order. It stops early at one whose length cannot be right.
    #[inline]
    pub fn messages(self) -> Messages<'a> {
        Messages { rest: self.body(), missing: self.message_count() }
    }

    /// Whether the checksum is that of the block's other bytes.
    pub fn checksum_matches(self) -> bool {
        checksum(self.head, self.body()) == self.checksum()
    }
}

fn checksum(header: &[u8; Block::LEN], body: &[u8]) -> u16 {
    let [summed @ .., _, _] = header;
    summed.iter().chain(body).fold(0, |sum, &byte| sum.wrapping_add(byte.into()))
}

/// A block is whole when its size, its messages and its checksum all agree.
struct Whole;

impl Trailer<Block<'_>> for Whole {
    fn fits(block: Block<'_>) -> bool {
        let mut messages = block.messages();
        messages.by_ref().for_each(drop);
        usize::from(block.block_size()) == Block::LEN + block.tail.len()
            && messages.missing == 0
            && matches!(messages.rest, [] | [0])
            && block.checksum_matches()
    }
}

/// The messages of a [`Block`], each with its length field.
#[derive(Clone, Debug)]
pub struct Messages<'a> {
    rest: &'a [u8],
    missing: u8,
}

impl Messages<'_> {
    /// How many counted messages have not been yielded. Above 0 at the end, some were lost.
    #[inline]
    pub fn missing(&self) -> u8 {
        self.missing
    }
}

impl<'a> Iterator for Messages<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let missing = self.missing.checked_sub(1)?;
        let length = usize::from(u16::from_be_bytes(*self.rest.first_chunk()?));
        let (message, rest) = self.rest.split_at_checked(length)?;
        (length >= MESSAGE_HEADER_LEN).then(|| {
            *self = Self { rest, missing };
            message
        })
    }
}

/// Collects the messages of a block that is being encoded.
#[derive(Debug)]
pub struct BlockEncoder<'a> {
    out: &'a mut Vec<u8>,
    count: u8,
}

impl BlockEncoder<'_> {
    /// Adds the message that `message` appends, and fills in its length and its id.
    ///
    /// # Panics
    ///
    /// On the 256th message, or one that is shorter than a message header.
    pub fn message(&mut self, message: impl FnOnce(&mut Vec<u8>)) {
        let start = self.out.len();
        message(self.out);
        self.count = self.count.checked_add(1).expect("at most 255 messages in a block");
        let bytes = &mut self.out[start..];
        write_be(bytes.len() as u64, &mut bytes[..2]);
        bytes[MESSAGE_ID_AT] = self.count;
    }
}

impl BlockFields {
    /// Appends a whole block to `out`, working out its size, count, pad and checksum.
    ///
    /// # Panics
    ///
    /// If a value does not fit its field.
    pub fn encode_with(&self, out: &mut Vec<u8>, messages: impl FnOnce(&mut BlockEncoder<'_>)) {
        let start = out.len();
        out.resize(start + Block::LEN, 0);
        let mut encoder = BlockEncoder { out, count: 0 };
        messages(&mut encoder);
        let message_count = encoder.count;
        let size = (out.len() - start).next_multiple_of(2);
        out.resize(start + size, 0);

        let (header, body) =
            out[start..].split_first_chunk_mut::<{ Block::LEN }>().expect("room was made above");
        let block_size = u16::try_from(size).expect("a block under 64 KiB");
        let fields = Self { block_size, message_count, ..*self };
        fields.write(header);
        Self { checksum: checksum(header, body), ..fields }.write(header);
    }
}
