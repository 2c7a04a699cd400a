//! How many of each order's fills stand. An order counts as executed while that is above zero.
//!
//! A break can come after its order is gone, so the count is kept apart from the order.

use crate::market::SymbolId;
use crate::meters::counters::SheetId;
use crate::table::Pages;

#[derive(Clone, Copy)]
pub(super) struct Credit {
    pub sheet: SheetId,
    pub symbol: SymbolId,
    pub fills: u32,
}

/// A credit's index within its day, above the low two bits of that day's number. It is packed to
/// keep an order's record small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(Rust, packed)]
pub(super) struct CreditId(u32);

#[derive(Default)]
pub(super) struct Credits {
    /// Today's and yesterday's.
    days: [Pages<Credit>; 2],
    day: u32,
}

impl Credits {
    pub fn prepare(&mut self, more: usize) -> bool {
        let credits = &mut self.days[0];
        credits.prepare(credits.len() + more)
    }

    pub fn open(&mut self, sheet: SheetId, symbol: SymbolId) -> CreditId {
        let credits = &mut self.days[0];
        credits.push(Credit { sheet, symbol, fills: 0 });
        CreditId((credits.len() as u32 - 1) << 2 | self.day & 3)
    }

    /// `None` once the credit is more than a day old.
    pub fn get(&mut self, id: CreditId) -> Option<&mut Credit> {
        let age = self.day.wrapping_sub(id.0) & 3;
        self.days.get_mut(age as usize)?.get_mut((id.0 >> 2) as usize)
    }

    pub fn start_day(&mut self) {
        self.days[1] = std::mem::take(&mut self.days[0]);
        self.day = self.day.wrapping_add(1);
    }
}
