//! SoupBinTCP and SoupTCP streams.
#![no_main]

use ordertap_fuzz::{look_at, soup_frames};
use ordertap_protocols::soup::{ClientPacket, ServerPacket};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for frame in soup_frames(input) {
        look_at(ClientPacket::decode(frame));
        look_at(ServerPacket::decode(frame));
    }
});
