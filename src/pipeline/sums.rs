//! One sheet's increments, added up now and then.
//!
//! A table of every firm's counters misses the cache on each increment. So increments are only
//! listed, and one sheet at a time is added up in a table that is small enough to stay in cache.

use crate::market::SymbolId;
use crate::model::Column;
use crate::orders::Increment;

/// Increments that are always worth listing before they are added up.
const FEW: usize = 2048;

/// A symbol's id below a column's number.
type Place = u32;
const SYMBOL_BITS: u32 = crate::market::MAX_SYMBOLS.ilog2();

/// A total for every place, which is zero between uses. Only the parts in use take memory.
#[derive(Default)]
pub(super) struct Adder(Vec<i64>);

#[derive(Default)]
pub(super) struct Sums {
    /// Each increment's place, above a bit that makes it negative.
    listed: Vec<u32>,
    totals: Vec<(Place, i64)>,
}

impl Sums {
    #[inline]
    pub fn push(&mut self, Increment { symbol, column, by, .. }: Increment, adder: &mut Adder) {
        self.listed.push((u32::from(column) << SYMBOL_BITS | symbol.0) << 1 | u32::from(by < 0));
        if self.listed.len() > FEW + 2 * self.totals.len() {
            self.add_up(adder);
        }
    }

    fn add_up(&mut self, Adder(table): &mut Adder) {
        if table.is_empty() {
            *table = vec![0; Column::COUNT << SYMBOL_BITS];
        }
        self.totals.iter().for_each(|&(place, total)| table[place as usize] = total);
        // Each is kept if it is the first in its place, without a branch to mispredict.
        let mut kept = 0;
        for at in 0..self.listed.len() {
            let increment = self.listed[at];
            let total = &mut table[increment as usize >> 1];
            self.listed[kept] = increment;
            kept += usize::from(*total == 0);
            *total += 1 - 2 * i64::from(increment & 1);
        }
        self.totals.extend(self.listed[..kept].iter().map(|increment| (increment >> 1, 0)));
        self.listed.clear();
        self.totals.retain_mut(|(place, total)| {
            *total = std::mem::take(&mut table[*place as usize]);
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
        std::mem::take(self).totals.into_iter().map(|(place, total)| {
            let column =
                Column::from_index((place >> SYMBOL_BITS) as usize).expect("it came from a column");
            (SymbolId(place & ((1 << SYMBOL_BITS) - 1)), column, total)
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::orders::SheetId;

    #[test]
    fn agrees_with_a_plain_map_when_totals_pass_through_zero() {
        let mut random = fastrand::Rng::with_seed(3);
        let (mut sums, mut adder, mut model) = (Sums::default(), Adder::default(), BTreeMap::new());
        for _ in 0..20_000 {
            let (symbol, column) =
                (SymbolId(random.u32(..40) * 3000), random.u8(..Column::COUNT as u8));
            let by = if random.bool() { 1 } else { -1 };
            sums.push(Increment { sheet: SheetId(0), symbol, column, by }, &mut adder);
            *model.entry((symbol.0, usize::from(column))).or_insert(0) += i64::from(by);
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
