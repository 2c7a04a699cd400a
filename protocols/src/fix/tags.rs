//! One pass over the fields of a FIX message.
//!
//! Delimiters are found a block at a time, so that where a field starts does not wait on parsing
//! the one before it.

use std::ops::Range;

use super::scan::{BLOCK, delimiters};
use super::{SOH, tag};
use crate::digits;

/// The `(tag, value)` fields of a message, in wire order.
///
/// Bytes that are not a field come as [`tag::MALFORMED`], and the walk goes on after their
/// delimiter. A data field that disagrees with its length makes all the rest malformed.
#[derive(Clone)]
pub struct Tags<'a> {
    /// The message up to the end of its body, which is a delimiter.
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
    pub(super) fn new(message: &'a [u8], body: Range<usize>) -> Self {
        Self::starting_at(&message[..body.end], body.start)
    }

    #[inline]
    fn starting_at(bytes: &'a [u8], start: usize) -> Self {
        Self { bytes, start, block: start, pending: delimiters(bytes, start) }
    }
}

impl<'a> Iterator for Tags<'a> {
    type Item = (u32, &'a [u8]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        while self.pending == 0 {
            if self.block + BLOCK >= self.bytes.len() {
                return None;
            }
            self.block += BLOCK;
            self.pending = delimiters(self.bytes, self.block);
        }
        let (start, end) = (self.start, self.block + self.pending.trailing_zeros() as usize);
        self.pending &= self.pending - 1;
        self.start = end + 1;

        let (tag, value) = split_field(self.bytes.get(start..end)?);
        if let Some(length_tag) = tag::length_tag_of(tag)
            && let Some(length) = stated_length(&self.bytes[..start], length_tag)
        {
            let rest = &self.bytes[end - value.len()..];
            let (tag, value) = match rest.split_at_checked(length) {
                Some((data, [SOH, ..])) => (tag, data),
                _ => (tag::MALFORMED, rest),
            };
            *self = Self::starting_at(self.bytes, self.bytes.len() - rest.len() + value.len() + 1);
            return Some((tag, value));
        }
        Some((tag, value))
    }
}

/// Nearly all tags have two to four digits, and a sender keeps to one order of fields, so these
/// branches are predicted well.
#[inline(always)]
fn split_field(field: &[u8]) -> (u32, &[u8]) {
    let digit = |byte: u8| u32::from(byte.wrapping_sub(b'0'));
    match *field {
        [a @ b'1'..=b'9', b @ b'0'..=b'9', ref rest @ ..] => {
            let tag = digit(a) * 10 + digit(b);
            match *rest {
                [b'=', ref value @ ..] => (tag, value),
                [c @ b'0'..=b'9', b'=', ref value @ ..] => (tag * 10 + digit(c), value),
                [c @ b'0'..=b'9', d @ b'0'..=b'9', b'=', ref value @ ..] => {
                    (tag * 100 + digit(c) * 10 + digit(d), value)
                }
                _ => split_any_field(field),
            }
        }
        [a @ b'1'..=b'9', b'=', ref value @ ..] => (digit(a), value),
        _ => split_any_field(field),
    }
}

#[cold]
fn split_any_field(field: &[u8]) -> (u32, &[u8]) {
    let split = || {
        let equals = field.iter().position(|&byte| byte == b'=')?;
        let tag = u32::try_from(digits::parse(&field[..equals])?).ok()?;
        Some((tag, &field[equals + 1..]))
    };
    split().unwrap_or((tag::MALFORMED, field))
}

/// The value of the last field of `earlier`, if its tag is `length_tag`.
#[cold]
fn stated_length(earlier: &[u8], length_tag: u32) -> Option<usize> {
    let (tag, value) = split_any_field(earlier.rsplit(|&byte| byte == SOH).nth(1)?);
    let length = digits::parse(value).and_then(|length| usize::try_from(length).ok());
    (tag == length_tag).then_some(length.unwrap_or(usize::MAX))
}
