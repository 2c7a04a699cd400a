//! The shape of a whole market, for the speed loads: a few busy stocks and a long tail, most
//! orders near the best price, and most of them short-lived.

use fastrand::Rng;

use super::feed::Stock;
use super::prices::{CENT, DOLLAR, Quote};
use crate::model::Mpid;

const STOCKS: usize = 8000;
/// Most orders that leave the book are among this many of the newest.
const RECENT_ORDERS: usize = 2000;

/// The `index`th name of four letters, in an order that tells nothing.
fn letters(index: usize) -> [u8; 4] {
    let number = (index + 1) * 7919 % 26_usize.pow(4);
    [3, 2, 1, 0].map(|place| b'A' + (number / 26_usize.pow(place) % 26) as u8)
}

pub(super) fn firm(index: usize) -> Mpid {
    Mpid::from_bytes(letters(STOCKS + index))
}

/// Maps the numbers of `bits` bits onto each other, so that neighbours land far apart. Only 0
/// gives 0.
pub(super) fn scatter(number: u64, bits: u32) -> u64 {
    [0x9e37_79b9_7f4a_7c15, 0xbf58_476d_1ce4_e5b9].into_iter().fold(number, |number, odd| {
        let product = number.wrapping_mul(odd) & (u64::MAX >> (64 - bits));
        product ^ product >> (bits / 2)
    })
}

/// Takes an order out of `resting`, which must not be empty.
pub(super) fn take<T>(resting: &mut Vec<T>, rng: &mut Rng) -> T {
    let reach = if rng.u8(..100) < 85 { RECENT_ORDERS } else { usize::MAX };
    resting.swap_remove(rng.usize(resting.len().saturating_sub(reach)..resting.len()))
}

pub(super) struct Universe {
    pub stocks: Vec<Stock>,
    bids: Vec<u64>,
    /// Running totals of each stock's share of the traffic, which falls with its rank.
    popularity: Vec<u32>,
}

impl Universe {
    pub fn new(rng: &mut Rng) -> Self {
        let running_total = |total: &mut u32, rank: usize| {
            *total += (1 << 24) / (rank as u32 + 20);
            Some(*total)
        };
        Self {
            stocks: (0..STOCKS).map(|index| Stock::new(index, letters(index))).collect(),
            bids: (0..STOCKS).map(|_| CENT * rng.u64(500..=30_000)).collect(),
            popularity: (0..STOCKS).scan(0, running_total).collect(),
        }
    }

    pub fn some_stock(&self, rng: &mut Rng) -> usize {
        let point = rng.u32(..self.popularity[STOCKS - 1]);
        self.popularity.partition_point(|&total| total <= point)
    }

    pub fn quote(&self, stock: usize) -> Quote {
        Quote { bid: Some(self.bids[stock]), offer: Some(self.bids[stock] + 2 * CENT) }
    }

    pub fn drift(&mut self, stock: usize, rng: &mut Rng) {
        self.bids[stock] = (self.bids[stock] + CENT * rng.u64(..3) - CENT).max(3 * DOLLAR);
    }

    /// A price at the quote, or up to $1.50 behind it.
    pub fn some_price(&self, stock: usize, buys: bool, rng: &mut Rng) -> u64 {
        let behind = CENT * ((rng.u64(..1 << 12).pow(4) * 150) >> 48);
        if buys { self.bids[stock] - behind } else { self.bids[stock] + 2 * CENT + behind }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scattering_gives_each_number_once() {
        let mut scattered: Vec<u64> = (0..1 << 13).map(|number| scatter(number, 13)).collect();
        assert!(!scattered.is_sorted());
        scattered.sort_unstable();
        assert!(scattered.into_iter().eq(0..1 << 13));
    }
}
