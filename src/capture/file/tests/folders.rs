use super::*;

#[test]
fn other_files_are_skipped_but_those_that_should_be_captures_are_losses() {
    let capture = pcap(&[(1, "frame")]);
    for (name, bytes, quality) in [
        ("tap.toml", &b"venue = 'psx'"[..], FilesSkipped),
        ("notes.txt.gz", &compression::gzip(b"some text"), FilesSkipped),
        (".keep", b"", FilesSkipped),
        ("b.pcap", b"", FilesCutShort),
        ("b.pcap3", b"some text", FilesDamaged),
        ("b.pcap.xz", b"\xfd7zXZ\0", FilesDamaged),
        ("rotated-2", &capture[..10], FilesDamaged),
    ] {
        let folder = TempDir::new().unwrap();
        write(&folder, "deep/er/a", &capture);
        let path = write(&folder, name, bytes);
        let read = read_all(&[&folder]).unwrap();
        assert_eq!((read.frames.len(), &read.oddities[..]), (1, &[(quality, 1)][..]), "{name}");
        assert_says(&read.notes[0], &[name]);
        assert_says(&read_all(&[folder.path(), &path]).unwrap_err(), &[name]);
    }
}

#[test]
fn a_folder_without_a_capture_is_an_error_that_names_a_near_miss() {
    let folder = TempDir::new().unwrap();
    assert_says(&read_all(&[&folder]).unwrap_err(), &["no capture"]);
    write(&folder, "a.pcap.bz2", "BZh9");
    assert_says(&read_all(&[&folder]).unwrap_err(), &["no capture", "bzip2"]);
}

#[cfg(unix)]
#[test]
fn a_file_is_read_once_by_however_many_paths() {
    let folder = TempDir::new().unwrap();
    let path = write(&folder, "day/a", pcap(&[(1, "frame")]));
    let [day, hard, soft, circle] =
        ["day", "hard", "soft", "day/loop"].map(|n| folder.path().join(n));
    std::fs::hard_link(&path, hard).unwrap();
    std::os::unix::fs::symlink(&path, soft).unwrap();
    std::os::unix::fs::symlink(&folder, circle).unwrap();
    let read = read_all(&[&path, folder.path(), &day, &path]).unwrap();
    assert_eq!((read.frames.len(), read.oddities), (1, vec![]));
}

#[test]
fn days_split_at_midnight_in_new_york_and_keep_their_sources() {
    let midnight = Day::new(2012, 6, 5).unwrap().start().0;
    let folder = TempDir::new().unwrap();
    for (name, time) in [("a", midnight + 23 * 3600 * SECOND), ("b", midnight), ("c", midnight - 1)]
    {
        write(&folder, name, pcap(&[(time, name)]));
    }
    write(&folder, "no frames", pcap::<&str>(&[]));
    write(&folder, "tap.toml", "tap = 'a'");
    let days = Captures::open(&[folder.path().into()], None).unwrap().split_by_day();
    let read = days.into_iter().map(|day| {
        let (names, mut read) = (day.names(), Collected::default());
        day.read(&mut read).unwrap();
        for frame in &read.frames {
            assert!(names[frame.origin.source as usize].as_bytes().ends_with(&frame.bytes));
        }
        (read.bytes().concat(), read.count(FilesSkipped))
    });
    assert_eq!(read.collect::<Vec<_>>(), [(b"c".to_vec(), 1), (b"ba".to_vec(), 0)]);
}
