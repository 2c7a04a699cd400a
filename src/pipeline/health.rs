//! What a running pipeline can say of itself, for a live tap to show.

use super::Pipeline;
use crate::session::{FeedHealth, FeedInfo};

impl Pipeline {
    /// Every channel that is configured or was detected.
    pub fn feed_health(&self) -> impl Iterator<Item = (FeedInfo, FeedHealth)> {
        self.stages.feeds.health()
    }

    /// Orders in memory, of today and the last day that had any.
    pub fn orders_held(&self) -> usize {
        self.stages.engine.orders.held()
    }
}
