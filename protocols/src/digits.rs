//! Unsigned decimal numbers in ASCII, read eight digits at a time.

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
    // Adding 0x76 sets a byte's top bit exactly when the byte is above 9.
    if (values | values.wrapping_add(0x7676_7676_7676_7676)) & 0x8080_8080_8080_8080 != 0 {
        return None;
    }
    // Each step joins neighbours, the earlier one being the more significant.
    let pairs = (values.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let quads = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some(quads.wrapping_mul(10_000 << 32 | 1) >> 32)
}

#[cold]
fn parse_padded(field: &[u8]) -> Option<u64> {
    let padding = field.iter().take_while(|&&byte| byte == b' ').count();
    if padding == field.len() { Some(0) } else { parse(&field[padding..]) }
}

/// Reads one or more digits. `None` for any other byte, or a number beyond `u64`.
#[inline]
pub(crate) fn parse(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    digits.iter().try_fold(0u64, |number, &byte| {
        let digit = byte.wrapping_sub(b'0');
        if digit > 9 { None } else { number.checked_mul(10)?.checked_add(digit.into()) }
    })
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
