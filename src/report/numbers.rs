//! Numbers as people read them.

use std::fmt::Display;

/// A number that is not negative, with commas between its thousands.
pub(crate) fn grouped(number: impl Display) -> String {
    let mut text = number.to_string();
    let mut at = text.find('.').unwrap_or(text.len());
    while at > 3 {
        at -= 3;
        text.insert(at, ',');
    }
    text
}

pub(super) fn dollars(amount: impl Display) -> String {
    format!("${}", grouped(amount))
}

/// `1 order` or `2,000 orders`.
pub(crate) fn counted(count: impl Display, noun: &str) -> String {
    let count = grouped(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_marked_before_the_point_only() {
        let found = ["0", "999", "1000", "123456", "1234567.12345"].map(grouped);
        assert_eq!(found, ["0", "999", "1,000", "123,456", "1,234,567.12345"]);
        assert_eq!([1, 1001].map(|n| counted(n, "order")), ["1 order", "1,001 orders"]);
    }
}
