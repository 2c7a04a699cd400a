//! Market data: which lines there are, and the channel that each belongs to.

mod channel;
mod datagram;
mod directory;
mod formats;
mod lines;
mod pairing;
mod recognition;
mod records;
pub(super) mod soup;

use std::collections::VecDeque;
use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

use channel::Channel;
pub(crate) use channel::FeedHealth;
use datagram::Datagram;
use directory::Directory;
use formats::Content;
use lines::Line;
use pairing::History;
pub(crate) use recognition::is_market_data;
use records::Records;

use super::clocks::Samples;
use super::event::FeedId;
use super::{Carrier, Output, Route, Sight, note};
use crate::model::{Config, FeedProtocol, Quality, Timestamp, Venue};
use crate::net::packet::{Endpoint, Packet};
use crate::reuse;

/// The SIPs and three exchanges together have under 50 channels.
const MAX_CHANNELS: usize = 1024;

/// A channel, as later stages know it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FeedInfo {
    pub id: FeedId,
    pub protocol: FeedProtocol,
    pub venue: Venue,
    /// Its first line. `None` for a BinaryFILE.
    pub address: Option<SocketAddr>,
    /// The configuration lists it, so it is expected on every day that has orders.
    pub is_listed: bool,
    pub silence_limit: Duration,
}

impl FeedInfo {
    #[inline]
    pub fn is_sip(&self) -> bool {
        formats::of(self.protocol).content == Content::Nbbo
    }

    pub fn has_books(&self) -> bool {
        formats::of(self.protocol).content == Content::Books
    }

    fn route(&self, line: Option<SocketAddr>) -> Route {
        let (carrier, venue) = (Carrier::Feed(self.protocol), self.venue);
        Route { address: line, peer: None, carrier, venue, channel: self.address, outbound: true }
    }
}

