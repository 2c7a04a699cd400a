//! One channel's messages, from however many lines, each once and in order.
//!
//! Whichever copy of a message comes first is taken.

mod gaps;

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use gaps::Gap;
use ordertap_protocols::mold;

use super::datagram::{self, Datagram, Kind, Session};
use super::pairing::History;
use super::{FeedInfo, content};
use crate::model::{FeedProtocol, Quality, Timestamp};
use crate::session::event::{Event, Upset};
use crate::session::{Output, Route, Sight, note};

/// No line lags by this long, so after such a silence old numbers mean a new start.
const LONG_SILENCE: Duration = Duration::from_secs(600);

/// No feed has this many messages in a day, so a jump this far is not a loss or a lag.
const IMPOSSIBLE_JUMP: u64 = 1 << 34;

/// Where the block numbers of CQS version 0 wrap, give or take a gap.
const CQS_WRAP: Range<u64> = 999_000_000..1_000_000_001;

/// Messages checked against the configured protocol before it is believed.
const CHECKED: u8 = 8;

/// How a channel has done since the start.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FeedHealth {
    /// Read once each. In CQS version 0 they are blocks.
    pub messages: u64,
    pub last_message: Timestamp,
    /// Runs of messages that no line delivered.
    pub gaps: u64,
    pub lost: u64,
    pub last_gap: Timestamp,
}

impl FeedHealth {
    fn lose(&mut self, messages: u64, now: Timestamp) {
        (self.gaps, self.last_gap) = (self.gaps + 1, now);
        self.lost = self.lost.saturating_add(messages);
    }
}

pub(super) struct Channel {
    pub health: FeedHealth,
    pub info: FeedInfo,
    /// The current session, and the number of its next message.
    pub position: Option<(Session, u64)>,
    /// Recent messages, kept only where lines are paired by what they carry.
    pub history: Option<History>,
    /// The session before, for the line that lags.
    previous: Option<(Session, u64)>,
    gaps: VecDeque<Gap>,
    hold: Duration,
    /// The SIP's time and the number of the last CQS reset.
    reset: Option<(u64, u64)>,
    unchecked: u8,
    /// What it carries, if that is not what the configuration says.
    mistaken: Option<FeedProtocol>,
}

impl Channel {
    pub fn new(info: FeedInfo, hold: Duration, history: Option<History>) -> Self {
        Self {
            info,
            position: None,
            unchecked: if history.is_some() { 0 } else { CHECKED },
            history,
            previous: None,
            gaps: VecDeque::new(),
            hold,
            health: FeedHealth::default(),
            reset: None,
            mistaken: None,
        }
    }

    /// Whether it has been silent for so long that old numbers would mean a new start.
    pub fn is_quiet(&self, now: Timestamp) -> bool {
        now.since(self.health.last_message) > LONG_SILENCE
    }

    /// Whether a datagram is of the current session.
    #[inline]
    pub fn follows(&self, datagram: &Datagram<'_>) -> bool {
        self.position.is_some_and(|(session, _)| session == datagram.session)
    }

    /// Takes a MoldUDP64 packet if it is whole and simply the next. Returns whether it was.
    #[inline(never)]
    pub fn take_next(&mut self, payload: &[u8], out: &mut Output) -> bool {
        let (Ok(packet), Some((session, next))) =
            (mold::Packet::decode(payload), &mut self.position)
        else {
            return false;
        };
        let is_next = (packet.session(), packet.sequence_number()) == (*session, *next);
        let is_plain =
            self.unchecked == 0 && out.watcher.is_none() && self.info.protocol != FeedProtocol::Cqs;
        if !(is_next
            && is_plain
            && *next < 1 << 63
            && packet.kind() == mold::Kind::Data
            && packet.blocks_fit())
        {
            return false;
        }
        for message in packet.blocks() {
            content::events(&self.info, message, out);
            if let Some(history) = &mut self.history {
                history.record(*next, message);
            }
            *next += 1;
        }
        self.health.messages += u64::from(packet.message_count());
        self.health.last_message = out.now;
        true
    }

    #[inline(always)]
    pub fn receive(&mut self, datagram: &Datagram<'_>, out: &mut Output) {
        let is_next = self.position == Some((datagram.session, datagram.first));
        if is_next && datagram.kind == Kind::Data && self.unchecked == 0 && !datagram.has_blocks() {
            self.take(datagram, datagram.first, out);
        } else {
            self.receive_any(datagram, out);
        }
    }

    /// Takes the units from number `next` on.
    #[inline(always)]
    fn take(&mut self, datagram: &Datagram<'_>, next: u64, out: &mut Output) {
        let mut number = datagram.first;
        for unit in datagram.units.clone() {
            if number >= next {
                self.read(unit, datagram.has_blocks(), out);
                if let Some(history) = &mut self.history {
                    history.record(number, unit);
                }
            }
            number += 1;
        }
        self.health.messages += number.saturating_sub(next);
        self.health.last_message = out.now;
        self.position = Some((datagram.session, number.max(next)));
        if number < datagram.end {
            self.skip_to(datagram.end, false, out);
        }
    }

    #[inline(always)]
    fn read(&self, unit: &[u8], is_block: bool, out: &mut Output) {
        if is_block { self.read_block(unit, out) } else { content::events(&self.info, unit, out) }
    }

    #[inline(never)]
    fn read_block(&self, block: &[u8], out: &mut Output) {
        let messages =
            ordertap_protocols::cqs::Block::decode(block).into_iter().flat_map(|b| b.messages());
        messages.for_each(|message| content::events(&self.info, message, out));
    }

