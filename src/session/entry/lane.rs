//! The application messages of a Soup session, in whichever protocol, as events.
//!
//! Each protocol and direction gets a copy of this path to itself, with nothing left to decide.

use ordertap_protocols::DecodeError;
use ordertap_protocols::soup::Framing;

use super::accounts::{Account, Login};
use super::dialect::Dialect;
use super::ouch42::Ouch42;
use super::ouch50::Ouch50;
use super::rash::Rash;
use super::seek;
use crate::model::{PortProtocol, Quality};
use crate::session::event::{AccountId, Arrival, Event, OrderKey, Report, SessionEvent};
use crate::session::{Output, note};

/// One connection's side of its account.
pub(super) struct Session<'a> {
    pub id: AccountId,
    pub account: &'a mut Account,
    pub login: &'a mut Login,
}

/// Reads the data packets at the front of a stream. Returns the rest.
pub(super) type Lane = for<'a> fn(&mut Session<'_>, &'a [u8], &mut Output) -> &'a [u8];

pub(super) fn lane_for(protocol: PortProtocol, framing: Framing, outbound: bool) -> Option<Lane> {
    fn of<D: Dialect, const BINARY: bool>(outbound: bool) -> Option<Lane> {
        Some(if outbound { lane::<D, BINARY, true> } else { lane::<D, BINARY, false> })
    }
    match (protocol, framing) {
        (PortProtocol::Ouch42, Framing::Binary) => of::<Ouch42, true>(outbound),
        (PortProtocol::Ouch50, Framing::Binary) => of::<Ouch50, true>(outbound),
        (PortProtocol::Rash, Framing::Binary) => of::<Rash, true>(outbound),
        (PortProtocol::Rash, Framing::Ascii) => of::<Rash, false>(outbound),
        _ => None,
    }
}

fn lane<'a, D: Dialect, const BINARY: bool, const OUTBOUND: bool>(
    session: &mut Session<'_>,
    mut bytes: &'a [u8],
    out: &mut Output,
) -> &'a [u8] {
    let framing = if BINARY { Framing::Binary } else { Framing::Ascii };
    // The type comes first, which leaves `split` next to nothing to check.
    while bytes.get(if BINARY { 2 } else { 0 }) == Some(if OUTBOUND { &b'S' } else { &b'U' })
        && let Ok(Some((frame, len))) = framing.split(bytes)
        && !frame.payload.is_empty()
    {
        match OUTBOUND {
            true => session.outbound::<D>(frame.payload, true, out),
            false => session.inbound::<D>(frame.payload, out),
        }
        bytes = &bytes[len..];
    }
    bytes
}

impl Session<'_> {
    /// Reads one message of any protocol.
    pub fn message(&mut self, outbound: bool, data: &[u8], sequenced: bool, out: &mut Output) {
        match (self.account.protocol, outbound) {
            (PortProtocol::Ouch42, false) => self.inbound::<Ouch42>(data, out),
            (PortProtocol::Ouch42, true) => self.outbound::<Ouch42>(data, sequenced, out),
            (PortProtocol::Ouch50, false) => self.inbound::<Ouch50>(data, out),
            (PortProtocol::Ouch50, true) => self.outbound::<Ouch50>(data, sequenced, out),
            (_, false) => self.inbound::<Rash>(data, out),
            (_, true) => self.outbound::<Rash>(data, sequenced, out),
        }
    }

    #[inline(always)]
    fn inbound<D: Dialect>(&mut self, data: &[u8], out: &mut Output) {
        self.account.last_message = out.now;
        out.expect_event();
        let read = D::inbound(
            self.id,
            data,
            #[inline(always)]
            |entry| {
                self.login.has_orders = true;
                out.push(Event::Entry(entry));
            },
        );
        if let Err(error) = read {
            self.undecoded(error, false, data, out);
        }
    }

    #[inline(always)]
    fn outbound<D: Dialect>(&mut self, data: &[u8], sequenced: bool, out: &mut Output) {
        self.account.last_message = out.now;
        let mut doubtful = false;
        if let (Some(number), true) = (self.login.number, sequenced) {
            self.login.number = number.checked_add(1);
            if !self.account.numbers.see(number) {
                let Some(arrival) = self.renumbered::<D>(number, data, out) else { return };
                doubtful = arrival == Arrival::Doubtful;
            }
        }
        out.expect_event();
        let read = D::outbound(
            data,
            #[inline(always)]
            |time_of_day, told| {
                let stamp = out.stamp(time_of_day);
                self.account.latest = self.account.latest.max(stamp);
                if let Some((order, outcome)) = told {
                    let arrival = if doubtful {
                        Arrival::Doubtful
                    } else {
                        self.login.arrival(stamp, D::RESOLUTION, out.exchange_clock())
                    };
                    if arrival == Arrival::Replay {
                        self.account.clock_offset = out.exchange_clock().offset();
                    }
                    self.login.has_orders = true;
                    out.push(Event::Report(
                        Report { key: OrderKey::new(self.id, order), stamp, arrival },
                        outcome,
                    ));
                }
            },
        );
        if let Err(error) = read {
            self.undecoded(error, true, data, out);
        }
    }

    /// Judges a message whose number was seen before. `None` if it is a copy.
    #[cold]
    fn renumbered<D: Dialect>(
        &mut self,
        number: u64,
        data: &[u8],
        out: &mut Output,
    ) -> Option<Arrival> {
        let mut read = None;
        // A message that cannot be decoded was reported the first time.
        let _ = D::outbound(data, |time_of_day, told| {
            read = Some((out.stamp(time_of_day), told.is_some()))
        });
        match read {
            // A copy cannot be newer than all that came before it, so this is a new session.
            Some((stamp, _))
                if out.exchange_clock().is_later(stamp, self.account.latest, out.now) =>
            {
                self.account.restart_numbers(out);
                self.account.numbers.resume_at(number, self.account.login);
                self.account.numbers.see(number);
                Some(Arrival::Fresh)
            }
            // With the same stamp it could be either, and its content must decide.
            Some((stamp, true)) if stamp == self.account.latest => Some(Arrival::Doubtful),
            _ => {
                out.quality.count(Quality::RepeatedMessages);
                None
            }
        }
    }

    #[cold]
    fn undecoded(&self, error: DecodeError, outbound: bool, data: &[u8], out: &mut Output) {
        let Account { protocol, address, .. } = *self.account;
        let other = seek::fitting(data, outbound).find(|&other| other != protocol);
        match (error, other.filter(|_| data.len() >= seek::SHORTEST_EVIDENCE)) {
            (_, Some(other)) => {
                note!(
                    out,
                    Quality::MalformedMessages,
                    1,
                    "{address} is set to {protocol}, but speaks {other}"
                );
            }
            (DecodeError::UnknownType(_) | DecodeError::Empty, _) => {
                out.quality.count(Quality::UnknownMessages);
            }
            _ if outbound => {
                note!(out, Quality::MalformedMessages, 1, "{protocol} at {address}: {error}")
            }
            _ => invalid_request(self.id, out),
        }
    }
}

/// Notes a client's message that cannot be decoded. The exchange should reject it, and then nothing
/// is lost. If it accepts an order that was not read, the news makes that a loss.
#[cold]
pub(super) fn invalid_request(account: AccountId, out: &mut Output) {
    out.quality.count(Quality::InvalidRequests);
    out.push(Event::Account(account, SessionEvent::InboundLoss));
}
