//! However a day's traffic is stored, `replay` gives the same statement or says what is missing.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use assert_cmd::Command;
use serde_json::Value;
use tempfile::TempDir;

const FILE_HEADER_LEN: usize = 24;

/// A simulated day: a little-endian pcap file of Ethernet frames, and its configuration.
struct Day {
    folder: TempDir,
    capture: Vec<u8>,
    statements: Value,
}

fn ordertap() -> Command {
    Command::new(env!("CARGO_BIN_EXE_ordertap"))
}

fn json(command: &mut Command) -> Value {
    serde_json::from_slice(&command.assert().success().get_output().stdout).unwrap()
}

impl Day {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let simulate = ["simulate", "--scenario", "day", "--orders", "300", "--out"];
        ordertap().args(simulate).arg(folder.path()).assert().success();
        let capture = fs::read(folder.path().join("capture.pcap")).unwrap();
        let mut day = Self { folder, capture, statements: Value::Null };
        day.statements = json(day.replay().arg("capture.pcap"))["statements"].take();
        assert!(day.statements[0].is_object());
        day
    }

    fn replay(&self) -> Command {
        let mut command = ordertap();
        command.current_dir(&self.folder);
        command.args(["replay", "--config", "tap.toml", "--format", "json"]);
        command
    }

    /// Each frame with its record header.
    fn records(&self) -> Vec<&[u8]> {
        let mut rest = &self.capture[FILE_HEADER_LEN..];
        let next = || {
            let len = u32::from_le_bytes(*rest.get(8..)?.first_chunk()?);
            rest.split_off(..16 + len as usize)
        };
        std::iter::from_fn(next).collect()
    }

    fn file_of(&self, records: &[impl AsRef<[u8]>]) -> Vec<u8> {
        let records = records.iter().flat_map(AsRef::as_ref);
        self.capture[..FILE_HEADER_LEN].iter().chain(records).copied().collect()
    }

    fn write(&self, name: &str, bytes: &[u8]) -> PathBuf {
        let path = self.folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        path
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn standard_input_may_be_compressed() {
    let day = Day::new();
    let zstd = zstd::encode_all(&day.capture[..], 1).unwrap();
    for input in [day.capture.clone(), gzip(&day.capture), zstd] {
        assert_eq!(json(day.replay().arg("-").write_stdin(input))["statements"], day.statements);
    }
}

#[test]
fn a_folder_of_rotated_files_is_read_in_order_of_time() {
    let day = Day::new();
    for (number, records) in day.records().chunks(50).enumerate() {
        let file = day.file_of(records);
        let stored = if number % 2 == 0 { gzip(&file) } else { file };
        day.write(&format!("rotated/{}.pcap", 1000 - number), &stored);
    }
    day.write("rotated/notes.txt", b"the mirror port was moved at noon");
    let read = json(day.replay().arg("rotated"));
    assert_eq!(read["statements"], day.statements);
    assert_eq!(read["quality"]["files_skipped"], 1);
}

#[test]
fn a_feed_on_another_clock_is_exact_once_its_offset_is_given() {
    let day = Day::new();
    let is_multicast = |record: &&[u8]| record[16] & 1 == 1;
    let (feed, orders): (Vec<_>, Vec<_>) = day.records().into_iter().partition(is_multicast);
    day.write("two/orders.pcap", &day.file_of(&orders));
    for behind in [37, -86_400] {
        let shifted = |record: &&[u8]| {
            let seconds = i32::from_le_bytes(*record.first_chunk().unwrap()) - behind;
            [&seconds.to_le_bytes(), &record[4..]].concat()
        };
        day.write("two/feed.pcap", &day.file_of(&feed.iter().map(shifted).collect::<Vec<_>>()));
        assert_ne!(json(day.replay().arg("two"))["statements"], day.statements);
        let read = json(day.replay().args(["two", "--clock-offset", &format!("feed*={behind}")]));
        assert_eq!((&read["statements"], &read["complete"]), (&day.statements, &true.into()));
    }
    let output = day.replay().args(["two", "--clock-offset", "fed.pcap=37"]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("`fed.pcap` match no source"));
    day.replay().args(["two", "--clock-offset", "37"]).assert().code(2);
}

#[test]
fn joined_files_that_overlap_are_exact_whatever_their_size() {
    let day = Day::new();
    let (feed, orders): (Vec<_>, Vec<_>) = day.records().into_iter().partition(|r| r[16] & 1 == 1);
    // Enough of another protocol that the file is not read through before the replay begins.
    let len = 1_000_000_u32.to_le_bytes();
    let filler = [&orders[0][..8], &len, &len, &[2; 12], &[8, 6], &[0; 999_986]].concat();
    for fillers in [0, 17] {
        let parts =
            [day.file_of(&vec![&filler; fillers]), day.file_of(&orders), day.file_of(&feed)];
        let read = json(day.replay().arg(day.write("joined.pcap", &parts.concat())));
        assert_eq!((&read["statements"], &read["complete"]), (&day.statements, &true.into()));
    }
}

#[test]
fn traffic_inside_erspan_counts_as_itself() {
    let day = Day::new();
    let mirror = |record: &&[u8]| {
        let (time, frame) = (&record[..8], &record[16..]);
        let [high, low] = (24 + frame.len() as u16).to_be_bytes();
        let ip = [0x45, 0, high, low, 0, 0, 0, 0, 64, 47, 0, 0, 198, 51, 100, 1, 198, 51, 100, 2];
        let outer = [&[2; 12][..], &[8, 0], &ip, &[0, 0, 0x88, 0xbe], frame, &[0xee; 20]].concat();
        let len = (outer.len() as u32).to_le_bytes();
        [time, &len, &len, &outer].concat()
    };
    let records: Vec<_> = day.records().iter().map(mirror).collect();
    let path = day.write("erspan.pcap", &day.file_of(&records));
    assert_eq!(json(day.replay().arg(path))["statements"], day.statements);
}

#[test]
fn a_cut_file_gives_an_incomplete_statement_with_the_exact_loss() {
    let day = Day::new();
    let path = day.write("cut.pcap", &day.capture[..day.capture.len() - 7]);
    let read = json(day.replay().arg(&path));
    let quality = ["files_cut_short", "file_bytes_lost"].map(|name| &read["quality"][name]);
    assert_eq!((&read["complete"], quality), (&false.into(), [&1.into(), &7.into()]));
    let place = format!("cut.pcap: frame {} at byte", day.records().len());
    assert!(read["notes"].to_string().contains(&place), "{}", read["notes"]);
    day.replay().arg("--strict").arg(path).assert().code(3);
}

#[test]
fn an_unusable_input_is_named_and_leaves_no_ledger() {
    let day = Day::new();
    day.write("wifi.pcap", &[&day.capture[..20], &[105, 0, 0, 0]].concat());
    day.write("empty.pcap", b"");
    for (name, cause) in [
        ("wifi.pcap", "wifi.pcap: has link type 105"),
        ("empty.pcap", "empty.pcap: is empty"),
        ("tap.toml", "tap.toml: is not a capture"),
        ("missing.pcap", "missing.pcap: cannot be read"),
        ("-", "standard input: is empty"),
    ] {
        let refused = day.replay().args(["--ledger", "fees.db", "capture.pcap", name]).assert();
        let stderr = String::from_utf8(refused.code(1).stdout("").get_output().stderr.clone());
        assert!(stderr.as_ref().unwrap().contains(cause), "{stderr:?}");
        assert!(!day.folder.path().join("fees.db").exists());
    }
}

#[test]
#[ignore = "needs Wireshark's editcap"]
fn files_that_wireshark_converted_give_the_same_statement() {
    let day = Day::new();
    let mut editcap = Command::new("editcap");
    editcap.current_dir(&day.folder).args(["-F", "pcapng", "capture.pcap", "converted"]);
    editcap.assert().success();
    assert_eq!(json(day.replay().arg("converted"))["statements"], day.statements);
}
