//! Market data: which lines there are, and the channel that each belongs to.

mod channel;
mod content;
mod datagram;
mod pairing;
mod records;

use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

use channel::Channel;
pub(crate) use channel::FeedHealth;
use datagram::{Datagram, Kind, Session};
use foldhash::HashMap;
use pairing::{History, Likeness, Reach, Sample};
use records::Records;

use super::event::FeedId;
use super::{Carrier, Output, Route, Sight, note};
use crate::model::{Config, FeedProtocol, Quality, Timestamp, Venue};
use crate::net::packet::{Endpoint, Packet, Transport};

/// The SIPs and three exchanges together have under 50 channels.
const MAX_CHANNELS: usize = 1024;
const MAX_LINES: usize = 4 * MAX_CHANNELS;

const RECENT: usize = 64;

/// A channel, as later stages know it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FeedInfo {
    pub id: FeedId,
    pub protocol: FeedProtocol,
    pub venue: Venue,
    /// Its first line. `None` for a BinaryFILE.
    pub address: Option<SocketAddr>,
}

impl FeedInfo {
    #[inline]
    pub fn is_sip(&self) -> bool {
        matches!(self.protocol, FeedProtocol::Uqdf | FeedProtocol::Cqs)
    }

    pub fn has_books(&self) -> bool {
        matches!(self.protocol, FeedProtocol::Itch50 | FeedProtocol::Itch41)
    }

    fn route(&self, line: Option<SocketAddr>) -> Route {
        let (carrier, venue) = (Carrier::Feed(self.protocol), self.venue);
        Route { address: line, peer: None, carrier, venue, channel: self.address, outbound: true }
    }
}

impl fmt::Display for FeedInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.address {
            Some(address) => write!(f, "the {} feed at {address}", self.protocol),
            None => write!(f, "the {} file", self.protocol),
        }
    }
}

#[derive(Clone, Copy)]
enum Line {
    Of(FeedId),
    /// It has carried only what every channel carries, so it may yet prove to be another. `heard`
    /// is its next number, if it has missed nothing.
    Perhaps {
        of: FeedId,
        heard: Option<u64>,
    },
    Unlisted,
}

/// A new line may be a copy of a known one. The packet was not taken: call `Feeds::decide` with it
/// and those that follow, then offer them all again.
pub(crate) struct Undecided;

pub(crate) struct Feeds {
    lines: HashMap<Endpoint, Line>,
    /// Some of the lines that are placed for good, by port.
    recent: [Option<(Endpoint, FeedId)>; RECENT],
    channels: Vec<Channel>,
    infos: Vec<FeedInfo>,
    records: Records,
    counts_unlisted: bool,
    venue: Venue,
    hold: Duration,
    /// No gap expires before this.
    deadline: Timestamp,
}

impl Feeds {
    pub fn new(config: &Config) -> Self {
        let mut feeds = Self {
            lines: HashMap::default(),
            recent: [None; _],
            channels: Vec::new(),
            infos: Vec::new(),
            records: Records::default(),
            counts_unlisted: config.count_unlisted || config.market_data.is_empty(),
            venue: config.venue.unwrap_or(config.fallback_venue),
            hold: config.gap_hold,
            deadline: Timestamp::MAX,
        };
        for feed in &config.market_data {
            let venue = feed.venue.unwrap_or(feeds.venue);
            let id = feeds.add_channel(feed.protocol, venue, feed.addresses.first().copied(), None);
            feeds.lines.extend(feed.addresses.iter().map(|&line| (line.into(), Line::Of(id))));
        }
        feeds
    }

    /// Every channel so far, by id.
    #[inline]
    pub fn infos(&self) -> &[FeedInfo] {
        &self.infos
    }

    pub fn health(&self) -> impl Iterator<Item = (FeedInfo, FeedHealth)> {
        self.channels.iter().map(|channel| (channel.info, channel.health))
    }

    /// The channels that have delivered anything.
    pub fn heard(&self) -> impl Iterator<Item = &FeedInfo> {
        let heard = |channel: &&Channel| channel.position.is_some() || channel.history.is_some();
        self.channels.iter().filter(heard).map(|channel| &channel.info)
    }

    fn add_channel(
        &mut self,
        protocol: FeedProtocol,
        venue: Venue,
        address: Option<SocketAddr>,
        history: Option<History>,
    ) -> FeedId {
        let info = FeedInfo { id: FeedId(self.infos.len() as u16), protocol, venue, address };
        self.infos.push(info);
        self.channels.push(Channel::new(info, self.hold, history));
        info.id
    }

