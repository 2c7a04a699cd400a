mod encapsulations;
mod fragments;
mod lengths;
mod properties;
mod public_captures;
mod unread;
mod wireshark;

use super::*;
use crate::capture::testing::{ethernet, frame, ipv4, ipv6, over_ipv4, tcp, udp, vlan};

/// The payload, and how much of it is missing.
fn payload(frame: &Frame<'_>) -> Result<(Vec<u8>, u32), Skip> {
    Dissector::default().dissect(frame).map(|packet| (packet.payload.to_vec(), packet.missing))
}
