//! ITCH 4.1.
#![no_main]

use ordertap_fuzz::{look_at, mold_messages};
use ordertap_protocols::itch41::Message;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    mold_messages(input).map(Message::decode).for_each(look_at);
});
