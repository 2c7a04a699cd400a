//! CQS blocks and messages, with their appendages.
#![no_main]

use ordertap_fuzz::{assert_printable, look_at};
use ordertap_protocols::cqs::{Block, Message, is_quote};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let block = Block::decode(input);
    look_at(block);
    for bytes in block.into_iter().flat_map(Block::messages).chain([input]) {
        let message = Message::decode(bytes);
        look_at(message);
        if let Some(quote) = message.ok().and_then(Message::quote) {
            assert!(is_quote(bytes));
            quote.symbol().into_iter().for_each(assert_printable);
        }
    }
});
