//! Why some bytes are not a message.

use std::fmt;

/// Why some bytes could not be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DecodeError {
    /// There are no bytes at all.
    Empty,
    /// The protocol has no message of this type. The framing still says where the next one starts.
    UnknownType(u8),
    /// A SIP quote message (category `Q`) of this unknown type, which may have moved the NBBO.
    UnknownQuoteType(u8),
    /// The message ends before its last required field does.
    TooShort,
    /// A length is impossible, or disagrees with the bytes that it measures.
    BadLength,
    /// The named field holds something that it cannot, such as letters in a number.
    BadField(&'static str),
    /// The bytes belong to the named version, which is recognised but not decoded.
    Unsupported(&'static str),
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => f.write_str("empty message"),
            Self::UnknownType(code) => write!(f, "unknown message type '{}'", code.escape_ascii()),
            Self::UnknownQuoteType(code) => {
                write!(f, "unknown quote type 'Q{}'", code.escape_ascii())
            }
            Self::TooShort => f.write_str("message is too short for its type"),
            Self::BadLength => f.write_str("impossible length"),
            Self::BadField(name) => write!(f, "bad value in field {name}"),
            Self::Unsupported(version) => write!(f, "{version} is not supported"),
        }
    }
}

impl std::error::Error for DecodeError {}

/// The outcome of taking one frame off the front of a byte stream.
///
/// `Ok(Some((frame, length)))` is a whole frame and the bytes that it took. `Ok(None)` asks for
/// more bytes. `Err` means that no frame starts here, however many more arrive.
pub type Split<T> = Result<Option<(T, usize)>, DecodeError>;
