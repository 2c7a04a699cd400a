//! Prefetches and a vector comparison. They change speed and nothing else.

#![allow(unsafe_code)]

/// Starts to load every cache line of `value`, which is aligned to its size or else to a line.
#[inline]
pub(crate) fn prefetch<T>(value: &T) {
    const LINE: usize = 64;
    let start = std::ptr::from_ref(value).cast::<i8>();
    (0..size_of::<T>()).step_by(LINE).for_each(|offset| prefetch_at(start.wrapping_add(offset)));
}

#[inline]
fn prefetch_at(address: *const i8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of every x86-64 processor, and a prefetch reads nothing.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// One bit for each word that equals `wanted`.
#[inline]
pub(super) fn equal_words(words: &[u32; 8], wanted: u32) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE2 is part of every x86-64 processor, and both loads lie within `words`.
    unsafe {
        use std::arch::x86_64::*;
        let (halves, wanted) = (words.as_ptr().cast::<__m128i>(), _mm_set1_epi32(wanted as i32));
        let low = _mm_cmpeq_epi32(_mm_loadu_si128(halves), wanted);
        let high = _mm_cmpeq_epi32(_mm_loadu_si128(halves.add(1)), wanted);
        _mm_movemask_epi8(_mm_packs_epi16(_mm_packs_epi32(low, high), _mm_setzero_si128())) as u32
    }
    #[cfg(not(target_arch = "x86_64"))]
    (0..).zip(words).fold(0, |bits, (at, &word)| bits | u32::from(word == wanted) << at)
}
