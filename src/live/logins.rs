//! Keeps passwords out of a recording, and leaves it fit to replay.
//!
//! A Soup or FIX login is blanked if it starts a segment and ends in it. It is also blanked however
//! it is split, if the connection was seen to open and the pieces come in order.

use std::ops::Range;
use std::time::Duration;

use foldhash::HashMap;
use ordertap_protocols::soup::{ClientPacket, Framing};

use crate::capture::Frame;
use crate::model::Timestamp;
use crate::net::packet::{Dissector, Endpoint, Packet, Transport};

/// The bytes at the start of a connection that are followed.
const OPENING: usize = 1024;
/// Connections followed at once, and for how long each is.
const MAX_OPENINGS: usize = 4096;
const LOGIN_TIME: Duration = Duration::from_secs(30);

const BLANK: u8 = b'*';
const SOH: u8 = 1;
/// In a Soup login request, from its type.
const SOUP_PASSWORD: Range<usize> = 7..17;
/// SecureData, RawData, the two passwords, and their encrypted forms.
const FIX_SECRETS: [&[u8]; 6] = [b"91", b"96", b"554", b"925", b"1402", b"1404"];
/// The lengths of those that may hold the delimiter. Each comes just before its data.
const FIX_LENGTHS: [&[u8]; 4] = [b"90", b"95", b"1401", b"1403"];

struct Opening {
    first_seq: u32,
    since: Timestamp,
    /// As they were sent, up to the first hole.
    bytes: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Logins {
    dissector: Dissector,
    /// By the client's end and the server's.
    openings: HashMap<(Endpoint, Endpoint), Opening>,
}

impl Logins {
    /// Blanks any password in `copy`, the recorder's copy of `frame`.
    #[inline]
    pub fn blank(&mut self, frame: &Frame<'_>, copy: Option<&mut [u8]>) {
        let Ok(packet) = self.dissector.dissect(frame) else { return };
        let Packet { source, destination, transport: Transport::Tcp(tcp), payload, .. } = packet
        else {
            return;
        };
        let (ends, seq) = ((source, destination), tcp.seq.wrapping_add(tcp.syn().into()));
        if tcp.syn() && !tcp.ack() && self.openings.len() < MAX_OPENINGS {
            let is_echo = self.openings.get(&ends).is_some_and(|known| known.first_seq == seq);
            if !is_echo {
                let opening = Opening { first_seq: seq, since: frame.time, bytes: Vec::new() };
                self.openings.insert(ends, opening);
            }
        }
        // A payload that was put together from IP fragments is not in the frame.
        let start = payload.first().and_then(|first| frame.bytes.element_offset(first));
        let copy = copy.zip(start).map(|(copy, start)| &mut copy[start..][..payload.len()]);
        let opening = self.openings.get_mut(&ends).and_then(|opening| opening.add(seq, payload));
        let Some(copy) = copy else { return };
        if let Some(blanked) = opening {
            copy[..blanked.len()].copy_from_slice(&blanked);
        }
        if starts_with_login(payload) {
            blank_login(copy);
        }
    }

    pub fn forget_old(&mut self, now: Timestamp) {
        self.openings.retain(|_, opening| now.since(opening.since) < LOGIN_TIME);
    }
}

impl Opening {
    /// Returns, blanked, as much of the payload as lies in the opening.
    fn add(&mut self, seq: u32, payload: &[u8]) -> Option<Vec<u8>> {
        let start = seq.wrapping_sub(self.first_seq) as usize;
        if start > self.bytes.len() || start == OPENING {
            return None;
        }
        let end = OPENING.min(start + payload.len());
        self.bytes.resize(end.max(self.bytes.len()), 0);
        self.bytes[start..end].copy_from_slice(&payload[..end - start]);
        let mut blanked = self.bytes[..end].to_vec();
        blank_login(&mut blanked);
        Some(blanked.split_off(start))
    }
}

/// In the middle of a stream only a whole Soup login is believed, lest an order be blanked.
#[inline]
fn starts_with_login(payload: &[u8]) -> bool {
    let framing = match payload {
        [0, _, b'L', ..] => Framing::Binary,
        [b'L', ..] => Framing::Ascii,
        _ => return is_fix_login(payload),
    };
    let Ok(Some((frame, _))) = framing.split(payload) else { return false };
    matches!(ClientPacket::decode(frame), Ok(ClientPacket::LoginRequest(_)))
}

/// A Logon or a User Request. The type is the third field.
#[inline]
fn is_fix_login(bytes: &[u8]) -> bool {
    bytes.starts_with(b"8=FIX")
        && matches!(bytes.split(|&byte| byte == SOH).nth(2), Some(b"35=A" | b"35=BE"))
}

/// Blanks the login that `stream` starts with, of which any end may be missing.
fn blank_login(stream: &mut [u8]) {
    if is_fix_login(stream) {
        return blank_fix(stream);
    }
    if let [0, _, request @ ..] | request = stream
        && request.first() == Some(&b'L')
    {
        request
            .iter_mut()
            .take(SOUP_PASSWORD.end)
            .skip(SOUP_PASSWORD.start)
            .for_each(|b| *b = BLANK);
    }
}

fn blank_fix(message: &mut [u8]) {
    let (mut at, mut data_len) = (0, None);
    while let Some(equals) = memchr::memchr(b'=', &message[at..]) {
        let (before, rest) = message.split_at_mut(at + equals + 1);
        let len =
            data_len.or_else(|| memchr::memchr(SOH, rest)).unwrap_or(usize::MAX).min(rest.len());
        let (tag, value) = (&before[at..at + equals], &mut rest[..len]);
        if tag == b"10" {
            let sum = before[..at].iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte));
            let digits = [sum / 100, sum / 10 % 10, sum % 10];
            return value.iter_mut().zip(digits).for_each(|(byte, digit)| *byte = b'0' + digit);
        }
        let length = FIX_LENGTHS.contains(&tag).then(|| str::from_utf8(value).ok()?.parse().ok());
        data_len = length.flatten();
        if FIX_SECRETS.contains(&tag) {
            value.fill(BLANK);
        }
        at = message.len().min(at + equals + 1 + len + 1);
    }
}

