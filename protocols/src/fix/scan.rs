//! Finds every delimiter in 64 bytes at once.
//!
//! On x86-64 this uses SSE2, which every such processor has, and which takes a fifth off a walk
//! over a message. Elsewhere it works on eight bytes at a time.

#![allow(unsafe_code)]

use super::SOH;

/// The bytes looked at in one go.
pub(super) const BLOCK: usize = 64;

/// Bit `n` is set where `bytes[from + n]` is the delimiter.
#[inline(always)]
pub(super) fn delimiters(bytes: &[u8], from: usize) -> u64 {
    let rest = bytes.get(from..).unwrap_or_default();
    match (rest.first_chunk(), bytes.last_chunk()) {
        (Some(block), _) => in_block(block),
        // Near the end, reading some bytes again is cheaper than a copy.
        (None, Some(block)) => in_block(block).unbounded_shr((BLOCK - rest.len()) as u32),
        (None, None) => in_few(rest),
    }
}

#[cold]
fn in_few(bytes: &[u8]) -> u64 {
    let mut block = [0; BLOCK];
    block[..bytes.len()].copy_from_slice(bytes);
    in_block_by_words(&block)
}

#[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
use in_block_by_words as in_block;

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
#[inline(always)]
fn in_block(block: &[u8; BLOCK]) -> u64 {
    use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_loadu_si128, _mm_movemask_epi8, _mm_set1_epi8};

    block.as_chunks::<16>().0.iter().rev().fold(0, |mask, lane| {
        // SAFETY: SSE2 is enabled for the whole build, and the load, which needs no alignment,
        // reads exactly the 16 bytes of `lane`.
        let equal = unsafe {
            let lane = _mm_loadu_si128(lane.as_ptr().cast());
            _mm_movemask_epi8(_mm_cmpeq_epi8(lane, _mm_set1_epi8(SOH as i8)))
        };
        mask << 16 | u64::from(equal as u16)
    })
}

#[inline(always)]
fn in_block_by_words(block: &[u8; BLOCK]) -> u64 {
    const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
    block.as_chunks().0.iter().rev().fold(0, |mask, word| {
        let differing = u64::from_le_bytes(*word) ^ u64::from_ne_bytes([SOH; 8]);
        let equal = !(((differing & LOW_BITS) + LOW_BITS) | differing | LOW_BITS);
        // The product gathers each byte's top bit into the highest byte.
        mask << 8 | equal.wrapping_mul(0x0002_0408_1020_4081) >> 56
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn both_ways_mark_each_delimiter_and_nothing_else(
            block in proptest::collection::vec(prop_oneof![0..3u8, Just(0x81), any::<u8>()], BLOCK),
        ) {
            let expected = block.iter().rev().fold(0, |mask, &byte| mask << 1 | u64::from(byte == SOH));
            let block = block.try_into().unwrap();
            prop_assert_eq!((in_block(&block), in_block_by_words(&block)), (expected, expected));
        }
    }
}
