//! One pass over the fields of a FIX message.
//!
//! Delimiters are found a block at a time, so that where a field starts does not wait on parsing
//! the one before it.

use std::ops::Range;

use super::scan::{BLOCK, delimiters};
use super::{CHECKSUM_FIELD_LEN, SOH, tag};
use crate::digits;

/// The `(tag, value)` fields of a message, in wire order.
///
/// Bytes that are not a field come as [`tag::MALFORMED`], and the walk goes on after their
/// delimiter. A data field that disagrees with its length makes all the rest malformed.
#[derive(Clone)]
pub struct Tags<'a> {
    /// The whole message. Its CheckSum is what lets a word be read at the start of any field.
    bytes: &'a [u8],
    /// Where the next field starts.
    start: usize,
    /// Where the current block starts.
    block: usize,
    /// The delimiters of the current block that have yet to be passed.
    pending: u64,
}

impl<'a> Tags<'a> {
    #[inline(always)]
    pub(super) fn starting_at(bytes: &'a [u8], start: usize) -> Self {
        Self { bytes, start, block: start, pending: delimiters(body(bytes), start) }
    }
}

/// A message up to the end of its body, which is a delimiter.
#[inline(always)]
fn body(message: &[u8]) -> &[u8] {
    &message[..message.len() - CHECKSUM_FIELD_LEN]
}

impl<'a> Iterator for Tags<'a> {
    type Item = (u32, &'a [u8]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        while self.pending == 0 {
            if self.block + BLOCK >= body(self.bytes).len() {
                return None;
            }
            self.block += BLOCK;
            self.pending = delimiters(body(self.bytes), self.block);
        }
        let (start, end) = (self.start, self.block + self.pending.trailing_zeros() as usize);
        self.pending &= self.pending - 1;
        self.start = end + 1;

        let (tag, value_at) =
            plain_tag(u64::from_le_bytes(*self.bytes.get(start..)?.first_chunk()?));
        if tag != tag::MALFORMED {
            return Some((tag, self.bytes.get(start + value_at..end)?));
        }
        let (tag, value) = any_field(body(self.bytes), start..end);
        if value.end != end {
            *self = Self::starting_at(self.bytes, value.end + 1);
        }
        Some((tag, &self.bytes[value]))
    }
}

/// The tag that opens `word` and the offset of its value, if it has at most four digits and is not
/// a data field's. Otherwise [`tag::MALFORMED`], which here only means "look more closely".
#[inline(always)]
fn plain_tag(word: u64) -> (u32, usize) {
    // Most tags have two digits, and a sender keeps to one order, so this is predicted well.
    if word & 0xff_f0f0 == 0x3d_3030 {
        // The product puts the first digit's nibble just above the second's.
        let nibbles = (((word as u32 & 0x0f0f) * 0x1001) >> 8) as u8;
        return (TWO_DIGIT_TAGS[usize::from(nibbles)].into(), "00=".len());
    }
    let places = digits::count_leading(word).min(4);
    let tag = digits::parse_leading_four(word, places);
    let plain =
        (word >> (8 * places)) as u8 == b'=' && !MAYBE_DATA[tag as usize % MAYBE_DATA.len()];
    (if plain { tag } else { tag::MALFORMED }, places + 1)
}

/// The tag of each pair of nibbles, where both are digits and the tag is not a data field's.
static TWO_DIGIT_TAGS: [u8; 256] = {
    let (mut tags, mut tag) = ([0; 256], 0);
    while tag < 100 {
        if tag::length_tag_of(tag as u32).is_none() {
            tags[tag / 10 * 16 + tag % 10] = tag as u8;
        }
        tag += 1;
    }
    tags
};

/// Whether a tag with these low bits can be a data field's.
static MAYBE_DATA: [bool; 2048] = {
    let (mut is_data, mut tag) = ([false; 2048], 0);
    while tag < is_data.len() {
        is_data[tag] = tag::length_tag_of(tag as u32).is_some();
        tag += 1;
    }
    is_data
};

/// The tag and value of what lies between two delimiters. A data field's value can run further.
#[cold]
fn any_field(body: &[u8], field: Range<usize>) -> (u32, Range<usize>) {
    let Some((tag, value)) = split_field(&body[field.clone()]) else {
        return (tag::MALFORMED, field);
    };
    let value_at = field.end - value.len();
    let stated_length = tag::length_tag_of(tag).and_then(|length_tag| {
        let previous = split_field(body[..field.start].rsplit(|&byte| byte == SOH).nth(1)?)?;
        (previous.0 == length_tag).then_some(previous.1)
    });
    let Some(length) = stated_length else { return (tag, value_at..field.end) };
    let end =
        digits::parse(length).and_then(|length| value_at.checked_add(length.try_into().ok()?));
    match end {
        Some(end) if body.get(end) == Some(&SOH) => (tag, value_at..end),
        _ => (tag::MALFORMED, value_at..body.len()),
    }
}

fn split_field(field: &[u8]) -> Option<(u32, &[u8])> {
    let equals = field.iter().position(|&byte| byte == b'=')?;
    let tag = u32::try_from(digits::parse(&field[..equals])?).ok()?;
    Some((tag, &field[equals + 1..]))
}
