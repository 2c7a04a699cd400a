//! Counting, as far as the packet thread does it: a list of increments for another thread to add up.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::rules::Class;
use crate::market::SymbolId;
use crate::model::{
    Basis, Column, Day, Firm, Hours, Mpid, Quality, SheetKey, Tier, Timestamp, Venue, calendar,
};
use crate::session::Oddities;

/// MPIDs in one day. A few hundred trade on Nasdaq.
pub(super) const MAX_MPIDS: usize = 1 << 14;

/// A sheet's number, in order of first use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SheetId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Increment {
    pub sheet: SheetId,
    pub symbol: SymbolId,
    /// By `Column::index`.
    pub column: u8,
    pub by: i8,
}

/// How an order came to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Birth {
    Entered,
    RepricedOnEntry,
    /// A later repricing that the exchange reported.
    Reported,
    /// A later repricing that the tap modelled.
    Modelled,
}

/// All that one order adds to the counters, apart from its execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Standing {
    pub sheet: SheetId,
    pub symbol: SymbolId,
    pub class: Class,
    pub birth: Birth,
    pub uncertain: bool,
    /// The exchange's BBO Weight Indicator.
    pub indicated: Option<Tier>,
}

impl Standing {
    /// Calls `count` with each column that the order is in.
    fn columns(self, mut count: impl FnMut(Column)) {
        count(self.class.column());
        if !self.class.counts() {
            return;
        }
        if self.birth != Birth::Entered {
            count(Column::Repriced);
        }
        if self.birth == Birth::Modelled {
            count(Column::Modelled);
        }
        let tier = if let Class::Tier(tier) = self.class { Some(tier) } else { None };
        if self.uncertain {
            count(Column::Uncertain(tier.unwrap_or(Tier::Zero)));
        }
        if let (Some(ours), Some(theirs)) = (tier, self.indicated) {
            count(Column::Indicated { ours, theirs });
        }
    }
}

/// The parts of one day, so that no order needs a time zone lookup.
struct Clock {
    day: Day,
    whole: Range<Timestamp>,
    regular: Range<Timestamp>,
}

impl Clock {
    fn of(day: Day) -> Self {
        Self { day, whole: day.start()..day.next().start(), regular: calendar::regular_hours(day) }
    }
}

struct Sheet {
    key: SheetKey,
    /// One bit for each `Basis` that was reported.
    bases: u8,
    closed_day: bool,
}

pub(crate) struct Counters {
    /// These wait to be handed on.
    pub increments: Vec<Increment>,
    pub new_sheets: Vec<SheetKey>,
    pub new_bases: Vec<(Day, Venue, Basis)>,
    /// The day of the last order.
    clock: Clock,
    /// That day's sheets, by firm, venue and hours in one word.
    recent: HashMap<u64, SheetId>,
    ids: HashMap<SheetKey, SheetId>,
    mpids: HashSet<Mpid>,
    sheets: Vec<Sheet>,
}

impl Default for Counters {
    fn default() -> Self {
        Self {
            increments: Vec::new(),
            new_sheets: Vec::new(),
            new_bases: Vec::new(),
            clock: Clock::of(Timestamp(0).day()),
            recent: HashMap::default(),
            ids: HashMap::default(),
            mpids: HashSet::default(),
            sheets: Vec::new(),
        }
    }
}

impl Counters {
    pub fn key(&self, sheet: SheetId) -> SheetKey {
        self.sheets[sheet.0 as usize].key
    }

    /// The sheet for an order that was entered at `time`.
    #[inline(always)]
    pub(super) fn sheet(
        &mut self,
        (time, venue, firm): (Timestamp, Venue, Firm),
        basis: Basis,
        oddities: &mut Oddities,
    ) -> SheetId {
        if !self.clock.whole.contains(&time) {
            self.turn_to(time.day());
        }
        let hours =
            if self.clock.regular.contains(&time) { Hours::Regular } else { Hours::Extended };
        let name = match firm {
            Firm::Mpid(mpid) => u64::from(u32::from_ne_bytes(mpid.to_bytes())),
            Firm::Anonymous => 1 << 32,
            Firm::Unknown => 2 << 32,
        };
        let word = name | (venue as u64) << 40 | (hours as u64) << 48;
        let id = match self.recent.get(&word) {
            Some(&id) => id,
            None => self.open(word, SheetKey { day: self.clock.day, venue, firm, hours }, oddities),
        };
        let sheet = &mut self.sheets[id.0 as usize];
        if sheet.bases & 1 << basis as u8 == 0 {
            sheet.bases |= 1 << basis as u8;
            self.new_bases.push((sheet.key.day, venue, basis));
        }
        if sheet.closed_day {
            oddities.count(Quality::OrdersOnClosedDays);
        }
        id
    }

    #[cold]
    fn turn_to(&mut self, day: Day) {
        self.clock = Clock::of(day);
        self.recent.clear();
    }

    #[cold]
    fn open(&mut self, word: u64, mut key: SheetKey, oddities: &mut Oddities) -> SheetId {
        let admitted = match key.firm {
            Firm::Mpid(mpid) if self.mpids.len() == MAX_MPIDS => self.mpids.contains(&mpid),
            Firm::Mpid(mpid) => {
                self.mpids.insert(mpid);
                true
            }
            _ => true,
        };
        if !admitted {
            oddities.count(Quality::OverMpidLimit);
            key.firm = Firm::Unknown;
        }
        let id = *self.ids.entry(key).or_insert_with(|| {
            let closed_day = !calendar::is_trading_day(key.day);
            self.sheets.push(Sheet { key, bases: 0, closed_day });
            self.new_sheets.push(key);
            SheetId(self.sheets.len() as u32 - 1)
        });
        if admitted {
            self.recent.insert(word, id);
        }
        id
    }

    #[inline]
    pub(super) fn add(&mut self, sheet: SheetId, symbol: SymbolId, column: Column, by: i8) {
        self.increments.push(Increment { sheet, symbol, column: column.index() as u8, by });
    }

    /// Counts an order, or with -1 takes it out again.
    #[inline(always)]
    pub(super) fn count(&mut self, standing: Standing, by: i8) {
        match standing {
            // Most orders are in this one column, which then needs no branch to find.
            Standing {
                class: Class::Tier(tier),
                birth: Birth::Entered,
                uncertain: false,
                indicated: None,
                sheet,
                symbol,
            } => {
                self.add(sheet, symbol, Column::Tier(tier), by);
            }
            _ => self.count_any(standing, by),
        }
    }

    #[inline(never)]
    fn count_any(&mut self, standing: Standing, by: i8) {
        standing.columns(|column| self.add(standing.sheet, standing.symbol, column, by));
    }

    pub(super) fn start_day(&mut self) {
        self.ids.clear();
        self.mpids.clear();
    }
}
