//! Reads a configuration, and refuses one that cannot mean what its author wanted.

use std::collections::HashMap;
use std::fmt::Display;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::fee::unknown;
use crate::input::error::shown;
use crate::input::header::squeeze;
use crate::input::{Fault, InputError, names, text};
use crate::model::{
    ClockOffset, Config, Feed, FeedProtocol, Firm, Mpid, Port, PortProtocol, Repricing, Source,
    Timestamps, Venue,
};

const MAX_TAP_CHARS: usize = 64;
/// Messages wait in memory for this long, and the prices that they carry wait with them.
const MAX_GAP_HOLD_MS: u64 = 10_000;
const SECONDS_IN_A_DAY: u64 = 86_400;
const MAX_LINES_OF_A_FEED: usize = 8;

const TOP_KEYS: &[&str] = &[
    "venue",
    "tap",
    "count_unlisted",
    "gap_hold_ms",
    "feed_silence_s",
    "clock_tolerance_ms",
    "order_entry",
    "market_data",
    "source",
];
const PORT_KEYS: &[&str] = &["protocol", "address", "venue", "mpid", "repricing"];
const FEED_KEYS: &[&str] = &["protocol", "addresses", "venue"];
const SOURCE_KEYS: &[&str] = &["name", "interface", "clock_offset_s", "timestamps"];

type Value<'a> = &'a Spanned<DeValue<'a>>;
/// A cause, and the offset in the text of what it is about.
type Flaw = (usize, String);

pub(crate) fn read_config(path: &Path) -> Result<Config, InputError> {
    let text = text::read_settings(path).map_err(|fault| fault.in_file(path))?;
    if text.trim().is_empty() {
        Fault::new("the file is empty, so every setting has its default").warn(path);
    }
    parse(&text).map_err(|fault| fault.in_file(path))
}

pub(super) fn parse(text: &str) -> Result<Config, Fault> {
    let mut parser = Parser { text, ports: HashMap::new(), lines: HashMap::new() };
    parser.config().map_err(|(offset, cause)| Fault::at(parser.line_of(offset), cause))
}

struct Parser<'a> {
    text: &'a str,
    /// The offset at which each port's address, and each feed line's, was first listed.
    ports: HashMap<SocketAddr, usize>,
    lines: HashMap<SocketAddr, usize>,
}

impl Parser<'_> {
    fn line_of(&self, offset: usize) -> u64 {
        1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count() as u64
    }

    fn config(&mut self) -> Result<Config, Flaw> {
        let document = DeTable::parse(self.text).map_err(|error| self.syntax(&error))?;
        let top = Section::new(document.get_ref(), 0, TOP_KEYS)?;
        let default = Config::default();
        let ports = top.tables("order_entry", PORT_KEYS)?;
        let feeds = top.tables("market_data", FEED_KEYS)?;
        let sources = top.tables("source", SOURCE_KEYS)?;
        Ok(Config {
            venue: top.optional("venue", venue)?,
            tap: top.optional("tap", tap)?.unwrap_or(default.tap),
            count_unlisted: top.optional("count_unlisted", flag)?.unwrap_or(default.count_unlisted),
            gap_hold: top.optional("gap_hold_ms", gap_hold)?.unwrap_or(default.gap_hold),
            feed_silence: top.optional("feed_silence_s", feed_silence)?,
            clock_tolerance: top
                .optional("clock_tolerance_ms", clock_tolerance)?
                .unwrap_or(default.clock_tolerance),
            order_entry: ports.iter().map(|port| self.port(port)).collect::<Result<_, _>>()?,
            market_data: feeds.iter().map(|feed| self.feed(feed)).collect::<Result<_, _>>()?,
            sources: sources.iter().map(source).collect::<Result<_, _>>()?,
            ..default
        })
    }

    fn syntax(&self, error: &toml::de::Error) -> Flaw {
        let offset = error.span().map_or(0, |span| span.start);
        let line = self.text.lines().nth(self.line_of(offset) as usize - 1).unwrap_or_default();
        let hint = if line.contains(['\u{2018}', '\u{2019}', '\u{201c}', '\u{201d}']) {
            "; use straight quotes"
        } else if error.message() == "duplicate key" && line.trim_start().starts_with('[') {
            "; a table that repeats has double brackets, as in [[order_entry]]"
        } else if line.contains('=') && !line.contains(['"', '\'']) {
            "; text and addresses go in quotes"
        } else {
            ""
        };
        (offset, format!("{} is not valid TOML: {}{hint}", shown(line.trim()), error.message()))
    }

    fn port(&mut self, table: &Section<'_>) -> Result<Port, Flaw> {
        let protocol =
            table.required("protocol", |value| choice(value, "protocol", PortProtocol::ALL))?;
        let listed = table.required("address", Ok)?;
        let address = address(listed).map_err(flaw(listed, "address"))?;
        if address.ip().is_multicast() {
            let cause = format!("{address} is a multicast group; a feed goes in [[market_data]]");
            return Err((listed.span().start, cause));
        }
        if let Some(first) = self.ports.insert(address, listed.span().start) {
            return Err(self.listed_twice(address, first, listed));
        }
        let repricing = table.optional("repricing", |value| {
            if protocol.traits().has_repricing_setting {
                return choice(value, "value", Repricing::ALL);
            }
            Err(format!(
                "only an OUCH port has this setting, since {protocol} ports always reprice \
                 repeatedly; remove it"
            ))
        })?;
        Ok(Port {
            protocol,
            address,
            venue: table.optional("venue", venue)?,
            mpid: table.optional("mpid", mpid)?,
            repricing: repricing.unwrap_or(Repricing::Single),
        })
    }

    fn feed(&mut self, table: &Section<'_>) -> Result<Feed, Flaw> {
        let protocol =
            table.required("protocol", |value| choice(value, "protocol", FeedProtocol::ALL))?;
        let lines = table.required("addresses", |value| match one_or_many(value) {
            lines if (1..=MAX_LINES_OF_A_FEED).contains(&lines.len()) => Ok(lines),
            _ => Err(format!("list from 1 to {MAX_LINES_OF_A_FEED} lines of the one channel")),
        })?;
        let mut addresses = Vec::new();
        for listed in lines {
            let address = address(listed).map_err(flaw(listed, "addresses"))?;
            if let Some(first) = self.lines.insert(address, listed.span().start) {
                return Err(self.listed_twice(address, first, listed));
            }
            addresses.push(address);
        }
        Ok(Feed { protocol, addresses, venue: table.optional("venue", venue)? })
    }

    fn listed_twice(&self, address: SocketAddr, first: usize, again: Value<'_>) -> Flaw {
        let line = self.line_of(first);
        (again.span().start, format!("{address} is already listed on line {line}; remove one"))
    }
}

