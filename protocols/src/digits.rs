//! Unsigned decimal numbers in ASCII, read eight digits at a time.

use crate::types::short_word;

const ZEROS: u64 = u64::from_ne_bytes([b'0'; 8]);

/// Reads a right-justified number of at most 16 places. Leading spaces count as zeros.
#[inline(always)]
pub(crate) fn parse_fixed(field: &[u8]) -> Option<u64> {
    let (high, low) = field.split_at(field.len().saturating_sub(8));
    let high = if high.is_empty() { Some(0) } else { parse_word(high) };
    match (high, parse_word(low)) {
        (Some(high), Some(low)) => Some(high * 100_000_000 + low),
        _ => parse_padded(field),
    }
}

/// Reads at most eight digits, with no branch on any one of them.
#[inline(always)]
fn parse_word(digits: &[u8]) -> Option<u64> {
    let mut word = [b'0'; 8];
    word[8 - digits.len()..].copy_from_slice(digits);
    let values = u64::from_le_bytes(word) ^ ZEROS;
    if above_nine(values) != 0 {
        return None;
    }
    // Each step joins neighbours, the earlier one being the more significant.
    let pairs = (values.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let quads = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some(quads.wrapping_mul(10_000 << 32 | 1) >> 32)
}

/// Sets the top bit of the first byte above 9, and of none before it.
#[inline]
fn above_nine(values: u64) -> u64 {
    (values | values.wrapping_add(0x7676_7676_7676_7676)) & 0x8080_8080_8080_8080
}

/// How many digits open `word`, which holds eight bytes of text in little-endian order.
#[inline]
pub(crate) fn count_leading(word: u64) -> usize {
    above_nine(word ^ ZEROS).trailing_zeros() as usize / 8
}

/// The number in the first `places` bytes of `word`, which are at most four digits.
#[inline]
pub(crate) fn parse_leading_four(word: u64, places: usize) -> u32 {
    let values = ((word ^ ZEROS) << (32 - 8 * places)) as u32;
    let pairs = (values.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff;
    pairs.wrapping_mul(100 << 16 | 1) >> 16
}

#[cold]
fn parse_padded(field: &[u8]) -> Option<u64> {
    let padding = field.iter().take_while(|&&byte| byte == b' ').count();
    if padding == field.len() { Some(0) } else { parse(&field[padding..]) }
}

/// Reads one or more digits. `None` for any other byte, or a number beyond `u64`.
#[inline]
pub(crate) fn parse(digits: &[u8]) -> Option<u64> {
    let digit =
        |byte: u8| Some(u64::from(byte).wrapping_sub(b'0'.into())).filter(|&digit| digit <= 9);
    match digits.len() {
        0 => None,
        // With no loop whose end must be guessed.
        len @ 4..=8 => {
            let zeros = ZEROS.unbounded_shr(8 * len as u32);
            parse_word(&(zeros | short_word(digits) << (8 * (8 - len))).to_le_bytes())
        }
        // Nineteen digits cannot overflow.
        1..=19 => digits.iter().try_fold(0, |number, &byte| Some(number * 10 + digit(byte)?)),
        _ => digits.iter().try_fold(0u64, |n, &byte| n.checked_mul(10)?.checked_add(digit(byte)?)),
    }
}

/// Fills `field` with `number`, zeros first.
#[inline]
pub(crate) fn write_fixed(number: u64, field: &mut [u8]) {
    let mut rest = number;
    for place in field.iter_mut().rev() {
        *place = b'0' + (rest % 10) as u8;
        rest /= 10;
    }
    assert!(rest == 0, "{number} does not fit in {} digits", field.len());
}

/// Writes `number` at the end of `buffer` and returns its digits, with no padding.
#[inline]
pub(crate) fn format(number: u64, buffer: &mut [u8; 20]) -> &[u8] {
    let places = number.checked_ilog10().map_or(1, |log| log as usize + 1);
    let digits = &mut buffer[20 - places..];
    write_fixed(number, digits);
    digits
}