    /// Takes a datagram if it is simply the next on a known line. Returns whether it was.
    #[inline(always)]
    pub fn take_next(&mut self, packet: &Packet<'_>, out: &mut Output) -> bool {
        let recent = &mut self.recent[usize::from(packet.destination.port()) % RECENT];
        let id = match *recent {
            Some((line, id)) if line == packet.destination => id,
            _ => match self.lines.get(&{ packet.destination }) {
                Some(&Line::Of(id)) => recent.insert((packet.destination, id)).1,
                _ => return false,
            },
        };
        self.deadline >= out.now
            && packet.missing == 0
            && self.channels[id.index()].take_next(packet.payload, out)
    }

    pub fn datagram(&mut self, packet: &Packet<'_>, out: &mut Output) -> Result<(), Undecided> {
        let id = match self.lines.get(&packet.destination) {
            Some(&Line::Of(id)) => id,
            line => match self.place(line.copied(), packet, out)? {
                Some(id) => id,
                None => return Ok(()),
            },
        };
        if self.deadline < out.now {
            self.expire(out.now, out);
        }
        let channel = &mut self.channels[id.index()];
        match Datagram::read(channel.info.protocol, packet.payload) {
            Ok(Some(datagram))
                if packet.missing == 0 && out.watcher.is_none() && channel.follows(&datagram) =>
            {
                channel.receive(&datagram, out);
            }
            _ => Self::any_datagram(channel, packet, out),
        }
        if let Some(deadline) = channel.deadline() {
            self.deadline = self.deadline.min(deadline);
        }
        Ok(())
    }

    #[inline(never)]
    fn any_datagram(channel: &mut Channel, packet: &Packet<'_>, out: &mut Output) {
        let (feed, cut) = (channel.info, packet.missing > 0);
        if cut {
            out.oddities.count(Quality::TruncatedFrames);
        }
        let route = Route {
            peer: Some(packet.source.into()),
            ..feed.route(Some(packet.destination.into()))
        };
        let datagram = match Datagram::read(feed.protocol, packet.payload) {
            Ok(None) => return,
            // Only a sound packet may end a session, or any stray datagram could.
            Ok(Some(datagram)) if !cut && !channel.follows(&datagram) && !datagram.is_whole() => {
                Err(ordertap_protocols::DecodeError::BadLength)
            }
            Ok(Some(datagram)) => Ok(datagram),
            Err(_) if cut => return,
            Err(error) => Err(error),
        };
        match (
            datagram,
            datagram::detect(packet.payload, cut).filter(|&found| found != feed.protocol),
        ) {
            (Ok(datagram), _) => {
                if out.watcher.is_some() {
                    channel.show(&datagram, &route, out);
                }
                channel.receive(&datagram, out);
            }
            (Err(_), Some(other)) => {
                note!(
                    out,
                    Quality::MalformedMessages,
                    1,
                    "{feed} carries {other}, so the configuration is wrong"
                );
            }
            (Err(error), None) => {
                note!(
                    out,
                    Quality::MalformedMessages,
                    1,
                    "{feed} has a datagram that is not one of its own: {error}"
                );
                out.show(
                    &route,
                    Sight::Message { decoded: Err(error), sequence: None, version: None },
                );
            }
        }
    }

    /// The channel for a packet on a line that has none for certain.
    #[cold]
    fn place(
        &mut self,
        line: Option<Line>,
        packet: &Packet<'_>,
        out: &mut Output,
    ) -> Result<Option<FeedId>, Undecided> {
        let address = packet.destination;
        let protocol = match line {
            Some(Line::Of(id) | Line::Perhaps { of: id, .. }) => {
                Some(self.infos[id.index()].protocol)
            }
            Some(Line::Unlisted) => None,
            None => datagram::detect(packet.payload, packet.missing > 0),
        };
        let Some(protocol) = protocol else { return Ok(None) };
        let Ok(Some(datagram)) = Datagram::read(protocol, packet.payload) else { return Ok(None) };
        if let Some(Line::Perhaps { of, heard }) = line {
            if datagram.is_telling(protocol) {
                return Err(Undecided);
            }
            let heard =
                heard.filter(|&next| datagram.first <= next).map(|next| next.max(datagram.end));
            self.lines.insert(address, Line::Perhaps { of, heard });
            // It is not trusted to open a gap or a session; nor on CQS, whose channels have no
            // session name to tell them apart, to take a number.
            let channel = &self.channels[of.index()];
            let next = channel
                .position
                .filter(|_| channel.follows(&datagram) && !channel.is_quiet(out.now));
            let reach = if protocol == FeedProtocol::Cqs { datagram.end } else { datagram.first };
            let is_behind = next.is_some_and(|(_, next)| reach <= next);
            return Ok(Some(of).filter(|_| datagram.kind == Kind::Data && is_behind));
        }
        if self.lines.len() >= MAX_LINES || self.channels.len() >= MAX_CHANNELS {
            note!(
                out,
                Quality::OverConnectionLimit,
                1,
                "there are too many feeds to follow the one at {address}"
            );
            return Ok(None);
        }
        if !self.counts_unlisted {
            note!(
                out,
                Quality::UnlistedFeeds,
                1,
                "the {protocol} feed at {address} is not used, since the configuration does not list it"
            );
            self.lines.insert(address, Line::Unlisted);
            return Ok(None);
        }
        if !datagram.is_unnumbered() && self.candidates(protocol, datagram.session).next().is_some()
        {
            return Err(Undecided);
        }
        Ok(Some(self.add_line(address, protocol, None)))
    }

