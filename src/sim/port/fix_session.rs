//! A FIX session: CompIDs, sequence numbers that outlive a connection, and resends.

use ordertap_protocols::fix::tag::*;
use ordertap_protocols::fix::{self, Encoder};

use super::session::{Session, Socket};
use crate::model::{Day, Timestamp, Venue};
use crate::sim::network::Direction::{self, Inbound, Outbound};
use crate::sim::network::Network;
use crate::sim::{Accident, Dialect};

pub(super) const BEGIN_STRING: &str = "FIX.4.2";
const XML_DATA_LENGTH: u32 = 212;
const XML_DATA: u32 = 213;

#[derive(Clone, Copy)]
enum Sending {
    First,
    /// PossDup: under the number that it had at this time.
    Duplicate(u64, Timestamp),
    /// PossResend: under a new number.
    Resent,
}

pub(super) struct FixSession {
    /// The sender's CompID, by direction.
    senders: [String; 2],
    /// By direction.
    last_numbers: [u64; 2],
    /// The number and time of the last order or replace.
    last_order: Option<(u64, Timestamp)>,
    history: Option<Vec<(Timestamp, Vec<u8>)>>,
}

fn message(kind: &str, fields: impl FnOnce(&mut Encoder<'_>)) -> Vec<u8> {
    let mut bytes = Vec::new();
    fix::encode(BEGIN_STRING, kind, &mut bytes, fields);
    bytes
}

fn parse(bytes: &[u8]) -> fix::Message<'_> {
    fix::split(bytes).ok().flatten().expect("the encoder wrote a whole message").0
}

fn is_report(bytes: &[u8]) -> bool {
    matches!(parse(bytes).msg_type(), b"8" | b"9")
}

/// The acknowledgement of an order that was never sent, for a data field to hold.
fn embedded_report(sender: &str, target: &str, number: u64, now: Timestamp) -> Vec<u8> {
    message("8", |body| {
        body.text(SENDER_COMP_ID, sender).text(TARGET_COMP_ID, target);
        body.number(MSG_SEQ_NUM, number).timestamp(SENDING_TIME, now.0, 3);
        body.text(CL_ORD_ID, format!("INNER{number}")).number(ORDER_ID, now.0 % 1_000_000_000_000);
        body.number(EXEC_ID, 0)
            .code(EXEC_TRANS_TYPE, b'0')
            .code(EXEC_TYPE, b'0')
            .code(ORD_STATUS, b'0');
        body.text(CLIENT_ID, "ACME").text(SYMBOL, "ZVZZT").code(SIDE, b'1').number(ORDER_QTY, 100);
        body.code(ORD_TYPE, b'2')
            .text(PRICE, "90")
            .code(DISPLAY_INST, b'Y')
            .number(LEAVES_QTY, 100);
    })
}

impl FixSession {
    pub fn new(network: &Network<'_>, dialect: Dialect, venue: Venue, account: usize) -> Self {
        let exchange = match venue {
            // FIX Lite's real CompID is not published.
            _ if dialect == Dialect::FixLite => "FLITE",
            _ if network.has(Accident::FixRecognisedLate) => "GATEWY",
            Venue::Nasdaq => "INET",
            Venue::Bx => "NQBX",
            Venue::Psx => "NQPX",
        };
        let senders = [format!("SIM{account:03}"), exchange.into()];
        Self { senders, last_numbers: [0; 2], last_order: None, history: None }
    }

