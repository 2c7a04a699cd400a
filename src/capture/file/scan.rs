//! What the parsers of the file formats have in common. They work on slices and do no I/O.

use crate::capture::Origin;
use crate::model::Timestamp;

/// One pass of a parser over the bytes at hand.
pub(super) struct Scan<'a> {
    /// The bytes from the next record on.
    pub rest: &'a [u8],
    /// Of the last frame or message delivered.
    pub origin: Origin,
}

/// Why a parser went no further. `Scan::rest` starts at the record in question.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// The next frame has this time, which is past the one asked for.
    Later(Timestamp),
    /// The bytes ran out where a file may end.
    Boundary,
    /// The bytes ran out inside a record, this many before its end if its header says.
    Inside { lacking: Option<usize> },
    /// What stands here is no record, for this reason.
    Damaged(String),
}

impl Stop {
    /// `rest` is too short to hold a record's header.
    pub fn before_header(rest: &[u8]) -> Self {
        if rest.is_empty() { Self::Boundary } else { Self::Inside { lacking: None } }
    }

    /// `rest` is too short to hold a record of `len` bytes.
    pub fn before_end(rest: &[u8], len: usize) -> Self {
        Self::Inside { lacking: Some(len - rest.len()) }
    }
}

/// The byte order of a pcap file or a pcapng section. Callers have checked the lengths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Little,
    Big,
}

macro_rules! read_integer {
    ($($integer:ident),+) => {$(
        #[inline(always)]
        pub fn $integer(self, bytes: &[u8], at: usize) -> $integer {
            let field = *bytes[at..].first_chunk().expect("a field lies within its record");
            match self {
                Self::Little => $integer::from_le_bytes(field),
                Self::Big => $integer::from_be_bytes(field),
            }
        }
    )+};
}

impl Order {
    pub const BOTH: [Self; 2] = [Self::Little, Self::Big];

    read_integer!(u16, u32, u64);
}
