//! Wireshark finds the datagram in the frames that the other tests build, so their layouts are real.

use std::process::Command;

use super::*;

/// What tshark must be told.
const DECODE_AS: [&str; 3] =
    ["udp.port==8472,vxlan", "mpls.label==48,pwethcw", "mpls.label==64,pwethnocw"];

/// Wrappings that tshark 4.0 does not read.
const BEYOND_TSHARK: [&str; 6] = [
    "Arista 48",
    "ERSPAN III of IP",
    "half a tag",
    "half a tag IPv6",
    "a tag and a half",
    "half a tag v1",
];

#[test]
#[ignore = "needs tshark"]
fn wireshark_finds_the_same_datagram_in_each_wrapping() {
    let (folder, mut unread) = (tempfile::tempdir().unwrap(), Vec::new());
    let all = encapsulations::all();
    for same_link in all.chunk_by(|a, b| a.1 == b.1) {
        let header = [0xa1b2_c3d4, 0x4_0002, 0, 0, 65_535, same_link[0].1.into()];
        let mut file = header.map(u32::to_le_bytes).concat();
        for (.., bytes) in same_link {
            let len = bytes.len() as u32;
            file.extend([&[0, 0, len, len].map(u32::to_le_bytes).concat(), &bytes[..]].concat());
        }
        let path = folder.path().join("frames.pcap");
        std::fs::write(&path, file).unwrap();
        let mut tshark = Command::new("tshark");
        tshark.args("-n -T fields -e udp.dstport -E occurrence=l -r".split(' ')).arg(path);
        let ports = tshark.args(DECODE_AS.map(|rule| format!("-d{rule}"))).output().unwrap().stdout;
        let ports = String::from_utf8(ports).unwrap();
        assert_eq!(ports.lines().count(), same_link.len());
        let missed = same_link.iter().zip(ports.lines()).filter(|(_, port)| *port != "2000");
        unread.extend(missed.map(|(case, _)| case.0));
    }
    unread.retain(|name| !BEYOND_TSHARK.contains(name));
    assert!(unread.is_empty(), "{unread:?}");
}
