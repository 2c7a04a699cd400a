mod binary_file;
mod compression;
mod folders;
mod merging;
mod pcap;
mod pcapng;
mod timing;

use std::path::Path;

use proptest::prelude::*;
use tempfile::TempDir;

use super::scan::Order;
use super::*;
use crate::capture::LinkType;
use crate::capture::testing::Collected;
use crate::model::Quality::{
    FileBytesLost, FilesCutShort, FilesDamaged, FilesSkipped, FilesUnread,
};

const SECOND: u64 = 1_000_000_000;
const NANOSECOND_MAGIC: u32 = 0xa1b2_3c4d;

fn words<const N: usize>(order: Order, words: [u32; N]) -> Vec<u8> {
    let bytes = if order == Order::Big { u32::to_be_bytes } else { u32::to_le_bytes };
    words.map(bytes).concat()
}

/// Two 16-bit fields as one word.
fn halves(order: Order, first: u16, second: u16) -> u32 {
    let (high, low) = if order == Order::Big { (first, second) } else { (second, first) };
    u32::from(high) << 16 | u32::from(low)
}

/// Its snap length is 64.
fn pcap_header(order: Order, magic: u32, link: u32) -> Vec<u8> {
    words(order, [magic, halves(order, 2, 4), 0, 0, 64, link])
}

/// A file of Ethernet frames and their times in nanoseconds.
fn pcap<B: AsRef<[u8]>>(frames: &[(u64, B)]) -> Vec<u8> {
    let mut file = pcap_header(Order::Little, NANOSECOND_MAGIC, 1);
    for (time, bytes) in frames {
        let len = bytes.as_ref().len() as u32;
        file.extend(words(
            Order::Little,
            [(time / SECOND) as u32, (time % SECOND) as u32, len, len],
        ));
        file.extend(bytes.as_ref());
    }
    file
}

fn write(folder: &TempDir, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.path().join(name);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, bytes).unwrap();
    path
}

/// Most tests count time from 1970 to keep their numbers short, so what is told of that is dropped.
fn read_all(paths: &[impl AsRef<Path>]) -> Result<Collected, String> {
    let paths: Vec<_> = paths.iter().map(|path| path.as_ref().to_owned()).collect();
    let mut read = Collected::read(&paths, None).map_err(|error| error.to_string())?;
    read.forget(Quality::ClocksUnset);
    Ok(read)
}

/// Nor need an ITCH file here have an end.
fn read(bytes: &[u8]) -> Result<Collected, String> {
    let mut read = read_all(&[write(&TempDir::new().unwrap(), "input-20120605", bytes)])?;
    read.forget(Quality::ItchDaysWithoutEnd);
    Ok(read)
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{text}");
}

/// Cuts `file` at every point from the first of `ends`, which are where its records end.
fn check_every_cut(file: &[u8], ends: &[usize], header_len: usize) {
    for len in ends[0]..=file.len() {
        let read = read(&file[..len]).unwrap();
        let whole = ends.iter().rposition(|&end| end <= len).unwrap();
        let expected = match len - ends[whole] {
            0 => vec![],
            held if held < header_len => vec![(FilesCutShort, 1)],
            _ => vec![(FilesCutShort, 1), (FileBytesLost, (ends[whole + 1] - len) as u64)],
        };
        assert_eq!(read.quality, expected, "cut to {len}");
        let undelivered = ends.len() - 1 - whole;
        let all = self::read(file).map(|all| all.frames.len() + all.records.len()).unwrap();
        assert_eq!(read.frames.len() + read.records.len(), all - undelivered, "cut to {len}");
        for note in &read.notes {
            let place = format!(" {} at byte {}:", all - undelivered + 1, ends[whole]);
            assert_says(note, &["input-20120605", &place]);
        }
    }
}

#[test]
fn what_is_no_capture_is_refused_by_name() {
    let tar = [&[b'a'; 257][..], b"ustar"].concat();
    let twice = compression::gzip(&compression::gzip(&pcap(&[(1, "frame")])));
    for (bytes, cause) in [
        (&b""[..], "is empty"),
        (b"date,venue,mpid\n2012-06-05,nasdaq,ABCD\n", "is not a capture"),
        (&[0; 5000], "is not a capture"),
        (&twice, "compressed twice"),
        (b"SQLite format 3\0", "fee --ledger"),
        (b"BZh91AY&SY", "cut short or damaged"),
        (b"PK\x03\x04", "zip"),
        (b"Rar!\x1a\x07\0", "RAR"),
        (&tar, "archive that is cut short"),
        (b"snoop\0\0\0", "snoop"),
    ] {
        assert_says(&read(bytes).unwrap_err(), &["input-20120605: ", cause]);
    }
    assert_says(&read_all(&["no\x1bsuch"]).unwrap_err(), &["no\u{fffd}such: cannot be read"]);
}

proptest! {
    #[test]
    fn damage_never_panics(changes in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..6)) {
        let frames = pcap(&[(1, "first"), (2, "second")]);
        for mut file in [compression::gzip(&frames), frames, pcapng::varied(), binary_file::day()] {
            for (at, byte) in &changes {
                *at.get_mut(&mut file) = *byte;
            }
            match read(&file) {
                Ok(read) => prop_assert!(read.bytes().concat().len() < 1 << 20),
                Err(error) => prop_assert!(error.contains("input-20120605: ")),
            }
        }
    }
}
