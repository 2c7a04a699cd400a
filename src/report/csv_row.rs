//! A row of CSV, in which no text from the wire becomes a formula when a spreadsheet opens it.

use std::borrow::Cow;
use std::io::{self, Write};

/// Writes runs of cells as one row. Each is defused here, so that no column can forget to be.
pub(crate) fn write_row(out: &mut impl Write, runs: &[&[String]]) -> io::Result<()> {
    let mut separator = "";
    for cell in runs.iter().copied().flatten().map(|cell| csv_text(cell)) {
        if cell.contains([',', '"']) {
            write!(out, "{separator}\"{}\"", cell.replace('"', "\"\""))?
        } else {
            write!(out, "{separator}{cell}")?
        }
        separator = ",";
    }
    writeln!(out)
}

pub(crate) fn or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// `text` as a CSV field that no spreadsheet evaluates.
///
/// A first character that could start a formula becomes `\xNN`, and so does every semicolon and
/// tab, at which some spreadsheets start a new cell. That is how an MPID or a symbol already shows
/// an unprintable byte or a backslash, so whatever reads those escapes undoes these too.
fn csv_text(text: &str) -> Cow<'_, str> {
    let is_risky = |(at, c): (usize, char)| {
        matches!(c, ';' | '\t' | '\r' | '\n')
            || (at == 0 && matches!(c, '=' | '+' | '-' | '@' | ' '))
    };
    if !text.char_indices().any(is_risky) {
        return text.into();
    }
    let written = |(at, c)| {
        if is_risky((at, c)) { format!("\\x{:02x}", u32::from(c)) } else { c.to_string() }
    };
    text.char_indices().map(written).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_are_defused_and_plain_text_is_left_alone() {
        for (text, field) in [
            ("ABCD", "ABCD"),
            ("BAC-A", "BAC-A"),
            ("AIG+", "AIG+"),
            ("", ""),
            ("=1+1", r"\x3d1+1"),
            ("+1", r"\x2b1"),
            ("-1", r"\x2d1"),
            ("@A1", r"\x40A1"),
            (" =A1", r"\x20=A1"),
            ("A;=1", r"A\x3b=1"),
            ("\t=1", r"\x09=1"),
        ] {
            assert_eq!(csv_text(text), field);
        }
    }
}
