//! What one order, or one repricing, is meant to count as once its day is over.

use crate::model::{Column, SheetKey, Symbol, Tier};
use crate::sim::intended::Intended;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Sent,
    /// On entry, or later and reported on the wire.
    Repriced,
    Modelled,
}

pub(super) struct Classification {
    pub key: SheetKey,
    pub symbol: Symbol,
    pub fate: Column,
    pub origin: Origin,
    /// The tier of the BBO Weight Indicator.
    pub indicated: Option<Tier>,
    pub has_filled: bool,
    /// Its fills on this venue that have not been broken.
    pub standing_fills: u32,
}

impl Classification {
    pub fn new(key: SheetKey, symbol: Symbol, fate: Column, origin: Origin) -> Self {
        Self { key, symbol, fate, origin, indicated: None, has_filled: false, standing_fills: 0 }
    }

    /// Whether it is displayed and not marketable.
    pub fn is_counted(&self) -> bool {
        matches!(self.fate, Column::Tier(_) | Column::Unpriced)
    }

    pub fn add_to(&self, intended: &mut Intended) {
        let mut add = |column, is: bool| intended.add(self.key, self.symbol, column, is.into());
        add(self.fate, true);
        if self.is_counted() {
            add(Column::Executed, self.standing_fills > 0);
            add(Column::Repriced, self.origin != Origin::Sent);
            add(Column::Modelled, self.origin == Origin::Modelled);
        }
        if let (Column::Tier(ours), Some(theirs)) = (self.fate, self.indicated) {
            add(Column::Indicated { ours, theirs }, true);
        }
    }
}
