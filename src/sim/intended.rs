//! The counts that a scenario means its traffic to have.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use serde_json::{Value, json};

use super::{Accident, Accidents, Harm};
use crate::model::{
    Cell, Column, Coverage, Day, Firm, Month, Quality, Registration, Sheet, SheetKey, Symbol,
    Tally, Venue,
};

#[derive(Default)]
pub(super) struct Intended {
    counts: HashMap<(SheetKey, Symbol, Column), i64>,
    pub registrations: BTreeSet<Registration>,
    pub quality: BTreeMap<(Day, Quality), i64>,
}

impl Intended {
    pub fn add(&mut self, key: SheetKey, symbol: Symbol, column: Column, count: u64) {
        if count > 0 {
            *self.counts.entry((key, symbol, column)).or_default() += count as i64;
        }
    }

    pub fn note(&mut self, day: Day, quality: Quality) {
        *self.quality.entry((day, quality)).or_default() += 1;
    }

    /// Sheets and cells are in order, with no key twice and no count of zero.
    pub fn into_tally(self) -> Tally {
        let mut sheets: BTreeMap<SheetKey, Vec<Cell>> = BTreeMap::new();
        for ((key, symbol, column), count) in self.counts {
            sheets.entry(key).or_default().push(Cell { symbol, column, count });
        }
        sheets.values_mut().for_each(|cells| cells.sort_unstable());
        let Self { registrations, quality, .. } = self;
        Tally {
            coverage: Coverage { registrations, quality, ..Coverage::default() },
            sheets: sheets.into_iter().map(|(key, cells)| Sheet { key, cells }).collect(),
        }
    }
}

#[derive(Default)]
struct Statement {
    tiers: [i64; 4],
    unpriced: i64,
    repriced: i64,
    executed: i64,
    market_maker: i64,
    marketable: i64,
    not_displayed: i64,
}

impl Statement {
    fn add(&mut self, cell: &Cell, makes_market: bool) {
        let count = match (cell.column, makes_market) {
            (Column::Marketable, _) => &mut self.marketable,
            (Column::NotDisplayed, _) => &mut self.not_displayed,
            (Column::Tier(_) | Column::Unpriced, true) => &mut self.market_maker,
            (Column::Tier(tier), false) => &mut self.tiers[tier as usize],
            (Column::Unpriced, false) => &mut self.unpriced,
            (Column::Repriced, false) => &mut self.repriced,
            (Column::Executed, false) => &mut self.executed,
            _ => return,
        };
        *count += cell.count;
    }
}

/// The counts of `tally` under the keys of a JSON statement, as the built-in schedules take them.
pub(crate) fn expected_json(tally: &Tally, accidents: Accidents) -> Value {
    let mut statements: BTreeMap<(Venue, Month, Firm), Statement> = BTreeMap::new();
    for Sheet { key: SheetKey { day, venue, firm, .. }, cells } in &tally.sheets {
        let statement = statements.entry((*venue, day.month(), *firm)).or_default();
        for cell in cells {
            let registered = |mpid| {
                let registration =
                    Registration { day: *day, venue: *venue, mpid, symbol: cell.symbol };
                *venue == Venue::Nasdaq && tally.coverage.registrations.contains(&registration)
            };
            statement.add(cell, matches!(*firm, Firm::Mpid(mpid) if registered(mpid)));
        }
    }
    let statements = statements.into_iter().map(|((venue, month, firm), counts)| {
        json!({
            "venue": venue.name(),
            "month": month.to_string(),
            "mpid": firm.to_string(),
            "orders_by_tier": counts.tiers,
            "unpriced": counts.unpriced,
            "repriced": counts.repriced,
            "executed": counts.executed,
            "excluded": {
                "market_maker": counts.market_maker,
                "marketable": counts.marketable,
                "not_displayed": counts.not_displayed,
                "outside_hours": 0,
            },
            "weighted_order_total": counts.tiers[1] + 2 * counts.tiers[2] + 3 * counts.tiers[3],
        })
    });
    let mut losses: BTreeMap<&str, i64> = BTreeMap::new();
    for ((_, quality), count) in tally.coverage.quality.iter().filter(|((_, q), _)| q.is_loss()) {
        *losses.entry(quality.name()).or_default() += count;
    }
    let statements: Vec<_> = statements.collect();
    let hides = |accident: Accident| accident.harm() > Harm::Corrected && !accident.is_measurable();
    let complete = losses.is_empty() && !accidents.iter().any(hides);
    json!({ "statements": statements, "complete": complete, "quality": losses })
}
