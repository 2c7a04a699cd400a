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
    #[inline]
    pub(super) fn starting_at(bytes: &'a [u8], start: usize) -> Self {
        Self { bytes, start, block: start, pending: delimiters(body(bytes), start) }
    }
}

/// A message up to the end of its body, which is a delimiter.
#[inline]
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

        let word = u64::from_le_bytes(*self.bytes.get(start..)?.first_chunk()?);
        if let Some((tag, value_at)) = short_tag(word).or_else(|| long_tag(word)) {
            return Some((tag, self.bytes.get(start + value_at..end)?));
        }
        let (tag, value) = any_field(body(self.bytes), start..end);
        if value.end != end {
            *self = Self::starting_at(self.bytes, value.end + 1);
        }
        Some((tag, &self.bytes[value]))
    }

    /// Half the work of `next` for each field: within a window of known size, no read needs a check.
    #[inline(always)]
    fn fold<T, F: FnMut(T, Self::Item) -> T>(self, mut folded: T, mut visit: F) -> T {
        const WINDOW: usize = BLOCK + CHECKSUM_FIELD_LEN;
        let Self { bytes, mut start, .. } = self;
        while start < body(bytes).len() {
            let base = start.min(bytes.len().saturating_sub(WINDOW));
            let mut at = start - base;
            if let Some(window) = bytes[base..].first_chunk::<WINDOW>() {
                let mut pending = delimiters(window, 0) >> at << at;
                while pending != 0 {
                    let (rest, end) = (&window[at % BLOCK..], pending.trailing_zeros() as usize);
                    let word = u64::from_le_bytes(*rest.first_chunk().expect("a CheckSum follows"));
                    let field = |(tag, value_at)| Some((tag, window.get(at + value_at..end)?));
                    // Each arm has its own call, in which the range of its tags is known.
                    if let Some(field) = short_tag(word).and_then(field) {
                        folded = visit(folded, field);
                    } else if let Some(field) = long_tag(word).and_then(field) {
                        folded = visit(folded, field);
                    } else {
                        break;
                    }
                    (at, pending) = (end + 1, pending & (pending - 1));
                }
            }
            if base + at > start {
                start = base + at;
            } else {
                let Some((field, next)) = one_field(bytes, start) else { break };
                (folded, start) = (visit(folded, field), next);
            }
        }
        folded
    }
}

/// Any field, and where the next one starts.
#[cold]
fn one_field(bytes: &[u8], start: usize) -> Option<((u32, &[u8]), usize)> {
    let mut tags = Tags::starting_at(bytes, start);
    Some((tags.next()?, tags.start))
}

/// The tag that opens `word` and the offset of its value, if it has two digits and is not a data
/// field's. Most are so, and a sender keeps to one order, so this is predicted well.
#[inline(always)]
fn short_tag(word: u64) -> Option<(u32, usize)> {
    // The product puts the first digit's nibble just above the second's.
    let nibbles = (((word as u32 & 0x0f0f) * 0x1001) >> 8) as u8;
    let tag = TWO_DIGIT_TAGS[usize::from(nibbles)];
    (word & 0xff_f0f0 == 0x3d_3030 && tag != 0).then_some((tag.into(), "00=".len()))
}

/// As `short_tag`, for up to four digits.
#[inline(always)]
fn long_tag(word: u64) -> Option<(u32, usize)> {
    let read = |places| {
        let tag = digits::parse_leading_four(word, places);
        let is_plain = tag != tag::MALFORMED && !MAYBE_DATA[tag as usize % MAYBE_DATA.len()];
        (is_plain && digits::count_leading(word) >= places).then_some((tag, places + 1))
    };
    match word.to_le_bytes() {
        [_, b'=', ..] => read(1),
        [_, _, _, b'=', ..] => read(3),
        [_, _, _, _, b'=', ..] => read(4),
        _ => None,
    }
}

/// The tag of each pair of nibbles, where both are digits and the tag is not a data field's.
const TWO_DIGIT_TAGS: &[u8; 256] = &{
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
const MAYBE_DATA: &[bool; 2048] = &{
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
