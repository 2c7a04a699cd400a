//! RASH, in both directions and versions.
#![no_main]

use ordertap_fuzz::{look_at, soup_messages};
use ordertap_protocols::rash::{Inbound, Outbound, Version};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for message in soup_messages(input) {
        look_at(Inbound::decode(message));
        look_at(Outbound::decode(message));
        for version in [Version::V1_0, Version::V1_1] {
            look_at(Inbound::decode_as(message, version));
            look_at(Outbound::decode_as(message, version));
        }
    }
});
