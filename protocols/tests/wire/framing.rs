//! Soup, MoldUDP64 and BinaryFILE.

use ordertap_protocols::soup::{
    self, ClientPacket, Frame, Framing, LoginAccepted, LoginRequest, ServerPacket,
};
use ordertap_protocols::{DecodeError, Decoded, binary_file, itch50, mold};

use crate::support::*;

const SESSION: [u8; 10] = *b"     DAY01";
const LOGIN: LoginRequest = LoginRequest {
    username: *b"USER1 ",
    session: SESSION,
    sequence_number: 42,
    heartbeat_timeout_ms: None,
};

/// The one frame in `bytes`, each of whose beginnings must ask for more.
fn frame(framing: Framing, bytes: &[u8]) -> Frame<'_> {
    assert!((0..bytes.len()).all(|cut| matches!(framing.split(&bytes[..cut]), Ok(None))));
    let (frame, length) = framing.split(bytes).unwrap().unwrap();
    assert_eq!(length, bytes.len());
    assert_eq!(framing.split(&bytes.repeat(2)).unwrap().unwrap().1, length);
    frame
}

#[test]
fn login_requests_are_read_without_their_password() {
    let with_timeout = LoginRequest { heartbeat_timeout_ms: Some(1500), ..LOGIN };
    for (framing, notation, login) in [
        (Framing::Binary, "002f 'LUSER1 opensesame     DAY01' _*18 '42'", LOGIN),
        (Framing::Binary, "0034 'LUSER1 opensesame     DAY01' _*18 '42 1500'", with_timeout),
        (Framing::Ascii, "'LUSER1 opensesame     DAY01' _*8 '42' 0a", LOGIN),
    ] {
        let bytes = wire(notation);
        let frame = frame(framing, &bytes);
        let packet = ClientPacket::decode(frame).unwrap();
        assert_eq!(packet, ClientPacket::LoginRequest(login));
        assert!(packet.is_plausible());
        assert_eq!(encoded(|out| login.encode(b"opensesame", framing, out)), bytes);
        assert!(
            shown(&packet)
                .starts_with("login_request username=USER1 session=DAY01 sequence_number=42")
        );
        assert_eq!(format!("{frame:?}"), format!("Frame('L', {} bytes)", frame.payload.len()));
        assert!(!format!("{packet:?}").contains("sesame"));
    }
}

#[test]
fn an_ascii_login_may_have_twenty_digits() {
    let bytes = wire("'LUSER1 opensesame     DAY01' _*18 '42' 0a");
    assert_eq!(
        ClientPacket::decode(frame(Framing::Ascii, &bytes)),
        Ok(ClientPacket::LoginRequest(LOGIN))
    );
}

#[test]
fn login_accepted() {
    let accepted = LoginAccepted { session: SESSION, sequence_number: 42 };
    for (framing, notation) in [
        (Framing::Binary, "001f 'A     DAY01' _*18 '42'"),
        (Framing::Ascii, "'A     DAY01' _*8 '42' 0a"),
    ] {
        let bytes = wire(notation);
        assert_eq!(
            ServerPacket::decode(frame(framing, &bytes)),
            Ok(ServerPacket::LoginAccepted(accepted))
        );
        assert_eq!(encoded(|out| accepted.encode(framing, out)), bytes);
    }
}

#[test]
fn a_packet_means_what_its_direction_says() {
    use DecodeError::{BadField, BadLength, TooShort, UnknownType};
    use {ClientPacket as C, ServerPacket as S};
    let too_large = format!("A     DAY01{}", "9".repeat(20));
    for (text, from_client, from_server) in [
        ("Uabc", Ok(C::UnsequencedData(b"abc")), Ok(S::UnsequencedData(b"abc"))),
        ("Sabc", Err(UnknownType(b'S')), Ok(S::SequencedData(b"abc"))),
        ("+abc", Ok(C::Debug(b"abc")), Ok(S::Debug(b"abc"))),
        ("R", Ok(C::Heartbeat), Err(UnknownType(b'R'))),
        ("O", Ok(C::Logout), Err(UnknownType(b'O'))),
        ("H", Err(UnknownType(b'H')), Ok(S::Heartbeat)),
        ("Z", Err(UnknownType(b'Z')), Ok(S::EndOfSession)),
        ("JA", Err(UnknownType(b'J')), Ok(S::LoginRejected(b'A'))),
        ("Hello", Err(UnknownType(b'H')), Err(BadLength)),
        ("LUSER1", Err(TooShort), Err(UnknownType(b'L'))),
        (&too_large, Err(UnknownType(b'A')), Err(BadField("sequence_number"))),
    ] {
        let (binary, ascii) = (format!("{:04x} '{text}'", text.len()), format!("'{text}' 0a"));
        for (framing, bytes) in [(Framing::Binary, wire(&binary)), (Framing::Ascii, wire(&ascii))] {
            let frame = frame(framing, &bytes);
            assert_eq!((C::decode(frame), S::decode(frame)), (from_client, from_server), "{text}");
            let payload = |out: &mut Vec<u8>| out.extend(frame.payload);
            assert_eq!(encoded(|out| framing.encode(frame.packet_type, out, payload)), bytes);
        }
    }
}

