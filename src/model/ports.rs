//! The order entry protocols, and how they differ as far as the stages after `session` need to know.

use std::time::Duration;

use super::named_enum;

named_enum! {
    /// An order entry protocol.
    enum PortProtocol {
        Ouch42 = "ouch-4.2",
        Ouch50 = "ouch-5.0",
        Rash = "rash",
        Fix = "fix",
    }
}

/// Among which orders of a venue and day a reference is unique.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReferenceSpace {
    /// The matching engine's own references, which both versions of OUCH carry.
    Engine,
    Rash,
    Fix,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct PortTraits {
    pub references: ReferenceSpace,
    /// Two members may be given the same reference.
    pub has_member_references: bool,
    /// The coarsest step of the exchange's stamps.
    pub clock_resolution: Duration,
    /// A replace that only lowers the size leaves the order the same one.
    pub reduces_by_replace: bool,
    /// An order may be answered with its fill alone.
    pub accepts_by_fill: bool,
    /// A session may only report the orders of others.
    pub has_drop_copies: bool,
    /// The port is set to reprice a Price to Comply order once, or again and again.
    pub has_repricing_setting: bool,
    /// The acknowledgement says how a peg is displayed. If not, the rules of its day do.
    pub acknowledges_peg_display: bool,
    /// The acknowledgement gives a market-maker peg's price on the book, not the one that was sent.
    pub acknowledges_peg_price: bool,
}

const OUCH: PortTraits = PortTraits {
    references: ReferenceSpace::Engine,
    has_member_references: false,
    clock_resolution: Duration::from_nanos(1),
    reduces_by_replace: false,
    accepts_by_fill: false,
    has_drop_copies: false,
    has_repricing_setting: true,
    acknowledges_peg_display: true,
    acknowledges_peg_price: true,
};

const RASH: PortTraits = PortTraits {
    references: ReferenceSpace::Rash,
    clock_resolution: Duration::from_millis(1),
    has_repricing_setting: false,
    acknowledges_peg_display: false,
    ..OUCH
};

const FIX: PortTraits = PortTraits {
    references: ReferenceSpace::Fix,
    has_member_references: true,
    clock_resolution: Duration::from_secs(1),
    reduces_by_replace: true,
    accepts_by_fill: true,
    has_drop_copies: true,
    has_repricing_setting: false,
    acknowledges_peg_display: false,
    acknowledges_peg_price: false,
};

impl PortProtocol {
    #[inline]
    pub const fn traits(self) -> &'static PortTraits {
        match self {
            Self::Ouch42 | Self::Ouch50 => &OUCH,
            Self::Rash => &RASH,
            Self::Fix => &FIX,
        }
    }
}
