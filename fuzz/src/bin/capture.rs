//! The capture file readers and the packet dissector.
#![no_main]

use ordertap_fuzz::assert_printable;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    assert_printable(ordertap::fuzzing::capture(input));
});
