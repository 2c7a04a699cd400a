//! Where some bytes lie in a recording. Those of a fragmented datagram lie in several frames.

use std::ops::Range;

use crate::capture::{Recording, Spot};

/// Parts of the bytes, by their offsets, and where each starts. Parts may overlap, or be missing.
#[derive(Default)]
pub(super) struct Place(Vec<(Range<usize>, Spot)>);

impl Place {
    pub fn new(len: usize, start: Spot) -> Self {
        Self(vec![(0..len, start)])
    }

    /// The place of the bytes in `range`, whose offsets then count from its start.
    pub fn slice(&self, range: Range<usize>) -> Self {
        let from_zero = |part: Range<_>| part.start - range.start..part.end - range.start;
        Self(self.parts(range.clone()).map(|(part, spot)| (from_zero(part), spot)).collect())
    }

    /// Adds a place that holds the bytes from `offset` on.
    pub fn add(&mut self, offset: usize, other: Self) {
        let shifted = |(part, spot): (Range<_>, _)| (part.start + offset..part.end + offset, spot);
        self.0.extend(other.0.into_iter().map(shifted));
    }

    pub fn write(&self, offset: usize, bytes: &[u8], recording: &mut Recording<'_>) {
        for (part, spot) in self.parts(offset..offset + bytes.len()) {
            recording.overwrite(&spot, &bytes[part.start - offset..part.end - offset]);
        }
    }

    fn parts(&self, range: Range<usize>) -> impl Iterator<Item = (Range<usize>, Spot)> {
        self.0.iter().filter_map(move |(part, spot)| {
            let shared = part.start.max(range.start)..part.end.min(range.end);
            (!shared.is_empty()).then(|| (shared.clone(), spot.plus(shared.start - part.start)))
        })
    }
}
