//! Prefetches, a vector comparison and huge pages. They change speed and nothing else.

#![allow(unsafe_code)]

/// Starts to load the cache line in which `value` begins.
#[inline]
pub(crate) fn prefetch<T>(value: &T) {
    prefetch_at(std::ptr::from_ref(value).cast());
}

/// Starts to load every cache line of `value`.
#[inline]
pub(super) fn prefetch_all<T>(value: &T) {
    const LINE: usize = 64;
    let (start, last) = (std::ptr::from_ref(value).cast::<i8>(), size_of::<T>() - align_of::<T>());
    (0..last)
        .step_by(LINE)
        .chain([last])
        .for_each(|offset| prefetch_at(start.wrapping_add(offset)));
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
#[inline(always)]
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

/// Asks for the whole 2 MiB pages within `memory` to be huge ones, which saves most page faults
/// and TLB misses on a large table. A refusal is harmless.
pub(super) fn use_huge_pages<T>(memory: &mut [T]) {
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let start = memory.as_mut_ptr().cast::<u8>();
        let skip = start.addr().next_multiple_of(HUGE_PAGE) - start.addr();
        let len = size_of_val(memory).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
        if len > 0 {
            // SAFETY: the range lies within `memory`, and this advice leaves its contents alone.
            unsafe { libc::madvise(start.add(skip).cast(), len, libc::MADV_HUGEPAGE) };
        }
    }
    #[cfg(not(target_os = "linux"))]
    let _ = memory;
}
