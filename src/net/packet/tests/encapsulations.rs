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
        ("pseudowire", 1, ethernet(0x8847, &after(&[0, 2, 1, 64, 0, 0, 0, 0], &inner))),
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
fn a_feed_on_the_port_of_vxlan_is_no_tunnel() {
    let packet = b"SESSION001 and more than a tunnel's headers";
    let bytes = over_ipv4(17, &udp(4789, packet));
    assert_eq!(payload(&frame(&bytes)), Ok((packet.to_vec(), 0)));
}

#[test]
fn other_traffic_says_what_it_is() {
    assert_eq!(payload(&frame(&ethernet(0x0806, &[0; 28]))), Err(Skip::NotIp));
    assert_eq!(payload(&frame(&over_ipv4(1, &[0; 28]))), Err(Skip::OtherTransport));
    let link = LinkType(105);
    assert_eq!(payload(&Frame { link, ..frame(&[0; 60]) }), Err(Skip::UnknownLink(link)));
}

#[test]
fn nesting_is_bounded() {
    let nested = |depth| {
        let inner = vlan(0x0800, &ipv4(17, 0, 0, &udp(2000, PAYLOAD)));
        ethernet(0x8100, &(0..depth).fold(inner, |body, _| vlan(0x8100, &body)))
    };
    assert!(payload(&frame(&nested(20))).is_ok());
    assert_eq!(payload(&frame(&nested(40))), Err(Skip::Malformed));
}