    #[inline(never)]
    fn receive_any(&mut self, datagram: &Datagram<'_>, out: &mut Output) {
        let count = datagram.end - datagram.first;
        if self.unchecked > 0 && !self.carries_its_protocol(datagram, out) {
            return;
        }
        if datagram.is_unnumbered() {
            return datagram.units.clone().for_each(|unit| self.read(unit, false, out));
        }
        let filled = self.fill(datagram, out);
        let Some(next) = self.locate(datagram, out) else {
            return out.oddities.add(Quality::FeedMessagesRepeated, count - filled);
        };
        let behind = next.saturating_sub(datagram.first).min(count);
        out.oddities.add(Quality::FeedMessagesRepeated, behind.saturating_sub(filled));
        if datagram.first > next {
            self.skip_to(datagram.first, false, out);
        }
        if count > behind {
            self.take(datagram, next.max(datagram.first), out);
        }
    }

    fn carries_its_protocol(&mut self, datagram: &Datagram<'_>, out: &mut Output) -> bool {
        let protocol = self.info.protocol;
        for (_, message) in datagram.messages().take(self.unchecked.into()) {
            if datagram::fits(protocol, message) {
                (self.unchecked, self.mistaken) = (self.unchecked - 1, None);
            } else if self.unchecked == CHECKED {
                let other =
                    FeedProtocol::ALL.into_iter().find(|&other| datagram::fits(other, message));
                self.mistaken = other.or(self.mistaken);
            }
        }
        if let Some(other) = self.mistaken {
            let (count, feed) = (datagram.end - datagram.first, &self.info);
            note!(
                out,
                Quality::MalformedMessages,
                count,
                "{feed} carries {other}, so the configuration is wrong"
            );
        }
        self.mistaken.is_none()
    }

    /// Follows the datagram into a new session or numbering if it starts one. Returns the next
    /// number expected, or `None` if the datagram belongs to the past.
    fn locate(&mut self, datagram: &Datagram<'_>, out: &mut Output) -> Option<u64> {
        let Datagram { session, first, stamp, .. } = *datagram;
        let quiet = self.is_quiet(out.now);
        if datagram.kind == Kind::Retransmission {
            return None;
        }
        if !quiet && self.reset.is_some_and(|(at, _)| stamp < at) {
            if datagram.kind == Kind::Data && self.outlasts_previous(datagram, out) {
                self.upset(Upset::Gap, out);
            }
            return None;
        }
        if let Kind::Reset { start_of_day } = datagram.kind {
            if self.reset.replace((stamp, first)) != Some((stamp, first)) {
                if start_of_day {
                    self.upset(Upset::NewSession, out);
                }
                self.previous = self.position.or(self.previous);
                // Whether the reset's own number is used again is not published, so either is taken.
                self.position = start_of_day.then_some((session, first));
                self.health.last_message = out.now;
            }
            return None;
        }
        let watched = match self.position {
            Some((current, next)) if current == session => {
                let overnight = || first == 1 && self.health.last_message.day() != out.now.day();
                if self.info.protocol == FeedProtocol::Cqs
                    && CQS_WRAP.contains(&next)
                    && first < 1_000_000
                {
                    self.position = Some((session, 1));
                    return Some(1);
                } else if first.abs_diff(next) > IMPOSSIBLE_JUMP && !quiet {
                    note!(
                        out,
                        Quality::MalformedMessages,
                        1,
                        "{} jumps from {next} to {first}",
                        self.info
                    );
                    return None;
                } else if first >= next
                    || datagram.kind == Kind::Heartbeat
                    || !(quiet || overnight())
                {
                    return Some(next);
                }
                false
            }
            Some(_) if !quiet && self.previous.is_some_and(|(old, _)| old == session) => {
                self.outlasts_previous(datagram, out);
                return None;
            }
            Some(_) => !quiet,
            None if self.reset.is_some() => {
                self.position =
                    Some((session, self.reset.map_or(first, |(_, next)| next.min(first))));
                return self.position.map(|(_, next)| next);
            }
            None => false,
        };
        if self.position.is_some() {
            self.upset(Upset::NewSession, out);
        }
        self.previous = self.position.replace((session, first.min(1)));
        self.health.last_message = out.now;
        if first > 1 {
            self.skip_to(first, !watched, out);
        }
        Some(first)
    }

    /// Reports what a lagging line shows of the session or numbering before, too late to apply.
    /// Returns whether there was any.
    fn outlasts_previous(&mut self, datagram: &Datagram<'_>, out: &mut Output) -> bool {
        let Some((_, next)) = self.previous.as_mut().filter(|(_, next)| *next < datagram.end)
        else {
            return false;
        };
        let (late, feed) = (datagram.end - std::mem::replace(next, datagram.end), &self.info);
        self.health.lose(late, out.now);
        note!(out, Quality::FeedMessagesLost, late, "{feed} went on with a session that had ended");
        true
    }

    fn upset(&self, upset: Upset, out: &mut Output) {
        out.push(Event::Upset { feed: self.info.id, upset });
    }

    /// Shows `inspect` every message of a datagram, copies included.
    #[cold]
    pub fn show(&self, datagram: &Datagram<'_>, route: &Route, out: &mut Output) {
        let version = match self.info.protocol {
            FeedProtocol::Cqs if datagram.has_blocks() => Some("block version 0"),
            _ => None,
        };
        for (number, message) in datagram.messages() {
            let sequence =
                Some(number).filter(|_| datagram.end > datagram.first && !datagram.is_unnumbered());
            content::decode(self.info.protocol, message, |decoded| {
                out.show(route, Sight::Message { decoded, sequence, version });
            });
        }
    }
}