    fn transmit(
        &mut self,
        socket: &mut Socket<'_, '_>,
        direction: Direction,
        bytes: &[u8],
        sending: Sending,
    ) {
        let (message, now) = (parse(bytes), socket.network.exchange_time());
        let number = if let Sending::Duplicate(number, _) = sending {
            number
        } else {
            if let Some(history) = self.history.as_mut().filter(|_| direction == Outbound) {
                history.push((now, bytes.to_vec()));
            }
            self.last_numbers[direction as usize] += 1;
            self.last_numbers[direction as usize]
        };
        if matches!((sending, message.msg_type()), (Sending::First, b"D" | b"G")) {
            self.last_order = Some((number, now));
        }
        let [sender, target] =
            [direction as usize, 1 - direction as usize].map(|end| &self.senders[end]);
        let holds_another =
            socket.network.has(Accident::FixInnerMessage) && message.msg_type() == b"8";
        let inner = holds_another.then(|| embedded_report(sender, target, number, now));
        socket.send(direction, |out| {
            fix::encode(BEGIN_STRING, message.msg_type(), out, |body| {
                body.text(SENDER_COMP_ID, sender).text(TARGET_COMP_ID, target);
                body.number(MSG_SEQ_NUM, number).timestamp(SENDING_TIME, now.0, 3);
                let body = match sending {
                    Sending::First => body,
                    Sending::Duplicate(_, first) => {
                        body.code(POSS_DUP_FLAG, b'Y').timestamp(ORIG_SENDING_TIME, first.0, 3)
                    }
                    Sending::Resent => body.code(POSS_RESEND, b'Y'),
                };
                if let Some(inner) = &inner {
                    body.number(XML_DATA_LENGTH, inner.len() as u64).text(XML_DATA, inner);
                }
                for (tag, value) in message.tags().filter(|&(tag, _)| tag != MSG_TYPE) {
                    body.text(tag, value);
                }
            });
        });
    }

    fn exchange(&mut self, socket: &mut Socket<'_, '_>, bytes: &[u8]) {
        self.send(socket, Inbound, bytes);
        self.send(socket, Outbound, bytes);
    }

    /// Asks for all but the first `received` messages. A gap fill stands in for each that is not a
    /// report.
    fn replay(&mut self, socket: &mut Socket<'_, '_>, received: u64) {
        let request =
            message("2", |body| _ = body.number(BEGIN_SEQ_NO, received + 1).number(END_SEQ_NO, 0));
        self.send(socket, Inbound, &request);
        let missed: Vec<_> =
            self.history.iter().flatten().skip(received as usize).cloned().collect();
        for (number, (time, mut bytes)) in (received + 1..).zip(missed) {
            if !is_report(&bytes) {
                bytes = message("4", |body| {
                    _ = body.code(GAP_FILL_FLAG, b'Y').number(NEW_SEQ_NO, number + 1)
                });
            }
            self.transmit(socket, Outbound, &bytes, Sending::Duplicate(number, time));
        }
    }
}

impl Session for FixSession {
    fn begin_day(&mut self, _: Day) {
        (self.last_numbers, self.last_order) = ([0; 2], None);
        self.history.iter_mut().for_each(Vec::clear);
    }

    fn keep_history(&mut self) {
        self.history = Some(Vec::new());
    }

    fn reported(&self) -> u64 {
        self.last_numbers[Outbound as usize]
    }

    fn log_in(&mut self, socket: &mut Socket<'_, '_>, received: u64) {
        // A data field may hold the delimiter.
        const DATA: &[u8] = b"made\x0158=up";
        let is_behind = received < self.reported();
        let logon = message("A", |body| {
            body.number(ENCRYPT_METHOD, 0).number(HEART_BT_INT, 30);
            body.number(RAW_DATA_LENGTH, DATA.len() as u64).text(RAW_DATA, DATA);
        });
        self.exchange(socket, &logon);
        if is_behind {
            self.replay(socket, received);
        }
    }

    fn send(&mut self, socket: &mut Socket<'_, '_>, direction: Direction, message: &[u8]) {
        self.transmit(socket, direction, message, Sending::First);
    }

    fn resend(&mut self, socket: &mut Socket<'_, '_>, request: &[u8], received: u64) {
        let last_report = self.history.iter().flatten().skip(received as usize).last().cloned();
        match (socket.network.rng().u8(..4), self.last_order, last_report) {
            (0, Some((number, time)), _) => {
                self.transmit(socket, Inbound, request, Sending::Duplicate(number, time))
            }
            (1, _, Some(_)) => self.replay(socket, received),
            (2, _, Some((_, report))) if is_report(&report) => {
                self.transmit(socket, Outbound, &report, Sending::Resent)
            }
            _ => self.transmit(socket, Inbound, request, Sending::Resent),
        }
    }

    fn heartbeat(&mut self, socket: &mut Socket<'_, '_>) {
        self.exchange(socket, &message("0", |_| {}));
    }

    fn log_out(&mut self, socket: &mut Socket<'_, '_>) {
        self.exchange(socket, &message("5", |_| {}));
    }
}
