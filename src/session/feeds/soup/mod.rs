//! Market data over SoupBinTCP. Each subscription is one more line of an ordinary channel.
//!
//! Soup numbers its messages only at login, and a server may name and number its session as it
//! likes. So a subscription that is new, or has lost bytes, is first matched to a channel by what it
//! carries. Its packets keep their places in the queue meanwhile.

mod inbox;
mod matching;

use std::collections::VecDeque;
use std::time::Duration;

use foldhash::HashMap;
pub(crate) use inbox::Inbox;
pub(in crate::session) use inbox::{Item, Moment, Subscription, Withheld};
use ordertap_protocols::mold;
use ordertap_protocols::soup::LoginAccepted;

use super::datagram::{Datagram, Session};
use super::{Feeds, formats, recognition};
use crate::model::{FeedProtocol, Timestamp};
use crate::net::packet::Endpoint;
use crate::session::event::{FeedId, Timed};
use crate::session::{Carrier, Output, Route};

/// How long a subscription waits for another line to show the same messages. It spans a heartbeat.
const MATCH_WITHIN: Duration = Duration::from_secs(2);

/// The bytes that one subscription may have waiting. Past it, the match is decided at once.
const MAX_WAITING: usize = 16 << 20;

/// The feed that a Soup message can only be of: it is flawless, and names a US symbol.
pub(in crate::session) fn feed_of(message: &[u8]) -> Option<FeedProtocol> {
    let is_of = |&protocol: &FeedProtocol| {
        recognition::fits(protocol, message) && recognition::names_a_us_symbol(protocol, message)
    };
    let mut found =
        FeedProtocol::ALL.into_iter().filter(|&it| formats::of(it).is_sent_over_soup).filter(is_of);
    found.next().filter(|_| found.next().is_none())
}

/// Items that wait for their subscription to be matched.
struct Parcel {
    moment: Moment,
    bytes: Vec<u8>,
    /// The events of earlier items that share its place.
    events: Vec<Timed>,
}

/// Where a subscription's next message goes, in its channel's own session and numbering.
#[derive(Clone, Copy)]
struct Link {
    feed: FeedId,
    session: Session,
    next: u64,
}

#[derive(Default)]
struct Subscriber {
    /// Its own session and the number of its next message, while they are known.
    login: Option<LoginAccepted>,
    link: Option<Link>,
    /// Its link before it lost bytes.
    broken: Option<Link>,
    /// It is not read: the configuration lists other feeds, or it is a snapshot.
    is_left_out: bool,
    waiting: VecDeque<Parcel>,
    waiting_bytes: usize,
}

/// What a server's last subscription was matched to.
#[derive(Clone, Copy)]
struct Server {
    feed: FeedId,
    /// Its session, the channel's, and what to add to its numbers for the channel's.
    numbering: Option<(Session, Session, u64)>,
}

#[derive(Default)]
pub(super) struct Subscribers {
    all: HashMap<Subscription, Box<Subscriber>>,
    servers: HashMap<Endpoint, Server>,
    /// Whether any has parcels waiting.
    is_waiting: bool,
    packet: Vec<u8>,
}

impl Subscribers {
    /// Drops every mention of a forgotten channel. A subscription that speaks again is matched anew.
    pub fn forget(&mut self, feed: FeedId) {
        self.servers.retain(|_, server| server.feed != feed);
        self.all.retain(|_, subscriber| {
            subscriber.link.take_if(|link| link.feed == feed);
            subscriber.broken.take_if(|link| link.feed == feed);
            !subscriber.is_blank()
        });
    }
}

/// A message as the MoldUDP64 packet that a channel expects. With none, it is a heartbeat.
fn as_datagram<'a>(
    link: Link,
    protocol: FeedProtocol,
    item: Item<'_>,
    packet: &'a mut Vec<u8>,
) -> Option<Datagram<'a>> {
    let message_count = match item {
        Item::Message(_) => 1,
        Item::EndOfSession => u16::MAX,
        _ => 0,
    };
    packet.clear();
    mold::PacketFields { session: link.session, sequence_number: link.next, message_count }
        .encode(packet);
    if let Item::Message(message) = item {
        mold::encode_block(packet, |out| out.extend_from_slice(message));
    }
    Datagram::read(protocol, packet).ok().flatten()
}

