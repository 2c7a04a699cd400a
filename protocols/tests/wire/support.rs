//! The checks that every layout gets, and the values that the cases share.

use std::fmt::Debug;

use ordertap_protocols::{DecodeError, Decoded, Mpid, Price, Symbol, Token};

pub const TOKEN: Token = *b"FIRST-TOKEN-01";
pub const OTHER_TOKEN: Token = *b"OTHER-TOKEN-02";
pub const STOCK: Symbol = Symbol::from_bytes(*b"QRST.A  ");
pub const FIRM: Mpid = Mpid::from_bytes(*b"WXYZ");
/// A little after 10:00.
pub const TIME: u64 = 0x20c1_a2a3_a4a5;

pub const fn price(units: u64) -> Price {
    Price::from_units(units)
}

/// Bytes written as hex digits and `'quoted text'`. `_*9` is nine spaces.
pub fn wire(notation: &str) -> Vec<u8> {
    let unquoted = |word: &str| match word.strip_prefix("_*") {
        Some(count) => vec![b' '; count.parse().unwrap()],
        None => (0..word.len() / 2)
            .map(|at| u8::from_str_radix(&word[2 * at..][..2], 16).unwrap())
            .collect(),
    };
    let part = |(index, part): (usize, &str)| match index % 2 {
        0 => part.split_whitespace().flat_map(unquoted).collect(),
        _ => part.as_bytes().to_vec(),
    };
    notation.split('\'').enumerate().flat_map(part).collect()
}

pub fn encoded(encode: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    // An encoder must append, so it is given a buffer that is already in use.
    let mut out = vec![0xee];
    encode(&mut out);
    assert_eq!(out.remove(0), 0xee);
    out
}

/// A message's name and fields on one line.
pub fn shown(message: &impl Decoded) -> String {
    let mut line = message.name().to_owned();
    message.fields(&mut |name, value| line += &format!(" {name}={value}"));
    line
}

/// Compares what an accessor gave with the value that was encoded.
pub trait Reads<T> {
    fn value(self) -> T;
}

impl<T> Reads<T> for T {
    fn value(self) -> T {
        self
    }
}

impl<T> Reads<T> for Result<T, DecodeError> {
    fn value(self) -> T {
        self.unwrap()
    }
}

impl<T> Reads<Option<T>> for Option<Result<T, DecodeError>> {
    fn value(self) -> Option<T> {
        self.map(Result::unwrap)
    }
}

#[track_caller]
pub fn assert_reads<T: PartialEq + Debug>(read: impl Reads<T>, expected: T, field: &str) {
    assert_eq!(read.value(), expected, "{field}");
}

/// `judge` decodes bytes and says whether they are plausible. Only the lengths in `shorter` may
/// decode when the message is cut, and bytes after its end make it implausible but not an error.
#[track_caller]
pub fn assert_lengths(
    bytes: &[u8],
    shorter: &[usize],
    judge: fn(&[u8]) -> Result<bool, DecodeError>,
) {
    assert_eq!(judge(bytes), Ok(true), "whole");
    assert_eq!(judge(&[bytes, &[0; 3]].concat()), Ok(false), "with trailing bytes");
    assert_eq!(judge(&[]), Err(DecodeError::Empty));
    let decoding: Vec<_> = (0..bytes.len()).filter(|&cut| judge(&bytes[..cut]).is_ok()).collect();
    assert_eq!(decoding, shorter, "the cuts that decode");
}

/// Asserts that the view's accessors give these values, and yields them as an encoder's fields.
macro_rules! reads {
    ($view:expr, $fields:path { $($field:ident: $value:expr),* $(,)? }) => {{
        type Fields = $fields;
        let mut fields = Fields::default();
        $(
            fields.$field = $value;
            $crate::support::assert_reads($view.$field(), fields.$field, stringify!($field));
        )*
        let _ = (&mut fields, &$view);
        fields
    }};
}

/// Decodes `$bytes` to a `$variant`, after checking it at every length.
macro_rules! decoded {
    ($enum:ident::$variant:ident, $bytes:expr, $shorter:expr) => {{
        let judge = |bytes: &[u8]| {
            $enum::decode(bytes).map(|message| ordertap_protocols::Decoded::is_plausible(&message))
        };
        $crate::support::assert_lengths($bytes, &$shorter, judge);
        match $enum::decode($bytes) {
            Ok($enum::$variant(view)) => view,
            other => panic!("decoded as {other:?}"),
        }
    }};
}

/// One test for each case. Every message opens with `$header`, in which `?` stands for its type.
/// The numbers after `or` are the shorter lengths at which it still decodes.
macro_rules! cases {
    ($enum:ident, $header:literal $common:tt $(
        $test:ident: $code:literal $body:literal $(or $($shorter:literal)+)?
            => $variant:ident $fields:ident { $($own:tt)* }
    )+) => {$(
        #[test]
        fn $test() {
            let bytes = $crate::support::wire(&[&$header.replace('?', $code), $body].join(" "));
            let view = decoded!($enum::$variant, &bytes, [$($($shorter),+)?]);
            let fields = cases!(@join view, $fields $common { $($own)* });
            assert_eq!($crate::support::encoded(|out| fields.encode(out)), bytes);
        }
    )+};
    (@join $view:ident, $fields:ident { $($common:tt)* } { $($own:tt)* }) => {
        reads!($view, $fields { $($common)* $($own)* })
    };
}
