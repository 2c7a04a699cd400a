//! Counters and market-maker files, and the reports of what they hold.
#![no_main]

use ordertap_fuzz::{assert_printable, with_file};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    with_file(input, |path| assert_printable(ordertap::fuzzing::tables(path)));
});
