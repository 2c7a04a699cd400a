//! Configuration and schedule files.
#![no_main]

use ordertap_fuzz::{assert_printable, with_file};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    with_file(input, |path| assert_printable(ordertap::fuzzing::settings(path)));
});
