//! Blanks the secrets in a run of bytes from one direction of a Soup or FIX session.
//!
//! A run may begin and end anywhere. Bytes that could be a secret, for all that the run shows, are
//! blanked too, and are looked at again once the run has grown.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memmem};
use ordertap_protocols::fix;

use super::BLANK;
use crate::session::holds_soup;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Syntax {
    Soup,
    Fix,
}

/// What comes before a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Before {
    /// Nothing: the connection was seen to open here.
    Opening,
    /// The settled part of an earlier run.
    Settled,
    /// Bytes that have not been captured, so the run may begin inside a secret.
    Unseen,
}

impl Syntax {
    /// What a run of an unknown connection shows it to be.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let starts_message = |at: usize| {
            bytes.len() - at >= b"8=FIX.4.2\x019=".len() && fix::split(&bytes[at..]).is_ok()
        };
        let heartbeats: [&[u8]; 4] = [b"\0\x01R", b"\0\x01H", b"R\n", b"H\n"];
        let is_idle = |beat: &[u8]| bytes.ends_with(&beat.repeat(3));
        if memmem::find_iter(bytes, b"8=FIX").any(starts_message) {
            Some(Self::Fix)
        } else {
            (holds_soup(bytes) || heartbeats.into_iter().any(is_idle)).then_some(Self::Soup)
        }
    }

    /// Blanks the run. Returns its settled part, which no further bytes can change.
    pub fn blank(self, before: Before, bytes: &mut [u8]) -> Range<usize> {
        match self {
            Self::Soup => blank_soup(before, bytes),
            Self::Fix => blank_fix(before, bytes),
        }
    }
}

/// The fields of a Soup login request, by their offsets from its type.
const PASSWORD: Range<usize> = 7..17;
const SESSION: Range<usize> = 17..27;
/// The widths of the sequence number that follows: in SoupTCP 2.0, and in later versions.
const SHORT_NUMBER: usize = 10;
const LONG_NUMBER: usize = 20;
/// The length that a binary request states: without a heartbeat timeout, and with one.
const LOGIN_LEN: u8 = 47;
const LONGEST_LOGIN: u8 = 52;
/// A login request is text from the low byte of its length on.
const LONGEST_TEXT: usize = LONGEST_LOGIN as usize + 1;
/// The bytes of a binary packet before its type.
const LENGTH_FIELD: usize = 2;

fn is_text(byte: &u8) -> bool {
    (b' '..=b'~').contains(byte)
}

fn is_of_number(byte: &u8) -> bool {
    byte.is_ascii_digit() || *byte == b' '
}

fn blank_soup(before: Before, bytes: &mut [u8]) -> Range<usize> {
    // Text at the start may end a login, so it stays in the run, with the byte that ends it.
    let text_len = bytes.iter().take(LONGEST_TEXT + 1).take_while(|byte| is_text(byte)).count();
    let (start, cut_secret) = match before {
        Before::Unseen => (text_len + 1, cut_password_len(bytes, text_len).unwrap_or(0)),
        Before::Opening | Before::Settled => (0, 0),
    };
    // The next packet's type is known by the bytes before it, so those stay in the run.
    let (mut end, mut from) = (bytes.len().saturating_sub(LENGTH_FIELD), 0);
    while let Some(at) = memchr(b'L', &bytes[from..]).map(|found| from + found) {
        from = at + 1;
        let Some(len) = login_len(before, &bytes[..at], &bytes[at..]) else { continue };
        if at + len > bytes.len() {
            end = end.min(at.saturating_sub(LENGTH_FIELD));
        }
        let password = bytes[at..].iter_mut().take(PASSWORD.end).skip(PASSWORD.start);
        password.for_each(|byte| *byte = BLANK);
    }
    bytes[..cut_secret].fill(BLANK);
    start..end
}

/// If `request` is a login request as far as it goes, how many of its bytes prove that.
///
/// An order for 47 shares of LYFT starts in the same way, so each field must fit.
fn login_len(before: Before, prefix: &[u8], request: &[u8]) -> Option<usize> {
    let (is_binary, number_len) = match (before, prefix) {
        (Before::Opening, [] | [0, _]) => return Some(SESSION.end),
        (_, [.., 0, LOGIN_LEN | LONGEST_LOGIN]) => (true, LONG_NUMBER),
        (_, [.., b'\n']) | (Before::Unseen, []) => (false, SHORT_NUMBER),
        _ => return None,
    };
    let fits = |(at, byte)| match at {
        _ if PASSWORD.contains(&at) => is_binary || is_text(byte),
        _ if at < SESSION.end => is_text(byte),
        _ => is_of_number(byte),
    };
    let len = SESSION.end + number_len;
    request.iter().take(len).enumerate().all(fits).then_some(len)
}

/// If the `text_len` bytes of text that a run begins with may be the end of a login request, how
/// many of them its password can reach.
fn cut_password_len(bytes: &[u8], text_len: usize) -> Option<usize> {
    const FURTHEST: usize = PASSWORD.end + 1;
    let number_len = match bytes.get(text_len) {
        _ if text_len > LONGEST_TEXT => return None,
        None => return Some(text_len.min(FURTHEST)),
        Some(0) => LONG_NUMBER,
        Some(b'\n') if !holds_soup(&bytes[..=text_len]) => SHORT_NUMBER,
        Some(_) => return None,
    };
    let len = text_len.checked_sub(SESSION.len() + number_len)?.min(FURTHEST);
    bytes[text_len - number_len..text_len].iter().all(is_of_number).then_some(len)
}

