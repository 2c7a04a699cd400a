//! BinaryFILEs: ITCH with no packets, so each message is its own clock.

use ordertap_protocols::{itch41, itch50};

use super::{FeedInfo, Feeds, content, datagram};
use crate::capture::Record;
use crate::model::{FeedProtocol, Quality};
use crate::session::event::{Event, FeedStatus};
use crate::session::{Output, Sight};

const NANOS_PER_SECOND: u64 = 1_000_000_000;
const START_OF_MESSAGES: u8 = b'O';

#[derive(Default)]
pub(super) struct Records {
    /// The file in hand and its feed, once a message has shown its version.
    current: Option<(u32, FeedInfo)>,
    /// The second that ITCH 4.1 messages count from.
    second: u64,
}

impl Feeds {
    /// The feed of the file in hand, if its messages need nothing but `itch50_record`.
    pub fn plain_file(&self, out: &Output) -> Option<FeedInfo> {
        let is_plain = out.watcher.is_none() && !out.explaining;
        let feed = self.records.current.map(|(_, feed)| feed);
        feed.filter(|feed| is_plain && feed.protocol == FeedProtocol::Itch50)
    }

    #[inline(always)]
    pub fn itch50_record(feed: &FeedInfo, bytes: &[u8], out: &mut Output) {
        out.expect_event();
        let read = itch50::Message::decode(bytes).and_then(
            #[inline(always)]
            |message| {
                out.now = out.today_at(message.timestamp());
                if let itch50::Message::SystemEvent(event) = message {
                    system_event(feed, event.event_code(), out);
                }
                content::itch50_events(feed.id, message, out)
            },
        );
        if let Err(error) = read {
            content::undecoded(feed, error, bytes, out);
        }
    }

    /// Reads one message, and sets the time to that of the message.
    pub fn record(&mut self, record: &Record<'_>, out: &mut Output) {
        let feed = match &self.records.current {
            Some((source, feed)) if *source == record.origin.source => feed,
            _ => return self.open_file(record, out),
        };
        if feed.protocol == FeedProtocol::Itch50 {
            Self::itch50_record(feed, record.bytes, out);
        } else if let Err(error) = itch41::Message::decode(record.bytes).and_then(|message| {
            let mut nanos = u64::from(message.timestamp());
            if let itch41::Message::Seconds(_) = message {
                self.records.second = std::mem::take(&mut nanos);
            }
            out.now = out.today_at(self.records.second * NANOS_PER_SECOND + nanos);
            if let itch41::Message::SystemEvent(event) = message {
                system_event(feed, event.event_code(), out);
            }
            content::itch41_events(feed.id, message, out)
        }) {
            content::undecoded(feed, error, record.bytes, out);
        }
        if out.watcher.is_some() {
            show(feed, record, out);
        }
    }

    /// Every message type has a different length in the two versions.
    #[cold]
    fn open_file(&mut self, record: &Record<'_>, out: &mut Output) {
        let code = record.bytes.get(..1).unwrap_or_default();
        let is_old = itch41::Message::fixed_len(code) == Some(record.bytes.len())
            && !datagram::fits(FeedProtocol::Itch50, record.bytes);
        let protocol = if is_old { FeedProtocol::Itch41 } else { FeedProtocol::Itch50 };
        let venue = record.venue.unwrap_or(self.venue);
        let is_this =
            |feed: &&FeedInfo| (feed.protocol, feed.venue, feed.address) == (protocol, venue, None);
        let known = self.infos.iter().find(is_this).map(|feed| feed.id);
        let id = known.unwrap_or_else(|| self.add_channel(protocol, venue, None, None));
        self.records.current = Some((record.origin.source, self.infos[id.index()]));
        if !record.opening.continues {
            out.push(Event::FeedStatus { feed: id, status: FeedStatus::NewSession });
        }
        if record.opening.lacks_orders {
            out.push(Event::FeedStatus { feed: id, status: FeedStatus::Gap });
            let name =
                out.sources.get(record.origin.source as usize).map_or("the ITCH file", |name| name);
            let note = format_args!(
                "{name} starts late: it has no start of messages, and no file adds all the orders \
                 that it names; give the earlier part of the day too"
            );
            out.quality.note(Quality::BooksJoinedLate, 1, note);
        }
        self.record(record, out);
    }
}

/// Order references start again with the start of messages, and so do the books.
#[cold]
fn system_event(feed: &FeedInfo, code: u8, out: &mut Output) {
    if code == START_OF_MESSAGES {
        out.push(Event::FeedStatus { feed: feed.id, status: FeedStatus::NewSession });
    }
}

#[cold]
fn show(feed: &FeedInfo, record: &Record<'_>, out: &mut Output) {
    content::decode(feed.protocol, record.bytes, |decoded| {
        out.show(&feed.route(None), Sight::Message { decoded, sequence: None, version: None });
    });
}
