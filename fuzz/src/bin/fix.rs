//! FIX framing, tags and values.
#![no_main]

use ordertap_fuzz::{assert_printable, look_at};
use ordertap_protocols::fix;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    read(input);
    // Few mutations keep the BodyLength right, so the input is also tried as a body.
    let head = format!("8=FIX.4.2\x019={}\x0135=D\x01", input.len() + 6);
    read(&[head.as_bytes(), input, b"\x0110=000\x01"].concat());
});

fn read(stream: &[u8]) {
    match fix::split(stream) {
        Ok(Some((message, len))) => {
            assert!(len <= stream.len().min(fix::MAX_MESSAGE_LEN));
            assert!(matches!(fix::split(&stream[..len - 1]), Ok(None)), "a cut message must wait");
            look_at(Ok(message));
            let mut steps = message.tags();
            message.tags().for_each(|field| assert_eq!(Some(field), steps.next()));
            assert_eq!(steps.next(), None);
            for (_, value) in message.tags() {
                let numbers = (fix::parse_number(value), fix::parse_price(value));
                std::hint::black_box((
                    numbers,
                    fix::parse_offset(value),
                    fix::parse_timestamp(value),
                ));
            }
        }
        Ok(None) => assert!(stream.len() < fix::MAX_MESSAGE_LEN, "the wait must be bounded"),
        Err(error) => assert_printable(error),
    }
}
