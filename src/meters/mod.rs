//! What each rule counts: facts about orders in, signed amounts in named columns out.
//!
//! A meter knows nothing of sessions or repeats, and no schedule: what its counts cost is for the
//! reducer to say. There is one, for the Excess Order Fee.

mod counters;
pub(crate) mod excess;
#[cfg(test)]
pub(crate) mod summary;

#[cfg(test)]
pub(crate) use counters::MAX_MPIDS;
pub(crate) use counters::{CounterId, Counters, Delta, Increment, SheetId};
