use std::io::Write;
use std::sync::atomic::Ordering;

use super::*;

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// With a skippable frame first.
fn zstd(bytes: &[u8]) -> Vec<u8> {
    [words(Order::Little, [0x184d_2a50, 4, 0]), zstd::encode_all(bytes, 1).unwrap()].concat()
}

fn xz(bytes: &[u8]) -> Vec<u8> {
    liblzma::encode_all(bytes, 0).unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn lz4(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

type Compressor = fn(&[u8]) -> Vec<u8>;
pub(super) const COMPRESSORS: [Compressor; 5] = [gzip, zstd, xz, bzip2, lz4];

fn hundred_frames() -> Vec<u8> {
    pcap(&(1..=100).map(|time| (time, "a frame")).collect::<Vec<_>>())
}

#[test]
fn members_are_joined_and_progress_counts_stored_bytes() {
    for compress in COMPRESSORS {
        let stored = hundred_frames().chunks(1001).flat_map(compress).collect::<Vec<_>>();
        let folder = TempDir::new().unwrap();
        let captures = Captures::open(&[write(&folder, "a", &stored)], None).unwrap();
        let (total, progress) = (captures.total_bytes(), captures.progress());
        let mut read = Collected::default();
        captures.read(&mut read).unwrap();
        read.forget(Quality::ClocksUnset);
        assert_eq!((read.times(), read.quality), ((1..=100).collect(), vec![]));
        assert_eq!([total, Some(progress.load(Ordering::Relaxed))], [Some(stored.len() as u64); 2]);
    }
}

#[test]
fn a_stream_cut_anywhere_keeps_what_came_before_and_says_so() {
    let file = hundred_frames();
    for compress in COMPRESSORS {
        let (first, second) = (compress(&file[..24 + 50 * 23]), compress(&file[24 + 50 * 23..]));
        // After its skippable frame, zstd's stream is whole.
        for len in (1..second.len()).filter(|&len| len != 12) {
            let read = read(&[&first, &second[..len]].concat()).unwrap();
            assert_eq!(read.count(FilesCutShort), 1, "cut to {len}: {:?}", read.notes);
            assert!(
                read.frames.len() >= 50
                    && read.times().into_iter().eq(1..=read.frames.len() as u64)
            );
        }
        assert_says(&read(&first[..9]).unwrap_err(), &["cut short or damaged"]);
    }
}

#[test]
fn zeros_between_and_after_streams_are_padding_and_other_bytes_are_damage() {
    let file = hundred_frames();
    for (first, second) in COMPRESSORS.into_iter().zip(COMPRESSORS.into_iter().cycle().skip(1)) {
        for zeros in [1, 3, 512, 70_000] {
            let zeros = vec![0; zeros];
            let padded =
                [first(&file[..999]), zeros.clone(), first(&[]), second(&file[999..]), zeros]
                    .concat();
            let whole = read(&padded).unwrap();
            assert_eq!((whole.frames.len(), whole.quality), (100, vec![]));
            let followed = read(&[&padded[..], &file].concat()).unwrap();
            assert_eq!((followed.frames.len(), followed.quality), (100, vec![(FilesDamaged, 1)]));
        }
    }
}

#[test]
fn a_wrong_checksum_is_damage() {
    let mut stored = gzip(&hundred_frames());
    *stored.iter_mut().nth_back(5).unwrap() ^= 1;
    let read = read(&stored).unwrap();
    assert_eq!((read.frames.len(), &read.quality[..]), (100, &[(FilesDamaged, 1)][..]));
    assert_says(&read.notes[0], &["frame 101 at byte 2324 after decompression"]);
}

#[cfg(unix)]
#[test]
fn a_pipe_is_read_once_and_merged_with_a_file() {
    use std::os::fd::AsRawFd;
    let (pipe, mut writer) = std::io::pipe().unwrap();
    let frames: Vec<_> = (1..5000).map(|time| (2 * time, "from the pipe")).collect();
    let stored = gzip(&pcap(&frames));
    let feeder = std::thread::spawn(move || stored.chunks(3).try_for_each(|c| writer.write_all(c)));
    let (folder, path) =
        (TempDir::new().unwrap(), PathBuf::from(format!("/dev/fd/{}", pipe.as_raw_fd())));
    let paths = [path.clone(), write(&folder, "a", pcap(&[(3, "from the file")])), path];
    let captures = Captures::open(&paths, None).unwrap();
    assert_eq!(captures.total_bytes(), None);
    let mut read = Collected::default();
    captures.read(&mut read).unwrap();
    feeder.join().unwrap().unwrap();
    assert_eq!((read.frames.len(), &read.times()[..3]), (5000, &[2, 3, 4][..]));
}