fn source(table: &Section<'_>) -> Result<Source, Flaw> {
    let source = Source {
        name: table.required("name", source_name)?,
        interface: table.optional("interface", interface)?,
        clock_offset: table.optional("clock_offset_s", clock_offset)?,
        timestamps: table
            .optional("timestamps", |value| choice(value, "value", Timestamps::ALL))?,
    };
    if source.clock_offset.is_none() && source.timestamps.is_none() {
        return Err((table.offset, "this table needs `clock_offset_s` or `timestamps`".into()));
    }
    Ok(source)
}

/// A table whose keys are all known.
struct Section<'a> {
    table: &'a DeTable<'a>,
    offset: usize,
}

impl<'a> Section<'a> {
    fn new(table: &'a DeTable<'a>, offset: usize, known: &[&str]) -> Result<Self, Flaw> {
        let strangers = table.keys().filter(|key| !known.contains(&key.get_ref().as_ref()));
        let Some(key) = strangers.min_by_key(|key| key.span().start) else {
            return Ok(Self { table, offset });
        };
        let cause = match key.get_ref().as_ref() {
            name if TOP_KEYS.contains(&name) => {
                format!("`{name}` is a setting of the whole tap; move it above the first table")
            }
            name @ ("mpid" | "repricing") => {
                format!("`{name}` is a setting of a port; move it into an [[order_entry]] table")
            }
            name @ ("clock_offset_s" | "timestamps") => {
                format!("`{name}` is a setting of a source; move it into a [[source]] table")
            }
            name => unknown("setting", name, known),
        };
        Err((key.span().start, cause))
    }

    fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(Value<'a>) -> Result<T, String>,
    ) -> Result<Option<T>, Flaw> {
        self.table.get(key).map(|value| read(value).map_err(flaw(value, key))).transpose()
    }

    fn required<T>(
        &self,
        key: &str,
        read: impl FnOnce(Value<'a>) -> Result<T, String>,
    ) -> Result<T, Flaw> {
        self.optional(key, read)?.ok_or_else(|| (self.offset, format!("this table needs `{key}`")))
    }

    fn tables(&self, key: &str, known: &[&str]) -> Result<Vec<Self>, Flaw> {
        let section = |value: Value<'a>| match value.get_ref() {
            DeValue::Table(table) => Self::new(table, value.span().start, known),
            _ => Err((value.span().start, format!("`{key}` must be a table: [[{key}]]"))),
        };
        self.table.get(key).map(one_or_many).unwrap_or_default().into_iter().map(section).collect()
    }
}

fn flaw(value: Value<'_>, key: &str) -> impl FnOnce(String) -> Flaw {
    move |cause| (value.span().start, format!("in `{key}`, {cause}"))
}

