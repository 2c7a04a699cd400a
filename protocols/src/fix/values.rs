//! FIX's text forms of numbers, prices and times, read without floating point.

use crate::value::NANOS_PER_SECOND;
use crate::{Price, digits};

const SECONDS_PER_DAY: u64 = 86_400;

/// Reads a whole number. A quantity may be written with decimals, so `100.0` is 100.
#[inline]
pub fn parse_number(text: &[u8]) -> Option<u64> {
    digits::parse(text).or_else(|| {
        let point = text.iter().position(|&byte| byte == b'.')?;
        text[point + 1..].iter().all(|&byte| byte == b'0').then(|| digits::parse(&text[..point]))?
    })
}

/// Reads a price such as `10.05`, `7` or `.5`. Anything finer than $0.0001 is dropped.
#[inline]
pub fn parse_price(text: &[u8]) -> Option<Price> {
    // Most prices are dollars and cents.
    if let [dollars @ .., b'.', tens @ b'0'..=b'9', cents @ b'0'..=b'9'] = text
        && let Some(dollars) = digits::parse(dollars).filter(|&dollars| dollars < 1 << 32)
    {
        let cents = u64::from((tens & 0x0f) * 10 + (cents & 0x0f));
        return Some(Price::from_units(dollars * 10_000 + cents * 100));
    }
    parse_any_price(text)
}

#[inline(never)]
fn parse_any_price(text: &[u8]) -> Option<Price> {
    let (whole, fraction) = match text.iter().position(|&byte| byte == b'.') {
        Some(point) => (&text[..point], &text[point + 1..]),
        None => (text, &[][..]),
    };
    let whole = if whole.is_empty() && !fraction.is_empty() { 0 } else { digits::parse(whole)? };
    whole.checked_mul(10_000)?.checked_add(parse_fraction(fraction, 4)?).map(Price::from_units)
}

/// Reads a signed amount such as a peg's `-0.02`, in units of $0.0001.
#[inline]
pub fn parse_offset(text: &[u8]) -> Option<i64> {
    let (sign, size) = match text {
        [b'-', size @ ..] => (-1, size),
        [b'+', size @ ..] | size => (1, size),
    };
    i64::try_from(parse_price(size)?.units()).ok().map(|units| sign * units)
}

/// Reads the digits after a decimal point, in units of the last of `places`.
#[inline(always)]
fn parse_fraction(digits: &[u8], places: usize) -> Option<u64> {
    let place = |index| digits.get(index).map_or(0, |digit: &u8| u64::from(digit & 0x0f));
    let fraction = (0..places).fold(0, |fraction, index| fraction * 10 + place(index));
    digits.iter().all(u8::is_ascii_digit).then_some(fraction)
}

/// A UTCTimestamp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timestamp {
    /// Nanoseconds since the Unix epoch.
    pub unix_nanos: u64,
    /// The step of its last digit: the true time can be up to this much later.
    pub resolution_nanos: u32,
}

/// Reads `YYYYMMDD-HH:MM:SS`, with any number of decimals. `None` before 1970.
#[inline]
pub fn parse_timestamp(text: &[u8]) -> Option<Timestamp> {
    let (whole, fraction) = text.split_first_chunk::<17>()?;
    let fraction = match fraction {
        [] => fraction,
        [b'.', digits @ ..] if !digits.is_empty() => digits,
        _ => return None,
    };
    let &[y1, y2, y3, y4, m1, m2, d1, d2, b'-', h1, h2, b':', n1, n2, b':', s1, s2] = whole else {
        return None;
    };
    let pair = |high: u8, low: u8| {
        let (high, low) = (high.wrapping_sub(b'0'), low.wrapping_sub(b'0'));
        (high < 10 && low < 10).then(|| u64::from(high * 10 + low))
    };
    let days = days_since_epoch(pair(y1, y2)? * 100 + pair(y3, y4)?, pair(m1, m2)?, pair(d1, d2)?)?;
    let (hour, minute, second) = (pair(h1, h2)?, pair(n1, n2)?, pair(s1, s2)?);
    // Second 60 is a leap second.
    if hour > 23 || minute > 59 || second > 60 {
        return None;
    }
    let seconds = days * SECONDS_PER_DAY + hour * 3600 + minute * 60 + second;
    Some(Timestamp {
        unix_nanos: seconds
            .checked_mul(NANOS_PER_SECOND)?
            .checked_add(parse_fraction(fraction, 9)?)?,
        resolution_nanos: 10u32.pow(9 - fraction.len().min(9) as u32),
    })
}

/// Writes `YYYYMMDD-HH:MM:SS.nnnnnnnnn`.
pub(super) fn format_timestamp(unix_nanos: u64) -> [u8; 27] {
    let seconds = unix_nanos / NANOS_PER_SECOND;
    let (days, second) = (seconds / SECONDS_PER_DAY, seconds % SECONDS_PER_DAY);
    let year = (1970..=1970 + days / 365).rfind(|&year| days_before(year, 1) <= days);
    let year = year.expect("1970 began on day 0");
    let month = (1..=12).rfind(|&month| days_before(year, month) <= days);
    let month = month.expect("January has begun");
    let day = days - days_before(year, month) + 1;

    let mut text = *b"YYYYMMDD-HH:MM:SS.nnnnnnnnn";
    digits::write_fixed(year * 10_000 + month * 100 + day, &mut text[..8]);
    digits::write_fixed(second / 3600, &mut text[9..11]);
    digits::write_fixed(second / 60 % 60, &mut text[12..14]);
    digits::write_fixed(second % 60, &mut text[15..17]);
    digits::write_fixed(unix_nanos % NANOS_PER_SECOND, &mut text[18..]);
    text
}

/// `None` for a date that does not exist or is before 1970.
#[inline]
fn days_since_epoch(year: u64, month: u64, day: u64) -> Option<u64> {
    if year < 1970 || !(1..=12).contains(&month) {
        return None;
    }
    let days = days_before(year, month) + day.checked_sub(1)?;
    (day <= 28 || days < days_before(year, month + 1)).then_some(days)
}

/// The days from the epoch to the first of the month. Month 13 is the next January.
#[inline]
fn days_before(year: u64, month: u64) -> u64 {
    const COMMON_YEAR: [u16; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    let leap_days_through = |year: u64| year / 4 - year / 100 + year / 400;
    let leap_days = leap_days_through(year - u64::from(month <= 2)) - leap_days_through(1969);
    (year - 1970) * 365 + leap_days + u64::from(COMMON_YEAR[month as usize - 1])
}
