use super::*;

fn with(mut bytes: Vec<u8>, at: usize, field: &[u8]) -> Vec<u8> {
    bytes[at..at + field.len()].copy_from_slice(field);
    bytes
}

#[test]
fn a_tcp_header_gives_its_numbers_and_flags() {
    for (flags, expected) in
        [(0x12, [true, true, false, false]), (0x05, [false, false, true, true])]
    {
        let bytes = with(over_ipv4(6, &tcp(1, 2, b"")), 47, &[flags]);
        let transport = Dissector::default().dissect(&frame(&bytes)).unwrap().transport;
        let Transport::Tcp(header) = transport else { panic!("{transport:?}") };
        assert_eq!((header.seq, header.ack), (7, 9));
        assert_eq!([header.syn(), header.ack(), header.fin(), header.rst()], expected);
    }
}

#[test]
fn offloaded_frames_take_their_length_from_the_frame() {
    for (len, stated) in [(9000, 0_u16), (100_000, 0), (100_000, 65535), (100_000, 34504)] {
        let data = vec![b'x'; len];
        let v4 = with(over_ipv4(6, &tcp(1, 2, &data)), 16, &stated.to_be_bytes());
        let v6 = with(ethernet(0x86dd, &ipv6(6, &tcp(1, 2, &data))), 18, &stated.to_be_bytes());
        for bytes in [v4, v6] {
            assert_eq!(payload(&frame(&bytes)), Ok((data.clone(), 0)));
            let cut = Frame { bytes: &bytes[..bytes.len() - 5000], ..frame(&bytes) };
            assert_eq!(payload(&cut), Ok((data[5000..].to_vec(), 5000)));
        }
    }
}

#[test]
fn the_largest_packet_still_loses_its_trailer() {
    let data = vec![b'x'; 65535 - 40];
    let bytes = [over_ipv4(6, &tcp(1, 2, &data)), vec![0; 20]].concat();
    assert_eq!(payload(&frame(&bytes)), Ok((data, 0)));
}

#[test]
fn a_frame_sliced_before_the_capture_still_shows_its_loss() {
    let bytes = over_ipv4(6, &tcp(1, 2, b"0123456789"));
    assert_eq!(payload(&frame(&bytes[..58])), Ok((b"0123".to_vec(), 6)));
}

#[test]
fn a_cut_in_the_tcp_options_loses_exactly_the_payload() {
    let bytes = with(over_ipv4(6, &tcp(1, 2, b"twelve bytesabc")), 46, &[8 << 4]);
    assert_eq!(payload(&frame(&bytes)), Ok((b"abc".to_vec(), 0)));
    assert_eq!(payload(&Frame { bytes: &bytes[..60], ..frame(&bytes) }), Ok((vec![], 3)));
}

#[test]
fn lengths_that_make_no_sense_are_malformed() {
    let (segment, datagram) = (over_ipv4(6, &tcp(1, 2, b"abc")), over_ipv4(17, &udp(2, b"abc")));
    for (name, bytes) in [
        ("IP version", with(segment.clone(), 14, &[0x55])),
        ("IP header too short", with(segment.clone(), 14, &[0x44])),
        ("IP header too long", with(segment.clone(), 14, &[0x4f])),
        ("total shorter than the header", with(segment.clone(), 16, &[0, 19])),
        ("no room for TCP", with(segment.clone(), 16, &[0, 39])),
        ("TCP header too short", with(segment.clone(), 46, &[4 << 4])),
        ("TCP header too long", with(segment.clone(), 46, &[6 << 4])),
        ("UDP too short", with(datagram.clone(), 38, &[0, 7])),
        ("UDP too long", with(datagram, 38, &[0, 12])),
        ("a runt", segment[..20].to_vec()),
    ] {
        assert_eq!(payload(&frame(&bytes)), Err(Skip::Malformed), "{name}");
    }
}
