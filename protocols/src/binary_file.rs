//! BinaryFILE: the framing of Nasdaq's historical ITCH files.
//!
//! A record is a big-endian `u16` length and one message. There is no file header, and a record of
//! length 0 ends the session.

use crate::codec::{length_prefixed, split_prefixed};
use crate::{DecodeError, Split, itch50};

/// Takes one record off the front of `stream`: its message, and the bytes that it took.
///
/// `None` asks for more bytes; no length is wrong in itself. An empty message ends the session.
#[inline]
pub fn split(stream: &[u8]) -> Option<(&[u8], usize)> {
    split_prefixed(stream).map(|(message, _)| (message, message.len() + 2))
}

/// Like [`split`], for ITCH 5.0 files whose lengths are all 0: the type gives the length.
///
/// An unknown type is an error, since nothing then says where the next record starts.
#[inline]
pub fn split_itch50_by_type(stream: &[u8]) -> Split<&[u8]> {
    let Some(&code) = stream.get(2) else { return Ok(None) };
    let end = 2 + itch50_len(code).ok_or(DecodeError::UnknownType(code))?;
    Ok(stream.get(2..end).map(|message| (message, end)))
}

/// The length of an ITCH 5.0 message of this type.
#[inline]
pub fn itch50_len(message_type: u8) -> Option<usize> {
    itch50::Message::fixed_len(&[message_type])
}

/// Appends one record to `out`, whose message is whatever `message` appends.
///
/// # Panics
///
/// If the message is longer than 65,535 bytes.
#[inline]
pub fn encode(out: &mut Vec<u8>, message: impl FnOnce(&mut Vec<u8>)) {
    length_prefixed(out, message);
}
