//! For tests: a whole set of counters as a few words, so that an extra count fails too.
//!
//! `tier2*3 executed orphan_fills` is three orders in tier 2, one execution and one orphan fill.
//! A count is ABCD's, on Nasdaq, in the regular hours of 5 June 2012, unless a prefix such as
//! `WXYZ:`, `bx:`, `06-06:` or `extended:` says otherwise.

use std::collections::BTreeMap;

use crate::model::{Column, Coverage, Hours, SheetKey};

#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Summary(BTreeMap<String, i64>);

impl Summary {
    pub fn of(words: &str) -> Self {
        let mut summary = Self::default();
        for word in words.split_whitespace() {
            let (name, count) = word.split_once('*').unwrap_or((word, "1"));
            summary.add(name.into(), count.parse().unwrap());
        }
        summary
    }

    fn add(&mut self, name: String, count: i64) {
        let total = self.0.remove(&name).unwrap_or(0) + count;
        self.0.extend((total != 0).then_some((name, total)));
    }

    pub fn count(&mut self, key: SheetKey, column: Column, count: i64) {
        let hours = if key.hours == Hours::Regular { "" } else { "extended" };
        let parts = [&key.day.to_string()[5..], key.venue.name(), &key.firm.to_string(), hours];
        let unusual = parts.iter().filter(|part| !["06-05", "nasdaq", "ABCD", ""].contains(part));
        let prefix: String = unusual.map(|part| format!("{part}:")).collect();
        let name = match column {
            Column::Tier(tier) => format!("tier{}", tier as u8),
            Column::Uncertain(tier) => format!("uncertain{}", tier as u8),
            Column::Indicated { ours, theirs } => {
                format!("ours{}_theirs{}", ours as u8, theirs as u8)
            }
            Column::NotDisplayed => "not_displayed".into(),
            _ => format!("{column:?}").to_lowercase(),
        };
        self.add(prefix + &name, count);
    }

    pub fn cover(&mut self, coverage: &Coverage) {
        for (&(_, quality), &count) in &coverage.quality {
            self.add(quality.name().into(), count);
        }
    }
}
