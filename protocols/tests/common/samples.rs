//! Reads the public sample captures, which lie beside the checkout and are no part of it.

use std::path::{Path, PathBuf};

use ordertap_protocols::{Decoded, binary_file, mold};

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data").join(name)
}

pub fn read(name: &str) -> Vec<u8> {
    std::fs::read(path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
}

/// The files of a folder, each with the folder's name in front.
pub fn list(folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(path(folder)).unwrap();
    entries.map(|entry| format!("{folder}/{}", entry.unwrap().file_name().display())).collect()
}

/// The TCP or UDP payloads of a little-endian pcap of IPv4 over Ethernet.
pub fn payloads(name: &str) -> Vec<Vec<u8>> {
    let file = read(name);
    let (mut rest, mut payloads) = (&file[24..], Vec::new());
    while !rest.is_empty() {
        let length = u32::from_le_bytes(rest[8..12].try_into().unwrap()) as usize;
        let frame = &rest[16..16 + length];
        let ip = &frame[if frame[12..14] == [0x81, 0] { 18 } else { 14 }..];
        let segment = &ip[usize::from(ip[0] & 15) * 4..u16::from_be_bytes([ip[2], ip[3]]).into()];
        let header_len = if ip[9] == 6 { usize::from(segment[12] >> 4) * 4 } else { 8 };
        payloads.push(segment[header_len..].to_vec());
        rest = &rest[16 + length..];
    }
    payloads
}

/// The messages of a MoldUDP64 capture, or the whole ones of a BinaryFILE.
pub fn messages(name: &str) -> Vec<Vec<u8>> {
    let mut messages = Vec::new();
    if name.ends_with(".pcap") {
        for payload in payloads(name) {
            let packet = mold::Packet::decode(&payload).unwrap();
            assert!(packet.blocks_fit(), "{name}");
            assert!(packet.is_plausible() || packet.session() == [0; 10], "{name}");
            messages.extend(packet.blocks().map(<[u8]>::to_vec));
        }
        return messages;
    }
    let file = read(name);
    let split = |rest| match file[..2] {
        [0, 0] => binary_file::split_itch50_by_type(rest).unwrap(),
        _ => binary_file::split(rest),
    };
    let mut rest = file.as_slice();
    while let Some((message, length)) = split(rest) {
        messages.push(message.to_vec());
        rest = &rest[length..];
    }
    messages
}

/// Every ITCH 5.0 sample.
pub fn itch50_files() -> Vec<String> {
    let mut files = [list("itch"), list("itch-packets")].concat();
    files.retain(|name| !name.ends_with(".itch41"));
    assert!(!files.is_empty());
    files
}
