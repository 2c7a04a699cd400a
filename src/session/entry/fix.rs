//! A FIX session: who is the exchange, whether it is Nasdaq's, and its numbers and resends.

use ordertap_protocols::DecodeError;
use ordertap_protocols::fix::{self, Message};

use super::accounts::{Account, Accounts};
use super::dialogue::{Dialogue, Role, Unframed};
use super::fix_fields::{Field, Fields};
use crate::model::{PortProtocol, Quality, Timestamp, Venue};
use crate::session::event::{AccountId, Arrival, Event, Hearing, News, OrderKey, Report};
use crate::session::{Carrier, Output, Sight, note};

const FIX: PortProtocol = PortProtocol::Fix;

/// The CompID of Nasdaq's older SUMO dialect, which names firms differently.
const SUMO: &[u8] = b"NSDQ";

fn venue_of(comp_id: &[u8]) -> Option<Venue> {
    match comp_id {
        b"INET" => Some(Venue::Nasdaq),
        b"NQBX" | b"NQTX" => Some(Venue::Bx),
        b"NQPX" => Some(Venue::Psx),
        _ => None,
    }
}

impl Dialogue {
    /// Reads the message at the front of `bytes`. Returns its length, if it is whole.
    #[inline(never)]
    pub fn fix(
        &mut self,
        from: usize,
        bytes: &[u8],
        accounts: &mut Accounts,
        out: &mut Output,
    ) -> Result<Option<usize>, Unframed> {
        let Some((message, len)) = fix::split(bytes).map_err(|_| Unframed)? else {
            return Ok(None);
        };
        let mut fields = Fields::default();
        fields.read(message);
        if self.account.is_none() {
            self.introduce(from, &fields, accounts, out);
        }
        if out.watcher.is_some() {
            self.show_fix(from, (message, &fields), accounts, out);
        }
        if let (Role::Counted { server, .. }, Some(id)) = (self.role, self.account) {
            accounts.list[id.index()].last_message = out.now;
            let read = if from == server {
                self.fix_outbound((id, server), &fields, accounts, out)
            } else {
                fields.entry(id, &mut accounts.ids, out).map(|entry| {
                    self.login.has_orders |= entry.is_some();
                    if let Some(entry) = entry {
                        out.push(Event::Entry(entry));
                    }
                })
            };
            if let Err(error) = read {
                note!(out, Quality::MalformedMessages, 1, "fix at {}: {error}", self.ends[server]);
            }
        }
        Ok(Some(len))
    }

    /// The exchange's index in `ends`, if this message shows it.
    fn fix_server(&self, from: usize, fields: &Fields<'_>) -> Option<usize> {
        match (self.role, fields.get(Field::MsgType)) {
            (Role::Counted { server, .. }, _) => Some(server),
            _ if venue_of(fields.get(Field::Sender)).is_some() => Some(from),
            _ if venue_of(fields.get(Field::Target)).is_some() => Some(1 - from),
            (_, b"8" | b"9") => Some(from),
            (_, b"D" | b"F" | b"G") => Some(1 - from),
            _ => None,
        }
    }

    /// Learns what it can from a message on a connection that has no account yet.
    #[cold]
    fn introduce(
        &mut self,
        from: usize,
        fields: &Fields<'_>,
        accounts: &mut Accounts,
        out: &mut Output,
    ) {
        let is_logon = fields.get(Field::MsgType) == b"A";
        if is_logon {
            self.login.time.get_or_insert(out.now);
            self.login.catching_up = true;
        }
        let Some(server) = self.fix_server(from, fields) else { return };
        let (sender, target) = (fields.get(Field::Sender), fields.get(Field::Target));
        let (exchange, member) = if from == server { (sender, target) } else { (target, sender) };
        let venue = venue_of(exchange);
        if self.role == Role::Unknown {
            // FIX Lite's CompID is not published, but only Nasdaq has this tag.
            let nasdaqs = venue.is_some()
                || (exchange != SUMO && !fields.get(Field::Display).is_empty())
                || accounts.detected_at(self.ends[server]) == Some(FIX);
            self.foreign = !nasdaqs;
            if nasdaqs {
                self.identify((FIX, server), accounts, out);
            }
        }
        // The exchange's own Logon has the number that the account resumes at.
        if self.is_counted() && (from == server || !is_logon) {
            self.login.name = Some(member[..member.len().min(64)].into());
            self.login.number = Some(0).filter(|_| is_logon);
            self.bind((FIX, venue), server, accounts, out);
        }
    }

