use super::*;

const PAYLOAD: &[u8] = b"an order";

/// The same datagram inside everything that can carry it.
pub(super) fn all() -> Vec<(&'static str, u16, Vec<u8>)> {
    let datagram = udp(2000, PAYLOAD);
    let (v4, v6) = (ipv4(17, 0, 0, &datagram), ipv6(17, &datagram));
    let inner = ethernet(0x0800, &v4);
    let after = |header: &[u8], body: &[u8]| [header, body].concat();
    let gre = |header: &[u8], body: &[u8]| over_ipv4(47, &after(header, body));
    let erspan3 =
        |last: [u8; 2]| after(&[0, 0, 0x22, 0xeb, 0x20, 0, 0, 0, 0, 0, 0, 0, 0, 0], &last);
    let vxlan =
        |port, body: &[u8]| over_ipv4(17, &udp(port, &after(&[8, 0, 0, 0, 0, 0, 1, 0], body)));
    let arista = |format, len| after(&[0, 1, 0, format], &after(&vec![9; len], &[8, 0]));
    let with_options = after(&after(&[0x46, 0, 0, 40], &v4[4..20]), &after(&[1; 4], &datagram));
    let extensions = [&[43, 0, 1, 4, 0, 0, 0, 0, 51, 1][..], &[0; 14], &[44, 1], &[0; 10]].concat();
    let extensions = after(&extensions, &[17, 0, 0, 0, 0, 0, 0, 1]);
    let tagged = |kind, header: &[u8], body: &[u8]| ethernet(kind, &after(header, body));
    let tunnel = |port, header: &[u8], body: &[u8]| over_ipv4(17, &udp(port, &after(header, body)));
    let typed = after(&[8, 0], &v4);
    let (label, snap) = ([0, 2, 1, 64], [0xaa, 0xaa, 3, 0, 0, 0]);
    // As the Gateway Load Balancer of AWS sends: two identifiers of 8 bytes, and a cookie of 4.
    let option = |kind, words: u8| after(&[1, 8, kind, words], &vec![7; 4 * usize::from(words)]);
    let balanced =
        [vec![8, 0, 8, 0, 0, 0, 0, 0], option(1, 2), option(2, 2), option(3, 1)].concat();
    let half_tag = |kind: u16, tags: &[u8]| [&kind.to_be_bytes()[..], &[0; 18], tags].concat();
    vec![
        ("plain", 1, inner.clone()),
        ("IPv4 options", 1, ethernet(0x0800, &with_options)),
        ("VLAN", 1, ethernet(0x8100, &vlan(0x0800, &v4))),
        ("three VLANs", 1, ethernet(0x9100, &vlan(0x88a8, &vlan(0x8100, &vlan(0x0800, &v4))))),
        ("IPv6", 1, ethernet(0x86dd, &v6)),
        ("IPv6 extensions", 1, ethernet(0x86dd, &ipv6(0, &after(&extensions, &datagram)))),
        ("Arista 64", 1, ethernet(0xd28b, &after(&arista(0x10, 8), &v4))),
        ("Arista 48", 1, ethernet(0xd28b, &after(&arista(0x21, 6), &v4))),
        ("MPLS", 1, ethernet(0x8847, &after(&[0, 1, 0, 64, 0, 2, 1, 64], &v4))),
        ("pseudowire", 1, ethernet(0x8847, &after(&[0, 3, 1, 64, 0, 0, 0, 0], &inner))),
        ("IP in IP", 1, over_ipv4(41, &v6)),
        ("GRE", 1, gre(&[0xa0, 0, 8, 0, 1, 1, 1, 1, 2, 2, 2, 2], &v4)),
        ("GRE bridge", 1, gre(&[0, 0, 0x65, 0x58], &inner)),
        ("ERSPAN I", 1, gre(&[0, 0, 0x88, 0xbe], &inner)),
        ("ERSPAN II", 1, gre(&after(&[0x10, 0, 0x88, 0xbe], &[0x10; 12]), &inner)),
        ("ERSPAN III", 1, gre(&erspan3([0, 0]), &inner)),
        ("ERSPAN III platform", 1, gre(&after(&erspan3([0, 1]), &[7; 8]), &inner)),
        ("ERSPAN III of IP", 1, gre(&erspan3([2 << 2, 0]), &v4)),
        ("VXLAN", 1, vxlan(4789, &inner)),
        ("VXLAN in ERSPAN", 1, gre(&[0, 0, 0x88, 0xbe], &vxlan(8472, &inner))),
        ("VN-Tag", 1, tagged(0x8926, &[0, 0, 0, 0x21, 0x81, 0], &vlan(0x0800, &v4))),
        ("E-tag", 1, tagged(0x893f, &[0, 1, 0, 2, 0, 0], &typed)),
        ("Cisco metadata", 1, tagged(0x8909, &[1, 1, 0, 1, 0, 9], &typed)),
        ("FabricPath", 1, tagged(0x8903, &[0, 0x60], &inner)),
        ("802.1ah", 1, tagged(0x88a8, &[0, 7, 0x88, 0xe7, 0, 0, 1, 0], &inner)),
        ("TRILL", 1, tagged(0x22f3, &[0, 9, 0, 1, 0, 2], &inner)),
        ("TRILL options", 1, tagged(0x22f3, &[0, 0x49, 0, 1, 0, 2, 0, 0, 0, 0], &inner)),
        ("MACsec", 1, tagged(0x88e5, &[0, 0, 0, 0, 0, 1], &typed)),
        ("MACsec channel", 1, tagged(0x88e5, &after(&[0x20, 0, 0, 0, 0, 1], &[7; 8]), &typed)),
        ("PPPoE", 1, tagged(0x8864, &[0x11, 0, 0, 1, 0, 38, 0, 0x21], &v4)),
        ("PPPoE IPv6", 1, tagged(0x8864, &[0x11, 0, 0, 1, 0, 58, 0, 0x57], &v6)),
        ("SNAP", 1, tagged(44, &snap, &typed)),
        ("jumbo SNAP", 1, tagged(0x8870, &snap, &typed)),
        ("NSH", 1, tagged(0x894f, &[0x0f, 0xc2, 2, 3, 0, 0, 1, 9], &inner)),
        ("MPLS IPv6", 1, tagged(0x8847, &label, &v6)),
        ("bare pseudowire", 1, tagged(0x8847, &[0, 4, 1, 64], &after(&[0xa4], &inner[1..]))),
        ("MPLS in IP", 1, over_ipv4(137, &after(&label, &v4))),
        ("Ethernet in IP", 1, over_ipv4(143, &inner)),
        ("EtherIP", 1, over_ipv4(97, &after(&[0x30, 0], &inner))),
        ("MPLS in GRE", 1, gre(&[0, 0, 0x88, 0x47, 0, 2, 1, 64], &v4)),
        ("Geneve", 1, tunnel(6081, &[0, 0, 0x65, 0x58, 0, 0, 1, 0], &inner)),
        ("Geneve options", 1, tunnel(6081, &balanced, &v4)),
        ("Geneve IPv6", 1, tunnel(6081, &[0, 0, 0x86, 0xdd, 0, 0, 1, 0], &v6)),
        ("VXLAN-GPE", 1, tunnel(4790, &[0x0c, 0, 0, 3, 0, 0, 1, 0], &inner)),
        ("VXLAN-GPE of IP", 1, tunnel(4790, &[0x0c, 0, 0, 1, 0, 0, 1, 0], &v4)),
        ("MPLS in UDP", 1, tunnel(6635, &label, &v4)),
        ("GRE in UDP", 1, tunnel(4754, &[0x20, 0, 8, 0, 0, 0, 0, 1], &v4)),
        ("TZSP", 1, tunnel(37008, &[1, 0, 0, 1, 0, 41, 2, 0, 50, 1], &inner)),
        ("half a tag", 276, after(&half_tag(0x0800, &[0, 0x18]), &typed)),
        ("half a tag IPv6", 276, after(&half_tag(0x86dd, &[0, 0x18, 0x86, 0xdd]), &v6)),
        ("a tag and a half", 276, after(&half_tag(0x0800, &[0, 9, 0x81, 0, 0, 7]), &typed)),
        ("half a tag v1", 113, [&[0; 14][..], &[8, 0, 0, 0x18], &typed].concat()),
        ("cooked", 113, after(&after(&[0; 14], &[0x81, 0]), &vlan(0x0800, &v4))),
        ("cooked v2", 276, after(&after(&[0x86, 0xdd], &[0; 18]), &v6)),
        ("null", 0, after(&[2, 0, 0, 0], &v4)),
        ("null IPv6", 0, after(&[30, 0, 0, 0], &v6)),
        ("loop", 108, after(&[0, 0, 0, 2], &v4)),
        ("raw", 101, v6.clone()),
        ("raw 12", 12, v4.clone()),
        ("raw 14", 14, v4.clone()),
        ("raw IPv4", 228, v4),
        ("raw IPv6", 229, v6),
    ]
}

