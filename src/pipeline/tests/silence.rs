//! Feeds that pause, lose packets, die or never speak, and the orders that go on meanwhile.

use std::time::Duration;

use ordertap_protocols::{itch50, mold as mold_udp};

use super::messages::*;
use super::wire::*;
use crate::capture::Sink;
use crate::meters::summary::Summary;
use crate::model::{Config, FeedProtocol, Quality, Timestamp};
use crate::pipeline::Run;

const DAY: u64 = 24 * 3_600_000;

fn quote(wire: &mut Wire, number: u64) {
    wire.udp(group(0), &mold("QUOTED", number, &[qbbo("ZVZZT", 1000)]));
}

fn heartbeat(wire: &mut Wire, next: u64) {
    wire.udp(group(0), &mold("QUOTED", next, &[]));
}

fn end_of_session(wire: &mut Wire, next: u64) {
    let mut packet = mold("QUOTED", next, &[]);
    packet[18..].copy_from_slice(&mold_udp::END_OF_SESSION.to_be_bytes());
    wire.udp(group(0), &packet);
}

#[test]
fn every_order_since_the_last_packet_before_a_gap_is_uncertain() {
    for millis in [0, 10, 3_000, 900_000] {
        let mut wire = Wire::quoted();
        wire.probe("ZVZZT", 1000);
        heartbeat(&mut wire, 2);
        wire.probe("ZVZZT", 990);
        wire.wait(millis);
        wire.probe("ZVZZT", 990);
        quote(&mut wire, 3);
        wire.probe("ZVZZT", 900);
        wire.gives("tier0 tier2*2 uncertain2*2 tier3 feed_messages_lost");
    }
}

#[test]
fn a_silence_that_the_next_number_shows_to_be_quiet_is_no_doubt() {
    for speak in [quote, heartbeat, end_of_session] {
        let mut wire = Wire::quoted();
        for _ in 0..3_000 {
            wire.probe("ZVZZT", 990);
            wire.wait(1_000);
        }
        speak(&mut wire, 2);
        wire.gives("tier2*3000");
    }
}

#[test]
fn a_silence_that_the_run_ends_in_is_a_gap_once_orders_outlast_its_limit() {
    let limited =
        |seconds| Config { feed_silence: Some(Duration::from_secs(seconds)), ..Config::default() };
    for (config, millis, expected) in [
        (Config::default(), 14_999, "tier2*2"),
        (Config::default(), 15_001, "tier2*2 uncertain2*2 feeds_silent"),
        (limited(20), 15_001, "tier2*2"),
        (limited(1), 1_001, "tier2*2 uncertain2*2 feeds_silent"),
    ] {
        let mut wire = Wire::quoted();
        wire.probe("ZVZZT", 990);
        wire.wait(millis);
        wire.probe("ZVZZT", 990);
        // Other frames are not orders.
        wire.wait(3_600_000);
        wire.udp(group(9), b"a stray datagram");
        wire.gives_with(&config, expected);
    }
}

#[test]
fn cqs_may_be_silent_for_longer() {
    for (millis, expected) in [(149_000, "tier2"), (151_000, "tier2 uncertain2 feeds_silent")] {
        let mut wire = Wire::new();
        wire.udp(group(0), &block((2, b'O', 1, 1), &[cqs("ZVZZT", 1000)]));
        wire.wait(millis);
        wire.probe("ZVZZT", 990);
        wire.gives(expected);
    }
}

#[test]
fn a_dead_feed_is_named_with_its_day_and_the_next_day_is_sound() {
    let mut wire = Wire::quoted();
    for _ in 0..5_000 {
        wire.wait(100);
        wire.probe("ZVZZT", 990);
    }
    wire.wait(DAY);
    wire.udp(group(0), &mold("NEXT", 1, &[qbbo("ZVZZT", 1000)]));
    wire.probe("ZVZZT", 990);
    wire.gives("tier2*5000 uncertain2*5000 feeds_silent 06-06:tier2");
    wire.notes(
        &Config::default(),
        "qbbo feed at 233.252.0.1:26000 went silent at 2012-06-05 10:00:00",
    );
}

#[test]
fn a_feed_that_has_ended_is_not_silent() {
    let last = encoded(|out| {
        itch50::SystemEventFields { event_code: b'C', ..Default::default() }.encode(out)
    });
    let [mut by_mold, mut by_message] = [Wire::quoted(), Wire::new()];
    end_of_session(&mut by_mold, 2);
    by_message.udp(group(0), &mold("QUOTED", 1, &[add(1, 1000), last]));
    by_message.wait(1_000);
    heartbeat(&mut by_message, 3);
    for mut wire in [by_mold, by_message] {
        wire.wait(60_000);
        wire.probe("ZVZZT", 990);
        wire.gives("tier2");
    }
}

#[test]
fn a_new_session_cannot_show_that_a_long_silence_was_quiet() {
    for (millis, doubt) in [(1_000, ""), (20_000, "uncertain2 feeds_silent")] {
        let mut wire = Wire::quoted();
        wire.wait(millis);
        wire.probe("ZVZZT", 990);
        wire.udp(group(0), &mold("NEXT", 1, &[qbbo("ZVZZT", 990)]));
        wire.probe("ZVZZT", 990);
        wire.gives(&format!("tier2 tier0 feed_restarts {doubt}"));
    }
}

#[test]
fn only_the_sip_line_of_a_symbol_bears_on_it() {
    let mut wire = Wire::new();
    for (line, symbol) in [(0, "AAA"), (1, "BBB")] {
        wire.udp(group(line), &mold(symbol, 1, &[uqdf(symbol, 1000, b'4')]));
    }
    wire.wait(20_000);
    wire.probe("AAA", 990);
    wire.probe("BBB", 900);
    wire.udp(group(0), &mold("AAA", 2, &[]));
    wire.gives("tier2 tier3 uncertain3 feeds_silent");
}

