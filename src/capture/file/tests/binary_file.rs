use super::*;

/// The start and the length of each message.
type Shapes<'a> = [(&'a [u8], usize)];

const ITCH50: &Shapes = &[(b"S", 12), (b"R", 39), (b"A", 36), (b"D", 19)];
const ITCH41: &Shapes = &[(b"T", 5), (b"R", 20), (b"A", 30), (b"D", 13)];
const ITCH52: &Shapes = &[(b"\x02S", 13), (b"\x02R", 41), (b"\x01J", 34), (b"\x02U", 37)];

fn messages(shapes: &Shapes) -> Vec<Vec<u8>> {
    shapes.iter().map(|&(start, len)| [start, &vec![0; len - start.len()]].concat()).collect()
}

fn file(shapes: &Shapes, has_lengths: bool) -> Vec<u8> {
    let prefix = |message: &[u8]| if has_lengths { message.len() as u16 } else { 0 }.to_be_bytes();
    messages(shapes).iter().flat_map(|message| [&prefix(message), &message[..]].concat()).collect()
}

pub(super) fn day() -> Vec<u8> {
    file(ITCH50, true)
}

#[test]
fn each_version_reads_with_or_without_lengths_and_an_end() {
    let date = Day::new(2012, 6, 5).unwrap();
    for shapes in [ITCH50, ITCH41, ITCH52, &ITCH50[..1]] {
        for (has_lengths, end) in [(true, 0), (true, 2), (false, 0), (false, 2)] {
            let read = read(&[file(shapes, has_lengths), vec![0; end]].concat()).unwrap();
            let expected: Vec<_> =
                messages(shapes).into_iter().map(|bytes| (date, bytes)).collect();
            assert_eq!((read.records, read.quality), (expected, vec![]));
        }
    }
}

#[test]
fn unknown_types_and_a_second_session_are_delivered() {
    let unknown = file(&[(b"z", 300)], true);
    let read = read(&[unknown.clone(), day(), unknown, vec![0, 0], day()].concat()).unwrap();
    assert_eq!((read.records.len(), read.quality), (10, vec![]));
    let short_session = self::read(&[file(&ITCH50[..1], true), vec![0, 0], day()].concat());
    assert_eq!(short_session.unwrap().records.len(), 5);
}

#[test]
fn a_file_cut_anywhere_gives_its_whole_messages_and_the_exact_loss() {
    check_every_cut(&day(), &[14, 55, 93, 114], 2);
}

#[test]
fn what_cannot_be_framed_is_damage() {
    for (has_lengths, tail) in [(true, &[0; 9][..]), (true, b"text"), (false, b"\0\0z12345678")] {
        let read = read(&[&file(ITCH50, has_lengths), tail].concat()).unwrap();
        assert_eq!((read.records.len(), &read.quality[..]), (4, &[(FilesDamaged, 1)][..]));
    }
}

#[test]
fn text_and_noise_are_not_taken_for_messages() {
    use crate::capture::file::binary_file::Version;
    let utf16: Vec<u8> =
        "$ABCD,SPY\n".repeat(99).encode_utf16().flat_map(u16::to_be_bytes).collect();
    assert_eq!(Version::recognise(&utf16), None);
    let mut random = fastrand::Rng::with_seed(1);
    let mut noise = [0; 8192];
    for _ in 0..500 {
        // Even after one message that is right.
        random.fill(&mut noise);
        noise[..3].copy_from_slice(b"\0\x0cS");
        assert_eq!(Version::recognise(&noise), None);
    }
}

#[test]
fn files_are_read_whole_in_order_of_date() {
    let folder = TempDir::new().unwrap();
    write(&folder, "01022013.NASDAQ_ITCH50", day());
    write(&folder, "12312012.NASDAQ_ITCH50.gz", compression::gzip(&day()));
    assert!(Captures::open(&[folder.path().into()], None).unwrap().has_binary_file());
    let days: Vec<_> =
        read_all(&[&folder]).unwrap().records.iter().map(|r| r.0.to_string()).collect();
    assert_eq!(days, [["2012-12-31"; 4], ["2013-01-02"; 4]].concat());
}

#[test]
fn a_given_date_outranks_the_name_and_is_asked_for_without_one() {
    let (folder, date) = (TempDir::new().unwrap(), Day::new(2020, 1, 30));
    let [named, unnamed] = ["20120605.itch", "day.itch"].map(|name| [write(&folder, name, day())]);
    assert_eq!(Some(Collected::read(&named, date).unwrap().records[0].0), date);
    assert_says(&read_all(&unnamed).unwrap_err(), &["day.itch", "--date"]);
}

#[test]
fn a_copy_or_a_packet_capture_beside_one_is_refused() {
    let folder = TempDir::new().unwrap();
    let plain = write(&folder, "20120605.itch", day());
    let copy = write(&folder, "20120605.itch.gz", compression::gzip(&day()));
    assert_says(&read_all(&[&plain, &copy]).unwrap_err(), &["itch.gz", "twice"]);
    let packets = write(&folder, "a.pcap", pcap(&[(1, "frame")]));
    assert_says(&read_all(&[plain, packets]).unwrap_err(), &["a.pcap", "no capture times"]);
}

#[test]
#[ignore = "reads public files from outside the repository"]
fn public_files_hold_their_known_messages() {
    for (name, messages, quality) in [
        ("nasdaq-20200130-aapl-10k.itch50", 10_000, &[][..]),
        ("nasdaq-20200130-start-of-day.itch50", 69_515, &[(FilesCutShort, 1), (FileBytesLost, 8)]),
        ("synthetic-ritch-three-symbols.itch50", 12_012, &[]),
        ("synthetic-stirling.itch41", 19, &[]),
    ] {
        let path = Path::new("../shared/data/itch").join(name);
        let mut read = Collected::read(&[path], Day::new(2020, 1, 30)).unwrap();
        read.forget(Quality::ItchDaysWithoutEnd);
        assert_eq!((read.records.len(), &read.quality[..]), (messages, quality), "{name}");
    }
}