impl Feeds {
    /// Reads all that the connections have handed over.
    #[inline(never)]
    pub fn read_soup(&mut self, out: &mut Output) {
        let mut inbox = std::mem::take(&mut out.inbox);
        for (subscription, moment, range) in inbox.parcels.drain(..) {
            let mut subscriber = self.soup.all.remove(&subscription).unwrap_or_default();
            let bytes = &inbox.bytes[range];
            if subscriber.waiting.is_empty() {
                self.read_parcel(subscription, &mut subscriber, moment, bytes, Vec::new(), out);
            } else {
                subscriber.waiting.push_back(Parcel::hold(moment, bytes, Vec::new(), out));
                subscriber.waiting_bytes += bytes.len();
            }
            let mut items = bytes;
            let has_break = !subscriber.waiting.is_empty()
                && std::iter::from_fn(|| Item::take(&mut items)).any(Item::is_break);
            self.advance(subscription, subscriber, |_| false, has_break, out);
        }
        inbox.bytes.clear();
        out.inbox = inbox;
    }

    /// Decides the matches whose time has passed by `now`.
    pub fn expire_soup(&mut self, now: Timestamp, out: &mut Output) {
        if !out.inbox.is_empty() {
            self.read_soup(out);
        }
        if !std::mem::take(&mut self.soup.is_waiting) {
            return;
        }
        let is_crowded = out.queue.is_half_full();
        let is_over = |time: Timestamp| is_crowded || time.apart_from(now) > MATCH_WITHIN;
        let mut waiting: Vec<_> =
            self.soup.all.extract_if(|_, it| !it.waiting.is_empty()).collect();
        waiting.sort_by_key(|(_, it)| it.waiting[0].moment.place);
        for (subscription, subscriber) in waiting {
            self.advance(subscription, subscriber, is_over, false, out);
        }
    }

    /// Reads the waiting parcels for as long as the subscriber can be matched, and puts it back.
    /// `may_break` says that the newest parcel has a break, which no match can wait past.
    fn advance(
        &mut self,
        subscription: Subscription,
        mut subscriber: Box<Subscriber>,
        is_over: impl Fn(Timestamp) -> bool,
        may_break: bool,
        out: &mut Output,
    ) {
        while let Some(first) = subscriber.waiting.front() {
            if subscriber.link.is_none() && !subscriber.is_left_out {
                let is_last_chance = is_over(first.moment.time)
                    || subscriber.waiting_bytes > MAX_WAITING
                    || (may_break && subscriber.items().any(Item::is_break));
                if !is_last_chance {
                    subscriber.link = self.match_early(subscription, &subscriber, out);
                    if subscriber.link.is_none() {
                        break;
                    }
                } else if !self.match_finally(subscription, &mut subscriber, out) {
                    subscriber.pass_over(out);
                }
                self.remember(subscription, &mut subscriber);
            }
            if let Some(Parcel { moment, bytes, events }) = subscriber.waiting.pop_front() {
                subscriber.waiting_bytes -= bytes.len();
                self.read_parcel(subscription, &mut subscriber, moment, &bytes, events, out);
            }
        }
        self.soup.is_waiting |= !subscriber.waiting.is_empty();
        if !subscriber.is_blank() {
            self.soup.all.insert(subscription, subscriber);
        }
    }

    /// Reads items until one needs a match, and has the rest wait ahead of all others.
    fn read_parcel(
        &mut self,
        subscription: Subscription,
        subscriber: &mut Subscriber,
        moment: Moment,
        mut bytes: &[u8],
        mut events: Vec<Timed>,
        out: &mut Output,
    ) {
        // Messages cannot go ahead of earlier ones that another line has delivered since.
        let is_in_turn =
            |link: Link| self.channels[link.feed.index()].can_take_at(link.next, moment.time);
        let is_in_place = moment.place.is_some() && subscriber.link.is_some_and(is_in_turn);
        let (present, queued) = ((out.now, out.origin), out.queue.len());
        if is_in_place {
            (out.now, out.origin) = (moment.time, moment.origin);
            out.mark_frame();
        }
        loop {
            let mut rest = bytes;
            let Some(item) = Item::take(&mut rest) else { break };
            if !self.read_item(subscription, subscriber, item, out) {
                break;
            }
            bytes = rest;
        }
        if is_in_place {
            events.extend(out.queue.tail.drain(queued..));
            (out.now, out.origin) = present;
        }
        if !bytes.is_empty() {
            subscriber.waiting.push_front(Parcel::hold(moment, bytes, events, out));
            subscriber.waiting_bytes += bytes.len();
        } else if let Some(place) = moment.place {
            out.queue.release(place, events);
        }
    }

