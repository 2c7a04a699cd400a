//! Counts as people and spreadsheets write them.

use rust_decimal::Decimal;

/// Leaves room to add up every row of the largest file without overflow in 128 bits, and is
/// hundreds of times the busiest day of a whole market.
pub(super) const MAX_COUNT: u64 = 1_000_000_000_000;

/// The decimal mark, and the thousands separator that goes with it.
const MARKS: [(char, char); 2] = [('.', ','), (',', '.')];
/// Separators that are never a decimal mark.
const GAPS: [char; 4] = [' ', '\'', '\u{2019}', '_'];

/// Nearly every cell is just this.
#[inline]
pub(super) fn plain(cell: &[u8]) -> Option<u64> {
    if !(1..=12).contains(&cell.len()) {
        return None;
    }
    cell.iter().try_fold(0, |sum, digit| {
        digit.is_ascii_digit().then(|| sum * 10 + u64::from(digit - b'0'))
    })
}

/// The value with a decimal point, and with a decimal comma.
pub(super) fn readings(text: &str) -> [Option<Decimal>; 2] {
    MARKS.map(|(decimal_mark, separator)| read(text, decimal_mark, separator))
}

fn read(text: &str, decimal_mark: char, separator: char) -> Option<Decimal> {
    let (sign, text) = match text.strip_prefix('(').and_then(|text| text.strip_suffix(')')) {
        Some(owed) => ("-", owed),
        None => text.split_at(usize::from(text.starts_with(['+', '-']))),
    };
    let (text, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = text.split_once(decimal_mark).unwrap_or((text, "0"));
    let groups: Vec<_> = whole.split(|c| c == separator || GAPS.contains(&c)).collect();
    let is_grouped_well = match groups[..] {
        // India's groups are of two digits, all but the last.
        [first, ref middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && [2, 3].iter().any(|&size| middle.iter().all(|group| group.len() == size))
                && last.len() == 3
        }
        _ => true,
    };
    let is_digits = |text: &&str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    let exponent: i8 = exponent.parse().ok()?;
    (is_grouped_well && groups.iter().chain([&fraction]).all(is_digits))
        .then(|| format!("{sign}{}.{fraction}e{exponent}", groups.concat()))
        .and_then(|number| Decimal::from_scientific(&number).ok())
}

/// The count that `text`, read as `number`, stands for. On failure, words that follow the text.
pub(super) fn to_count(text: &str, number: Decimal) -> Result<u64, String> {
    let too_large = || format!("is above the limit of {MAX_COUNT}");
    if number < Decimal::ZERO {
        return Err("is negative, and a count cannot be".into());
    }
    if !number.is_integer() {
        return Err("is not a whole number".into());
    }
    let count = u64::try_from(number).ok().filter(|&n| n <= MAX_COUNT).ok_or_else(too_large)?;
    // Spreadsheets write `1.23E+07` for 12,345,678. Languages that write `1e+07` round nothing.
    let digits_given = |(digits, _): (&str, _)| digits.bytes().filter(u8::is_ascii_digit).count();
    match text.split_once("E+").map(digits_given) {
        Some(given) if count > 0 && given <= count.ilog10() as usize => {
            Err("may have been rounded by a spreadsheet; save the column with all its digits"
                .into())
        }
        _ => Ok(count),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_has_its_readings() {
        for (text, point, comma) in [
            ("1234", "1234", "1234"),
            ("+1 234 567", "1234567", "1234567"),
            ("1'234", "1234", "1234"),
            ("1,234", "1234", "1.234"),
            ("1.000", "1", "1000"),
            ("1,234,567.00", "1234567", ""),
            ("12,34,567", "1234567", ""),
            ("1.234.567", "", "1234567"),
            ("1234.0", "1234", ""),
            ("0,000", "", "0"),
            ("1.5e+07", "15000000", ""),
            ("(5)", "-5", "-5"),
            ("1,23,4", "", ""),
            ("12 34", "", ""),
            ("1e127", "", ""),
            ("NaN", "", ""),
            ("-", "", ""),
        ] {
            let read = readings(text).map(|n| n.map(|n| n.normalize().to_string()));
            assert_eq!(read.map(Option::unwrap_or_default), [point, comma], "{text}");
        }
    }

    #[test]
    fn only_exact_whole_numbers_are_counts() {
        let count = |text| to_count(text, readings(text)[0].unwrap());
        assert_eq!(count("1.234E+03"), Ok(1_234));
        assert_eq!(count("1e+07"), Ok(10_000_000));
        assert_eq!(count("-0"), Ok(0));
        for (text, cause) in
            [("-1", "negative"), ("1.5", "whole"), ("1e13", "limit"), ("1.23E+03", "rounded")]
        {
            assert!(count(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
