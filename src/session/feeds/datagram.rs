//! MoldUDP64 packets and CQS blocks seen alike, as numbered units.

use ordertap_protocols::{DecodeError, cqs, mold};

pub(super) use super::recognition::fits;
use super::recognition::is_telling;
use crate::model::FeedProtocol;

/// A MoldUDP64 session's name. CQS has none.
pub(super) type Session = [u8; 10];

/// The messages of a datagram; or, where CQS numbers blocks, the block as one.
#[derive(Clone)]
pub(super) enum Units<'a> {
    Mold(mold::Blocks<'a>),
    Cqs(cqs::Messages<'a>),
    Block(Option<&'a [u8]>),
}

impl<'a> Iterator for Units<'a> {
    type Item = &'a [u8];

    #[inline(always)]
    fn next(&mut self) -> Option<&'a [u8]> {
        match self {
            Self::Mold(blocks) => blocks.next(),
            Self::Cqs(messages) => messages.next(),
            Self::Block(block) => block.take(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Data,
    /// It takes no number, and only says what the next will be.
    Heartbeat,
    /// As a heartbeat, after the session's last message.
    EndOfSession,
    /// A CQS block that somebody asked for again.
    Retransmission,
    /// CQS sets its counter: at the start of the day, or after a failover.
    Reset {
        start_of_day: bool,
    },
}

#[derive(Clone)]
pub(super) struct Datagram<'a> {
    pub session: Session,
    pub kind: Kind,
    pub first: u64,
    /// The number after the last unit that it should hold.
    pub end: u64,
    /// The SIP's time on a CQS block.
    pub stamp: u64,
    pub units: Units<'a>,
}

impl<'a> Datagram<'a> {
    /// `Ok(None)` is a receiver's request for a retransmission.
    #[inline(always)]
    pub fn read(protocol: FeedProtocol, payload: &'a [u8]) -> Result<Option<Self>, DecodeError> {
        if protocol == FeedProtocol::Cqs {
            return Self::cqs(payload).map(Some);
        }
        let packet = mold::Packet::decode(payload)?;
        let (kind, count) = match packet.kind() {
            mold::Kind::Data => (Kind::Data, packet.message_count()),
            mold::Kind::Request => return Ok(None),
            _ if !packet.blocks_fit() => return Err(DecodeError::BadLength),
            mold::Kind::Heartbeat => (Kind::Heartbeat, 0),
            mold::Kind::EndOfSession => (Kind::EndOfSession, 0),
        };
        let first = packet.sequence_number();
        let end =
            first.checked_add(count.into()).ok_or(DecodeError::BadField("sequence_number"))?;
        let units = Units::Mold(packet.blocks());
        Ok(Some(Self { session: packet.session(), kind, first, end, stamp: 0, units }))
    }

    #[inline(never)]
    fn cqs(payload: &'a [u8]) -> Result<Self, DecodeError> {
        let block = cqs::Block::decode(payload)?;
        let (number, mut units) =
            (u64::from(block.sequence_number()), Units::Cqs(block.messages()));
        // Control messages are alone in their blocks.
        let control = block
            .messages()
            .next()
            .filter(|_| block.message_count() == 1)
            .map(cqs::Message::decode);
        let kind = match control {
            _ if block.retransmission() == b'V' => Kind::Retransmission,
            Some(Ok(cqs::Message::LineIntegrity(_))) => Kind::Heartbeat,
            Some(Ok(cqs::Message::StartOfDay(_))) => Kind::Reset { start_of_day: true },
            Some(Ok(cqs::Message::ResetSequence(_))) => Kind::Reset { start_of_day: false },
            _ => Kind::Data,
        };
        let (first, end) = match kind {
            Kind::Heartbeat | Kind::Reset { .. } => (number + 1, number + 1),
            _ if block.version() == 0 => {
                let whole = block.messages().count() == usize::from(block.message_count());
                units = Units::Block(Some(payload).filter(|_| whole));
                (number, number + 1)
            }
            _ => (number, number + u64::from(block.message_count())),
        };
        Ok(Self { session: [0; 10], kind, first, end, stamp: block.sip_timestamp(), units })
    }

    /// Some published captures have their session and sequence numbers wiped.
    #[inline]
    pub fn is_unnumbered(&self) -> bool {
        self.first == 0 && self.session == [0; 10] && matches!(self.units, Units::Mold(_))
    }

    /// Whether it holds every unit that it counts.
    pub fn is_whole(&self) -> bool {
        self.units.clone().count() as u64 >= self.end - self.first
    }

    #[inline]
    pub fn has_blocks(&self) -> bool {
        matches!(self.units, Units::Block(_))
    }

    /// Whether any of its messages [`is_telling`].
    pub fn is_telling(&self, protocol: FeedProtocol) -> bool {
        self.messages().any(|(_, message)| is_telling(protocol, message))
    }

    /// Every message, with its number.
    pub fn messages(&self) -> impl Iterator<Item = (u64, &'a [u8])> {
        let in_blocks = self.has_blocks();
        (self.first..=u64::MAX).zip(self.units.clone()).flat_map(move |(number, unit)| {
            let block = cqs::Block::decode(unit).ok().filter(|_| in_blocks);
            let inside = block.into_iter().flat_map(cqs::Block::messages);
            inside.chain(Some(unit).filter(|_| !in_blocks)).map(move |message| (number, message))
        })
    }
}
