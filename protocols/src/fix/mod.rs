//! FIX 4.0 to 4.2 in tag=value form, as INET FIX and FIX Lite use it.
//!
//! [`split`] frames a message by its BodyLength alone, so a delimiter inside a data field cannot
//! end it. [`Message::tags`] then walks the body once. Values stay bytes; [`parse_price`] and its
//! kin read the ones that are wanted.

mod encode;
mod scan;
pub mod tag;
mod tags;
mod values;

pub use encode::{Encoder, encode};
pub use tags::Tags;
pub use values::{Timestamp, parse_number, parse_offset, parse_price, parse_timestamp};

use crate::value::{debug_by_fields, visit_by_tag};
use crate::{DecodeError, Decoded, Mpid, Split, Symbol, Value, Visitor};

/// The byte that ends every field.
pub const SOH: u8 = 0x01;

/// The longest message, from its BeginString to its CheckSum.
pub const MAX_MESSAGE_LEN: usize = 64 * 1024;

/// The most digits in a BodyLength, which some engines pad with zeros.
const MAX_LENGTH_DIGITS: usize = 12;

/// In these patterns `#` stands for any digit.
const FIX_OPENING: &[u8; 12] = b"8=FIX.#.#\x019=";
const FIXT_OPENING: &[u8; 13] = b"8=FIXT.#.#\x019=";
const BODY_OPENING: &[u8; 4] = b"\x0135=";
const CLOSING: &[u8; 8] = b"\x0110=###\x01";
const CHECKSUM_FIELD_LEN: usize = CLOSING.len() - 1;

/// Takes one message off the front of `stream`. Its checksum's value is not verified.
#[inline(always)]
pub fn split(stream: &[u8]) -> Split<Message<'_>> {
    let (opens, length_at) = match stream.get(5) {
        Some(b'T') => (agrees(stream, FIXT_OPENING), FIXT_OPENING.len()),
        _ => (agrees(stream, FIX_OPENING), FIX_OPENING.len()),
    };
    if !opens {
        return Err(DecodeError::BadField("begin_string"));
    }

    let (mut at, mut body_len) = (length_at, 0);
    while let Some(digit @ b'0'..=b'9') = stream.get(at) {
        (at, body_len) = (at + 1, body_len * 10 + usize::from(digit - b'0'));
        if at + 1 + body_len + CHECKSUM_FIELD_LEN > MAX_MESSAGE_LEN
            || at - length_at > MAX_LENGTH_DIGITS
        {
            return Err(DecodeError::BadLength);
        }
    }
    match stream.get(at) {
        None => return Ok(None),
        Some(&SOH) if body_len > BODY_OPENING.len() => {}
        Some(_) => return Err(DecodeError::BadLength),
    }
    if !agrees(&stream[at..], BODY_OPENING) {
        return Err(DecodeError::BadField("msg_type"));
    }

    let length = at + body_len + CLOSING.len();
    let Some(bytes) = stream.get(..length) else { return Ok(None) };
    if !agrees(&bytes[length - CLOSING.len()..], CLOSING) {
        return Err(DecodeError::BadLength);
    }
    Ok(Some((Message { bytes, body_at: at + 1 }, length)))
}

/// Whether `bytes` follow `pattern` for as long as both last.
#[inline]
fn agrees<const N: usize>(bytes: &[u8], pattern: &[u8; N]) -> bool {
    let fits = |(byte, wanted): (&u8, &u8)| match wanted {
        b'#' => byte.is_ascii_digit(),
        _ => byte == wanted,
    };
    let Some(whole) = bytes.first_chunk::<N>() else { return bytes.iter().zip(pattern).all(fits) };
    // With a known length, all the fixed bytes are compared at once.
    let word = |bytes: [u8; N]| {
        let mut word = [0; 16];
        word[..N].copy_from_slice(&bytes);
        u128::from_le_bytes(word)
    };
    let fixed = word(pattern.map(|wanted| if wanted == b'#' { 0 } else { 0xff }));
    (word(*whole) ^ word(*pattern)) & fixed == 0
        && whole.iter().zip(pattern).all(|(byte, &wanted)| wanted != b'#' || byte.is_ascii_digit())
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// One whole message. `Debug` and [`Decoded`] leave out passwords.
#[derive(Clone, Copy)]
pub struct Message<'a> {
    bytes: &'a [u8],
    body_at: usize,
}

