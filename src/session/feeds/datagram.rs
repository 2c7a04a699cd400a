//! MoldUDP64 packets and CQS blocks seen alike, as numbered units, and which feed they belong to.

use ordertap_protocols::{DecodeError, Value, cqs, mold};

use super::content;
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
            _ if packet.blocks_fit() => (Kind::Heartbeat, 0),
            _ => return Err(DecodeError::BadLength),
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

/// Whether a message is a flawless one of `protocol`, or of a version of it that is known by name.
pub(super) fn fits(protocol: FeedProtocol, message: &[u8]) -> bool {
    content::decode(protocol, message, |decoded| match decoded {
        Ok(message) => message.is_plausible(),
        Err(DecodeError::UnknownQuoteType(_)) => message.len() >= 26 && message[0] == b'1',
        Err(error) => matches!(error, DecodeError::Unsupported(_)),
    })
}

/// Whether a message is about one security or order. Others are the same on every channel.
pub(super) fn is_telling(protocol: FeedProtocol, message: &[u8]) -> bool {
    let mut telling = false;
    content::decode(protocol, message, |decoded| match decoded {
        Ok(message) => message.fields(&mut |name, value| {
            telling |= matches!(value, Value::Symbol(_)) || name.contains("order_reference");
        }),
        Err(_) => telling = true,
    });
    telling
}

/// The feed that a UDP payload belongs to, if any. `cut` says that the snap length shortened it.
pub(super) fn detect(payload: &[u8], cut: bool) -> Option<FeedProtocol> {
    if let Ok(block) = cqs::Block::decode(payload)
        && matches!(block.version(), 0..=2)
        && matches!(block.retransmission(), b'O' | b'V')
        && (cut || usize::from(block.block_size()) == payload.len())
        && block
            .messages()
            .next()
            .is_some_and(|m| m[2].is_ascii_uppercase() && m[3].is_ascii_uppercase())
    {
        return Some(FeedProtocol::Cqs);
    }
    let packet = mold::Packet::decode(payload).ok().filter(|packet| cut || packet.blocks_fit())?;
    let votes = |protocol| packet.blocks().filter(|message| fits(protocol, message)).count();
    let candidates =
        [FeedProtocol::Itch41, FeedProtocol::Uqdf, FeedProtocol::Qbbo, FeedProtocol::Itch50];
    let (best, protocol) =
        candidates.map(|protocol| (votes(protocol), protocol)).into_iter().max_by_key(|v| v.0)?;
    let messages = packet.blocks().filter(|message| !message.is_empty()).count();
    (best > 0 && best * 2 >= messages).then_some(protocol)
}
