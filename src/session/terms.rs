//! What one message says about an order, in a form that is cheap to copy, merge and test.

use std::ops::BitOr;

use crate::model::{Mpid, Price};

/// An order's codes: a byte for each kind, with one bit set, or none where the message is silent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Codes(u64);

/// Declares the kinds of code. Each has its byte, and at most seven values.
macro_rules! codes {
    ($($(#[$doc:meta])* $kind:ident in $byte:literal { $($(#[$value_doc:meta])* $value:ident,)+ })+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $kind { $($(#[$value_doc])* $value,)+ }

        impl From<$kind> for Codes {
            #[inline]
            fn from(code: $kind) -> Self {
                code.codes()
            }
        }

        impl $kind {
            #[inline]
            pub const fn codes(self) -> Codes {
                Codes(1 << (8 * $byte) << self as u32)
            }
        }
    )+};
}

codes! {
    Side in 0 {
        Buy,
        /// Short sales too.
        Sell,
    }
    Display in 1 {
        /// Price to Comply, the ordinary displayed order.
        Comply,
        /// Attributable or post-only.
        Shown,
        /// Sent as displayed, and adjusted by the exchange to comply.
        Adjusted,
        Hidden,
        Unknown,
    }
    Peg in 2 {
        None,
        /// To the best price on the order's own side.
        Primary,
        /// To the best price on the opposite side.
        Market,
        Midpoint,
        /// To something that only the exchange knows: a market-maker or INAV peg.
        Other,
    }
    /// Whether `Terms::price` is a limit.
    Limit in 3 {
        Priced,
        Market,
    }
    Life in 4 {
        Rests,
        /// Immediate or cancel, or fill or kill.
        Immediate,
    }
    Auction in 5 {
        Continuous,
        Cross,
    }
    Handling in 6 {
        Plain,
        /// An instruction apart from its display code keeps it off the displayed book.
        Special,
    }
    Offset in 7 {
        /// `Terms::peg_offset` is given.
        Given,
    }
}

const PEGS: [Peg; 4] = [Peg::Primary, Peg::Market, Peg::Midpoint, Peg::Other];

impl Side {
    /// One of two values, without a branch: no predictor can guess the side of the next order.
    #[inline]
    pub fn pick<T>(self, for_buy: T, for_sell: T) -> T {
        std::hint::select_unpredictable(self == Self::Buy, for_buy, for_sell)
    }
}

impl<T: Into<Codes>> From<Option<T>> for Codes {
    #[inline]
    fn from(code: Option<T>) -> Self {
        code.map_or(Self::NONE, T::into)
    }
}

/// Joins codes of different kinds.
impl<T: Into<Codes>> BitOr<T> for Codes {
    type Output = Self;

    #[inline]
    fn bitor(self, other: T) -> Self {
        Self(self.0 | other.into().0)
    }
}

impl Codes {
    pub const NONE: Self = Self(0);

    /// Whether any of `codes` is said.
    #[inline]
    pub fn has(self, codes: impl Into<Self>) -> bool {
        self.0 & codes.into().0 != 0
    }

    /// These codes, with the kinds that they lack taken from `earlier`.
    #[inline]
    pub fn or(self, earlier: Self) -> Self {
        const BYTES: u64 = u64::from_ne_bytes([1; 8]);
        let said = (self.0 + 0x7f * BYTES) >> 7 & BYTES;
        Self(self.0 | earlier.0 & !(said * 0xff))
    }

    #[cfg(test)]
    pub fn without(self, codes: Self) -> Self {
        Self(self.0 & !codes.0)
    }

    #[inline]
    pub fn side(self) -> Option<Side> {
        let side = if self.has(Side::Sell) { Side::Sell } else { Side::Buy };
        self.has(Side::Buy.codes() | Side::Sell).then_some(side)
    }

    #[inline]
    pub fn pegs() -> Self {
        PEGS.into_iter().fold(Self::NONE, BitOr::bitor)
    }

    /// The peg, if there is one.
    #[inline]
    pub fn peg(self) -> Option<Peg> {
        if self.has(Self::pegs()) { PEGS.into_iter().find(|&peg| self.has(peg)) } else { None }
    }

    #[inline]
    pub fn has_limit_code(self) -> bool {
        self.has(Limit::Priced.codes() | Limit::Market)
    }
}

/// What one message says about an order. What it leaves unsaid is zero or blank.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Terms {
    pub price: Price,
    pub codes: Codes,
    pub shares: u32,
    pub firm: Mpid,
    /// In units of `Price`.
    pub peg_offset: i32,
}

impl Terms {
    pub const UNSAID: Self = Self {
        price: Price::ZERO,
        codes: Codes::NONE,
        shares: 0,
        firm: Mpid::BLANK,
        peg_offset: 0,
    };

    /// These terms with further codes, in place of any of the same kinds.
    #[inline]
    pub fn with(self, codes: impl Into<Codes>) -> Self {
        Self { codes: codes.into().or(self.codes), ..self }
    }

    #[inline]
    pub fn with_offset(self, peg_offset: i32) -> Self {
        Self { peg_offset, codes: self.codes | Offset::Given, ..self }
    }

    /// These terms, with what they leave unsaid taken from an earlier message.
    #[inline]
    pub fn or(self, earlier: &Self) -> Self {
        Self {
            price: if self.codes.has_limit_code() { self.price } else { earlier.price },
            codes: self.codes.or(earlier.codes),
            shares: if self.shares != 0 { self.shares } else { earlier.shares },
            firm: if self.firm != Mpid::BLANK { self.firm } else { earlier.firm },
            peg_offset: if self.codes.has(Offset::Given) {
                self.peg_offset
            } else {
                earlier.peg_offset
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_code_is_inherited_on_its_own() {
        let earlier = Side::Sell.codes() | Display::Hidden | Peg::Other | Handling::Special;
        let later = Display::Comply.codes() | Handling::Plain | Life::Immediate;
        let merged = later.or(earlier);
        assert_eq!(merged, later | Side::Sell | Peg::Other);
        assert_eq!((merged.side(), merged.peg()), (Some(Side::Sell), Some(Peg::Other)));
        assert_eq!((later.side(), (later | Peg::None).peg()), (None, None));
    }
}
