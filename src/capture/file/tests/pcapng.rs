use super::*;
use crate::model::Quality::{CaptureDrops, UntimedFrames};

/// Writes blocks in one byte order.
#[derive(Clone, Copy)]
pub(super) struct Blocks(Order);

pub(super) const LITTLE: Blocks = Blocks(Order::Little);

fn padded(bytes: &[u8]) -> Vec<u8> {
    [bytes, &[0; 3][..bytes.len().wrapping_neg() % 4]].concat()
}

impl Blocks {
    pub fn block<const N: usize>(self, kind: u32, fields: [u32; N], rest: &[u8]) -> Vec<u8> {
        let body = [words(self.0, fields), padded(rest)].concat();
        let len = body.len() as u32 + 12;
        [words(self.0, [kind, len]), body, words(self.0, [len])].concat()
    }

    pub fn option(self, code: u16, value: &[u8]) -> Vec<u8> {
        [words(self.0, [halves(self.0, code, value.len() as u16)]), padded(value)].concat()
    }

    fn number(self, code: u16, value: i64) -> Vec<u8> {
        self.option(
            code,
            &if self.0 == Order::Big { value.to_be_bytes() } else { value.to_le_bytes() },
        )
    }

    fn section(self) -> Vec<u8> {
        self.block(0x0a0d_0d0a, [0x1a2b_3c4d, halves(self.0, 1, 0), !0, !0], &[])
    }

    pub fn interface(self, link: u16, options: &[u8]) -> Vec<u8> {
        self.block(1, [halves(self.0, link, 0), 0], options)
    }

    pub fn start(self) -> Vec<u8> {
        [self.section(), self.interface(1, &[])].concat()
    }

    pub fn packet(self, interface: u32, ticks: u64, options: &[u8]) -> Vec<u8> {
        let fields = [interface, (ticks >> 32) as u32, ticks as u32, 5, 60];
        self.block(6, fields, &[&padded(b"frame"), options].concat())
    }
}

/// Two sections, and every kind of packet block.
pub(super) fn varied() -> Vec<u8> {
    let big = Blocks(Order::Big);
    [
        LITTLE.start(),
        LITTLE.block(3, [3], b"one"),
        LITTLE.block(0xbad, [], b"a custom block"),
        LITTLE.packet(0, 5, &[]),
        LITTLE.interface(105, &LITTLE.option(9, &[9])),
        LITTLE.packet(1, 6000, &[]),
        big.section(),
        big.block(1, [halves(big.0, 101, 0), 2], &[]),
        big.block(2, [halves(big.0, 0, 0xffff), 0, 7, 3, 3], b"old"),
        big.block(3, [3], b"cu"),
    ]
    .concat()
}

#[test]
fn sections_and_interfaces_keep_their_own_order_links_and_clocks() {
    let read = read(&varied()).unwrap();
    let frames: Vec<_> =
        read.frames.iter().map(|f| (f.time.0, f.link.0, &f.bytes[..], f.wire_len)).collect();
    let expected = [
        (5000, 1, &b"one"[..], 3),
        (5000, 1, b"frame", 60),
        (6000, 105, b"frame", 60),
        (7000, 101, b"old", 3),
        (7000, 101, b"cu", 3),
    ];
    assert_eq!((frames, read.quality), (expected.to_vec(), vec![(UntimedFrames, 2)]));
}

#[test]
fn any_resolution_and_offset_give_nanoseconds_without_overflow() {
    for blocks in Order::BOTH.map(Blocks) {
        for (resolution, offset, ticks, nanos) in [
            (0, 0, 3, 3 * SECOND),
            (3, 10, 1500, 11 * SECOND + 500_000_000),
            (9, -1, SECOND + 1, 1),
            (12, 0, 1_000_999, 1000),
            (0x80 | 10, 0, 1025, SECOND + 976_562),
            (0x80 | 32, 0, 1_338_903_000 << 32 | 1 << 31, 1_338_903_000_500_000_000),
            (0, i64::MAX, u64::MAX, u64::MAX),
            (6, i64::MIN, 1, 0),
            (0x7f, 1, u64::MAX, SECOND),
            (0xff, 1, u64::MAX, SECOND),
        ] {
            let options = [
                blocks.option(2, b"eth0x"),
                blocks.option(9, &[resolution]),
                blocks.number(14, offset),
            ];
            let interface = blocks.interface(1, &options.concat());
            let file = [blocks.section(), interface, blocks.packet(0, ticks, &[])].concat();
            assert_eq!(read(&file).unwrap().times(), [nanos], "{resolution:#x} {offset}");
        }
    }
}

#[test]
fn drops_count_once_however_often_they_are_stated() {
    for blocks in Order::BOTH.map(Blocks) {
        let statistics = |by_card, by_system| {
            blocks.block(
                5,
                [0; 3],
                &[blocks.number(5, by_card), blocks.number(7, by_system)].concat(),
            )
        };
        let packet = |drops| blocks.packet(0, 1, &blocks.number(4, drops));
        let stated_twice = [blocks.start(), packet(2), statistics(2, -1), statistics(3, 4)];
        let by_packets = [blocks.start(), packet(10), packet(20), statistics(0, 0)];
        let read = read(&[stated_twice.concat(), by_packets.concat()].concat()).unwrap();
        assert_eq!(read.quality, [(CaptureDrops, 37)]);
    }
}

#[test]
fn a_file_cut_anywhere_gives_its_whole_frames_and_the_exact_loss() {
    let file = [LITTLE.start(), LITTLE.packet(0, 1, &[]), LITTLE.packet(0, 2, &[])].concat();
    check_every_cut(&file, &[48, 88, 128], 12);
    for len in 4..28 {
        assert_says(&read(&file[..len]).unwrap_err(), &["cut short"]);
    }
}

#[test]
fn a_damaged_block_ends_the_file_and_is_located() {
    let good = LITTLE.packet(0, 1, &[]);
    for (bad, why) in [
        (LITTLE.packet(1, 1, &[]), "not declared"),
        (LITTLE.block(6, [0, 0, 0, 9, 9], b"short"), "longer than its block"),
        ([&good[..36], &[0; 4]].concat(), "two ends"),
        (words(Order::Little, [6, u32::MAX, 0]), "claims"),
        (vec![0; 12], "claims"),
        (LITTLE.block(0x0a0d_0d0a, [0; 4], &[]), "byte order"),
    ] {
        let read = read(&[LITTLE.start(), good.clone(), bad, good.clone()].concat()).unwrap();
        assert_eq!((read.frames.len(), read.count(FilesDamaged)), (1, 1));
        assert_says(&read.notes[0], &["frame 2 at byte 88", why]);
    }
}

#[test]
fn a_file_with_no_readable_link_is_an_error() {
    let file = [LITTLE.section(), LITTLE.interface(127, &[]), LITTLE.packet(0, 1, &[])].concat();
    assert_says(&read(&file).unwrap_err(), &["link type 127"]);
}

#[test]
fn the_first_time_is_found_behind_long_blocks() {
    let folder = TempDir::new().unwrap();
    let long = LITTLE.block(4, [], &vec![0; 300_000]);
    write(&folder, "a", [LITTLE.start(), long, LITTLE.packet(0, 2, &[])].concat());
    write(&folder, "b", pcap(&[(1000, "frame")]));
    let read = read_all(&[&folder]).unwrap();
    assert_eq!((read.times(), read.frames[0].origin.source), (vec![1000, 2000], 0));
}