#[test]
fn the_datagram_is_found_in_each_with_or_without_a_trailer() {
    for (name, link, bytes) in all() {
        for trailer in [0, 20] {
            let bytes = [&bytes[..], &vec![0xee; trailer]].concat();
            let mut dissector = Dissector::default();
            let packet = dissector.dissect(&Frame { link: LinkType(link), ..frame(&bytes) });
            let packet = packet.unwrap_or_else(|skip| panic!("{name}: {skip:?}"));
            let ends = format!("{} {}", packet.source, packet.destination);
            let expected = ["192.0.2.1:1000 192.0.2.2:2000", "[::1:2]:1000 [::3:4]:2000"];
            assert!(expected.contains(&&*ends), "{name}: {ends}");
            let content = (packet.transport, packet.payload, packet.missing);
            assert_eq!(content, (Transport::Udp, PAYLOAD, 0), "{name}");
        }
    }
}

#[test]
fn each_cut_by_the_snap_length_is_a_cut_header_or_an_exact_loss() {
    for (name, link, bytes) in all() {
        for len in 0..bytes.len() {
            let cut = Frame { link: LinkType(link), bytes: &bytes[..len], ..frame(&bytes) };
            let missing = bytes.len() - len;
            let expected = match PAYLOAD.len().checked_sub(missing) {
                Some(kept) => Ok((PAYLOAD[..kept].to_vec(), missing as u32)),
                None => Err(Skip::Truncated),
            };
            assert_eq!(payload(&cut), expected, "{name} cut to {len}");
        }
    }
}

