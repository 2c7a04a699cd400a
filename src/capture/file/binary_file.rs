//! Nasdaq's BinaryFILE: ITCH messages, each after a two-byte length, with no header and no date.
//!
//! A length of zero ends a session. Some writers leave every length zero, and then a message's type
//! gives its length.

use std::time::Duration;

use ordertap_protocols::binary_file::itch50_len;

use super::scan::{Scan, Stop};
use crate::capture::{Record, Sink};
use crate::model::Day;

/// The longest known message has 51 bytes.
const MAX_MESSAGE_BYTES: usize = 4096;
const PREFIX_LEN: usize = 2;
/// How many messages are looked at to recognise a file.
const SAMPLE: usize = 32;
/// So many messages of the right length for their type do not come about by chance.
const CONVINCING: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Version {
    Itch41,
    Itch50,
    Itch52,
}

impl Version {
    /// The version of the messages that `head`, the start of a file, holds.
    pub fn recognise(head: &[u8]) -> Option<Self> {
        [Self::Itch50, Self::Itch41, Self::Itch52].into_iter().find(|version| version.fits(head))
    }

    /// Most messages must be known, and they must fill the file or be too many for chance.
    fn fits(self, mut rest: &[u8]) -> bool {
        let (mut seen, mut known) = (0, 0);
        let mut fills_file = false;
        while seen < SAMPLE {
            match self.split(rest) {
                Err(Stop::Later(_) | Stop::Damaged(_)) => break,
                Ok(([], after)) => rest = after,
                Ok((message, after)) => {
                    seen += 1;
                    known += usize::from(self.len_by_type(message) == Some(message.len()));
                    rest = after;
                }
                Err(Stop::Boundary | Stop::Inside { .. }) => {
                    fills_file = true;
                    break;
                }
            }
        }
        known >= CONVINCING || (known * 2 > seen && fills_file)
    }

    /// The length of the message that `bytes` starts with, if its type is known.
    fn len_by_type(self, bytes: &[u8]) -> Option<usize> {
        match (self, bytes) {
            (Self::Itch41, &[kind, ..]) => itch41_len(kind),
            (Self::Itch50, &[kind, ..]) => itch50_len(kind),
            // 5.2 puts a trading session before the type, and changes four layouts.
            (Self::Itch52, &[1 | 2, kind, ..]) => itch50_len(kind).map(|len| match kind {
                b'R' | b'F' | b'U' => len + 2,
                b'J' => len - 1,
                _ => len + 1,
            }),
            _ => None,
        }
    }

    /// The first message, which is empty for the end of a session, and what follows it.
    fn split(self, rest: &[u8]) -> Result<(&[u8], &[u8]), Stop> {
        let Some((&prefix, body)) = rest.split_first_chunk() else {
            return Err(Stop::before_header(rest));
        };
        let len = match usize::from(u16::from_be_bytes(prefix)) {
            len @ 1..=MAX_MESSAGE_BYTES => len,
            0 => match body {
                [] => return Err(Stop::Boundary),
                [0, 0, ..] => {
                    return Err(Stop::Damaged("zeros stand where a message should".into()));
                }
                [0..=2] => return Err(Stop::Inside { lacking: None }),
                _ => self.len_by_type(body).unwrap_or(0),
            },
            len => {
                return Err(Stop::Damaged(format!(
                    "a message claims {len} bytes, and the limit is {MAX_MESSAGE_BYTES}"
                )));
            }
        };
        body.split_at_checked(len).ok_or_else(|| Stop::before_end(rest, PREFIX_LEN + len))
    }

    /// When the file that starts with `head` begins, as far as its first message says.
    pub fn first_time_of_day(self, head: &[u8]) -> Duration {
        let number = |field: &[u8]| field.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
        match (self, self.split(head).map_or(&[][..], |(message, _)| message)) {
            (Self::Itch41, [b'T', seconds @ ..]) => Duration::from_secs(number(seconds)),
            (Self::Itch50, message) => Duration::from_nanos(message.get(5..11).map_or(0, number)),
            (Self::Itch52, message) => Duration::from_nanos(message.get(6..12).map_or(0, number)),
            _ => Duration::ZERO,
        }
    }
}

fn itch41_len(kind: u8) -> Option<usize> {
    match kind {
        b'T' => Some(5),
        b'R' => Some(20),
        b'G' => Some(14),
        // 5.0 added a stock locate, a tracking number and two bytes of time to each of the rest.
        _ => itch50_len(kind).map(|len| len - 6),
    }
}

#[derive(Clone)]
pub(super) struct BinaryFile {
    pub version: Version,
    pub day: Day,
}

impl BinaryFile {
    #[inline(never)]
    pub fn parse(&self, scan: &mut Scan<'_>, sink: &mut impl Sink) -> Stop {
        loop {
            let (bytes, rest) = match self.version.split(scan.rest) {
                Ok(split) => split,
                Err(stop) => return stop,
            };
            let mut plain = Plain { rest, count: 0 };
            if !bytes.is_empty() {
                scan.origin.number += 1;
                let record = Record { day: self.day, bytes, origin: scan.origin };
                sink.record(&record);
                sink.records(record, &mut plain);
            }
            (scan.rest, scan.origin.number) = (plain.rest, scan.origin.number + plain.count);
        }
    }
}

/// Messages, for as long as each is whole and has its length.
struct Plain<'a> {
    rest: &'a [u8],
    count: u64,
}

impl<'a> Iterator for Plain<'a> {
    type Item = &'a [u8];

    #[inline(always)]
    fn next(&mut self) -> Option<&'a [u8]> {
        let (&prefix, body) = self.rest.split_first_chunk()?;
        let len = Some(u16::from_be_bytes(prefix).into())
            .filter(|len| (1..=MAX_MESSAGE_BYTES).contains(len))?;
        let (message, rest) = body.split_at_checked(len)?;
        *self = Self { rest, count: self.count + 1 };
        Some(message)
    }
}
