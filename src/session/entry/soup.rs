//! A Soup session: logins, sequence numbers, and which protocol its data is.

use ordertap_protocols::soup::{ClientPacket, Frame, Framing, LoginAccepted, ServerPacket};
use ordertap_protocols::{DecodeError, Decoded};

use super::accounts::{Accounts, Login};
use super::dialogue::{Dialogue, Role, Unframed};
use super::{rash, seek};
use crate::model::{PortProtocol, Quality};
use crate::session::feeds::soup::{Item, feed_of};
use crate::session::{Carrier, Output, Sight};

/// A packet of unknown type is stepped over up to this length. A longer one could hide orders.
const LONGEST_UNKNOWN: usize = 128;

const NEARLY_OURS: &str = "its acknowledgements resemble Nasdaq's, but fit no version that the tap knows; if it is OUCH 4.2, OUCH 5.0 or RASH, list it in the configuration";

type Step = Result<Option<usize>, Unframed>;

impl Dialogue {
    /// Reads the packet at the front of `bytes`. Returns its length, if it is whole.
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
        self.packet(from, outbound, frame, accounts, out)?;
        Ok(Some(len))
    }

    fn packet(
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
                self.data((from, server), data, frame.packet_type == b'S', accounts, out);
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
                self.forward(from, Item::Login(accepted), out);
                self.logged_in(accepted, accounts, out)
            }
            (true, Ok(ServerPacket::Heartbeat), _) => self.forward(from, Item::Heartbeat, out),
            (true, Ok(ServerPacket::EndOfSession), _) => {
                self.forward(from, Item::EndOfSession, out)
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
        self.opening = Some(Vec::new());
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
    fn data(
        &mut self,
        (from, server): (usize, usize),
        data: &[u8],
        sequenced: bool,
        accounts: &mut Accounts,
        out: &mut Output,
    ) {
        let outbound = from == server;
        let mut guess = None;
        if self.role == Role::Unknown && sequenced {
            match feed_of(data).filter(|_| seek::fitting(data, outbound).next().is_none()) {
                Some(protocol) => self.subscribe(protocol, server, out),
                None => self.keep_opening(data),
            }
        }
        if self.feed_server().is_some() {
            if sequenced {
                self.forward(from, Item::Message(data), out);
            }
            return;
        }
        if self.role == Role::Unknown {
            let mut fitting = seek::fitting(data, outbound);
            let (first, second) = (fitting.next(), fitting.next());
            let earlier = accounts.ports.detected_at(self.ends[server]);
            let as_before = earlier.filter(|&earlier| [first, second].contains(&Some(earlier)));
            guess = as_before.or(first.filter(|_| second.is_none()));
            self.foreign |= first.is_none();
            if let Some(protocol) =
                guess.filter(|_| data.len() >= seek::SHORTEST_EVIDENCE || as_before.is_some())
            {
                self.identify((protocol, server), accounts, out);
            } else if !outbound && data.len() >= seek::SHORTEST_EVIDENCE {
                self.miss(from, out);
            } else if data.len() >= seek::SHORTEST_EVIDENCE {
                if seek::resembles_acceptance(data) {
                    self.lookalike = Some((server, NEARLY_OURS));
                }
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
        match self.session(accounts) {
            Some(mut session) => session.message(outbound, data, sequenced, out),
            _ if sequenced => self.login.number = self.login.number.and_then(|n| n.checked_add(1)),
            _ => {}
        }
    }
}
