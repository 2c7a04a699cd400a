//! The whole pipeline, on well-formed frames with any payloads, flags, order and times.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| ordertap_fuzz::replay(input));

libfuzzer_sys::fuzz_mutator!(|buffer: &mut [u8], len: usize, max_len: usize, seed: u32| {
    ordertap_fuzz::traffic::mutate(buffer, len, max_len, seed)
});
