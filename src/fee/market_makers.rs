//! The market-maker registrations that an operator lists, beside those that a feed announces.

use std::collections::BTreeMap;

use crate::model::{Day, Mpid, Symbol, Venue};

/// One listed registration. What it leaves out is unlimited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Listing {
    symbol: Symbol,
    venue: Option<Venue>,
    from: Option<Day>,
    to: Option<Day>,
}

/// Which MPID makes a market in which security, on which days.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct MarketMakers(BTreeMap<Mpid, Vec<Listing>>);

impl MarketMakers {
    /// Registers `mpid` in `symbol`, with both days included. `None` means every venue, or no
    /// limit at that end.
    pub fn insert(
        &mut self,
        venue: Option<Venue>,
        mpid: Mpid,
        symbol: Symbol,
        from: Option<Day>,
        to: Option<Day>,
    ) {
        self.0.entry(mpid).or_default().push(Listing { symbol, venue, from, to });
    }

    /// The securities in which `mpid` is registered on that venue and day. One may come twice.
    pub fn symbols(&self, day: Day, venue: Venue, mpid: Mpid) -> impl Iterator<Item = Symbol> {
        let holds = move |listing: &&Listing| {
            listing.venue.is_none_or(|listed| listed == venue)
                && listing.from.is_none_or(|from| from <= day)
                && listing.to.is_none_or(|to| day <= to)
        };
        self.0.get(&mpid).into_iter().flatten().filter(holds).map(|listing| listing.symbol)
    }
}