const SOH: u8 = 1;
/// SecureData, the two passwords, and their encrypted forms.
const SECRETS: [u32; 5] = [91, 554, 925, 1402, 1404];
/// RawData, which is a secret in a Logon or a User Request.
const RAW_DATA: u32 = 96;
const LOGIN_TYPES: [&[u8]; 2] = [b"A", b"BE"];
/// The lengths of the secrets that may hold the delimiter. Each comes just before its data.
const LENGTHS: [u32; 4] = [90, 95, 1401, 1403];
/// Tags of orders and reports, which no login has.
const ORDER_TAGS: [u32; 26] = [
    6, 11, 14, 17, 20, 21, 31, 32, 37, 38, 39, 40, 41, 44, 47, 54, 55, 59, 60, 76, 109, 110, 150,
    151, 9140, 9882,
];
const TRAILER: &[u8] = b"\x0110=000\x01";

fn number(digits: &[u8]) -> Option<u32> {
    let push =
        |sum: u32, digit: &u8| sum.checked_mul(10)?.checked_add(char::from(*digit).to_digit(10)?);
    digits.iter().try_fold(0, push)
}

fn blank_fix(before: Before, bytes: &mut [u8]) -> Range<usize> {
    let start = match before {
        Before::Unseen => memmem::find(bytes, b"8=FIX").unwrap_or(bytes.len()),
        Before::Opening | Before::Settled => 0,
    };
    let (cut, messages) = bytes.split_at_mut(start);
    if is_no_login(cut) {
        blank_fields(cut);
    } else {
        blank_all_but_trailer(cut, !messages.is_empty());
    }
    let whole = blank_fields(messages);
    let is_junk = messages.len() - whole > fix::MAX_MESSAGE_LEN;
    start..start + if is_junk { messages.len() } else { whole }
}

/// Whether the end of a message shows that it is no login.
fn is_no_login(cut: &[u8]) -> bool {
    memchr_iter(SOH, cut).any(|at| {
        let field = &cut[at + 1..];
        let tag = memchr(b'=', field).and_then(|equals| number(&field[..equals]));
        tag.is_some_and(|tag| ORDER_TAGS.contains(&tag))
    })
}

/// The trailer shows a replay that the next message is not inside this one.
fn blank_all_but_trailer(cut: &mut [u8], is_followed: bool) {
    let fits =
        |(byte, wanted): (&u8, &u8)| byte == wanted || (*wanted == b'0' && byte.is_ascii_digit());
    let has_trailer = is_followed && cut.iter().rev().zip(TRAILER.iter().rev()).all(fits);
    cut.fill(BLANK);
    if has_trailer {
        cut.iter_mut().rev().zip(TRAILER.iter().rev()).for_each(|(byte, kept)| *byte = *kept);
    }
}

/// What the fields so far have shown of a message.
#[derive(Default)]
struct Message {
    start: usize,
    body_end: Option<usize>,
    is_no_login: bool,
    has_secret: bool,
}

/// Blanks secret fields, and mends their message's checksum. Returns where the last message ends.
fn blank_fields(bytes: &mut [u8]) -> usize {
    let (mut at, mut whole, mut message, mut data_len) = (0, 0, Message::default(), None);
    while let Some(found) = bytes[at..].iter().position(|&byte| byte == b'=' || byte == SOH) {
        let (tag, start) = (number(&bytes[at..at + found]), at + found + 1);
        let stated_end = data_len.take().map(|len| start.saturating_add(len));
        if bytes[start - 1] == SOH {
            at = start;
            continue;
        }
        // A wrong length must not blank the orders that follow, nor leave part of a secret.
        let stated_end = stated_end.map(|end| end.min(message.body_end.unwrap_or(end)));
        let from = stated_end.unwrap_or(start).clamp(start, bytes.len());
        let end = memchr(SOH, &bytes[from..]).map_or(bytes.len(), |len| from + len);
        let value = &bytes[start..end];
        match tag {
            Some(8) => message = Message { start: at, ..Message::default() },
            Some(9) => message.body_end = number(value).map(|len| end.saturating_add(len as usize)),
            Some(35) => message.is_no_login = !LOGIN_TYPES.contains(&value),
            Some(10) => {
                if message.has_secret {
                    let summed = &bytes[message.start..at];
                    let sum = summed.iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte));
                    let digits = [sum / 100, sum / 10 % 10, sum % 10].map(|digit| b'0' + digit);
                    bytes[start..end].iter_mut().zip(digits).for_each(|(byte, new)| *byte = new);
                }
                if end < bytes.len() {
                    (whole, message) = (end + 1, Message { start: end + 1, ..Message::default() });
                }
            }
            Some(tag) if LENGTHS.contains(&tag) => data_len = number(value).map(|len| len as usize),
            Some(tag) if SECRETS.contains(&tag) || (tag == RAW_DATA && !message.is_no_login) => {
                bytes[start..end].fill(BLANK);
                message.has_secret = true;
            }
            _ => {}
        }
        at = bytes.len().min(end + 1);
    }
    whole
}
