//! Whose orders a note bears on.
//!
//! A note is a sentence, in ledgers and counters files too. One about a port ends with the members
//! whose orders that port carried, as in `... (orders of ABCD, WXYZ)`. Any other may bear on anyone.

use std::net::SocketAddr;

use super::{Firm, Mpid};

const MEMBERS: &str = " (orders of ";
/// How a note introduces a feed's address, which is no member's secret.
const FEED_AT: &str = "feed at ";

/// The socket addresses in a note, each with its offset and its text.
fn addresses_in(note: &str) -> impl Iterator<Item = (usize, &str, SocketAddr)> {
    let words = note
        .split_inclusive(' ')
        .scan(0, |at, word| Some((std::mem::replace(at, *at + word.len()), word)));
    words.filter_map(|(at, word)| {
        let text = word.trim_end_matches([' ', ',', '.', ':', ';', ')']);
        let opened = text.len() - text.trim_start_matches('(').len();
        Some((at + opened, &text[opened..], text[opened..].parse().ok()?))
    })
}

pub(crate) fn addresses(note: &str) -> impl Iterator<Item = SocketAddr> {
    addresses_in(note).map(|(.., address)| address)
}

pub(crate) fn name_members(note: &mut String, members: impl IntoIterator<Item = Mpid>) {
    let members: Vec<_> = members.into_iter().map(|mpid| mpid.to_string()).collect();
    if !members.is_empty() {
        *note += &format!("{MEMBERS}{})", members.join(", "));
    }
}

/// The note as that member may read it, unless it bears only on others. Addresses that may be
/// another member's are withheld.
pub(crate) fn for_member(note: &str, member: Firm) -> Option<String> {
    let member = member.to_string();
    let text = match note.strip_suffix(')').and_then(|note| note.rsplit_once(MEMBERS)) {
        Some((text, members)) if members == member => return Some(text.into()),
        Some((text, members)) => members.split(", ").any(|it| it == member).then_some(text)?,
        None => note,
    };
    let (mut shown, mut from) = (String::new(), 0);
    for (at, address, _) in addresses_in(text).filter(|&(at, ..)| !text[..at].ends_with(FEED_AT)) {
        shown.extend([&text[from..at], "(withheld)"]);
        from = at + address.len();
    }
    Some(shown + &text[from..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_reads_its_own_notes_and_those_that_may_bear_on_anyone() {
        let lost = "7 bytes from [2001:db8::7]:40000 to 192.0.2.10:15001, are missing";
        let withheld = "7 bytes from (withheld) to (withheld), are missing";
        let silent = "the qbbo feed at 233.252.0.1:26000 went silent at 2012-06-05 10:00:00.5";
        for (note, members, expected) in [
            (lost, &["ABCD"][..], Some(lost)),
            (lost, &["ABCD", "WXYZ"], Some(withheld)),
            (lost, &[], Some(withheld)),
            (lost, &["ABC", "WXYZ"], None),
            (silent, &[], Some(silent)),
        ] {
            let mut note = String::from(note);
            name_members(&mut note, members.iter().filter_map(Mpid::new));
            let member = Firm::Mpid(Mpid::new("ABCD").unwrap());
            assert_eq!(for_member(&note, member).as_deref(), expected, "{note}");
        }
    }
}
