//! UQDF, with its appendages.
#![no_main]

use ordertap_fuzz::{assert_printable, look_at, mold_messages};
use ordertap_protocols::uqdf::{Message, is_quote};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for bytes in mold_messages(input) {
        let message = Message::decode(bytes);
        look_at(message);
        if let Some(quote) = message.ok().and_then(Message::quote) {
            assert!(is_quote(bytes));
            quote.symbol().into_iter().for_each(assert_printable);
        }
    }
});
