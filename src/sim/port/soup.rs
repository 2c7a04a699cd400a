//! A SoupBinTCP or ASCII SoupTCP session.

use ordertap_protocols::pad;
use ordertap_protocols::soup::{Framing, LoginAccepted, LoginRequest};

use super::session::{Session, Socket};
use crate::model::Day;
use crate::sim::network::Direction::{self, Inbound, Outbound};

pub(super) struct Soup {
    framing: Framing,
    username: [u8; 6],
    session: [u8; 10],
    reported: u64,
    history: Option<Vec<Vec<u8>>>,
}

impl Soup {
    pub fn new(framing: Framing, account: usize) -> Self {
        let username = pad(format!("SIM{account:03}")).expect("under a thousand accounts");
        Self { framing, username, session: [b' '; 10], reported: 0, history: None }
    }

    fn packet(&self, socket: &mut Socket<'_, '_>, direction: Direction, kind: u8, payload: &[u8]) {
        socket.send(direction, |out| {
            self.framing.encode(kind, out, |out| out.extend_from_slice(payload))
        });
    }
}

impl Session for Soup {
    fn begin_day(&mut self, day: Day) {
        self.session = pad(day.0.strftime("  %Y%m%d").to_string()).expect("a year of four digits");
        self.reported = 0;
        self.history.iter_mut().for_each(Vec::clear);
    }

    fn keep_history(&mut self) {
        self.history = Some(Vec::new());
    }

    fn reported(&self) -> u64 {
        self.reported
    }

    fn log_in(&mut self, socket: &mut Socket<'_, '_>, received: u64) {
        let Self { framing, username, session, .. } = *self;
        let sequence_number = received + 1;
        let wanted = if self.reported == 0 { [b' '; 10] } else { session };
        let request =
            LoginRequest { username, session: wanted, sequence_number, ..Default::default() };
        socket.send(Inbound, |out| request.encode(b"simulated ", framing, out));
        socket
            .send(Outbound, |out| LoginAccepted { session, sequence_number }.encode(framing, out));
        for message in self.history.iter().flatten().skip(received as usize) {
            self.packet(socket, Outbound, b'S', message);
        }
    }

    fn send(&mut self, socket: &mut Socket<'_, '_>, direction: Direction, message: &[u8]) {
        self.packet(socket, direction, if direction == Inbound { b'U' } else { b'S' }, message);
        if direction == Outbound {
            self.reported += 1;
            self.history.iter_mut().for_each(|history| history.push(message.to_vec()));
        }
    }

    fn resend(&mut self, socket: &mut Socket<'_, '_>, request: &[u8], _: u64) {
        self.packet(socket, Inbound, b'U', request);
    }

    fn heartbeat(&mut self, socket: &mut Socket<'_, '_>) {
        self.packet(socket, Inbound, b'R', &[]);
        self.packet(socket, Outbound, b'H', &[]);
    }

    fn log_out(&mut self, socket: &mut Socket<'_, '_>) {
        self.heartbeat(socket);
        self.packet(socket, Inbound, b'O', &[]);
    }
}