#[test]
fn a_listed_feed_that_never_speaks_is_a_gap_on_each_day_with_orders() {
    let mut config = with_feed(FeedProtocol::Qbbo, &[0]);
    config.market_data.extend(with_feed(FeedProtocol::Uqdf, &[1]).market_data);
    let mut wire = Wire::quoted();
    wire.gives_with(&config, "");
    wire.probe("ZVZZT", 990);
    wire.gives_with(&config, "tier2 uncertain2 feeds_silent");
    wire.notes(&config, "the uqdf feed at 233.252.0.1:26001 was not heard on 2012-06-05");
    wire.udp(group(1), &mold("SIP", 1, &[]));
    wire.gives_with(&config, "tier2");
    wire.wait(DAY);
    wire.udp(group(0), &mold("NEXT", 1, &[qbbo("ZVZZT", 1000)]));
    wire.probe("ZVZZT", 990);
    wire.gives_with(&config, "tier2 06-06:tier2 06-06:uncertain2 feeds_silent");
}

#[test]
fn a_quote_feed_that_is_joined_long_after_the_orders_began_has_a_gap() {
    for (millis, number, was_idle, doubt) in [
        (14_000, 500, false, ""),
        (16_000, 1, false, ""),
        (16_000, 500, true, ""),
        (16_000, 500, false, "uncertain0 feeds_silent"),
    ] {
        let mut wire = Wire::new();
        wire.probe("ZVZZT", 990);
        if was_idle {
            heartbeat(&mut wire, number);
        }
        wire.wait(millis);
        quote(&mut wire, number);
        wire.probe("ZVZZT", 990);
        for config in [Config::default(), with_feed(FeedProtocol::Qbbo, &[0])] {
            wire.gives_with(&config, &format!("unpriced tier2 {doubt}"));
        }
    }
}

#[test]
fn an_order_in_a_symbol_that_no_feed_mentions_all_day_is_uncertain() {
    let directory = ordertap_protocols::qbbo::StockDirectoryFields {
        stock: stock("RARE"),
        ..Default::default()
    };
    for (pause, later, doubt) in [
        (0, qbbo("OTHER", 500), "uncertain0*2000 unquoted_orders*2000"),
        (0, qbbo("RARE", 500), ""),
        (0, encoded(|out| directory.encode(out)), ""),
        (DAY, qbbo("RARE", 500), "uncertain0*2000 unquoted_orders*2000"),
    ] {
        let mut wire = Wire::quoted();
        (0..2_000).for_each(|_| wire.probe("RARE", 990));
        wire.wait(pause);
        wire.udp(group(0), &mold("QUOTED", 2, &[later]));
        wire.gives(&format!("unpriced*2000 {doubt}"));
        if !doubt.is_empty() {
            wire.notes(&Config::default(), "on 2012-06-05 no feed mentioned RARE,");
        }
    }
}

#[test]
fn an_order_that_is_answered_or_turns_marketable_after_the_gap_is_counted_rightly() {
    let mut wire = Wire::quoted();
    let link = &mut wire.log_in(15_000, "USER", 1);
    wire.buy(link, 1, 990);
    wire.send(link, IN, &enter(2, "ZVZZT", 900));
    quote(&mut wire, 3);
    wire.wait(100);
    (3..2_000).for_each(|id| drop(wire.buy(link, id, 1000)));
    wire.send(link, OUT, &accepted(2, "ZVZZT", 900, wire.stamp()));
    wire.send(link, OUT, &executed(1, b'R', wire.stamp()));
    wire.gives("marketable tier3 uncertain3 tier0*1997 feed_messages_lost");
}

#[test]
fn a_live_tap_counts_a_silence_as_it_passes_its_limit_and_takes_it_back() {
    let mut wire = Wire::quoted();
    wire.wait(16_000);
    wire.probe("ZVZZT", 990);
    let (during, silent_at) = (wire.frames.len(), wire.now);
    heartbeat(&mut wire, 2);

    let (outlet, mut collector) = crate::pipeline::channel(crate::pipeline::WhenFull::Keep);
    let mut pipeline = crate::pipeline::Pipeline::new(&Config::default(), [].into(), outlet);
    for (frames, silences, expected) in [
        (&wire.frames[..during], 1, "tier2 uncertain2 feeds_silent"),
        (&wire.frames[during..], 0, "uncertain2*-1 feeds_silent*-1"),
    ] {
        frames.iter().for_each(|kept| pipeline.frame(&kept.frame()));
        pipeline.publish(silent_at);
        assert_eq!(pipeline.silences(silent_at, Timestamp(0)).count(), silences);
        collector.run_until(std::time::Instant::now());
        assert_eq!(summarize(&collector.take()), Summary::of(expected));
    }
}

#[test]
fn a_tick_that_runs_ahead_and_comes_back_forgets_nothing() {
    let mut wire = Wire::quoted();
    (0..3).for_each(|_| wire.probe("ZVZZT", 990));
    let mut run = Run::start(&Config::default(), []);
    for (number, kept) in wire.frames.iter().enumerate() {
        run.pipeline.frame(&kept.frame());
        let lead = Duration::from_millis(if number == 2 { 3 * DAY } else { 0 });
        run.pipeline.publish(kept.time.plus(lead));
    }
    let mut tally = run.finish().0;
    assert_eq!(tally.coverage.totals().find(|it| it.0 == Quality::ClockSteps).unwrap().1, 1);
    tally.coverage.quality.clear();
    assert_eq!(summarize(&tally), Summary::of("tier2*3"));
}
