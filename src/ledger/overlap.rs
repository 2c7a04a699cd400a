//! When two runs could hold the same order.

use std::fmt;
use std::net::SocketAddr;

use super::record::{Named, Summary};
use crate::model::{Basis, Venue};

/// What two runs share, besides time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shared {
    Tap,
    Port(SocketAddr),
    /// A feed shows every displayed order of its venue, whichever port it came by.
    Feed(Venue),
}

impl fmt::Display for Shared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tap => f.write_str("they have the same tap"),
            Self::Port(address) => write!(f, "both have the order entry address {address}"),
            Self::Feed(venue) => write!(f, "both have {venue} orders, one of them from its feed"),
        }
    }
}

/// Why two summaries of one day could count an order twice, whatever their taps are called.
pub(super) fn same_traffic(a: &Summary, b: &Summary) -> Option<Shared> {
    a.period.shared_with(b.period)?;
    let from_feed = |a: &Summary, b: &Summary| {
        let mut venues = b.bases.iter().map(|&(venue, _)| venue);
        venues.find(|&venue| a.bases.contains(&(venue, Named(Basis::FeedOrders))))
    };
    let port = a.ports.intersection(&b.ports).next().copied().map(Shared::Port);
    port.or_else(|| from_feed(a, b).or_else(|| from_feed(b, a)).map(|venue| Shared::Feed(venue.0)))
}

/// Why two summaries of one day, each with its tap's name, may not both be stored.
pub(super) fn overlap(a: (&str, &Summary), b: (&str, &Summary)) -> Option<Shared> {
    a.1.period.shared_with(b.1.period)?;
    same_traffic(a.1, b.1).or((a.0 == b.0).then_some(Shared::Tap))
}
