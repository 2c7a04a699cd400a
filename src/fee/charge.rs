//! The filed arithmetic: from a month's two totals to its fee.
//!
//! Every comparison is made on whole numbers, and the fee is rounded once.

use rust_decimal::Decimal;

use super::Schedule;
use crate::model::{Firm, named_enum};

named_enum! {
    /// Why no fee is due. Where several hold, the first is given.
    enum NoFee {
        NoMpid = "no_mpid",
        RatioWithinThreshold = "ratio_within_threshold",
        DailyAverageBelowMinimum = "daily_average_below_minimum",
        ZeroRate = "zero_rate",
    }
}

/// The two figures that decide a fee.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    /// The Weighted Order Total.
    pub weighted: u128,
    /// Orders that executed in full or in part.
    pub executed: u128,
}

impl Totals {
    /// The Order Entry Ratio to two decimals, for display only.
    pub fn ratio(self) -> Decimal {
        hundredths(self.weighted, self.divisor())
    }

    /// The Weighted Order Total at which the ratio is exactly `ratio`.
    pub fn weighted_at(self, ratio: u64) -> u128 {
        u128::from(ratio) * self.divisor()
    }

    /// Whether the exact ratio is more than `ratio`.
    pub fn is_above(self, ratio: u64) -> bool {
        self.weighted > self.weighted_at(ratio)
    }

    fn divisor(self) -> u128 {
        self.executed.max(1)
    }
}

/// A month's fee, and how it was reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Charge {
    pub totals: Totals,
    /// Weighted orders a trading day, to two decimals, for display only.
    pub daily_average: Decimal,
    /// Excess Weighted Orders, whether or not a fee is due.
    pub excess: u128,
    /// Dollars. 0 where no fee is due.
    pub rate: Decimal,
    /// Dollars, to the cent.
    pub fee: Decimal,
    pub no_fee: Option<NoFee>,
}

impl Charge {
    pub(super) fn new(firm: Firm, totals: Totals, schedule: &Schedule, trading_days: u32) -> Self {
        let excess = totals.weighted.saturating_sub(totals.weighted_at(schedule.threshold));
        let rate = if totals.is_above(schedule.high_threshold) {
            schedule.high_rate
        } else {
            schedule.rate
        };
        let no_fee = if !matches!(firm, Firm::Mpid(_)) {
            Some(NoFee::NoMpid)
        } else if excess == 0 {
            Some(NoFee::RatioWithinThreshold)
        } else if totals.weighted < schedule.min_weighted(trading_days) {
            Some(NoFee::DailyAverageBelowMinimum)
        } else {
            rate.is_zero().then_some(NoFee::ZeroRate)
        };
        let rate = if no_fee.is_some() { Decimal::ZERO } else { rate };
        // `Decimal` would round a product of more than 96 bits before we could.
        let fee = hundredths(excess * rate.mantissa().unsigned_abs(), 10_u128.pow(rate.scale()));
        let daily_average = hundredths(totals.weighted, trading_days.into());
        Self { totals, daily_average, excess, rate, fee, no_fee }
    }

    pub fn is_due(&self) -> bool {
        self.no_fee.is_none()
    }
}

/// The quotient to the nearest whole number, half up. `divisor` is not 0.
pub(super) fn rounded(dividend: u128, divisor: u128) -> u128 {
    (2 * dividend + divisor) / (2 * divisor)
}

