//! A message seen without knowing its type: its name, and its fields as named values.

use std::fmt;

use crate::types::write_alpha;
use crate::{Mpid, Price, Symbol};

pub(crate) const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// Receives each field's name and value.
pub type Visitor<'v> = dyn FnMut(&str, Value<'_>) + 'v;

/// What every decoded message can tell about itself.
pub trait Decoded {
    /// The message's name in snake case, such as `enter_order`.
    fn name(&self) -> &'static str;

    /// Calls `visit` for each field, in wire order. Passwords are left out.
    fn fields(&self, visit: &mut Visitor<'_>);

    /// A strict test for telling protocols apart: the length is exactly a known one, and every
    /// field looks as it should. Decoding is lenient, so a message can decode and still fail this.
    fn is_plausible(&self) -> bool;
}

/// One field's value. `Display` drops padding and escapes every byte that is not printable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// A count, a quantity or an id.
    Number(u64),
    /// A price.
    Price(Price),
    /// An amount that a [`Price`] cannot hold, because it is signed or has more decimals.
    Decimal {
        /// Whether it is below zero.
        negative: bool,
        /// The size, in units of the last decimal place.
        units: u64,
        /// How many decimal places there are.
        decimals: u8,
    },
    /// A one-character code.
    Code(u8),
    /// Text, with its padding.
    Text(&'a [u8]),
    /// A symbol, in Nasdaq's spelling.
    Symbol(Symbol),
    /// A market participant id.
    Mpid(Mpid),
    /// Nanoseconds since midnight, US Eastern.
    TimeOfDay(u64),
    /// Nanoseconds since the Unix epoch.
    UnixTime(u64),
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Price(price) => write!(f, "{price}"),
            Self::Decimal { negative, units, decimals } => {
                let sign = if negative { "-" } else { "" };
                let one = 10u128.saturating_pow(decimals.into());
                let (units, width) = (u128::from(units), usize::from(decimals));
                write!(f, "{sign}{}.{:0width$}", units / one, units % one)
            }
            Self::Code(code) => write_alpha(&[code], f),
            Self::Text(text) => write_alpha(text, f),
            Self::Symbol(symbol) => write!(f, "{symbol}"),
            Self::Mpid(mpid) => write!(f, "{mpid}"),
            Self::TimeOfDay(nanos) => {
                let (s, fraction) = (nanos / NANOS_PER_SECOND, nanos % NANOS_PER_SECOND);
                write!(f, "{:02}:{:02}:{:02}.{fraction:09}", s / 3600, s / 60 % 60, s % 60)
            }
            Self::UnixTime(nanos) => {
                write!(f, "{}.{:09}", nanos / NANOS_PER_SECOND, nanos % NANOS_PER_SECOND)
            }
        }
    }
}

/// Implements `Debug` through [`Decoded`], so that it shows no more than the visitor does.
macro_rules! debug_by_fields {
    ($($view:ident),+) => {$(
        impl std::fmt::Debug for $view<'_> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                $crate::value::debug(self, f)
            }
        }
    )+};
}
pub(crate) use debug_by_fields;

pub(crate) fn debug(message: &dyn Decoded, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let mut shown = f.debug_struct(message.name());
    message.fields(&mut |name, value| {
        shown.field(name, &format_args!("{value}"));
    });
    shown.finish()
}

/// Shows a field that is known only by its tag number, under a name such as `tag_9999`.
pub(crate) fn visit_by_tag(tag: u32, value: Value<'_>, visit: &mut Visitor<'_>) {
    let mut buffer = [0; 20];
    let start = 20 - "tag_".len() - crate::digits::format(tag.into(), &mut buffer).len();
    buffer[start..][.."tag_".len()].copy_from_slice(b"tag_");
    visit(str::from_utf8(&buffer[start..]).expect("the name is ASCII"), value);
}
