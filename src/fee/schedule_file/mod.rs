//! Schedules as TOML, both ways. What `to_toml` writes, `from_toml` reads back unchanged.
//!
//! A venue's terms start as its built-in schedule. Keys at the top of the file then apply to every
//! venue, and keys in a table such as `[bx]` to that venue alone. Numbers are read from their
//! digits, never through a float.

use std::ops::Range;

use rust_decimal::Decimal;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Schedule, Schedules};
use crate::model::{Venue, named_enum};

const MAX_NAME_CHARS: usize = 80;
const MAX_WEIGHT: u64 = 1_000;
const MAX_THRESHOLD: u64 = 1_000_000_000;
const MAX_DAILY_AVERAGE: u64 = 1_000_000_000_000;
const MAX_RATE_DOLLARS: u64 = 100;
const MAX_RATE_PLACES: u32 = 8;

/// The name of a schedule that differs from the built-in one and has no name of its own.
const UNNAMED: &str = "custom";

named_enum! {
    /// A setting of a schedule.
    enum Key {
        Name = "name",
        Weights = "weights",
        Threshold = "threshold",
        Rate = "rate",
        HighThreshold = "high_threshold",
        HighRate = "high_rate",
        MinDailyAverage = "min_daily_average",
        ExcludeMarketMakers = "exclude_market_makers",
        Hours = "hours",
    }
}

/// Why a schedule file cannot be used.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub(crate) struct ScheduleError {
    /// Counted from 1.
    pub line: usize,
    pub cause: String,
}

/// A cause, and the bytes of the file that it is about.
type Fault = (Range<usize>, String);

/// One `key = value` of the file.
struct Setting<'a> {
    /// `None` at the top of the file.
    venue: Option<Venue>,
    key: Key,
    value: &'a Spanned<DeValue<'a>>,
}

impl Schedules {
    pub fn from_toml(text: &str) -> Result<Self, ScheduleError> {
        parse(text).map_err(|(span, cause)| {
            let line = 1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
            ScheduleError { line, cause }
        })
    }

    /// One table for each of `venues`, with a comment on every key.
    pub fn to_toml(&self, venues: &[Venue]) -> String {
        let tables: Vec<_> = venues.iter().map(|&venue| table(venue, self.of(venue))).collect();
        let head = "# Excess Order Fee schedules, for `--schedule`. A key above the first table \
                    applies to every\n# venue, and a key that is left out keeps the venue's \
                    built-in value.\n";
        format!("{head}\n{}", tables.join("\n"))
    }
}

fn table(venue: Venue, schedule: &Schedule) -> String {
    let quoted = |text: &dyn ToString| toml::Value::String(text.to_string()).to_string();
    let line = |key: Key| {
        let (value, comment) = match key {
            // As a comment, so that an edited copy does not pass for the filing.
            Key::Name if *schedule == Schedule::built_in(venue) => {
                return format!("# {}. Set `name` to name your own.\n", schedule.name);
            }
            Key::Name => (quoted(&schedule.name), "what statements call it"),
            Key::Weights => (format!("{:?}", schedule.weights), "of one order in tiers 0 to 3"),
            Key::Threshold => (schedule.threshold.to_string(), "a fee is due above this ratio"),
            Key::Rate => (quoted(&schedule.rate), "dollars for each excess weighted order"),
            Key::HighThreshold => (schedule.high_threshold.to_string(), "above this ratio..."),
            Key::HighRate => {
                (quoted(&schedule.high_rate), "...this rate applies to the whole excess")
            }
            Key::MinDailyAverage => (
                schedule.min_daily_average.to_string(),
                "no fee under this many weighted orders a day",
            ),
            Key::ExcludeMarketMakers => (
                schedule.exclude_market_makers.to_string(),
                "in the securities of their registration",
            ),
            Key::Hours => (quoted(&schedule.hours), "\"all\", or \"regular\": 09:30 to the close"),
        };
        format!("{:<30} # {comment}\n", format!("{key} = {value}"))
    };
    format!("[{venue}]\n{}", Key::ALL.map(line).concat())
}

fn parse(text: &str) -> Result<Schedules, Fault> {
    let document = DeTable::parse(text).map_err(|error| {
        (error.span().unwrap_or_default(), format!("not valid TOML: {}", error.message()))
    })?;
    let mut settings = Vec::new();
    collect(document.get_ref(), None, &mut settings)?;
    if settings.is_empty() {
        return Err((0..0, "the file has no setting; `ordertap schedule` prints them all".into()));
    }
    settings.sort_by_key(|setting| (setting.venue, setting.value.span().start));

    let mut schedules = Schedules::default();
    for (venue, schedule) in Venue::ALL.into_iter().zip(&mut schedules.0) {
        let own: Vec<_> = settings.iter().filter(|s| s.venue.is_none_or(|v| v == venue)).collect();
        for Setting { key, value, .. } in &own {
            set(schedule, *key, value.get_ref())
                .map_err(|expected| (value.span(), format!("`{key}` must be {expected}")))?;
        }
        let last_of = |keys: &[Key]| {
            own.iter().rfind(|setting| keys.contains(&setting.key)).map(|s| s.value.span())
        };
        if let Some((keys, cause)) = contradiction(schedule) {
            return Err((last_of(&keys).unwrap_or_default(), format!("for {venue}, {cause}")));
        }
        if last_of(&[Key::Name]).is_none() && *schedule != Schedule::built_in(venue) {
            schedule.name = UNNAMED.into();
        }
    }
    Ok(schedules)
}