    /// Returns whether the item was read. If not, the subscriber needs a match.
    fn read_item(
        &mut self,
        subscription: Subscription,
        subscriber: &mut Subscriber,
        item: Item<'_>,
        out: &mut Output,
    ) -> bool {
        match item {
            // Bytes that were lost at a connection's end are told before it is forgotten.
            Item::Closed | Item::Login(_) if subscriber.broken.is_some() => return false,
            Item::Closed => {
                (subscriber.login, subscriber.link, subscriber.is_left_out) = (None, None, false)
            }
            Item::Login(login) => {
                (subscriber.login, subscriber.link) =
                    (Some(login).filter(|it| (1..1 << 62).contains(&it.sequence_number)), None);
            }
            Item::Loss => {
                subscriber.broken = subscriber.link.take().or(subscriber.broken);
                subscriber.login = None;
            }
            _ if subscriber.is_left_out => {}
            Item::Message(_) | Item::Heartbeat | Item::EndOfSession => {
                let Some(link) = &mut subscriber.link else { return false };
                let channel = &mut self.channels[link.feed.index()];
                let datagram =
                    as_datagram(*link, subscription.protocol, item, &mut self.soup.packet);
                let Some(datagram) = datagram.filter(|it| channel.agrees_with(it)) else {
                    // The channel has begun another session, or has another message at this number.
                    subscriber.link = None;
                    self.soup.servers.remove(&subscription.server);
                    return false;
                };
                if out.watcher.is_some() {
                    let line = channel.info.route(Some(subscription.server.into()));
                    channel.show(
                        &datagram,
                        &Route {
                            peer: Some(subscription.client.into()),
                            carrier: Carrier::SoupFeed(subscription.protocol),
                            ..line
                        },
                        out,
                    );
                }
                channel.receive_soup(&datagram, out);
                self.deadline =
                    channel.deadline().map_or(self.deadline, |it| it.min(self.deadline));
                link.next = datagram.end;
                subscriber.count(datagram.end - datagram.first);
            }
        }
        true
    }
}

impl Parcel {
    fn hold(mut moment: Moment, bytes: &[u8], events: Vec<Timed>, out: &mut Output) -> Self {
        if moment.place.is_none() {
            moment.place = Some(out.queue.hold());
            out.mark_frame();
        }
        Self { moment, bytes: bytes.to_vec(), events }
    }

    fn items(&self) -> impl Iterator<Item = Item<'_>> {
        let mut bytes = &self.bytes[..];
        std::iter::from_fn(move || Item::take(&mut bytes))
    }
}

impl Subscriber {
    fn is_blank(&self) -> bool {
        self.login.is_none()
            && self.link.or(self.broken).is_none()
            && !self.is_left_out
            && self.waiting.is_empty()
    }

    fn count(&mut self, messages: u64) {
        if let Some(login) = &mut self.login {
            login.sequence_number = login.sequence_number.saturating_add(messages);
        }
    }

    fn items(&self) -> impl Iterator<Item = Item<'_>> {
        self.waiting.iter().flat_map(Parcel::items)
    }

    /// The messages that wait, up to the first break.
    fn messages(&self) -> impl Iterator<Item = &[u8]> {
        self.items().take_while(|item| !item.is_break()).filter_map(|item| match item {
            Item::Message(message) => Some(message),
            _ => None,
        })
    }

    /// Drops the items that wait, up to the first break.
    fn pass_over(&mut self, out: &mut Output) {
        self.count(self.messages().count() as u64);
        while let Some(first) = self.waiting.front_mut() {
            let (mut rest, mut next) = (&first.bytes[..], &first.bytes[..]);
            while Item::take(&mut next).is_some_and(|item| !item.is_break()) {
                rest = next;
            }
            let dropped = first.bytes.len() - rest.len();
            first.bytes.drain(..dropped);
            self.waiting_bytes -= dropped;
            let Some(done) = self.waiting.pop_front_if(|it| it.bytes.is_empty()) else {
                // A new login or the connection's end leaves nothing to mend.
                if !matches!(self.items().next(), Some(Item::Loss)) {
                    self.broken = None;
                }
                return;
            };
            if let Some(place) = done.moment.place {
                out.queue.release(place, done.events);
            }
        }
    }
}
