//! A Soup session: logins, sequence numbers, and which protocol its data is.

use ordertap_protocols::soup::{ClientPacket, Frame, Framing, LoginAccepted, ServerPacket};
use ordertap_protocols::{DecodeError, Decoded};

use super::accounts::{Accounts, Login};
use super::dialogue::{Dialogue, Role, Unframed};
use super::{ouch42, ouch50, rash, seek};
use crate::model::{PortProtocol, Quality};
use crate::session::event::{AccountId, Arrival, Entry, Event, OrderId, OrderKey, Outcome, Report};
use crate::session::{Carrier, Output, Sight, note};

/// A shorter message can be the same in another exchange's dialect, so it identifies nothing.
const SHORTEST_EVIDENCE: usize = 32;

/// A packet of unknown type is stepped over up to this length. A longer one could hide orders.
const LONGEST_UNKNOWN: usize = 128;

/// An outbound message: its time of day, and what it says about which order.
pub(super) type Told = (u64, Option<(OrderId, Outcome)>);

type Step = Result<Option<usize>, Unframed>;

impl Dialogue {
    #[inline(never)]
    pub fn soup_out_of_line(
        &mut self,
        from: usize,
        wire: (Framing, bool),
        bytes: &[u8],
        accounts: &mut Accounts,
        out: &mut Output,
    ) -> Step {
        self.soup(from, wire, bytes, accounts, out)
    }

    /// Reads the packet at the front of `bytes`. Returns its length, if it is whole.
    #[inline(always)]
    pub fn soup(
        &mut self,
        from: usize,
        (framing, outbound): (Framing, bool),
        bytes: &[u8],
        accounts: &mut Accounts,
        out: &mut Output,
    ) -> Step {
        let Some((frame, len)) = framing.split(bytes).map_err(|_| Unframed)? else {
            let is_data = |&code: &u8| matches!(code, b'S' | b'U' | b'+');
            let hopeless =
                framing == Framing::Binary && bytes[0] > 0 && !bytes.get(2).is_none_or(is_data);
            return if hopeless { Err(Unframed) } else { Ok(None) };
        };
        let data =
            frame.packet_type == if outbound { b'S' } else { b'U' } && !frame.payload.is_empty();
        match (self.role, self.account) {
            (Role::Counted { protocol, .. }, Some(account)) if data && out.watcher.is_none() => {
                self.data((protocol, account), outbound, frame.payload, true, accounts, out);
            }
            _ => self.any_packet(from, outbound, frame, accounts, out)?,
        }
        Ok(Some(len))
    }

    #[inline(never)]
    fn any_packet(
        &mut self,
        from: usize,
        outbound: bool,
        frame: Frame<'_>,
        accounts: &mut Accounts,
        out: &mut Output,
    ) -> Result<(), Unframed> {
        let server = if outbound { from } else { 1 - from };
        let (from_server, from_client) = (ServerPacket::decode(frame), ClientPacket::decode(frame));
        let packet: Result<&dyn Decoded, _> = match (outbound, &from_server, &from_client) {
            (true, Ok(ServerPacket::SequencedData(data)), _)
            | (true, Ok(ServerPacket::UnsequencedData(data)), _)
            | (false, _, Ok(ClientPacket::UnsequencedData(data))) => {
                self.any_data((from, server), data, frame.packet_type == b'S', accounts, out);
                return Ok(());
            }
            (true, Ok(packet), _) => Ok(packet),
            (false, _, Ok(packet)) => Ok(packet),
            (true, Err(error), _) | (false, _, Err(error)) => Err(*error),
        };
        match packet {
            Ok(_) => {}
            Err(DecodeError::UnknownType(_)) if frame.payload.len() < LONGEST_UNKNOWN => {
                self.count(Quality::UnknownMessages, 1, out);
            }
            Err(_) => return Err(Unframed),
        }
        match (outbound, from_server, from_client) {
            (true, Ok(ServerPacket::LoginAccepted(accepted)), _) => {
                self.logged_in(accepted, accounts, out)
            }
            (false, _, Ok(ClientPacket::LoginRequest(request))) if self.account.is_none() => {
                self.login.name = Some(request.username.trim_ascii().to_ascii_uppercase().into());
            }
            _ => {}
        }
        let carrier = match self.role {
            Role::Counted { protocol, .. } => Carrier::Port(protocol),
            _ => Carrier::Soup,
        };
        let sight = Sight::Message { decoded: packet, sequence: None, version: None };
        out.show(&self.route(server, from, carrier, accounts), sight);
        Ok(())
    }

    fn logged_in(&mut self, accepted: LoginAccepted, accounts: &mut Accounts, out: &mut Output) {
        if let Some(account) = self.account.take() {
            accounts.release(account);
        }
        self.login = Login {
            session: Some(accepted.session),
            time: Some(out.now),
            number: Some(accepted.sequence_number).filter(|&number| number > 0),
            ..std::mem::take(&mut self.login)
        };
        if let Role::Counted { protocol, server } = self.role {
            self.bind((protocol, None), server, accounts, out);
        }
    }

