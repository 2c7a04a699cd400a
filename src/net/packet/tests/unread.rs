//! What gives no packet: harmless, unknown, or hiding one.

use super::*;

fn skip(bytes: &[u8]) -> Skip {
    payload(&frame(bytes)).unwrap_err()
}

/// TCP and UDP in both versions of IP, bare and in a frame.
fn packets() -> Vec<Vec<u8>> {
    let (segment, datagram) = (tcp(1, 2, b"an order"), udp(2000, b"a quote"));
    let v4 = ipv4(6, 0, 0x4000, &segment);
    let mut summed = Vec::new();
    let builder = etherparse::PacketBuilder::ipv4([10, 0, 0, 1], [10, 0, 0, 2], 9);
    builder.udp(1, 2).write(&mut summed, b"a quote").unwrap();
    summed.extend([7; 200]);
    let bare = [ipv4(17, 0, 0, &datagram), ipv6(6, &segment), ipv6(17, &datagram)];
    [&[ethernet(0x0800, &v4), v4, summed][..], &bare].concat()
}

#[test]
fn harmless_protocols_are_named() {
    let snap = |id: [u8; 2]| [&[0xaa, 0xaa, 3, 0, 0, 0x0c], &id[..], &[0; 40]].concat();
    let quote = [&[3, 3, 0, 0, 0, 0, 0, 0], &packets()[1][..]].concat();
    for (name, bytes) in [
        ("ARP", ethernet(0x0806, &[0; 28])),
        ("ARP", ethernet(0x8847, &[&[0, 2, 1, 64], &ethernet(0x0806, &[1; 28])[..]].concat())),
        ("LLDP", ethernet(0x88cc, &[0; 46])),
        ("LACP", ethernet(0x8809, &[0; 110])),
        ("PTP", ethernet(0x88f7, &[0; 46])),
        ("pause", ethernet(0x8808, &[0; 46])),
        ("loopback test", ethernet(0x9000, &[0; 46])),
        ("STP", ethernet(38, &[&[0x42, 0x42, 3], &[0; 35][..]].concat())),
        ("STP", ethernet(48, &snap([1, 0x0b]))),
        ("CDP", ethernet(0x8100, &vlan(48, &snap([0x20, 0])))),
        ("other LLC", ethernet(48, &snap([0x20, 4]))),
        ("Exablaze keyframe", ethernet(0x88b5, b"EXKF\x01 and a time")),
        ("PPP control", ethernet(0x8864, &[0x11, 0, 0, 1, 0, 6, 0xc0, 0x21, 9, 1, 0, 4])),
        ("MPLS OAM", ethernet(0x8847, &[0, 0, 0xd1, 1, 0x10, 0, 0, 7, 0, 0])),
        ("GRE keep-alive", over_ipv4(47, &[0; 4])),
        ("ICMP", over_ipv4(1, &quote)),
        ("ICMP", ethernet(0x86dd, &ipv6(58, &quote))),
        ("PIM", over_ipv4(103, &quote)),
        ("IGMP", over_ipv4(2, &[0; 8])),
        ("OSPF", over_ipv4(89, &[0; 44])),
        ("VRRP", over_ipv4(112, &[0; 20])),
    ] {
        assert_eq!(skip(&bytes), Skip::Harmless(name));
    }
    let link = LinkType(105);
    assert_eq!(payload(&Frame { link, ..frame(&[0; 60]) }), Err(Skip::UnknownLink(link)));
}