    /// Makes a line the first of a new channel.
    fn add_line(
        &mut self,
        address: Endpoint,
        protocol: FeedProtocol,
        position: Option<(Session, u64)>,
    ) -> FeedId {
        let id = self.add_channel(
            protocol,
            self.venue,
            Some(address.into()),
            Some(History::new(protocol)),
        );
        self.channels[id.index()].position = position;
        self.lines.insert(address, Line::Of(id));
        id
    }

    /// The channels that a line of that protocol and session could be a copy of.
    fn candidates(
        &self,
        protocol: FeedProtocol,
        session: Session,
    ) -> impl Iterator<Item = &Channel> {
        self.channels.iter().filter(move |channel| {
            channel.info.protocol == protocol
                && channel.position.is_some_and(|(own, _)| own == session)
        })
    }

    /// How long to look ahead before `decide`.
    pub fn lookahead(&self) -> Duration {
        self.hold * 2
    }

    /// Places the line of the first packet, which `datagram` left undecided.
    pub fn decide<'a>(&mut self, packets: impl Iterator<Item = Packet<'a>> + Clone) {
        let datagrams = packets.filter(|packet| packet.transport == Transport::Udp);
        let Some(packet) = datagrams.clone().next() else { return };
        let (address, line) = (packet.destination, self.lines.get(&packet.destination).copied());
        let protocol = match line {
            Some(Line::Perhaps { of, .. }) => Some(self.infos[of.index()].protocol),
            _ => datagram::detect(packet.payload, packet.missing > 0),
        };
        let read = |protocol| Some((protocol, Datagram::read(protocol, packet.payload).ok()??));
        let Some((protocol, first)) = protocol.and_then(read) else { return };
        let (mut own, mut coming) = (Sample::default(), HashMap::<_, Sample>::default());
        for packet in datagrams {
            let sample = match self.lines.get(&packet.destination) {
                _ if packet.destination == address => &mut own,
                Some(&Line::Of(id)) => coming.entry(id).or_default(),
                _ => continue,
            };
            let datagram = Datagram::read(protocol, packet.payload).ok().flatten();
            if let Some(datagram) = datagram.filter(|it| it.session == first.session) {
                sample.add(protocol, &datagram);
            }
        }
        let ran_beside = own.is_telling() && (line.is_some() || !first.is_telling(protocol));
        let (silence, nothing) = (Sample::default(), History::new(protocol));
        let likeness = |channel: &Channel| {
            let id = channel.info.id;
            let coming = coming.get(&id).unwrap_or(&silence);
            let past = (
                channel.history.as_ref().unwrap_or(&nothing),
                channel.position.map_or(0, |at| at.1),
            );
            let is_answer = !address.ip().is_multicast()
                && channel.info.address.is_some_and(|line| line.ip().is_multicast());
            let reach = match (is_answer, ran_beside) {
                (true, _) => Reach::AnyAge,
                (_, true) => Reach::Passed,
                _ => Reach::Near,
            };
            (own.likeness(past, coming, reach), std::cmp::Reverse(id.0))
        };
        let best = self.candidates(protocol, first.session).map(likeness).max();
        let heard = match line {
            Some(Line::Perhaps { heard, .. }) => heard,
            _ => Some(1),
        };
        match best {
            Some((Likeness::Same | Likeness::Compatible, std::cmp::Reverse(id))) => {
                let of = FeedId(id);
                let certain = own.is_telling() || line.is_some();
                self.lines.insert(
                    address,
                    if certain { Line::Of(of) } else { Line::Perhaps { of, heard } },
                );
            }
            _ => {
                let position = heard.filter(|&next| next > 1).map(|next| (first.session, next));
                self.add_line(address, protocol, position);
            }
        }
    }

    /// Gives up the gaps whose time has passed by `now`, and all of them if too much waits.
    pub fn expire(&mut self, now: Timestamp, out: &mut Output) {
        let now = if out.queue.is_overfull() { Timestamp::MAX } else { now };
        if self.deadline < now || now == Timestamp::MAX {
            self.channels.iter_mut().for_each(|channel| channel.expire(now, out));
            let deadlines = self.channels.iter().filter_map(Channel::deadline);
            self.deadline = deadlines.min().unwrap_or(Timestamp::MAX);
        }
    }
}