    /// Takes a data packet on a connection that may not be known yet, or is being watched.
    fn any_data(
        &mut self,
        (from, server): (usize, usize),
        data: &[u8],
        sequenced: bool,
        accounts: &mut Accounts,
        out: &mut Output,
    ) {
        let outbound = from == server;
        let mut guess = None;
        if self.role == Role::Unknown {
            let mut fitting = seek::fitting(data, outbound);
            let (first, second) = (fitting.next(), fitting.next());
            let earlier = accounts.detected_at(self.ends[server]);
            let as_before = earlier.filter(|&earlier| [first, second].contains(&Some(earlier)));
            guess = as_before.or(first.filter(|_| second.is_none()));
            self.foreign |= first.is_none();
            if let Some(protocol) =
                guess.filter(|_| data.len() >= SHORTEST_EVIDENCE || as_before.is_some())
            {
                self.identify((protocol, server), accounts, out);
            } else if outbound && data.len() >= SHORTEST_EVIDENCE {
                for protocol in seek::SOUP_PROTOCOLS {
                    let readable = seek::decode((protocol, true), data, |decoded| decoded.is_ok());
                    self.unread[protocol as usize] += u64::from(readable);
                }
            }
        }
        if let Role::Counted { protocol, .. } = self.role {
            guess = Some(protocol);
            if self.account.is_none() {
                self.bind((protocol, None), server, accounts, out);
            }
        }
        if out.watcher.is_some() {
            let route =
                self.route(server, from, guess.map_or(Carrier::Soup, Carrier::Port), accounts);
            let sequence = self.login.number.filter(|_| sequenced);
            let version =
                rash::version(data, outbound).filter(|_| guess == Some(PortProtocol::Rash));
            let mut show = |decoded: Result<&dyn Decoded, _>| {
                out.show(&route, Sight::Message { decoded, sequence, version });
            };
            match guess {
                Some(protocol) => seek::decode((protocol, outbound), data, show),
                None if sequenced => show(Ok(&ServerPacket::SequencedData(data))),
                None => show(Ok(&ClientPacket::UnsequencedData(data))),
            }
        }
        match (self.role, self.account) {
            (Role::Counted { protocol, .. }, Some(account)) => {
                self.data((protocol, account), outbound, data, sequenced, accounts, out);
            }
            _ if sequenced => self.login.number = self.login.number.and_then(|n| n.checked_add(1)),
            _ => {}
        }
    }

    #[inline(always)]
    fn data(
        &mut self,
        (protocol, id): (PortProtocol, AccountId),
        outbound: bool,
        data: &[u8],
        sequenced: bool,
        accounts: &mut Accounts,
        out: &mut Output,
    ) {
        let account = &mut accounts.list[id.index()];
        account.last_message = out.now;
        if !outbound {
            let entry: Result<Option<Entry>, _> = match protocol {
                PortProtocol::Ouch42 => ouch42::inbound(id, data),
                PortProtocol::Ouch50 => ouch50::inbound(id, data),
                _ => rash::inbound(id, data),
            };
            match entry {
                Ok(Some(entry)) => {
                    self.login.has_orders = true;
                    out.push(Event::Entry(entry));
                }
                Ok(None) => {}
                Err(error) => undecoded(error, (protocol, false), data, account.address, out),
            }
            return;
        }
        let told = match protocol {
            PortProtocol::Ouch42 => ouch42::outbound(data),
            PortProtocol::Ouch50 => ouch50::outbound(data),
            _ => rash::outbound(data),
        };
        let stamp =
            told.as_ref().map_or(account.latest, |&(time_of_day, _)| out.stamp(time_of_day));
        let mut renumbered = false;
        if let (Some(number), true) = (self.login.number, sequenced) {
            self.login.number = number.checked_add(1);
            if !account.numbers.see(number) {
                // A copy cannot be newer than all that came before it, so that is a new session.
                // With the same stamp it could be either, and its content must decide.
                renumbered = stamp == account.latest && matches!(told, Ok((_, Some(_))));
                if stamp > account.latest {
                    account.restart_numbers(out);
                    account.numbers.resume_at(number);
                    account.numbers.see(number);
                } else if !renumbered {
                    return out.oddities.count(Quality::RepeatedMessages);
                }
            }
        }
        account.latest = account.latest.max(stamp);
        match told {
            Ok((_, Some((order, outcome)))) => {
                let resolution = if protocol == PortProtocol::Rash { 1_000_000 } else { 1 };
                let arrival = if renumbered {
                    Arrival::Doubtful
                } else {
                    self.login.arrival(stamp, resolution)
                };
                self.login.has_orders = true;
                out.push(Event::Report(
                    Report { key: OrderKey::new(id, order), stamp, arrival },
                    outcome,
                ));
            }
            Ok(_) => {}
            Err(error) => undecoded(error, (protocol, true), data, account.address, out),
        }
    }
}

#[cold]
fn undecoded(
    error: DecodeError,
    (protocol, outbound): (PortProtocol, bool),
    data: &[u8],
    address: std::net::SocketAddr,
    out: &mut Output,
) {
    let other = seek::fitting(data, outbound).find(|&other| other != protocol);
    match (error, other.filter(|_| data.len() >= SHORTEST_EVIDENCE)) {
        (_, Some(other)) => {
            note!(
                out,
                Quality::MalformedMessages,
                1,
                "{address} is set to {protocol}, but speaks {other}"
            );
        }
        (DecodeError::UnknownType(_) | DecodeError::Empty, _) => {
            out.oddities.count(Quality::UnknownMessages);
        }
        _ => note!(out, Quality::MalformedMessages, 1, "{protocol} at {address}: {error}"),
    }
}