#[cfg(test)]
mod tests {
    use etherparse::PacketBuilder;

    use super::*;
    use crate::capture::{LinkType, Origin};

    /// What is recorded of a stream that is sent in pieces of `size`.
    fn recorded(stream: &str, size: usize, from_the_syn: bool) -> String {
        let (mut logins, mut kept, mut seq) = (Logins::default(), Vec::new(), u32::MAX - 9);
        let stream = stream.replace('|', "\x01");
        let syn = from_the_syn.then_some(&[][..]);
        for piece in syn.into_iter().chain(stream.as_bytes().chunks(size)) {
            let ip =
                PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4([192, 0, 2, 1], [192, 0, 2, 2], 9);
            let (tcp, mut bytes) = (ip.tcp(40000, 15000, seq, 512), Vec::new());
            if piece.is_empty() { tcp.syn() } else { tcp.ack(1) }.write(&mut bytes, piece).unwrap();
            let (link, wire_len, origin) =
                (LinkType::ETHERNET, bytes.len() as u32, Origin::default());
            let mut copy = bytes.clone();
            let frame = Frame { time: Timestamp(0), link, bytes: &bytes, wire_len, origin };
            logins.blank(&frame, Some(&mut copy));
            kept.extend(&copy[bytes.len() - piece.len()..]);
            seq = seq.wrapping_add(piece.len().max(1) as u32);
        }
        String::from_utf8(kept).unwrap().replace('\x01', "|")
    }

    fn fix(body: &str) -> String {
        let message = format!("8=FIX.4.2|9={}|{body}", body.len());
        let sum: u32 = message.replace('|', "\x01").bytes().map(u32::from).sum();
        format!("{message}10={:03}|", sum % 256)
    }

    #[test]
    fn a_password_is_blanked_however_its_login_is_split() {
        let soup = |password| format!("\0\x2fLMEMBER{password}{:>30}\0\x02UO", 1);
        let ascii = |password| format!("LMEMBER{password}{:>20}\nR\n", 1);
        let logon = |raw, password| fix(&format!("35=A|95=3|96={raw}|554={password}|108=30|"));
        for (sent, kept) in [
            (soup("0123456789"), soup("**********")),
            (ascii("0123456789"), ascii("**********")),
            (logon("a|b", "se=ret"), logon("***", "******")),
            (logon("a|b", "x") + &fix("35=D|96=a|"), logon("***", "*") + &fix("35=D|96=a|")),
        ] {
            assert_eq!(recorded(&sent, 1000, false), kept);
            (1..=sent.len())
                .for_each(|size| assert_eq!(recorded(&sent, size, true), kept, "{size}"));
        }
    }

    #[test]
    fn what_only_begins_like_a_login_is_kept_in_the_middle_of_a_stream() {
        for stream in [format!("\0\x2fL{}", "order ".repeat(9)), "LARK order ".repeat(9) + "\n"] {
            assert_eq!(recorded(&stream, 1000, false), stream);
        }
    }

    proptest::proptest! {
        #[test]
        fn no_logon_panics(body in "(9[056]=|554=|10=|[0-9]{1,21}|[|=x]){0,12}") {
            let sent = format!("8=FIX.4.2|9=5|35=A|{body}");
            assert_eq!(recorded(&sent, 7, true).len(), sent.len());
        }
    }
}