impl<'a> Message<'a> {
    /// The version, such as `FIX.4.2`.
    pub fn begin_string(self) -> &'a [u8] {
        first_value(&self.bytes["8=".len()..])
    }

    /// The value of tag 35, which can be longer than one byte.
    #[inline]
    pub fn msg_type(self) -> &'a [u8] {
        first_value(&self.bytes[self.body_at + "35=".len()..])
    }

    /// The fields of the body, from tag 35 up to the CheckSum.
    #[inline]
    pub fn tags(self) -> Tags<'a> {
        Tags::starting_at(self.bytes, self.body_at)
    }

    /// The first value of `tag`. For more than one tag, a pass over [`Message::tags`] is faster.
    pub fn get(self, tag: u32) -> Option<&'a [u8]> {
        self.tags().find(|field| field.0 == tag).map(|(_, value)| value)
    }

    /// Whether the CheckSum is that of the bytes before it.
    pub fn checksum_matches(self) -> bool {
        let (summed, field) = self.bytes.split_at(self.bytes.len() - CHECKSUM_FIELD_LEN);
        parse_number(first_value(&field["10=".len()..])) == Some(checksum(summed).into())
    }

    fn is_secret(self, tag: u32) -> bool {
        // Engines older than tag 554 put the password in RawData, on a Logon or a User Request.
        tag::SECRET.contains(&tag)
            || tag == tag::RAW_DATA && matches!(self.msg_type(), b"A" | b"BE")
    }
}

#[inline]
fn first_value(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == SOH).next().unwrap_or(bytes)
}

impl Decoded for Message<'_> {
    fn name(&self) -> &'static str {
        match self.msg_type() {
            b"0" => "heartbeat",
            b"1" => "test_request",
            b"2" => "resend_request",
            b"3" => "reject",
            b"4" => "sequence_reset",
            b"5" => "logout",
            b"8" => "execution_report",
            b"9" => "order_cancel_reject",
            b"A" => "logon",
            b"D" => "new_order_single",
            b"F" => "order_cancel_request",
            b"G" => "order_cancel_replace_request",
            b"PQ" => "purge_request",
            b"PR" => "purge_response",
            b"h" => "trading_session_status",
            _ => "other",
        }
    }

    fn fields(&self, visit: &mut Visitor<'_>) {
        visit("begin_string", Value::Text(self.begin_string()));
        for (tag, text) in self.tags().filter(|&(tag, _)| !self.is_secret(tag)) {
            let typed = match tag {
                // Only the length is shown, since the bytes could be part of a password.
                tag::MALFORMED => Some(Value::Number(text.len() as u64)),
                tag::SYMBOL => Symbol::new(text).map(Value::Symbol),
                tag::CLIENT_ID => Mpid::new(text).map(Value::Mpid),
                tag::MSG_SEQ_NUM | tag::ORDER_QTY | tag::LAST_SHARES | tag::LEAVES_QTY => {
                    parse_number(text).map(Value::Number)
                }
                _ => None,
            };
            let value = typed.unwrap_or(Value::Text(text));
            match tag::name(tag) {
                Some(name) => visit(name, value),
                None => visit_by_tag(tag, value, visit),
            }
        }
    }

    fn is_plausible(&self) -> bool {
        self.checksum_matches() && self.tags().all(|(tag, _)| tag != tag::MALFORMED)
    }
}

debug_by_fields!(Message);
