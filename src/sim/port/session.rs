//! What SoupBinTCP and FIX sessions have in common.

use crate::model::Day;
use crate::sim::network::{ConnectionId, Direction, Network};

/// A session's open connection.
pub(super) struct Socket<'n, 'a> {
    pub network: &'n mut Network<'a>,
    pub id: ConnectionId,
}

impl Socket<'_, '_> {
    /// Sends what `write` appends.
    pub fn send(&mut self, direction: Direction, write: impl FnOnce(&mut Vec<u8>)) {
        self.network.send(self.id, direction, write);
    }
}

/// Frames and numbers the messages of one account, over any number of connections.
pub(super) trait Session {
    /// Starts the numbering again.
    fn begin_day(&mut self, day: Day);

    /// Keeps outbound messages, so that they can be sent again.
    fn keep_history(&mut self);

    /// How many outbound messages have been numbered today.
    fn reported(&self) -> u64;

    /// Logs in, and has the exchange send again all but its first `received` messages.
    fn log_in(&mut self, socket: &mut Socket<'_, '_>, received: u64);

    fn send(&mut self, socket: &mut Socket<'_, '_>, direction: Direction, message: &[u8]);

    /// Sends something again, as a peer in doubt does: `request`, or any outbound message but the
    /// first `received`.
    fn resend(&mut self, socket: &mut Socket<'_, '_>, request: &[u8], received: u64);

    fn heartbeat(&mut self, socket: &mut Socket<'_, '_>);

    fn log_out(&mut self, socket: &mut Socket<'_, '_>);
}
