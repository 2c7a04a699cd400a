//! What is left of a frame as its headers come off.

use super::Skip;
use super::headers::MAX_IP_LEN;

/// More than a frame check and any tap's trailer add to a frame.
const MAX_TRAILER: usize = 256;

/// The captured bytes, and how many followed them on the wire.
#[derive(Clone, Copy)]
pub(super) struct Rest<'a> {
    pub bytes: &'a [u8],
    pub missing: usize,
}

impl<'a> Rest<'a> {
    pub fn wire_len(&self) -> usize {
        self.bytes.len().saturating_add(self.missing)
    }

    pub fn peek<const N: usize>(&self) -> Result<&'a [u8; N], Skip> {
        let why = if N <= self.wire_len() { Skip::Truncated } else { Skip::Malformed };
        self.bytes.first_chunk().ok_or(why)
    }

    pub fn take<const N: usize>(&mut self) -> Result<&'a [u8; N], Skip> {
        let header = self.peek()?;
        self.bytes = &self.bytes[N..];
        Ok(header)
    }

    /// Steps over bytes that nothing reads, so they need not have been captured.
    pub fn skip(&mut self, len: usize) -> Result<(), Skip> {
        let left = self.wire_len().checked_sub(len).ok_or(Skip::Malformed)?;
        self.bytes = self.bytes.get(len..).unwrap_or_default();
        self.missing = left - self.bytes.len();
        Ok(())
    }

    /// Takes the length from a header. That drops padding and trailers, and also reveals bytes
    /// that a switch sliced off before the capture, of which the record says nothing.
    pub fn set_len(&mut self, len: usize) {
        self.bytes = self.bytes.get(..len).unwrap_or(self.bytes);
        self.missing = len - self.bytes.len();
    }

    /// Segmentation offload leaves an IP length of zero, or one too small to hold the truth. The
    /// frame's own length stands then.
    pub fn set_ip_len(&mut self, len: usize) {
        let is_giant = self.wire_len() > MAX_IP_LEN && self.wire_len() - len > MAX_TRAILER;
        if len != 0 && !is_giant {
            self.set_len(len);
        }
    }
}