    #[cold]
    fn show_fix(
        &self,
        from: usize,
        (message, fields): (Message<'_>, &Fields<'_>),
        accounts: &Accounts,
        out: &mut Output,
    ) {
        // A client speaks first.
        let server = self.fix_server(from, fields).unwrap_or(1);
        let carrier = if self.is_counted() { Carrier::Port(FIX) } else { Carrier::OtherFix };
        let version = ["FIX.4.0", "FIX.4.1", "FIX.4.2", "FIX.4.3", "FIX.4.4", "FIXT.1.1"]
            .into_iter()
            .find(|version| version.as_bytes() == message.begin_string());
        let sequence = fields.number(Field::SeqNum);
        let sight = Sight::Message { decoded: Ok(&message), sequence, version };
        out.show(&self.route(server, from, carrier, accounts), sight);
    }

    #[inline]
    fn fix_outbound(
        &mut self,
        (id, server): (AccountId, usize),
        fields: &Fields<'_>,
        accounts: &mut Accounts,
        out: &mut Output,
    ) -> Result<(), DecodeError> {
        let account = &mut accounts.list[id.index()];
        let resent = fields.get(Field::PossDup) == b"Y" || fields.get(Field::PossResend) == b"Y";
        follow_numbers(account, fields, out);
        let hearing = match self.intact && self.has_heard(1 - server) {
            false => Hearing::Partial,
            true if account.heard_from_start => Hearing::FromStart,
            true => Hearing::Whole,
        };
        if std::mem::replace(&mut account.hearing, hearing) != hearing {
            out.push(Event::Account(id, News::Hearing(hearing)));
        }
        let Some((order, outcome)) = fields.report(&mut accounts.ids, out)? else { return Ok(()) };
        let (mut stamp, mut arrival) =
            (out.now, if resent { Arrival::Doubtful } else { Arrival::Fresh });
        // Any other report has just been written, so its time need not be read.
        if let Some(written) =
            (resent || self.login.catching_up).then(|| fields.written(out.now)).flatten()
        {
            stamp = Timestamp(written.unix_nanos);
            let latest = stamp.0.saturating_add(written.resolution_nanos.into());
            if latest <= account.login.0 {
                arrival = Arrival::Replay;
            } else if !resent {
                self.login.catching_up = false;
            }
        }
        self.login.has_orders = true;
        out.push(Event::Report(Report { key: OrderKey::new(id, order), stamp, arrival }, outcome));
        Ok(())
    }
}

/// Keeps track of the messages that a Logon skipped, until they are sent again.
#[inline]
fn follow_numbers(account: &mut Account, fields: &Fields<'_>, out: &mut Output) {
    let Some(number) = fields.number(Field::SeqNum).filter(|&number| number < u64::MAX) else {
        return;
    };
    match fields.get(Field::MsgType) {
        b"A" => {
            // Numbers may or may not start afresh overnight.
            if !account.numbers.is_ahead(number) || account.latest.day() != out.now.day() {
                account.restart_numbers(out);
            }
            account.numbers.resume_at(number);
            account.heard_from_start |= number == 1;
        }
        b"4" => {
            let next = fields.number(Field::NewSeqNo).unwrap_or(number);
            account.numbers.fill(number..next);
            account.numbers.see(next.saturating_sub(1));
        }
        _ => {}
    }
    account.numbers.see(number);
    account.latest = out.now;
}