#[test]
fn a_feed_on_the_port_of_a_tunnel_is_no_tunnel() {
    for port in crate::capture::tunnel_port::ALL {
        for start in [b"SESSION001", b"000010059B", b"\0\0\x40QO\0\0\0\x01\x01"] {
            let packet = [&start[..], b" and more than a tunnel's headers"].concat();
            assert_eq!(payload(&frame(&over_ipv4(17, &udp(port, &packet)))), Ok((packet, 0)));
        }
    }
}

#[test]
fn half_a_vlan_tag_is_known_whatever_its_priority_and_a_packet_is_not_taken_for_one() {
    let dissected = |body: &[u8]| {
        let bytes = [&[8, 0][..], &[0; 18], body].concat();
        payload(&Frame { link: LinkType(276), ..frame(&bytes) })
    };
    let packet = ipv4(17, 0, 0, &udp(2000, PAYLOAD));
    for first in 0..=u8::MAX {
        assert_eq!(dissected(&[&[first, 7, 8, 0], &packet[..]].concat()), Ok((PAYLOAD.into(), 0)));
    }
    // Its length reads as IPv4's EtherType, and its identifier as the start of a header.
    let long = vec![7; 0x0800 - 28];
    assert_eq!(dissected(&ipv4(17, 0x4500, 0x4000, &udp(2000, &long))), Ok((long, 0)));
}

#[test]
fn a_pseudowire_is_read_whatever_its_addresses_look_like() {
    let packet = ipv4(17, 0, 0, &udp(2000, PAYLOAD));
    let frames = [ethernet(0x0800, &packet), ethernet(0x8100, &vlan(0x0800, &packet))];
    for (first, mut inner) in (0..=u8::MAX).flat_map(|first| frames.clone().map(|it| (first, it))) {
        // After a control word, the source's middle stands where a bare frame has its EtherType.
        inner[..12].copy_from_slice(&[first, 0, 0, 40, 0, 1, 2, 0, 8, 0, 0x45, 0]);
        for control_word in [&[][..], &[0, 0, 0, 9]] {
            let bytes = ethernet(0x8847, &[&[0, 2, 1, 64], control_word, &inner].concat());
            assert_eq!(payload(&frame(&bytes)), Ok((PAYLOAD.into(), 0)), "{first:#x}");
        }
    }
}
