//! Finds the `[[source]]` settings that apply to a file or an interface.

use std::path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::model::{ClockOffset, Source, Timestamps};

/// What is set for one interface's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ClockSettings {
    pub offset: ClockOffset,
    pub timestamps: Timestamps,
}

impl ClockSettings {
    pub const NONE: Self = Self { offset: ClockOffset(0), timestamps: Timestamps::Capture };

    /// Whether the time is to be taken from inside each frame.
    #[inline]
    pub fn reads_frames(&self) -> bool {
        self.timestamps != Timestamps::Capture
    }
}

struct Rule {
    source: Source,
    has_matched: AtomicBool,
}

/// Settings, from the weakest to the strongest. Clones share the record of which have matched.
#[derive(Clone, Default)]
pub(super) struct Sources(Vec<Arc<Rule>>);

impl Sources {
    /// One interface outranks a whole file, a plain name outranks a wildcard, and otherwise the
    /// later setting outranks the earlier.
    pub fn new(sources: &[Source]) -> Self {
        let mut sources = sources.to_vec();
        sources.sort_by_key(|source| (source.interface.is_some(), !source.name.contains('*')));
        let rule = |source| Arc::new(Rule { source, has_matched: AtomicBool::new(false) });
        Self(sources.into_iter().map(rule).collect())
    }

    /// Those that name this file or live interface.
    pub fn of(&self, name: &str) -> Self {
        let applies = |rule: &&Arc<Rule>| names(&rule.source.name, name);
        Self(self.0.iter().filter(applies).cloned().collect())
    }

    /// The settings of one interface. A pcap file and a live interface have only number 0.
    pub fn clock(&self, number: usize, name: Option<&str>) -> ClockSettings {
        let is_this = |wanted: &str| Some(wanted) == name || wanted.parse() == Ok(number);
        let mut clock = ClockSettings::NONE;
        for Rule { source, has_matched } in self.0.iter().map(Arc::as_ref) {
            if source.interface.as_deref().is_none_or(is_this) {
                has_matched.store(true, Ordering::Relaxed);
                clock.offset = source.clock_offset.unwrap_or(clock.offset);
                clock.timestamps = source.timestamps.unwrap_or(clock.timestamps);
            }
        }
        clock
    }

    /// A warning for each setting that has applied to nothing so far.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let unmatched = self.0.iter().filter(|rule| !rule.has_matched.load(Ordering::Relaxed));
        unmatched.map(|rule| {
            format!("the clock settings for {} match no source of packets", rule.source)
        })
    }
}

/// A pattern without a folder is held against the file's own name, so that `feed*` does not take in
/// all that lies in a folder called `feeds`. Any other is held against the path, from any folder on.
fn names(pattern: &str, name: &str) -> bool {
    if !pattern.contains(path::is_separator) {
        let own = name.rsplit(path::is_separator).next().unwrap_or(name);
        return fits(pattern, own) || (pattern == "-" && name == "standard input");
    }
    let absolute = |text| path::absolute(text).unwrap_or_default().to_string_lossy().into_owned();
    let path = absolute(name);
    let mut tails = path.match_indices(path::is_separator).map(|(at, _)| &path[at + 1..]);
    fits(&absolute(pattern), &path) || tails.any(|tail| fits(pattern, tail))
}

/// `*` stands for any text, or none.
fn fits(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text.strip_prefix(first).and_then(|text| text.strip_suffix(last));
    let after = |text, piece| str::split_once(text, piece).map(|(_, after)| after);
    between.and_then(|text| middle.split('*').try_fold(text, after)).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_source_is_named_by_its_file_or_its_path() {
        let name = "feeds/june/quotes-1.pcap";
        for pattern in [
            name,
            "quotes-1.pcap",
            "june/quotes-1.pcap",
            "./feeds/june/q*",
            "*",
            "q*-*.pcap",
            "feeds/*",
        ] {
            assert!(names(pattern, name), "{pattern}");
        }
        for pattern in ["1.pcap", "quotes", "une/quotes-1.pcap", "feed*", "*june*", "q*x*.pcap"] {
            assert!(!names(pattern, name), "{pattern}");
        }
        assert!(names("eth*", "eth1") && !names("eth1", "eth10") && names("-", "standard input"));
    }

    #[test]
    fn the_most_exact_setting_wins_and_one_that_matches_nothing_is_named() {
        let offset = |name, interface: Option<&str>, nanos| Source {
            interface: interface.map(Into::into),
            clock_offset: Some(ClockOffset(nanos)),
            ..Source::named(name)
        };
        let sources = Sources::new(&[
            offset("a", Some("eth1"), 1),
            offset("a", Some("2"), 2),
            offset("a", None, 3),
            offset("a", None, 4),
            Source { timestamps: Some(Timestamps::Arista), ..offset("*", None, 5) },
            offset("a", Some("eth9"), 6),
        ]);
        let clocks = [("a", 1, Some("eth1")), ("a", 2, None), ("a", 0, None), ("b", 2, None)]
            .map(|(file, number, name)| sources.of(file).clock(number, name));
        assert_eq!(clocks.map(|clock| clock.offset.0), [1, 2, 4, 5]);
        assert_eq!(clocks.map(|clock| clock.timestamps), [Timestamps::Arista; 4]);
        let warning = "the clock settings for interface `eth9` of `a` match no source of packets";
        assert!(sources.warnings().eq([warning]));
    }
}
