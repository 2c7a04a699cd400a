//! Finds every delimiter in 64 bytes at once.

use super::SOH;

/// The bytes looked at in one go.
pub(super) const BLOCK: usize = 64;

/// Bit `n` is set where `bytes[from + n]` is the delimiter.
#[inline]
pub(super) fn delimiters(bytes: &[u8], from: usize) -> u64 {
    let rest = bytes.get(from..).unwrap_or_default();
    match (rest.first_chunk(), bytes.last_chunk()) {
        (Some(block), _) => in_block(block),
        // Near the end, reading some bytes again is cheaper than a copy.
        (None, Some(block)) => in_block(block).unbounded_shr((BLOCK - rest.len()) as u32),
        (None, None) => {
            let mut block = [0; BLOCK];
            block[..rest.len()].copy_from_slice(rest);
            in_block(&block)
        }
    }
}

#[inline(always)]
fn in_block(block: &[u8; BLOCK]) -> u64 {
    const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
    block.as_chunks().0.iter().rev().fold(0, |mask, word| {
        let differing = u64::from_le_bytes(*word) ^ u64::from_ne_bytes([SOH; 8]);
        let equal = !(((differing & LOW_BITS) + LOW_BITS) | differing | LOW_BITS);
        // The product gathers each byte's top bit into the highest byte.
        mask << 8 | equal.wrapping_mul(0x0002_0408_1020_4081) >> 56
    })
}
