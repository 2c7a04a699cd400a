//! The fate of every frame. Each has exactly one, so they add up to the total.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::capture::Frame;
use crate::model::named_enum;
use crate::net::packet::{Dissector, Endpoint, Skip, Transport, Wrapping, unread_tunnel};

/// Past this many conversations, they are given their fates before the capture ends.
const MAX_CONVERSATIONS: usize = 1 << 20;

named_enum! {
    /// What became of a frame.
    enum Fate {
        OrderEntry = "order_entry",
        MarketData = "market_data",
        OtherSessions = "other_sessions",
        OtherFeeds = "other_feeds",
        OtherTcp = "other_tcp",
        OtherUdp = "other_udp",
        Fragments = "fragments",
        Harmless = "harmless",
        Unknown = "unknown",
        Unread = "unread",
        UnknownLink = "unknown_link",
        Malformed = "malformed",
        CutHeaders = "cut_headers",
    }
}

/// Frames by their fate and, where that has kinds, their protocol or address.
pub(super) type Fates = BTreeMap<(Fate, Option<String>), u64>;

/// Frames whose fate depends on what their addresses turn out to carry.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Conversation {
    Tcp([Endpoint; 2]),
    /// To that address, and in that tunnel unless the address is a feed's.
    Udp(Endpoint, Option<Wrapping>),
}

#[derive(Default)]
pub(super) struct Census {
    dissector: Dissector,
    conversations: HashMap<Conversation, u64>,
    skipped: HashMap<Skip, u64>,
    pub fates: Fates,
}

impl Census {
    pub fn count(&mut self, frame: &Frame<'_>) {
        let count = match self.dissector.dissect(frame) {
            Ok(packet) => {
                let conversation = match packet.transport {
                    Transport::Tcp(_) => Conversation::Tcp([packet.source, packet.destination]),
                    Transport::Udp => Conversation::Udp(packet.destination, unread_tunnel(&packet)),
                };
                self.conversations.entry(conversation).or_default()
            }
            Err(skip) => self.skipped.entry(skip).or_default(),
        };
        *count += 1;
    }

    pub fn is_full(&self) -> bool {
        self.conversations.len() >= MAX_CONVERSATIONS
    }

    /// Gives each frame so far its fate. `known` has that of a server's or a line's frames.
    pub fn settle(&mut self, known: impl Fn(Endpoint, Carriage) -> Option<Fate>) {
        let conversations = self.conversations.drain().map(|(conversation, count)| {
            let fate = match conversation {
                Conversation::Tcp(ends) => {
                    let known = ends.into_iter().filter_map(|end| known(end, Carriage::Tcp)).min();
                    (known.unwrap_or(Fate::OtherTcp), None)
                }
                Conversation::Udp(line, tunnel) => match (known(line, Carriage::Udp), tunnel) {
                    (None, Some(wrapping)) => fate_of(Skip::Unread(wrapping)),
                    (Some(Fate::OtherFeeds), _) => (Fate::OtherFeeds, Some(line.to_string())),
                    (known, _) => (known.unwrap_or(Fate::OtherUdp), None),
                },
            };
            (fate, count)
        });
        let skipped = self.skipped.drain().map(|(skip, count)| (fate_of(skip), count));
        for (fate, count) in conversations.chain(skipped) {
            *self.fates.entry(fate).or_default() += count;
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Carriage {
    Tcp,
    Udp,
}

fn fate_of(skip: Skip) -> (Fate, Option<String>) {
    match skip {
        Skip::Harmless(name) => (Fate::Harmless, Some(name.into())),
        Skip::Unknown(wrapping) => (Fate::Unknown, Some(wrapping.to_string())),
        Skip::Unread(wrapping) => (Fate::Unread, Some(wrapping.to_string())),
        Skip::UnknownLink(link) => (Fate::UnknownLink, Some(format!("link type {}", link.0))),
        Skip::Fragment => (Fate::Fragments, None),
        Skip::Malformed => (Fate::Malformed, None),
        Skip::Truncated => (Fate::CutHeaders, None),
    }
}
