//! One end of a time range, as a person types it.

use std::str::FromStr;

use jiff::civil::{DateTime, Time};

use crate::model::{Day, Timestamp};

/// A time on New York's clock, unless it is written with an offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Moment {
    /// A whole day.
    Day(Day),
    /// That time on every day.
    Daily(Time),
    Exact(Timestamp),
}

impl Moment {
    /// The first instant of a range that starts here, for an order on `today`.
    pub(super) fn start(self, today: Day) -> Timestamp {
        match self {
            Self::Day(day) => day.start(),
            Self::Daily(time) => today.at(time),
            Self::Exact(instant) => instant,
        }
    }

    /// Whether a range from here to `end` can hold nothing, on any day.
    pub(crate) fn leaves_no_time_before(self, end: Self) -> bool {
        let instant = |moment, of_day: fn(Day) -> Day| match moment {
            Self::Day(day) => Some(of_day(day).start()),
            Self::Exact(instant) => Some(instant),
            Self::Daily(_) => None,
        };
        match (self, end) {
            (Self::Daily(from), Self::Daily(to)) => from >= to,
            _ => instant(self, |day| day).zip(instant(end, Day::next)).is_some_and(|(a, b)| a >= b),
        }
    }

    /// The instant just after a range that ends here. A day is included, and a time is not.
    pub(super) fn end(self, today: Day) -> Timestamp {
        match self {
            Self::Day(day) => day.next().start(),
            _ => self.start(today),
        }
    }
}

impl FromStr for Moment {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        if let Ok(day) = text.parse() {
            Ok(Self::Day(day))
        } else if let Ok(instant) = text.parse::<jiff::Timestamp>() {
            Ok(Self::Exact(Timestamp(
                u64::try_from(instant.as_nanosecond().max(0)).unwrap_or(u64::MAX),
            )))
        } else if let Ok(clock) = text.parse::<DateTime>() {
            Ok(Self::Exact(Day(clock.date()).at(clock.time())))
        } else {
            let padded = if text.find(':') == Some(1) { format!("0{text}") } else { text.into() };
            let time = padded.parse().ok().filter(|_| text.contains(':'));
            time.map(Self::Daily)
                .ok_or("write 09:30, 09:30:00.25, 2012-06-05 or \"2012-06-05 09:30\"")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_its_range() {
        let today = "2012-06-05".parse().unwrap();
        for (text, start, end) in [
            ("9:30", "2012-06-05 09:30:00.000", "2012-06-05 09:30:00.000"),
            ("15:59:59.25", "2012-06-05 15:59:59.250", "2012-06-05 15:59:59.250"),
            ("2012-06-07", "2012-06-07 00:00:00.000", "2012-06-08 00:00:00.000"),
            ("2012-06-07 10:00", "2012-06-07 10:00:00.000", "2012-06-07 10:00:00.000"),
            ("2012-06-07T14:00:00Z", "2012-06-07 10:00:00.000", "2012-06-07 10:00:00.000"),
        ] {
            let moment: Moment = text.parse().unwrap();
            let shown = [moment.start(today), moment.end(today)].map(|time| time.to_string());
            assert_eq!((&shown[0][..23], &shown[1][..23]), (start, end));
        }
        assert!("noon".parse::<Moment>().is_err() && "2012".parse::<Moment>().is_err());
    }
}
