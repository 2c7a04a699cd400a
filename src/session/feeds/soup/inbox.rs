//! What TCP connections hand to the feeds: the packets of the Soup sessions that carry market data.

use std::ops::Range;

use ordertap_protocols::soup::{Frame, Framing, LoginAccepted, ServerPacket};

use crate::capture::Origin;
use crate::model::{FeedProtocol, Timestamp};
use crate::net::packet::Endpoint;
use crate::session::queue::Reservation;

/// Packet types of our own, for what Soup cannot say.
const LOSS: u8 = 0;
const CLOSED: u8 = 1;

/// One connection to a feed's server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::session) struct Subscription {
    pub server: Endpoint,
    pub client: Endpoint,
    pub protocol: FeedProtocol,
}

#[derive(Clone, Copy)]
pub(in crate::session) enum Item<'a> {
    Login(LoginAccepted),
    Message(&'a [u8]),
    Heartbeat,
    EndOfSession,
    /// Bytes are missing here, so the numbers of later messages are not known.
    Loss,
    Closed,
}

impl<'a> Item<'a> {
    /// Items are kept as SoupBinTCP packets.
    fn encode(self, out: &mut Vec<u8>) {
        let (packet_type, payload) = match self {
            Self::Login(accepted) => return accepted.encode(Framing::Binary, out),
            Self::Message(message) => (b'S', message),
            Self::Heartbeat => (b'H', &[][..]),
            Self::EndOfSession => (b'Z', &[][..]),
            Self::Loss => (LOSS, &[][..]),
            Self::Closed => (CLOSED, &[][..]),
        };
        Framing::Binary.encode(packet_type, out, |out| out.extend_from_slice(payload));
    }

    /// Takes the first item off `bytes`.
    pub(super) fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let (len, rest) = bytes.split_first_chunk()?;
        let packet;
        (packet, *bytes) = rest.split_at(u16::from_be_bytes(*len).into());
        let (&packet_type, payload) = packet.split_first()?;
        Some(match packet_type {
            b'S' => Self::Message(payload),
            b'H' => Self::Heartbeat,
            b'Z' => Self::EndOfSession,
            LOSS => Self::Loss,
            CLOSED => Self::Closed,
            _ => {
                match ServerPacket::decode(Frame { packet_type, payload, framing: Framing::Binary })
                {
                    Ok(ServerPacket::LoginAccepted(accepted)) => Self::Login(accepted),
                    _ => Self::Loss,
                }
            }
        })
    }

    /// Whether the numbers of the messages after it do not follow from those before.
    pub(super) fn is_break(self) -> bool {
        matches!(self, Self::Login(_) | Self::Loss | Self::Closed)
    }
}

/// When some items were captured, and the place that is kept for them in the queue, if any.
#[derive(Clone, Copy)]
pub(in crate::session) struct Moment {
    pub time: Timestamp,
    pub origin: Origin,
    pub place: Option<Reservation>,
}

/// The items of one subscription that are set aside until their place is released.
#[derive(Default)]
pub(in crate::session) struct Withheld {
    subscription: Option<Subscription>,
    bytes: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct Inbox {
    pub(super) bytes: Vec<u8>,
    pub(super) parcels: Vec<(Subscription, Moment, Range<usize>)>,
}

impl Inbox {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.parcels.is_empty()
    }

    pub(in crate::session) fn len(&self) -> usize {
        self.bytes.len()
    }

    pub(in crate::session) fn push(
        &mut self,
        subscription: Subscription,
        moment: Moment,
        item: Item<'_>,
    ) {
        let start = self.bytes.len();
        item.encode(&mut self.bytes);
        match self.parcels.last_mut() {
            Some((last, at, range))
                if *last == subscription
                    && at.place.is_none()
                    && (at.time, at.origin) == (moment.time, moment.origin) =>
            {
                range.end = self.bytes.len();
            }
            _ => self.parcels.push((subscription, moment, start..self.bytes.len())),
        }
    }

    /// Moves to `withheld` the items that were pushed since the length was `start`.
    pub(in crate::session) fn withhold(&mut self, start: usize, withheld: &mut Withheld) {
        withheld.bytes.extend(self.bytes.drain(start..));
        while let Some((subscription, _, range)) =
            self.parcels.last_mut().filter(|it| it.2.end > start)
        {
            (withheld.subscription, range.end) = (Some(*subscription), start);
            self.parcels.pop_if(|it| it.2.is_empty());
        }
    }

    /// Takes withheld items back, with their place. Returns whether there were any, for the feeds
    /// then release the place.
    pub(in crate::session) fn release(&mut self, withheld: Withheld, moment: Moment) -> bool {
        let Some(subscription) = withheld.subscription else { return false };
        let start = self.bytes.len();
        self.bytes.extend(withheld.bytes);
        self.parcels.push((subscription, moment, start..self.bytes.len()));
        true
    }
}
