//! The breakdowns that every format of a statement offers.

/// How to break each firm's month down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum By {
    Day,
    Symbol,
}
