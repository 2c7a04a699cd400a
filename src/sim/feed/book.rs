//! The few orders behind one stock's quote on an ITCH feed.

use fastrand::Rng;

use super::itch::Itch;
use crate::model::Mpid;
use crate::sim::dice::Dice;
use crate::sim::prices::Quote;

const MOST_ORDERS_PER_SIDE: usize = 3;

struct Resting {
    reference: u64,
    buys: bool,
    shares: u32,
    price: u64,
}

/// Its bids are always below its offers.
#[derive(Default)]
pub(in crate::sim) struct Book(Vec<Resting>);

impl Book {
    pub(super) fn quote(&self) -> Quote {
        let prices =
            |buys| self.0.iter().filter(move |order| order.buys == buys).map(|order| order.price);
        Quote { bid: prices(true).max(), offer: prices(false).min() }
    }

    /// `reference` is new.
    pub(super) fn add(&mut self, reference: u64, buys: bool, price: u64, rng: &mut Rng) -> Itch {
        let shares = rng.pick(&[7, 100, 300]);
        self.0.push(Resting { reference, buys, shares, price });
        Itch::Add {
            reference,
            buys,
            shares,
            price,
            mpid: rng.chance(20).then_some(Mpid::from_bytes(*b"MAKR")),
        }
    }

    /// Makes one change, which as a rule brings the quote nearer to `wanted`. `number` is new, as a
    /// reference and as a match number.
    pub(super) fn change(&mut self, number: u64, wanted: Quote, rng: &mut Rng) -> Itch {
        let buys = rng.bool();
        let view = self.quote().seen_by(buys);
        let wanted = wanted.seen_by(buys).own;
        let price = wanted.filter(|&price| !view.locks(price));
        // An order that is in the way goes first.
        let side = if price == wanted { buys } else { !buys };
        let places: Vec<usize> =
            (0..self.0.len()).filter(|&place| self.0[place].buys == side).collect();
        let room = places.len() < MOST_ORDERS_PER_SIDE;
        let place = match (rng.choice(places), price) {
            (None, Some(price)) => return self.add(number, buys, price, rng),
            (Some(_), Some(price)) if room && rng.chance(30) => {
                return self.add(number, buys, price, rng);
            }
            (Some(place), _) => place,
            (None, None) => {
                return Itch::Participant { mpid: Mpid::from_bytes(*b"MAKR"), state: b'W' };
            }
        };
        let order = &mut self.0[place];
        let reference = order.reference;
        if let Some(price) = price.filter(|_| rng.chance(60)) {
            (order.reference, order.price) = (number, price);
            return Itch::Replace {
                old: reference,
                reference: number,
                shares: order.shares,
                price,
            };
        }
        let shares = if rng.chance(30) { order.shares.div_ceil(2) } else { order.shares };
        order.shares -= shares;
        let other_price = rng.chance(30).then_some(order.price + 100);
        let is_gone = order.shares == 0;
        if is_gone {
            self.0.swap_remove(place);
        }
        if rng.bool() {
            Itch::Execute { reference, shares, match_number: number, price: other_price }
        } else if is_gone {
            Itch::Delete { reference }
        } else {
            Itch::Cancel { reference, shares }
        }
    }
}
