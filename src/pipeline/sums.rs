//! One sheet's increments, added up now and then.
//!
//! A table of every firm's counters misses the cache on each increment. So increments are only
//! listed, and one sheet at a time is added up in a table that is small enough to stay in cache.

use crate::market::SymbolId;
use crate::meters::{CounterId, Delta};
use crate::model::Column;

/// Increments that are always worth listing before they are added up.
const FEW: usize = 2048;

/// A total for every counter, which is zero between uses. Only the parts in use take memory.
#[derive(Default)]
pub(super) struct Adder(Vec<i64>);

#[derive(Default)]
pub(super) struct Sums {
    listed: Vec<Delta>,
    totals: Vec<(CounterId, i64)>,
}

impl Sums {
    #[inline]
    pub fn push(&mut self, delta: Delta, adder: &mut Adder) {
        self.listed.push(delta);
        if self.listed.len() > FEW + 2 * self.totals.len() {
            self.add_up(adder);
        }
    }

    #[inline(never)]
    fn add_up(&mut self, Adder(table): &mut Adder) {
        if table.is_empty() {
            *table = vec![0; CounterId::COUNT];
        }
        self.totals.iter().for_each(|&(counter, total)| table[counter.index()] = total);
        // Each is kept if it is the first for its counter, without a branch to mispredict.
        let (listed, table, mut kept) = (&mut self.listed[..], &mut table[..], 0);
        for at in 0..listed.len() {
            let delta = listed[at];
            let total = &mut table[delta.counter.index()];
            listed[kept] = delta;
            kept += usize::from(*total == 0);
            *total += i64::from(delta.amount);
        }
        self.totals.extend(listed[..kept].iter().map(|delta| (delta.counter, 0)));
        self.listed.clear();
        self.totals.retain_mut(|(counter, total)| {
            *total = std::mem::take(&mut table[counter.index()]);
            *total != 0
        });
    }

    /// The totals that are not zero. The sheet starts again from nothing.
    pub fn take(
        &mut self,
        adder: &mut Adder,
    ) -> impl ExactSizeIterator<Item = (SymbolId, Column, i64)> + use<> {
        if !self.listed.is_empty() {
            self.add_up(adder);
        }
        let totals = std::mem::take(self).totals.into_iter();
        totals.map(|(counter, total)| (counter.symbol(), counter.column(), total))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn agrees_with_a_plain_map_when_totals_pass_through_zero() {
        let mut random = fastrand::Rng::with_seed(3);
        let (mut sums, mut adder, mut model) = (Sums::default(), Adder::default(), BTreeMap::new());
        for _ in 0..20_000 {
            let (symbol, column) =
                (SymbolId(random.u32(..40) * 3000), random.usize(..Column::COUNT));
            let by = if random.bool() { 1 } else { -1 };
            sums.push(
                Delta {
                    counter: CounterId::new(symbol, Column::from_index(column).unwrap()),
                    amount: by,
                },
                &mut adder,
            );
            *model.entry((symbol.0, column)).or_insert(0) += i64::from(by);
        }
        model.retain(|_, total| *total != 0);
        let mut totals: Vec<_> = sums
            .take(&mut adder)
            .map(|(s, column, total)| ((s.0, column.index()), total))
            .collect();
        totals.sort_unstable();
        assert_eq!(totals, Vec::from_iter(model));
        assert_eq!(sums.take(&mut adder).len(), 0);
    }
}
