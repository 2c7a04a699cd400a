//! OUCH 4.2, in both directions.
#![no_main]

use ordertap_fuzz::{look_at, soup_messages};
use ordertap_protocols::ouch42::{Inbound, Outbound};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for message in soup_messages(input) {
        look_at(Inbound::decode(message));
        look_at(Outbound::decode(message));
    }
});
