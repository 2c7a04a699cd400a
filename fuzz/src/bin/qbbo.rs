//! QBBO.
#![no_main]

use ordertap_fuzz::{look_at, mold_messages};
use ordertap_protocols::qbbo::Message;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    mold_messages(input).map(Message::decode).for_each(look_at);
});
