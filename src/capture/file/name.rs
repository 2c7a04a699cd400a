//! What a file's name says: its date, its place in a series, and whether it claims to be a capture.

use std::path::Path;

use super::error::Cause;
use crate::model::Day;

/// The name as it is shown, with nothing in it that a terminal would obey.
pub(super) fn printable(path: &Path) -> String {
    path.to_string_lossy().replace(char::is_control, "\u{fffd}")
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// Runs of digits, and the runs of anything else between them.
fn runs(name: &str) -> impl Iterator<Item = &[u8]> {
    name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
}

/// Sorts `tap.pcap2` before `tap.pcap10`.
pub(super) fn natural_order(name: &str) -> Vec<(usize, &[u8])> {
    runs(name).map(|run| (if run[0].is_ascii_digit() { run.len() } else { 0 }, run)).collect()
}

/// The date in a file's name: YYYYMMDD, YYYY-MM-DD, or Nasdaq's MMDDYYYY and SMMDDYY.
pub(super) fn date(path: &Path) -> Result<Day, Cause> {
    let name = file_name(path);
    let runs: Vec<&str> = runs(&name).filter_map(|run| str::from_utf8(run).ok()).collect();
    let is_digits = |run: &str, len| run.len() == len && run.bytes().all(|b| b.is_ascii_digit());
    let mut days = (0..runs.len()).filter_map(|at| match runs[at..] {
        [run, ..] if is_digits(run, 8) => {
            day(&run[..4], &run[4..6], &run[6..]).or_else(|| day(&run[4..], &run[..2], &run[2..4]))
        }
        ["s", run, ..] if is_digits(run, 6) => {
            day(&format!("20{}", &run[4..]), &run[..2], &run[2..4])
        }
        [y, "-" | "_" | ".", m, "-" | "_" | ".", d, ..] if m.len() == 2 && d.len() == 2 => {
            day(y, m, d)
        }
        _ => None,
    });
    let first = days.next().ok_or(Cause::NoDate)?;
    days.find(|&other| other != first).map_or(Ok(first), |other| Err(Cause::TwoDates(first, other)))
}

fn day(year: &str, month: &str, day: &str) -> Option<Day> {
    let year = year.parse().ok().filter(|year| (1990..2100).contains(year))?;
    Day::new(year, month.parse().ok()?, day.parse().ok()?)
}

/// Whether the last extension, apart from compression and a rotation number, is a capture's.
pub(super) fn suggests_capture(path: &Path) -> bool {
    const PACKED: [&str; 8] = ["", "gz", "zst", "zstd", "xz", "bz", "lz", "zip"];
    let name = file_name(path);
    // macOS leaves a `._NAME` of attributes beside each file that it copies.
    if name.starts_with("._") {
        return false;
    }
    let extensions = name.split_once('.').map_or("", |(_, extensions)| extensions).rsplit('.');
    let mut words = extensions.map(|word| word.trim_end_matches(|c: char| c.is_ascii_digit()));
    let word = words.find(|word| !PACKED.contains(word)).unwrap_or_default();
    matches!(word, "pcap" | "pcapng" | "cap" | "ntar") || word.ends_with("itch")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_found_in_names() {
        for name in [
            "06052012.NASDAQ_ITCH50.gz",
            "S060512-v50.txt",
            "2011-01-01/itch-20120605-10k.bin",
            "bx.2012-06-05.itch41",
            "20120605_06052012",
            "é2012_06_05é",
        ] {
            assert_eq!(date(Path::new(name)).unwrap().to_string(), "2012-06-05", "{name}");
        }
    }

    #[test]
    fn a_name_with_no_date_or_two_asks_for_one() {
        for name in ["day.itch50", "060512.bin", "20121305", "120120605", "20120605-20120606"] {
            assert!(date(Path::new(name)).unwrap_err().to_string().contains("--date"), "{name}");
        }
    }

    #[test]
    fn only_the_last_telling_extension_makes_a_capture() {
        for name in ["a.pcap", "a.PCAPNG.gz", "a.pcap12", "a.pcap.3.xz", "0605.NASDAQ_ITCH50"] {
            assert!(suggests_capture(Path::new(name)), "{name}");
        }
        for name in ["tap.toml", "a.pcap.sha256", "._a.pcap", "pcap", "log.gz", "itch.txt"] {
            assert!(!suggests_capture(Path::new(name)), "{name}");
        }
    }

    #[test]
    fn numbers_sort_by_value() {
        assert!(natural_order("tap.pcap") < natural_order("tap.pcap2"));
        assert!(natural_order("tap.pcap2") < natural_order("tap.pcap10"));
    }
}