fn one_or_many(value: Value<'_>) -> Vec<Value<'_>> {
    value.get_ref().as_array().map_or_else(|| vec![value], |array| array.iter().collect())
}

fn string(value: Value<'_>) -> Result<&str, String> {
    let value = value.get_ref();
    let text = value.as_str().map(str::trim);
    text.ok_or_else(|| format!("text in quotes is needed, not this {}", value.type_str()))
}

fn flag(value: Value<'_>) -> Result<bool, String> {
    value.get_ref().as_bool().ok_or_else(|| "write true or false, without quotes".into())
}

/// Matches whatever the case and punctuation, so `OUCH 4.2` is `ouch-4.2`.
fn choice<T: Copy + Display, const N: usize>(
    value: Value<'_>,
    kind: &str,
    all: [T; N],
) -> Result<T, String> {
    let (text, names) = (string(value)?, all.map(|choice| choice.to_string()));
    let index = names.iter().position(|name| squeeze(name.as_bytes()) == squeeze(text.as_bytes()));
    index.map(|i| all[i]).ok_or_else(|| unknown(kind, text, &names.each_ref().map(String::as_str)))
}

fn venue(value: Value<'_>) -> Result<Venue, String> {
    names::venue(string(value)?.as_bytes())
}

/// Takes no mark that `write_config` would have escaped.
fn mpid(value: Value<'_>) -> Result<Mpid, String> {
    let text = string(value)?;
    let mpid = names::mpid(text.as_bytes())?;
    let is_sound = names::spell_firm(Firm::Mpid(mpid)).eq_ignore_ascii_case(text);
    is_sound.then_some(mpid).ok_or_else(|| {
        format!("{} is not an MPID, which is made of letters and digits", shown(text))
    })
}

fn tap(value: Value<'_>) -> Result<String, String> {
    let name = string(value)?;
    let is_sound = name.chars().count() <= MAX_TAP_CHARS
        && name.starts_with(char::is_alphanumeric)
        && name.chars().all(|c| c.is_alphanumeric() || " -_.:/".contains(c));
    is_sound.then(|| name.into()).ok_or_else(|| {
        format!(
            "{} is not a name for a tap; use up to {MAX_TAP_CHARS} letters, digits, spaces and \
             `-_.:/`, starting with a letter or digit",
            shown(name)
        )
    })
}

fn whole_number(value: Value<'_>, unit: &str, range: RangeInclusive<u64>) -> Result<u64, String> {
    let number = match value.get_ref() {
        DeValue::Integer(number) => u64::from_str_radix(number.as_str(), number.radix()).ok(),
        other => other.as_str().and_then(|number| number.trim().parse().ok()),
    };
    number.filter(|number| range.contains(number)).ok_or_else(|| {
        format!("write a whole number of {unit} from {} to {}", range.start(), range.end())
    })
}

fn gap_hold(value: Value<'_>) -> Result<Duration, String> {
    whole_number(value, "milliseconds", 0..=MAX_GAP_HOLD_MS).map(Duration::from_millis)
}

fn feed_silence(value: Value<'_>) -> Result<Duration, String> {
    whole_number(value, "seconds", 1..=SECONDS_IN_A_DAY).map(Duration::from_secs)
}

fn clock_tolerance(value: Value<'_>) -> Result<Duration, String> {
    whole_number(value, "milliseconds", 1..=1000 * SECONDS_IN_A_DAY).map(Duration::from_millis)
}

fn source_name(value: Value<'_>) -> Result<String, String> {
    match string(value)? {
        "" => Err("write a name, or \"*\" for every source".into()),
        name => Ok(name.into()),
    }
}

fn interface(value: Value<'_>) -> Result<String, String> {
    match value.get_ref().as_str().map(str::trim) {
        Some(name) if !name.is_empty() => Ok(name.into()),
        _ => whole_number(value, "", 0..=u16::MAX.into())
            .map(|number| number.to_string())
            .map_err(|_| "write the interface's number, from 0, or its name in quotes".into()),
    }
}

/// Read from the digits as they were written, since a float cannot hold every nanosecond.
fn clock_offset(value: Value<'_>) -> Result<ClockOffset, String> {
    let text = match value.get_ref() {
        DeValue::Integer(number) if number.radix() == 10 => number.as_str(),
        DeValue::Float(number) => number.as_str(),
        DeValue::String(text) => text,
        _ => return Err("write a decimal number of seconds, such as 37 or -0.0025".into()),
    };
    text.parse::<ClockOffset>().map_err(|error| error.to_string())
}

fn address(value: Value<'_>) -> Result<SocketAddr, String> {
    let text = string(value)?;
    match text.parse::<SocketAddr>() {
        Ok(address) if address.ip().is_unspecified() || address.port() == 0 => {
            Err(format!("{address} is a wildcard; write the address that the packets carry"))
        }
        // Packets carry no IPv6 scope, and an IPv4-mapped address travels as IPv4.
        Ok(address) => Ok(SocketAddr::new(address.ip().to_canonical(), address.port())),
        Err(_) => Err(format!(
            "{} is not an IP address and port, such as \"192.0.2.10:15001\" or \
             \"[2001:db8::10]:15001\"",
            shown(text)
        )),
    }
}
