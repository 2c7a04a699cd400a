//! Orders from ITCH alone, in a BinaryFILE or a packet capture.
#![no_main]

use ordertap_fuzz::assert_printable;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    assert_printable(ordertap::fuzzing::feed_orders(input));
});
