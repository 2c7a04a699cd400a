use super::*;
use crate::capture::file::merge::MAX_OPEN_FILES;

/// The frames' bytes as they come out of files with these names.
fn merged(names: &[&str], files: &[&[(u64, &str)]]) -> String {
    let folder = TempDir::new().unwrap();
    let paths: Vec<_> =
        names.iter().zip(files).map(|(name, f)| write(&folder, name, pcap(f))).collect();
    String::from_utf8(read_all(&paths).unwrap().bytes().concat()).unwrap()
}

#[test]
fn rotated_files_keep_their_order_at_a_shared_timestamp() {
    let files: [&[_]; 3] = [&[(5, "e"), (6, "f")], &[(5, "c"), (5, "d")], &[(1, "a"), (5, "b")]];
    for names in [["1", "2", "3"], ["3", "2", "1"], ["2", "3", "1"]] {
        assert_eq!(merged(&names, &files), "abcdef");
    }
}

#[test]
fn only_files_of_one_and_the_same_instant_go_by_name() {
    assert_eq!(merged(&["x10", "x2", "x"], &[&[(1, "a")], &[(1, "b")], &[(1, "c")]]), "cba");
    let files: [&[_]; 2] = [&[(1, "a"), (2, "b")], &[(1, "x"), (2, "y")]];
    assert_eq!(merged(&["1", "2"], &files), merged(&["2", "1"], &files));
}

#[test]
fn a_file_keeps_its_own_order_when_its_clock_steps_back() {
    let files: [&[_]; 2] = [&[(1, "a"), (5, "c"), (2, "d"), (7, "f")], &[(3, "b"), (6, "e")]];
    assert_eq!(merged(&["1", "2"], &files), "abcdef");
}

#[test]
fn only_files_that_overlap_are_open_together() {
    let (rotated, overlapping) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    for at in 1..=MAX_OPEN_FILES as u64 + 1 {
        write(&rotated, &format!("{:x}", at.reverse_bits()), pcap(&[(at, "a"), (at + 1, "b")]));
        write(&overlapping, &at.to_string(), pcap(&[(at, "a"), (SECOND, "b")]));
    }
    assert_eq!(read_all(&[&rotated]).unwrap().bytes().concat(), b"ab".repeat(MAX_OPEN_FILES + 1));
    assert_says(&read_all(&[&overlapping]).unwrap_err(), &["513: overlaps in time with 512"]);
}

proptest! {
    #[test]
    fn merging_is_a_stable_sort_by_time_and_source(
        mut files in prop::collection::vec(prop::collection::vec(0..20_u64, 0..12), 1..6),
    ) {
        let folder = TempDir::new().unwrap();
        for (name, times) in files.iter_mut().enumerate() {
            times.sort_unstable();
            let frames: Vec<_> = times.iter().map(|&time| (time, "frame")).collect();
            write(&folder, &name.to_string(), pcap(&frames));
        }
        let read = read_all(&[&folder]).unwrap();
        let mut times = files.concat();
        times.sort_unstable();
        prop_assert_eq!(read.times(), times);
        prop_assert!(read.frames.is_sorted_by_key(|f| (f.time, f.origin.source, f.origin.number)));
    }
}
