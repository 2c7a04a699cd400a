//! What a running pipeline can say of itself, for a live tap to show.

use super::Pipeline;
use crate::market::Silence;
use crate::model::Timestamp;
use crate::session::{FeedHealth, FeedInfo, PortFaults};

impl Pipeline {
    /// Every channel that is configured or was detected.
    pub fn feed_health(&self) -> impl Iterator<Item = (FeedInfo, FeedHealth)> {
        self.stages.feeds.health()
    }

    /// The feeds that are silent for longer than they may be, for a tap that began at `started`.
    pub fn silences(&self, now: Timestamp, started: Timestamp) -> impl Iterator<Item = Silence> {
        self.stages.engine.silences(now, started)
    }

    pub fn port_faults(&mut self, now: Timestamp) -> PortFaults {
        self.stages.connections.faults(now)
    }

    /// The time of the latest order or quote.
    pub fn last_traded(&self) -> Option<Timestamp> {
        self.stages.engine.last_traded
    }

    /// Orders in memory, of today and the last day that had any.
    pub fn orders_held(&self) -> usize {
        self.stages.engine.orders.held()
    }
}