#[cfg(test)]
impl FeedInfo {
    /// A detected feed with no address.
    pub fn example(id: u16, protocol: FeedProtocol) -> Self {
        Self {
            id: FeedId(id),
            protocol,
            venue: Venue::Nasdaq,
            address: None,
            is_listed: false,
            silence_limit: formats::of(protocol).silence_limit,
        }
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

/// A new line may be a copy of a known one. The packet was not taken: call `Feeds::decide` with it
/// and those that follow, then offer them all again.
pub(crate) struct Undecided;

pub(crate) struct Feeds {
    lines: Directory,
    channels: Vec<Channel>,
    infos: Vec<FeedInfo>,
    /// The ids of forgotten channels, oldest first, and those that were given out again since the
    /// last `take_reused`.
    forgotten: VecDeque<FeedId>,
    reused: Vec<FeedId>,
    records: Records,
    soup: soup::Subscribers,
    counts_unlisted: bool,
    venue: Venue,
    hold: Duration,
    silence_limit: Option<Duration>,
    /// No gap expires before this.
    deadline: Timestamp,
}

impl Feeds {
    pub fn new(config: &Config) -> Self {
        let mut feeds = Self {
            lines: Directory::new(),
            forgotten: VecDeque::new(),
            reused: Vec::new(),
            channels: Vec::new(),
            infos: Vec::new(),
            records: Records::default(),
            soup: soup::Subscribers::default(),
            counts_unlisted: config.count_unlisted || config.market_data.is_empty(),
            venue: config.venue.unwrap_or(config.fallback_venue),
            hold: config.gap_hold,
            silence_limit: config.feed_silence,
            deadline: Timestamp::MAX,
        };
        for feed in &config.market_data {
            let venue = feed.venue.unwrap_or(feeds.venue);
            let id = feeds.add_channel(feed.protocol, venue, feed.addresses.first().copied(), None);
            for &address in &feed.addresses {
                feeds.lines.insert(address.into(), Line::Of(id));
            }
        }
        feeds
    }

    /// Every channel by id, forgotten ones included.
    #[inline]
    pub fn infos(&self) -> &[FeedInfo] {
        &self.infos
    }

    pub fn health(&self) -> impl Iterator<Item = (FeedInfo, FeedHealth)> {
        let channels = self.channels.iter().filter(|channel| channel.is_ours());
        channels.map(|channel| (channel.info, channel.health))
    }

    /// The exchange's stamps on each channel since the last call.
    pub(super) fn take_samples(&mut self) -> impl Iterator<Item = (FeedId, Samples)> {
        self.channels.iter_mut().filter_map(|it| Some((it.info.id, it.stamps.take_samples()?)))
    }

    pub(super) fn samples(&self) -> impl Iterator<Item = &Samples> {
        self.channels.iter().filter(|it| it.is_ours()).filter_map(|it| it.stamps.samples())
    }

    /// The channels that have delivered anything.
    pub fn heard(&self) -> impl Iterator<Item = &FeedInfo> {
        let heard = |channel: &&Channel| channel.position.is_some() || channel.history.is_some();
        self.channels
            .iter()
            .filter(|channel| channel.is_ours())
            .filter(heard)
            .map(|channel| &channel.info)
    }

    /// A channel that has taken the id of a forgotten one, and that later stages do not know yet.
    #[inline]
    pub fn take_reused(&mut self) -> Option<FeedInfo> {
        self.reused.pop().map(|id| self.infos[id.index()])
    }

    fn has_room_for_channel(&self) -> bool {
        self.channels.len() - self.forgotten.len() < MAX_CHANNELS
    }

    fn add_channel(
        &mut self,
        protocol: FeedProtocol,
        venue: Venue,
        address: Option<SocketAddr>,
        history: Option<History>,
    ) -> FeedId {
        // An id is used again as late as possible, since `explain` names feeds by id at the end.
        let is_full = self.channels.len() >= MAX_CHANNELS;
        let reused = self.forgotten.pop_front_if(|_| is_full);
        self.reused.extend(reused);
        let info = FeedInfo {
            id: reused.unwrap_or(FeedId(self.infos.len() as u16)),
            protocol,
            venue,
            address,
            is_listed: address.is_some() && history.is_none(),
            silence_limit: self.silence_limit.unwrap_or(formats::of(protocol).silence_limit),
        };
        reuse::set(&mut self.infos, info.id.index(), info);
        reuse::set(&mut self.channels, info.id.index(), Channel::new(info, self.hold, history));
        info.id
    }

    /// Whether any feed is known to be sent to `address`, be it one that is not read.
    #[inline]
    pub fn is_line(&self, address: Endpoint) -> bool {
        self.lines.get(&address).is_some()
    }

    /// Takes a datagram on a known line if it is simply the next, or a copy. Returns whether it was.
    #[inline(always)]
    pub fn take_next(&mut self, packet: &Packet<'_>, out: &mut Output) -> bool {
        let Some(id) = self.lines.channel_of(packet.destination) else { return false };
        self.deadline >= out.now
            && packet.missing == 0
            && self.channels[id.index()].take_next(packet.payload, out)
    }

    pub fn datagram(&mut self, packet: &Packet<'_>, out: &mut Output) -> Result<(), Undecided> {
        let id = match self.lines.hear(packet.destination) {
            Some(Line::Of(id)) => id,
            line => match self.place(line, packet, out)? {
                Some(id) => id,
                None => return Ok(()),
            },
        };
        if self.deadline < out.now {
            self.expire(out.now, out);
        }
        if !self.channels[id.index()].is_ours() && !self.screen(id, packet, out) {
            return Ok(());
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
            out.quality.count(Quality::TruncatedFrames);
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
        let other = || recognition::detect(packet.payload, cut).filter(|&it| it != feed.protocol);
        match datagram.map_err(|error| (error, other())) {
            Ok(datagram) => {
                if out.watcher.is_some() && channel.is_ours() {
                    channel.show(&datagram, &route, out);
                }
                channel.receive(&datagram, out);
            }
            Err((_, Some(other))) => {
                note!(
                    out,
                    Quality::MalformedMessages,
                    1,
                    "{feed} carries {other}, so the configuration is wrong"
                );
            }
            Err((error, None)) => {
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
