use super::*;

fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

#[test]
fn other_files_are_skipped_but_those_that_may_hold_traffic_are_losses() {
    let capture = pcap(&[(1, "frame")]);
    let (binary, zip) = (&capture[4..], b"PK\x03\x04\x14\0");
    for (name, bytes, quality) in [
        ("tap.toml", &b"venue = 'psx'"[..], FilesSkipped),
        ("notes.txt.gz", &compression::gzip(b"some text"), FilesSkipped),
        ("SHA256SUMS", b"0123abcd  a.pcap\r\n", FilesSkipped),
        ("a.pcap.md5", b"0123abcd", FilesSkipped),
        ("LISEZMOI", b"\xff\xfea\0", FilesSkipped),
        ("session", b"8=FIX.4.2\x019=5\x01", FilesSkipped),
        ("crashed.log", b"text\0\0\0", FilesSkipped),
        ("fees", b"SQLite format 3\0", FilesSkipped),
        ("fees.db-wal", binary, FilesSkipped),
        ("fees.xlsx", zip, FilesSkipped),
        ("rack", b"\x89PNG\r\n\x1a\n\0", FilesSkipped),
        ("._a.pcap", b"\0\x05\x16\x07\0", FilesSkipped),
        (".git/index", binary, FilesSkipped),
        (".keep", b"", FilesSkipped),
        ("b.pcap", b"", FilesCutShort),
        ("b.pcap3", b"some text", FilesUnread),
        ("b.pcap.xz", b"\xfd7zXZ\0", FilesUnread),
        ("rotated-2", &capture[..10], FilesUnread),
        ("rotated-3", binary, FilesUnread),
        ("afternoon.zip", zip, FilesUnread),
        ("afternoon", b"7z\xbc\xaf\x27\x1c", FilesUnread),
        ("afternoon.gz", &compression::gzip(&compression::gzip(&capture)), FilesUnread),
        ("hci.log", b"btsnoop\0", FilesUnread),
        ("S060507-v2.txt", b"25200000SS\n", FilesUnread),
    ] {
        let folder = TempDir::new().unwrap();
        write(&folder, "deep/er/a", &capture);
        let path = write(&folder, name, bytes);
        let read = read_all(&[&folder]).unwrap();
        assert_eq!((read.frames.len(), &read.quality[..]), (1, &[(quality, 1)][..]), "{name}");
        assert_says(&read.notes[0], &[name]);
        assert_says(&read_all(&[folder.path(), &path]).unwrap_err(), &[name]);
    }
}

#[cfg(unix)]
#[test]
fn what_cannot_be_opened_in_a_folder_is_a_loss() {
    let folder = TempDir::new().unwrap();
    write(&folder, "a", pcap(&[(1, "frame")]));
    std::os::unix::fs::symlink("unmounted", folder.path().join("afternoon")).unwrap();
    let read = read_all(&[&folder]).unwrap();
    assert_eq!((read.frames.len(), &read.quality[..]), (1, &[(FilesUnread, 1)][..]));
    assert_says(&read.notes[0], &["afternoon: cannot be read"]);
}

#[test]
fn the_members_of_an_archive_are_merged_like_files_and_each_has_a_fate() {
    let inner = compression::gzip(&tar(&[("c", &pcap(&[(3, "c")]))]));
    let long = format!("{}.pcap.gz", "b".repeat(120));
    let archive = [
        tar(&[
            ("day/d", &pcap(&[(4, "d")])),
            (&long, &compression::gzip(&pcap(&[(2, "b"), (5, "e")]))),
        ]),
        tar(&[("README", b"text"), ("inner.tgz", &inner), ("x.zip", b"PK\x03\x04")]),
    ];
    for compress in compression::COMPRESSORS.into_iter().chain([<[u8]>::to_vec as _]) {
        let folder = TempDir::new().unwrap();
        write(&folder, "am", pcap(&[(1, "a")]));
        write(&folder, "pm", compress(&archive.concat()));
        let read = read_all(&[&folder]).unwrap();
        assert_eq!(read.bytes().concat(), b"abcde");
        assert_eq!(read.quality, [(FilesSkipped, 1), (FilesUnread, 1)]);
        let start = folder.path().as_os_str().len() + 1;
        let fates = Captures::open(&[folder.path().into()], None).unwrap().fates();
        let fates: Vec<_> =
            fates.iter().map(|file| format!("{} {}", &file.name[start..], file.fate)).collect();
        let expected = format!(
            "am read, pm/{long} read, pm/inner.tgz/c read, pm/day/d read, pm unpacked, \
             pm/README skipped, pm/inner.tgz unpacked, pm/x.zip unread"
        );
        assert_eq!(fates.join(", "), expected);
    }
}

#[test]
fn an_archive_cut_anywhere_is_told() {
    let archive = tar(&[("a", &pcap(&[(1, "a")])), ("b", &pcap(&[(2, "b")]))]);
    let packed = compression::gzip(&archive);
    let cuts = (600..2040).step_by(53).chain([1024]).map(|len| &archive[..len]);
    for cut in cuts.chain([&archive[..2048], &packed[..packed.len() - 3]]) {
        let read = read(cut).unwrap();
        assert!(!read.frames.is_empty() && read.count(FilesUnread) > 0, "{}", cut.len());
    }
    assert_says(&read(&tar(&[("README", b"text")])).unwrap_err(), &["has no capture"]);
}

#[test]
fn a_folder_without_a_capture_is_an_error_that_names_a_near_miss() {
    let folder = TempDir::new().unwrap();
    assert_says(&read_all(&[&folder]).unwrap_err(), &["no capture"]);
    write(&folder, "a.pcap.bz2", "BZh9");
    assert_says(&read_all(&[&folder]).unwrap_err(), &["no capture", "a.pcap.bz2: is cut short"]);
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
    assert_eq!((read.frames.len(), read.quality), (1, vec![]));
}
