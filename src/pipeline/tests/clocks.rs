//! The capture's clocks, held against the exchange's stamps.

use ordertap_protocols::qbbo::QuotationFields;

use super::messages::*;
use super::wire::*;
use crate::capture::Sink;
use crate::model::{Config, Quality, Tally, Timestamp};
use crate::pipeline::Run;

const MILLISECOND: i64 = 1_000_000;
const SECOND: i64 = 1_000 * MILLISECOND;

/// Three minutes of quotes and orders, whose capture times `retime` gives from the kind of frame
/// and the true time. With `two_files`, the feed is in a file of its own.
fn replay(two_files: bool, retime: impl Fn(Kind, i64) -> i64) -> Tally {
    let mut wire = Wire::new();
    let start = wire.now.0 as i64;
    let link = &mut wire.log_in(15_000, "USER", 1);
    let mut kinds = vec![Kind::Orders; wire.frames.len()];
    for number in 1..=180 {
        let (timestamp, stock) = (wire.stamp() + 1, stock("ZVZZT"));
        let quote = QuotationFields {
            timestamp,
            stock,
            bid_price: price(1000),
            bid_size: 1,
            ..Default::default()
        };
        wire.udp(group(0), &mold("S", number, &[encoded(|out| quote.encode(out))]));
        wire.buy(link, number, 990);
        kinds.extend([Kind::Feed, Kind::Orders, Kind::Orders]);
        wire.wait(1_000);
    }
    for (kept, kind) in wire.frames.iter_mut().zip(kinds) {
        kept.time = Timestamp((start + retime(kind, kept.time.0 as i64 - start)) as u64);
        kept.origin.source = u32::from(two_files && kind == Kind::Feed);
    }
    wire.frames.sort_by_key(|kept| kept.time);
    let mut run = Run::start(&Config::default(), ["orders.pcap".into(), "feed.pcap".into()]);
    wire.frames.iter().for_each(|kept| run.pipeline.frame(&kept.frame()));
    run.finish().0
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Orders,
    Feed,
}

fn disagree(tally: &Tally) -> bool {
    tally.coverage.losses().any(|(quality, _)| quality == Quality::ClocksDisagree)
}

fn notes(tally: &Tally) -> String {
    tally.coverage.notes.iter().map(|(_, note)| note.as_str()).collect()
}

#[test]
fn clocks_that_differ_are_told_with_the_offset_to_give() {
    for (two_files, wrong, by, remedy) in [
        (true, Kind::Feed, -37 * SECOND, Some("--clock-offset 'feed.pcap=37'")),
        (true, Kind::Orders, 37 * SECOND, Some("--clock-offset 'orders.pcap=-37'")),
        (true, Kind::Feed, 3_600 * SECOND, Some("--clock-offset 'feed.pcap=-3600'")),
        (true, Kind::Feed, -25 * MILLISECOND, Some("--clock-offset 'feed.pcap=0.025")),
        (true, Kind::Feed, 9 * MILLISECOND, None),
        (false, Kind::Feed, 500 * MILLISECOND, None),
        (false, Kind::Feed, -37 * SECOND, Some("merged from several captures")),
    ] {
        let tally = replay(two_files, |kind, time| time + if kind == wrong { by } else { 0 });
        assert_eq!(disagree(&tally), remedy.is_some(), "{by}");
        assert!(notes(&tally).contains(remedy.unwrap_or("")), "{}", notes(&tally));
    }
}

#[test]
fn a_clock_that_goes_wrong_in_the_middle_is_told() {
    let is_late = |kind, time| kind == Kind::Feed && time > 50 * SECOND;
    assert!(disagree(
        &replay(true, |kind, time| time + i64::from(is_late(kind, time)) * 2 * SECOND)
    ));
}

#[test]
fn what_all_sources_share_is_only_a_note() {
    let later = replay(true, |_, time| time + (7 * 86_400 + 7_200) * SECOND);
    assert!(later.coverage.is_complete());
    assert!(notes(&later).contains("is 7200 s ahead of the exchange's"), "{}", notes(&later));
    let stepped = |time| time + if time > 100 * SECOND { 5 * SECOND } else { 0 };
    for retime in [|time| time / 1_000, |time| time + time / 1_000, stepped] {
        assert!(replay(true, |_, time| retime(time)).coverage.is_complete());
    }
}
