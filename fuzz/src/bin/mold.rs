//! MoldUDP64 datagrams.
#![no_main]

use ordertap_fuzz::look_at;
use ordertap_protocols::mold::{Kind, Packet};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    look_at(Packet::decode(input));
    if let Ok(packet) = Packet::decode(input)
        && packet.kind() == Kind::Data
    {
        let mut blocks = packet.blocks();
        let found = blocks.by_ref().count();
        assert_eq!(found + usize::from(blocks.missing()), usize::from(packet.message_count()));
    }
});
