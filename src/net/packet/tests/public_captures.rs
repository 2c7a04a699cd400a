//! Captures that other programs and real switches wrote. The values are tshark's and tcpdump's.

use std::path::Path;

use super::*;
use crate::capture::testing::Collected;

/// Each file; its TCP, UDP, other IP and other frames, and its payload bytes; its first and last time.
#[rustfmt::skip]
const FILES: [(&str, [usize; 5], &str); 20] = [
    ("arista-timestamp-header.pcap", [0, 0, 16, 0, 0], "1559162200.091512 1559162275.188367"),
    ("be-nanosecond.pcap", [10, 0, 0, 0, 1522], "1766361926.167647291 1766361926.168451894"),
    ("be-simple-packet-blocks.pcapng", [0, 4, 0, 0, 1144], ""),
    ("be-two-link-types.pcapng", [0, 5, 0, 0, 1280], "1340954905.298858 1340954905.302858"),
    ("double-vlan-8100.pcap", [0, 0, 20, 6, 0], "1277840495.135052 1277840530.538713"),
    ("eleven-interfaces.pcapng", [32, 32, 0, 0, 12478], "1439753725.701568 1439753728.292345"),
    ("erspan-1.pcap", [0, 0, 0, 1, 0], "1319726230.55505 1319726230.55505"),
    ("erspan-2.pcap", [0, 16, 0, 0, 576], "1187335581.649556 1187335581.656337"),
    ("erspan-3.pcap", [0, 0, 9, 0, 0], "1569743906.661437 1569743914.853463"),
    ("exablaze-append-mode.pcap", [0, 0, 3, 33, 0], "1456284719.010687 1456284751.010837"),
    ("exablaze-hpt-trailer.pcap", [0, 0, 20, 4, 0], "1527552589.170404442 1527552598.169741718"),
    ("le-interface-options.pcapng", [0, 4, 0, 0, 1144], "1340954.905298858 1340954.905301858"),
    ("le-mixed-endian-sections.pcapng", [0, 8, 0, 0, 1988], ""),
    ("le-two-link-types.pcapng", [0, 5, 0, 0, 1280], "1340954905.298858 1340954905.302858"),
    ("linux-sll-nanosecond.pcap", [3, 0, 0, 0, 0], "1418145369.924505488 1418145370.052115157"),
    ("linux-sll2.pcap", [3, 0, 0, 0, 31], "1668510343.193355 1668510343.193835"),
    ("metamako-trailer.pcap", [0, 73, 38, 0, 8607], "1454635868.495676 1454635887.423069"),
    ("qinq-88a8.pcap", [0, 0, 0, 2, 0], "1575842394.599412 1575842394.59968"),
    ("tcp-segmentation-offload.pcap", [1, 0, 0, 0, 7240], "1759508812.155133 1759508812.155133"),
    ("vxlan.pcap", [0, 0, 8, 2, 0], "1368908504.837063 1368908507.885359"),
];

#[test]
#[ignore = "reads public captures from outside the repository"]
fn every_container_reads_to_its_known_values() {
    let folder = Path::new("../shared/data/containers");
    assert_eq!(folder.read_dir().unwrap().count(), FILES.len());
    let found = FILES.map(|(name, _, span)| {
        let read = Collected::read(&[folder.join(name)], None).unwrap();
        let (mut counts, mut dissector) = ([0; 5], Dissector::default());
        for kept in &read.frames {
            match dissector.dissect(&kept.frame()) {
                Ok(packet) => {
                    counts[usize::from(packet.transport == Transport::Udp)] += 1;
                    counts[4] += packet.payload.len() + packet.missing as usize;
                }
                Err(Skip::Harmless("ICMP") | Skip::Unknown(Wrapping::IpProtocol(63))) => {
                    counts[2] += 1
                }
                // Its IP frames are test patterns of version 0.
                Err(Skip::Malformed) if name == "exablaze-append-mode.pcap" => counts[2] += 1,
                Err(Skip::Harmless(_)) => counts[3] += 1,
                Err(skip) => panic!("{name}: {:?}: {skip:?}", kept.origin),
            }
        }
        let times = read.times();
        let ends = [times.iter().min(), times.iter().max()].map(|time| {
            let (seconds, nanos) = (time.unwrap() / 1_000_000_000, time.unwrap() % 1_000_000_000);
            format!("{seconds}.{nanos:09}").trim_end_matches('0').to_owned()
        });
        assert!(span.is_empty() || span == ends.join(" "), "{name}: {ends:?}");
        (name, counts)
    });
    assert_eq!(found, FILES.map(|(name, counts, _)| (name, counts)));
}
