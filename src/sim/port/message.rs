//! What members and the exchange say to each other, in no protocol's spelling.

use crate::model::{Mpid, Symbol};

/// Names an order within one port and day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::sim) struct Token {
    pub number: u64,
    /// OUCH 5.0's UserRefIdx. Each has its own numbers.
    pub index: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sim) enum Lifetime {
    Day,
    ExtendedHours,
    Immediate,
    /// Only FIX Lite tells it from `Immediate`.
    FillOrKill,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sim) enum Pricing {
    Limit,
    Market,
    /// `kind` is `R` primary, `P` market, `M` midpoint or `Q` market maker.
    Peg {
        kind: u8,
        offset: i64,
    },
}

/// Where a FIX order is shown, if not at its limit.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) enum ShownAt {
    Price(u64),
    /// With the kinds of `Pricing::Peg`.
    Peg {
        kind: u8,
        offset: i64,
    },
}

/// An order as its member sent it. Codes are those of OUCH 4.2, which the others translate.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct Order {
    pub token: Token,
    pub symbol: Symbol,
    pub side: u8,
    /// For the whole chain of replaces.
    pub shares: u32,
    /// 0 on a peg with no limit.
    pub price: u64,
    pub pricing: Pricing,
    pub shown_at: Option<ShownAt>,
    pub lifetime: Lifetime,
    /// A space on a FIX order that leaves it to a port whose default is hidden.
    pub display: u8,
    pub cross: u8,
    pub firm: Option<Mpid>,
    /// Whether to spell out what a protocol lets a sender leave to a default.
    pub verbose: bool,
}

impl Order {
    /// A displayed limit order for the day.
    pub fn plain(token: Token, symbol: Symbol, buys: bool, price: u64, firm: Option<Mpid>) -> Self {
        Self {
            token,
            symbol,
            side: if buys { b'B' } else { b'S' },
            shares: 100,
            price,
            pricing: Pricing::Limit,
            shown_at: None,
            lifetime: Lifetime::Day,
            display: b'Y',
            cross: b'N',
            firm,
            verbose: true,
        }
    }

    pub fn buys(&self) -> bool {
        self.side == b'B'
    }
}

/// The terms on which the exchange took an order.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct Terms {
    pub reference: u64,
    pub open: u32,
    /// Shares executed, in the whole chain of replaces.
    pub filled: u32,
    pub price: u64,
    pub display: u8,
    pub firm: Option<Mpid>,
    pub dead: bool,
    /// The BBO Weight Indicator.
    pub indicator: Option<u8>,
}

impl Terms {
    pub fn as_sent(order: &Order, reference: u64) -> Self {
        let Order { shares: open, price, display, firm, .. } = *order;
        Self { reference, open, filled: 0, price, display, firm, dead: false, indicator: None }
    }
}

#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct Fill {
    pub match_number: u64,
    pub shares: u32,
    pub liquidity: u8,
}

/// What a member asks about an order.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) enum Request {
    Enter,
    Replace {
        old: Token,
    },
    Cancel {
        keep: u32,
    },
    /// To the order's side and shares.
    Modify,
}

/// What the exchange says about an order.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) enum Report {
    Accepted,
    Replaced {
        old: Token,
    },
    Rejected,
    ReplaceRejected {
        old: Token,
    },
    Canceled {
        shares: u32,
        reason: u8,
    },
    SelfMatch {
        shares: u32,
    },
    Modified,
    Executed(Fill),
    Broken(Fill),
    /// On FIX only.
    Corrected(Fill),
    /// An Order Priority Update, to the price and reference of the terms.
    NewPriority,
    /// Restated with reason `P`, to the price of the terms.
    NewDisplayPrice,
    /// Restated with reason `R`.
    ReserveRefreshed,
}

impl Token {
    /// Fourteen digits where the number fits them, and otherwise letters and digits.
    pub(super) fn text(self) -> [u8; 14] {
        fn spell<const BASE: u64>(mut number: u64, mut text: [u8; 14], last: usize) -> [u8; 14] {
            for place in text[..last].iter_mut().rev() {
                if number == 0 {
                    break;
                }
                *place = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[(number % BASE) as usize];
                number /= BASE;
            }
            text
        }
        if self.number < 10_u64.pow(14) {
            spell::<10>(self.number, *b"00000000000000", 14)
        } else {
            spell::<36>(self.number, *b"0000000000000 ", 13)
        }
    }
}

impl Lifetime {
    /// As OUCH 4.2 and RASH write it.
    pub(super) fn seconds(self) -> u32 {
        match self {
            Self::Day => 99_998,
            Self::ExtendedHours => 99_999,
            Self::Immediate | Self::FillOrKill => 0,
        }
    }

    /// As OUCH 5.0 and INET FIX write it.
    pub(super) fn code(self) -> u8 {
        match self {
            Self::Day => b'0',
            Self::ExtendedHours => b'5',
            Self::Immediate | Self::FillOrKill => b'3',
        }
    }
}

/// A report with all that is needed to write it.
#[derive(Clone, Copy)]
pub(super) struct Answer<'a> {
    pub report: Report,
    pub order: &'a Order,
    pub terms: &'a Terms,
    /// Nanoseconds since midnight.
    pub timestamp: u64,
}
