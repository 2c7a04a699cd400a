//! ITCH 5.0, in a datagram and in a BinaryFILE.
#![no_main]

use ordertap_fuzz::{look_at, mold_messages};
use ordertap_protocols::binary_file;
use ordertap_protocols::itch50::Message;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    mold_messages(input).map(Message::decode).for_each(look_at);
    let by_type = binary_file::split_itch50_by_type(input).ok().flatten();
    for (message, len) in binary_file::split(input).into_iter().chain(by_type) {
        assert_eq!(message, &input[2..len]);
        look_at(Message::decode(message));
    }
});
