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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fee::Reducer;
    use crate::report::write_html;

    fn page(live: Option<&LivePanel>) -> String {
        let reducer = Reducer::new(Default::default(), Default::default(), Default::default());
        let mut page = Vec::new();
        write_html(&mut page, &reducer.statement(), None, live).unwrap();
        String::from_utf8(page).unwrap()
    }

    #[test]
    fn only_a_live_page_reloads_and_shows_health_and_latency() {
        let [p50, p99, p99_9, max] = [850, 4_200, 31_000, 1_250_000_000].map(Duration::from_nanos);
        let measured =
            LatencyRow { name: "Packet to tier".into(), samples: 1_000, p50, p99, p99_9, max };
        let idle = LatencyRow { name: "192.0.2.10:15001".into(), samples: 0, ..measured };
        let health = |name: &str, is_healthy| HealthRow {
            name: name.into(),
            is_healthy,
            detail: "no gap".into(),
        };
        let live = page(Some(&LivePanel {
            refresh_seconds: 5,
            as_of: Timestamp(1_338_903_000_000_000_000),
            health: vec![health("ITCH", true), health("<eth0>", false)],
            latency: vec![measured, idle],
        }));
        for shown in [
            r#"<meta http-equiv="refresh" content="5">"#,
            "2012-06-05 09:30:00",
            ">OK<",
            "&#60;eth0&#62;",
            ">Check<",
            "<td>850.0ns</td><td>4.2µs</td><td>31.0µs</td>",
            "<td>–</td>",
        ] {
            assert!(live.contains(shown) && !page(None).contains(shown), "{shown}");
        }
    }
}
