use super::*;
use crate::capture::Origin;
use crate::capture::testing::Kept;
use crate::model::Timestamp;

#[test]
fn each_variant_reads_in_either_byte_order() {
    for order in Order::BOTH {
        for (magic, nanos, extra) in
            [(0xa1b2_c3d4, 7000, 0), (NANOSECOND_MAGIC, 7, 0), (0xa1b2_cd34, 7000, 8)]
        {
            // The link field also says that frames end in a check of four bytes.
            let header = pcap_header(order, magic, 0x2400_0071);
            let record =
                [words(order, [u32::MAX, 7, 3, 90]), vec![0; extra], b"abc".into()].concat();
            let read = read(&[header, record.clone(), record].concat()).unwrap();
            let frame = |number| Kept {
                time: Timestamp(u64::from(u32::MAX) * SECOND + nanos),
                link: LinkType(113),
                bytes: b"abc".into(),
                wire_len: 90,
                origin: Origin { source: 0, interface: 0, number },
            };
            assert_eq!((read.frames, read.quality), (vec![frame(1), frame(2)], vec![]));
        }
    }
}

#[test]
fn a_file_cut_anywhere_gives_its_whole_frames_and_the_exact_loss() {
    let file = pcap(&[(1, "first"), (2, "second")]);
    check_every_cut(&file, &[24, 45, 67], 16);
    for len in 4..24 {
        assert_says(&read(&file[..len]).unwrap_err(), &["cut short", &format!(" {len} of")]);
    }
}

#[test]
fn a_damaged_record_ends_the_file_and_is_located() {
    for tail in [vec![0; 64], words(Order::Little, [1, 1, u32::MAX, 1])] {
        let read = read(&[pcap(&[(1, "first")]), tail].concat()).unwrap();
        assert_eq!((read.frames.len(), &read.quality[..]), (1, &[(FilesDamaged, 1)][..]));
        assert_says(&read.notes[0], &["input-20120605", "frame 2 at byte 45"]);
    }
}

#[test]
fn an_unknown_link_type_is_named() {
    let error = read(&pcap_header(Order::Big, NANOSECOND_MAGIC, 105)).unwrap_err();
    assert_says(&error, &["link type 105"]);
}

#[test]
fn records_of_every_size_cross_the_edges_of_reads() {
    let mut random = fastrand::Rng::with_seed(1);
    let lens = (0..3000).map(|at| if at % 500 == 0 { 1 << 20 } else { random.usize(1..3000) });
    let frames: Vec<_> =
        (1..).zip(lens).map(|(at, len)| (at + (1 << 60), vec![at as u8; len])).collect();
    let folder = TempDir::new().unwrap();
    let path = write(&folder, "big", pcap(&frames));
    for has_spare_core in [false, true] {
        let (progress, mut read) = (Arc::default(), Collected::default());
        let file =
            Captures::open(std::slice::from_ref(&path), None).unwrap().packet_files.remove(0);
        let mut reader = file.open(&progress, has_spare_core).unwrap();
        assert_eq!(reader.read_until(Timestamp::MAX, &mut read).unwrap(), None);
        assert!(read.bytes().into_iter().eq(frames.iter().map(|frame| &frame.1)));
        assert_eq!(read.quality, []);
    }
}
