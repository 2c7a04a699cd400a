//! Dates as people and spreadsheets write them.

use crate::model::Day;

/// Outside these years a date is a slip of the hand. The last is a database's "for ever".
const YEARS: std::ops::RangeInclusive<i16> = 1900..=9999;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// The day when read month first, day first and year first.
pub(super) fn readings(text: &str) -> [Option<Day>; 3] {
    let text = text.to_ascii_lowercase();
    let Some((named_month, numbers)) = without_time(&text).and_then(parts) else {
        return [None; 3];
    };
    let day = |year: &str, month: Option<i8>, day: &str| {
        let year = match (year.len(), year.parse::<i16>().ok()?) {
            (2, year @ 69..) => 1900 + year,
            (2, year) => 2000 + year,
            (_, year) => year,
        };
        Day::new(year, month?, small(day)?).filter(|_| YEARS.contains(&year))
    };
    match (named_month, &numbers[..]) {
        (Some(_), &[year, date]) if year.len() == 4 => [day(year, named_month, date); 3],
        (Some(_), &[date, year]) => [day(year, named_month, date); 3],
        (None, &[all]) if all.len() == 8 => [day(&all[..4], small(&all[4..6]), &all[6..]); 3],
        (None, &[year, month, date]) if year.len() == 4 => [day(year, small(month), date); 3],
        (None, &[a, b, c]) => [day(c, small(a), b), day(c, small(b), a), day(a, small(b), c)],
        _ => [None; 3],
    }
}

fn small(digits: &str) -> Option<i8> {
    digits.parse().ok().filter(|_| digits.len() <= 2)
}

/// Drops a time of day. `None` where its zone might put it on another day in New York.
fn without_time(text: &str) -> Option<&str> {
    let Some(colon) = text.find(':') else { return Some(text) };
    let date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let time = &text[date.len()..];
    let zone = time.trim_start_matches(|c: char| c.is_ascii_digit() || ":. ".contains(c));
    let is_midnight = time[..time.len() - zone.len()].chars().all(|c| "0:. ".contains(c));
    let is_local = ["", "am", "pm", "-04:00", "-05:00", "edt", "est", "et"].contains(&zone);
    date.strip_suffix([' ', 't']).filter(|_| is_midnight || is_local)
}

/// The month, if it is named, and the runs of digits. `None` if any other word makes no sense.
fn parts(text: &str) -> Option<(Option<i8>, Vec<&str>)> {
    let is_in = |word: &str, name: &&str| word.len() >= 3 && name.starts_with(word);
    let mut month = None;
    for word in text.split(|c: char| c.is_ascii_digit() || " ,./-".contains(c)) {
        match MONTHS.iter().position(|name| is_in(word, name)) {
            Some(index) if month.is_none() => month = Some(index as i8 + 1),
            _ if ["", "st", "nd", "rd", "th"].contains(&word) => {}
            _ if WEEKDAYS.iter().any(|name| is_in(word, name)) => {}
            _ => return None,
        }
    }
    let numbers = text.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty());
    Some((month, numbers.collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn days(text: &str) -> Vec<String> {
        let mut days: Vec<_> = readings(text).iter().flatten().map(Day::to_string).collect();
        days.dedup();
        days
    }

    #[test]
    fn spellings_with_one_meaning() {
        for text in [
            "2012-06-15",
            "2012/6/15",
            "2012.06.15",
            "20120615",
            "6/15/2012",
            "15.06.2012",
            "6/15/12",
            "15-Jun-12",
            "15JUN2012",
            "2012-Jun-15",
            "Friday, June 15th, 2012",
            "2012-06-15T00:00:00.000Z",
            "2012-06-15 23:59:59-04:00",
            "6/15/2012 12:00:00 AM",
        ] {
            assert_eq!(days(text), ["2012-06-15"], "{text}");
        }
    }

    #[test]
    fn spellings_with_several_meanings() {
        assert_eq!(days("03/04/2012"), ["2012-03-04", "2012-04-03"]);
        assert_eq!(days("12-06-13"), ["2013-12-06", "2013-06-12", "2012-06-13"]);
    }

    #[test]
    fn what_is_no_date() {
        for text in [
            "",
            "2012-06-31",
            "2012-13-06",
            "2012-06",
            "Jun-12",
            "41075",
            "0212-06-15",
            "2012-06-15T02:00:00Z",
            "2012-06-15 x",
            "é:",
        ] {
            assert_eq!(days(text), [""; 0], "{text}");
        }
    }
}
