//! The whole pipeline, on any bytes.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| ordertap_fuzz::replay(input));
