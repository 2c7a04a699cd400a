//! The securities of a random day, chosen for their prices and spellings.

use ordertap_protocols::pad;

use crate::sim::feed::Stock;
use crate::sim::prices::{CENT, DOLLAR};

pub(super) struct Listing {
    /// In Nasdaq's spelling.
    pub name: &'static str,
    /// `None` for a Nasdaq listing, which UQDF quotes.
    pub cqs_name: Option<&'static str>,
    /// The price that quotes stay near. Each tier's edge is a whole number of ticks from most.
    pub usual: u64,
}

const fn nasdaq(name: &'static str, usual: u64) -> Listing {
    Listing { name, cqs_name: None, usual }
}

const fn elsewhere(name: &'static str, cqs_name: &'static str, usual: u64) -> Listing {
    Listing { name, cqs_name: Some(cqs_name), usual }
}

/// The first is in a directory, but no feed ever quotes it.
pub(super) const LISTINGS: [Listing; 12] = [
    nasdaq("ZBZZT", 12 * DOLLAR),
    nasdaq("ZVZZT", 100 * DOLLAR),
    nasdaq("ZXZZT", 5 * DOLLAR),
    nasdaq("ZWZZT", DOLLAR),
    nasdaq("ZJZZT", 50 * CENT),
    nasdaq("ZAZZT", 700 * DOLLAR),
    elsewhere("ZYX", "ZYX", 25 * DOLLAR),
    elsewhere("ZYX.B", "ZYX.B", 700 * DOLLAR),
    elsewhere("ZYX-A", "ZYXpA", 10 * DOLLAR),
    elsewhere("ZYX+", "ZYX.WS", 5 * CENT),
    elsewhere("ZYX^", "ZYXr", DOLLAR),
    elsewhere("ZYXW-A*", "ZYXWpA.CL", 5 * DOLLAR),
];

pub(super) fn stock(listing: usize) -> Stock {
    let Listing { name, cqs_name, .. } = LISTINGS[listing];
    let sip_symbol = pad(cqs_name.unwrap_or(name)).expect("a name of up to 11 bytes");
    Stock { sip_symbol, ..Stock::new(listing, name) }
}