#[test]
fn empty_sequenced_data_ends_an_ascii_session_only() {
    assert_eq!(ServerPacket::decode(frame(Framing::Ascii, b"S\n")), Ok(ServerPacket::EndOfSession));
    assert_eq!(
        ServerPacket::decode(frame(Framing::Binary, b"\0\x01S")),
        Ok(ServerPacket::SequencedData(b""))
    );
}

#[test]
fn bytes_that_start_no_packet_are_refused_without_waiting() {
    assert_eq!(Framing::Binary.split(b"\0\0").err(), Some(DecodeError::BadLength));
    assert_eq!(Framing::Binary.split(b"\xff\xff\x03").err(), Some(DecodeError::UnknownType(3)));
    assert_eq!(Framing::Ascii.split(b"\n").err(), Some(DecodeError::UnknownType(b'\n')));

    let mut line = vec![b'+'; soup::MAX_ASCII_PACKET];
    assert_eq!(Framing::Ascii.split(&line).err(), Some(DecodeError::BadLength));
    line[soup::MAX_ASCII_PACKET - 1] = b'\n';
    assert_eq!(frame(Framing::Ascii, &line).payload.len(), soup::MAX_ASCII_PACKET - 2);
}

const MOLD: &str = "'     DAY01' 0000000102030405 0003 0002 'ab' 0000 0003 'cde'";

#[test]
fn a_mold_packet_with_an_empty_block() {
    let bytes = wire(MOLD);
    let packet = mold::Packet::decode(&bytes).unwrap();
    let header = reads! { packet, mold::PacketFields {
        session: SESSION, sequence_number: 0x1_0203_0405, message_count: 3,
    }};
    let messages = [&b"ab"[..], b"", b"cde"];
    assert_eq!((packet.kind(), packet.is_plausible()), (mold::Kind::Data, true));
    assert_eq!(packet.blocks().collect::<Vec<_>>(), messages);
    let encode = |out: &mut Vec<u8>| {
        header.encode(out);
        messages.iter().for_each(|&message| mold::encode_block(out, |out| out.extend(message)));
    };
    assert_eq!(encoded(encode), bytes);
}

#[test]
fn a_cut_or_padded_mold_packet_does_not_fit() {
    let bytes = wire(MOLD);
    assert!((0..20).all(|cut| mold::Packet::decode(&bytes[..cut]).is_err()));
    for cut in 21..bytes.len() {
        let packet = mold::Packet::decode(&bytes[..cut]).unwrap();
        let whole = u16::from(cut >= 24) + u16::from(cut >= 26);
        let mut blocks = packet.blocks();
        assert_eq!((blocks.by_ref().count(), blocks.missing()), (whole.into(), 3 - whole));
        assert!(!packet.blocks_fit());
    }
    let padded = [bytes, vec![0, 0]].concat();
    let packet = mold::Packet::decode(&padded).unwrap();
    assert_eq!((packet.blocks().count(), packet.blocks_fit()), (3, false));
}

#[test]
fn mold_packets_without_blocks() {
    use mold::Kind::{EndOfSession, Heartbeat, Request};
    for (count, kind) in [("0000", Heartbeat), ("ffff", EndOfSession), ("0005", Request)] {
        let bytes = wire(&format!("'     DAY01' 0000000000000009 {count}"));
        let packet = mold::Packet::decode(&bytes).unwrap();
        assert_eq!(
            (packet.kind(), packet.blocks().missing(), packet.blocks_fit()),
            (kind, 0, true)
        );
    }
}

#[test]
fn binary_file_records() {
    let bytes = wire("0003 'abc'");
    assert!((0..bytes.len()).all(|cut| binary_file::split(&bytes[..cut]).is_none()));
    assert_eq!(binary_file::split(&bytes), Some((&b"abc"[..], 5)));
    assert_eq!(binary_file::split(b"\0\0\0"), Some((&b""[..], 2)));
    assert_eq!(encoded(|out| binary_file::encode(out, |out| out.extend(b"abc"))), bytes);
}

#[test]
fn records_with_zero_lengths_are_framed_by_type() {
    let add = itch50::AddOrderFields { attribution: Some(FIRM), ..Default::default() };
    let bytes = [vec![0, 0], encoded(|out| add.encode(out))].concat();
    assert!(
        (0..bytes.len()).all(|cut| binary_file::split_itch50_by_type(&bytes[..cut]) == Ok(None))
    );
    assert_eq!(binary_file::split_itch50_by_type(&bytes), Ok(Some((&bytes[2..], 42))));
    assert_eq!(binary_file::split_itch50_by_type(b"\0\0z"), Err(DecodeError::UnknownType(b'z')));
}