/// The quotient to two decimals, half up. `divisor` is not 0.
pub(super) fn hundredths(dividend: u128, divisor: u128) -> Decimal {
    let units = i128::try_from(rounded(100 * dividend, divisor)).ok();
    units
        .and_then(|units| Decimal::try_from_i128_with_scale(units, 2).ok())
        .expect("a schedule's limits keep every figure within 96 bits")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Mpid, Venue};

    const MEMBER: Firm = Firm::Mpid(Mpid::from_bytes(*b"ABCD"));

    /// The ratio, the excess, the rate, the fee and why none is due, in a month of 21 trading days.
    fn priced(firm: Firm, weighted: u128, executed: u128, schedule: &Schedule) -> String {
        let charge = Charge::new(firm, Totals { weighted, executed }, schedule, 21);
        let Charge { excess, rate, fee, .. } = charge;
        let reason = charge.no_fee.map_or("due", NoFee::name);
        format!("{} | {excess} | {rate} | {fee} | {reason}", charge.totals.ratio())
    }

    #[test]
    fn every_edge_of_the_filed_fee() {
        #[rustfmt::skip]
        let rows = [
            // case                      weighted    executed  ratio | excess | rate | fee | reason
            ("the filings' example",     10_000_000, 90_000,  "111.11 | 1000000 | 0.005 | 5000.00 | due"),
            ("no orders",                0,          0,       "0.00 | 0 | 0 | 0.00 | ratio_within_threshold"),
            ("one short of 100",         9_999_999,  100_000, "100.00 | 0 | 0 | 0.00 | ratio_within_threshold"),
            ("exactly 100",              10_000_000, 100_000, "100.00 | 0 | 0 | 0.00 | ratio_within_threshold"),
            ("one over: half a cent",    10_000_001, 100_000, "100.00 | 1 | 0.005 | 0.01 | due"),
            ("two over: a cent",         10_000_002, 100_000, "100.00 | 2 | 0.005 | 0.01 | due"),
            ("2.5 cents round up",       10_000_005, 100_000, "100.00 | 5 | 0.005 | 0.03 | due"),
            ("ratio 100.004",            10_000_400, 100_000, "100.00 | 400 | 0.005 | 2.00 | due"),
            ("ratio 100.005",            10_000_500, 100_000, "100.01 | 500 | 0.005 | 2.50 | due"),
            ("ratio 100.4",              10_040_000, 100_000, "100.40 | 40000 | 0.005 | 200.00 | due"),
            ("exactly 1,000",            10_000_000, 10_000,  "1000.00 | 9000000 | 0.005 | 45000.00 | due"),
            ("one over 1,000",           10_000_001, 10_000,  "1000.00 | 9000001 | 0.01 | 90000.01 | due"),
            ("ratio 1,000.4",            10_004_000, 10_000,  "1000.40 | 9004000 | 0.01 | 90040.00 | due"),
            ("none executed",            3_000_000,  0,       "3000000.00 | 2999900 | 0.01 | 29999.00 | due"),
            ("one executed",             3_000_000,  1,       "3000000.00 | 2999900 | 0.01 | 29999.00 | due"),
            ("two executed",             3_000_000,  2,       "1500000.00 | 2999800 | 0.01 | 29998.00 | due"),
            ("exactly 100,000 a day",    2_100_000,  10_000,  "210.00 | 1100000 | 0.005 | 5500.00 | due"),
            ("just under 100,000 a day", 2_099_999,  10_000,  "210.00 | 1099999 | 0 | 0.00 | daily_average_below_minimum"),
        ];
        for venue in Venue::ALL {
            for (case, weighted, executed, expected) in rows {
                let found = priced(MEMBER, weighted, executed, &Schedule::built_in(venue));
                assert_eq!(found, expected, "{case} on {venue}");
            }
        }
    }

    #[test]
    fn only_an_mpid_is_billed() {
        for firm in [Firm::Unknown, Firm::Anonymous] {
            let found = priced(firm, 10_000_000, 90_000, &Schedule::built_in(Venue::Bx));
            assert_eq!(found, "111.11 | 1000000 | 0 | 0.00 | no_mpid");
        }
    }

    #[test]
    fn other_rates_round_once() {
        for (rate, expected) in [
            ("0", "100.00 | 3 | 0 | 0.00 | zero_rate"),
            ("0.0016", "100.00 | 3 | 0.0016 | 0.00 | due"),
            ("0.0017", "100.00 | 3 | 0.0017 | 0.01 | due"),
            ("2", "100.00 | 3 | 2 | 6.00 | due"),
        ] {
            let schedule =
                Schedule { rate: rate.parse().unwrap(), ..Schedule::built_in(Venue::Bx) };
            assert_eq!(priced(MEMBER, 10_000_003, 100_000, &schedule), expected);
        }
    }
}
