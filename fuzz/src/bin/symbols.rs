//! Symbol translation, which must never turn one security into another.
#![no_main]

use ordertap_protocols::symbols::{from_cqs, to_cqs};
use ordertap_protocols::{Symbol, pad};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some(cqs) = from_cqs(input).and_then(to_cqs) {
        assert_eq!(Some(cqs), pad(input.trim_ascii_end()));
    }
    if let Some(cqs) = Symbol::new(input).and_then(to_cqs) {
        assert!(from_cqs(&cqs).and_then(to_cqs).is_none_or(|again| again == cqs));
    }
});
