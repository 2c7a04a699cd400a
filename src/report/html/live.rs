//! What a running tap adds to the page.

use std::time::Duration;

use crate::model::Timestamp;

/// The state of a running tap. With one, the page reloads itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct LivePanel {
    pub refresh_seconds: u32,
    /// When the figures were taken.
    pub as_of: Timestamp,
    pub health: Vec<HealthRow>,
    pub latency: Vec<LatencyRow>,
}

/// One feed, interface or ledger.
#[derive(Clone, Debug)]
pub(crate) struct HealthRow {
    pub name: String,
    pub is_healthy: bool,
    /// Such as `1,204,331 messages, no gap`.
    pub detail: String,
}

/// The percentiles of one histogram.
#[derive(Clone, Debug)]
pub(crate) struct LatencyRow {
    pub name: String,
    pub samples: u64,
    pub p50: Duration,
    pub p99: Duration,
    pub p99_9: Duration,
    pub max: Duration,
}

impl LivePanel {
    pub(super) fn clock(&self) -> String {
        self.as_of.in_new_york().strftime("%Y-%m-%d %H:%M:%S").to_string()
    }
}

impl LatencyRow {
    pub(super) fn percentiles(&self) -> [String; 4] {
        [self.p50, self.p99, self.p99_9, self.max].map(|latency| match self.samples {
            0 => "–".into(),
            _ => format!("{latency:.1?}"),
        })
    }
}