#[test]
fn an_unknown_protocol_is_unread_only_if_a_packet_shows_in_it() {
    type Wrap = fn(&[u8]) -> Vec<u8>;
    let wraps: [(Wrapping, Wrap); 4] = [
        (Wrapping::EtherType(0x88b5), |body| ethernet(0x88b5, body)),
        (Wrapping::EtherType(0x1234), |body| ethernet(0x8100, &vlan(0x1234, body))),
        (Wrapping::IpProtocol(115), |body| over_ipv4(115, body)),
        (Wrapping::GreType(0x883e), |body| over_ipv4(47, &[&[0, 0, 0x88, 0x3e], body].concat())),
    ];
    for (wrapping, wrap) in wraps {
        assert_eq!(skip(&wrap(b"a vendor's keep-alive")), Skip::Unknown(wrapping));
        assert_eq!(skip(&wrap(&ipv4(1, 0, 0, &[0; 30]))), Skip::Unknown(wrapping));
        for (packet, header) in packets().iter().flat_map(|it| [0, 3, 100].map(|len| (it, len))) {
            let bytes = wrap(&[&vec![9; header], &packet[..]].concat());
            assert_eq!(skip(&bytes), Skip::Unread(wrapping));
            let cut = Frame { bytes: &bytes[..44], ..frame(&bytes) };
            assert!(matches!(payload(&cut), Err(Skip::Truncated | Skip::Unread(_))));
        }
    }
}

#[test]
fn what_cannot_be_opened_is_unread() {
    let packet = &packets()[1];
    let after = |header: &[u8]| [header, packet].concat();
    let deep = (0..40).fold(vlan(0x0800, packet), |body, _| vlan(0x8100, &body));
    for (wrapping, bytes) in [
        (Wrapping::Opaque("IPsec ESP"), over_ipv4(50, &[7; 60])),
        (Wrapping::Opaque("encrypted MACsec"), ethernet(0x88e5, &[0x2c; 60])),
        (Wrapping::BeforeIp, ethernet(0x0800, &after(&[0; 6]))),
        (Wrapping::IpProtocol(253), over_ipv4(253, &tcp(1, 2, b"an order"))),
        (Wrapping::Llc, ethernet(90, &after(&[0xaa, 0xaa, 3, 0, 0, 0x0c, 0, 14]))),
        (Wrapping::EtherType(0x88cc), ethernet(0x88cc, packet)),
        // Raw IP in a file that says Ethernet, and PPP in a pseudowire.
        (Wrapping::EtherType(0xc000), packet.clone()),
        (Wrapping::Llc, ethernet(0x8847, &after(&[0, 2, 1, 64, 0, 0, 0, 0, 0, 0x21]))),
        (Wrapping::TooDeep, ethernet(0x8100, &deep)),
    ] {
        assert_eq!(skip(&bytes), Skip::Unread(wrapping));
    }
}

#[test]
fn a_datagram_is_a_tunnel_if_it_holds_a_packet_that_is_no_sample() {
    let tunnel = |port, payload: &[u8]| {
        let bytes = over_ipv4(17, &udp(port, payload));
        unread_tunnel(&Dissector::default().dissect(&frame(&bytes)).unwrap())
    };
    for packet in packets() {
        let after = |header: &[u8]| [header, &packet].concat();
        assert_eq!(tunnel(2152, &after(&[0x30; 8])), Some(Wrapping::UdpPort(2152)));
        assert_eq!(tunnel(4789, &after(&[0xc8; 8])), Some(Wrapping::UdpPort(4789)));
        assert_eq!(tunnel(4739, &after(&[0, 10])), None);
        assert_eq!(tunnel(9999, &after(&[0, 0, 0, 5, 0, 0, 0, 1])), None);
    }
    let wireguard = |len| [&[4, 0, 0, 0], &vec![7; len][..]].concat();
    assert_eq!(tunnel(4500, &[7; 60]), Some(Wrapping::Opaque("IPsec ESP")));
    assert_eq!(tunnel(51820, &wireguard(60)), Some(Wrapping::Opaque("WireGuard")));
    assert_eq!(tunnel(4500, &[0; 60]).or(tunnel(4500, &[0xff])), None);
    assert_eq!(tunnel(51820, &wireguard(28)), None);
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..5_000 {
        let mut noise = vec![0; rng.usize(..300)];
        rng.fill(&mut noise);
        assert_eq!(tunnel(5000, &noise), None);
    }
}