fn collect<'a>(
    table: &'a DeTable<'a>,
    venue: Option<Venue>,
    settings: &mut Vec<Setting<'a>>,
) -> Result<(), Fault> {
    for (name, value) in table {
        let word = name.get_ref();
        match (word.parse::<Key>(), word.parse::<Venue>(), value.get_ref()) {
            (Ok(key), ..) if settings.iter().any(|s| (s.venue, s.key) == (venue, key)) => {
                return Err((name.span(), format!("`{key}` is set twice")));
            }
            (Ok(key), ..) => settings.push(Setting { venue, key, value }),
            (_, Ok(named), DeValue::Table(inner)) if venue.is_none() => {
                collect(inner, Some(named), settings)?;
            }
            (_, Ok(named), _) => {
                let cause = format!("`{named}` must be a table of its own: [{named}]");
                return Err((name.span(), cause));
            }
            (.., DeValue::Table(_)) if venue.is_none() => {
                return Err((name.span(), unknown("venue", word, &Venue::ALL.map(Venue::name))));
            }
            _ => return Err((name.span(), unknown("setting", word, &Key::ALL.map(Key::name)))),
        }
    }
    Ok(())
}

/// Says that `word` is not among the `known` ones of its kind, and which is nearest.
pub(crate) fn unknown(kind: &str, word: &str, known: &[&str]) -> String {
    let word: String = word.chars().take(MAX_NAME_CHARS).collect();
    let likeness = |name: &str| strsim::jaro_winkler(&word.to_lowercase(), name);
    let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    let hint = match nearest.filter(|name| likeness(name) > 0.7) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("the {kind}s are {}", known.join(", ")),
    };
    format!("unknown {kind} `{}`; {hint}", word.escape_debug())
}

/// On failure, says what the value must be.
fn set(schedule: &mut Schedule, key: Key, value: &DeValue<'_>) -> Result<(), String> {
    match key {
        Key::Name => schedule.name = name(value)?,
        Key::Weights => schedule.weights = weights(value)?,
        Key::Threshold => schedule.threshold = whole(value, MAX_THRESHOLD)?,
        Key::Rate => schedule.rate = rate(value)?,
        Key::HighThreshold => schedule.high_threshold = whole(value, MAX_THRESHOLD)?,
        Key::HighRate => schedule.high_rate = rate(value)?,
        Key::MinDailyAverage => schedule.min_daily_average = whole(value, MAX_DAILY_AVERAGE)?,
        Key::ExcludeMarketMakers => {
            schedule.exclude_market_makers = value.as_bool().ok_or("true or false, unquoted")?;
        }
        Key::Hours => {
            let hours = value.as_str().and_then(|text| text.parse().ok());
            schedule.hours = hours.ok_or("\"all\" or \"regular\"")?;
        }
    }
    Ok(())
}

/// Two settings that cannot both be meant.
fn contradiction(schedule: &Schedule) -> Option<([Key; 2], String)> {
    let Schedule { threshold, high_threshold, rate, high_rate, .. } = schedule;
    if threshold > high_threshold {
        let cause =
            format!("`threshold` ({threshold}) is above `high_threshold` ({high_threshold})");
        Some(([Key::Threshold, Key::HighThreshold], cause))
    } else if high_rate.is_zero() && !rate.is_zero() {
        let cause =
            format!("`high_rate` is 0 while `rate` is {rate}, so more orders would end the fee");
        Some(([Key::Rate, Key::HighRate], cause))
    } else {
        None
    }
}

fn name(value: &DeValue<'_>) -> Result<String, String> {
    let printable = |c: char| matches!(c, '"' | '\'' | '\\') || c.escape_debug().len() == 1;
    let fits = |name: &&str| {
        (1..=MAX_NAME_CHARS).contains(&name.chars().count()) && name.chars().all(printable)
    };
    let name = value.as_str().map(str::trim).filter(fits).map(String::from);
    name.ok_or_else(|| format!("text of 1 to {MAX_NAME_CHARS} printable characters"))
}

fn weights(value: &DeValue<'_>) -> Result<[u64; 4], String> {
    let read = || {
        let each = value.as_array()?.iter().map(|weight| whole(weight.get_ref(), MAX_WEIGHT).ok());
        each.collect::<Option<Vec<_>>>()?.try_into().ok()
    };
    read().ok_or_else(|| format!("four whole numbers from 0 to {MAX_WEIGHT}, such as [0, 1, 2, 3]"))
}

fn whole(value: &DeValue<'_>, max: u64) -> Result<u64, String> {
    let number = decimal(value, max).filter(Decimal::is_integer).and_then(|n| n.try_into().ok());
    number.ok_or_else(|| format!("a whole number from 0 to {max}"))
}

fn rate(value: &DeValue<'_>) -> Result<Decimal, String> {
    decimal(value, MAX_RATE_DOLLARS).filter(|rate| rate.scale() <= MAX_RATE_PLACES).ok_or_else(|| {
        format!(
            "dollars from 0 to {MAX_RATE_DOLLARS} with at most {MAX_RATE_PLACES} decimal places, \
             such as \"0.005\""
        )
    })
}

/// A number from 0 to `max`, bare or in quotes.
fn decimal(value: &DeValue<'_>, max: u64) -> Option<Decimal> {
    let digits = match value {
        DeValue::String(text) => text.trim(),
        DeValue::Float(float) => float.as_str(),
        DeValue::Integer(integer) if integer.radix() == 10 => integer.as_str(),
        _ => return None,
    };
    let number = Decimal::from_str_exact(digits).or_else(|_| Decimal::from_scientific(digits));
    Some(number.ok()?.normalize()).filter(|n| (Decimal::ZERO..=max.into()).contains(n))
}

#[cfg(test)]
mod tests;
