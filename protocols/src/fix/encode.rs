//! Writes a FIX message, working out its BodyLength and CheckSum.

use super::values::format_timestamp;
use super::{SOH, checksum, tag};
use crate::{Price, digits};

/// Appends one message to `out`. `body` adds the fields that follow the MsgType.
///
/// ```
/// use ordertap_protocols::fix::{self, tag};
///
/// let mut out = Vec::new();
/// fix::encode("FIX.4.2", "0", &mut out, |body| {
///     body.text(tag::SENDER_COMP_ID, "INET").number(tag::MSG_SEQ_NUM, 7);
/// });
/// assert!(out.starts_with(b"8=FIX.4.2\x019=18\x0135=0\x0149=INET\x0134=7\x0110="));
/// ```
pub fn encode(
    begin_string: impl AsRef<[u8]>,
    msg_type: impl AsRef<[u8]>,
    out: &mut Vec<u8>,
    body: impl FnOnce(&mut Encoder<'_>),
) {
    let start = out.len();
    Encoder(out).text(8, begin_string);
    let body_at = out.len();
    body(Encoder(out).text(tag::MSG_TYPE, msg_type));

    // The length is known only now, so it is written last and rotated into its place.
    let body_len = out.len() - body_at;
    Encoder(out).number(9, body_len as u64);
    out[body_at..].rotate_left(body_len);

    let mut sum = [0; 3];
    digits::write_fixed(checksum(&out[start..]).into(), &mut sum);
    Encoder(out).text(10, sum);
}

/// Adds fields to the message that [`encode`] is writing.
pub struct Encoder<'a>(&'a mut Vec<u8>);

impl Encoder<'_> {
    /// Adds a field as it is given.
    pub fn text(&mut self, tag: u32, value: impl AsRef<[u8]>) -> &mut Self {
        self.field(tag, &[value.as_ref()])
    }

    /// Adds a one-character code.
    pub fn code(&mut self, tag: u32, code: u8) -> &mut Self {
        self.text(tag, [code])
    }

    /// Adds a whole number.
    pub fn number(&mut self, tag: u32, number: u64) -> &mut Self {
        self.text(tag, digits::format(number, &mut [0; 20]))
    }

    /// Adds a price, with two decimals or as many more as it needs.
    pub fn price(&mut self, tag: u32, price: Price) -> &mut Self {
        self.decimal(tag, b"", price.units())
    }

    /// Adds a signed amount, given in units of $0.0001.
    pub fn offset(&mut self, tag: u32, units: i64) -> &mut Self {
        self.decimal(tag, if units < 0 { b"-" } else { b"" }, units.unsigned_abs())
    }

    /// Adds a UTCTimestamp, cut to `decimals` places of a second, of which there are at most 9.
    pub fn timestamp(&mut self, tag: u32, unix_nanos: u64, decimals: u8) -> &mut Self {
        let fraction_len = if decimals == 0 { 0 } else { 1 + usize::from(decimals.min(9)) };
        self.text(tag, &format_timestamp(unix_nanos)[.."YYYYMMDD-HH:MM:SS".len() + fraction_len])
    }

    fn decimal(&mut self, tag: u32, sign: &[u8], units: u64) -> &mut Self {
        let mut fraction = [0; 4];
        digits::write_fixed(units % 10_000, &mut fraction);
        let places =
            fraction.iter().rposition(|&digit| digit != b'0').map_or(2, |at| at.max(1) + 1);
        let mut buffer = [0; 20];
        self.field(
            tag,
            &[sign, digits::format(units / 10_000, &mut buffer), b".", &fraction[..places]],
        )
    }

    fn field(&mut self, tag: u32, value_parts: &[&[u8]]) -> &mut Self {
        self.0.extend_from_slice(digits::format(tag.into(), &mut [0; 20]));
        self.0.push(b'=');
        value_parts.iter().for_each(|part| self.0.extend_from_slice(part));
        self.0.push(SOH);
        self
    }
}
