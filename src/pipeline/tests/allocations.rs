//! Once it has met its traffic, the packet thread neither allocates nor maps memory for a message.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Instant;

use ordertap_protocols::{ouch42, ouch50, rash};

use super::messages::*;
use super::wire::*;
use crate::capture::Sink;
use crate::model::{Column, Config};
use crate::pipeline::{Pipeline, Run, WhenFull, channel};
use crate::table::MAPPINGS;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

/// Counts each thread's allocations. Growth counts too, since `realloc` defaults to `alloc`.
struct Counting;

// SAFETY: every request goes to the system's allocator unchanged, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller keeps the contract of `alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the pointer came from `System.alloc` with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Rounds of warming up, and rounds measured.
const WARM: u64 = 2_100;
const MEASURED: u64 = 1_900;

/// Rounds between hand-overs to the collector, each of which may allocate for its quality counters.
const PUBLISH_EVERY: u64 = 100;

/// Runs `round` again and again, and asserts that it adds `orders` to `column` with no allocation.
#[track_caller]
fn is_steady(
    config: &Config,
    (column, orders): (Column, u64),
    round: impl Fn(&mut Wire, &mut Link, u64),
) {
    let (outlet, mut collector) = channel(WhenFull::Keep);
    let (mut pipeline, mut wire) = (Pipeline::new(config, [].into(), outlet), Wire::new());
    pipeline.prepare();
    let (link, mut allocations) = (&mut wire.connect(15_000), [0; 2]);
    for id in 1..=WARM + MEASURED {
        round(&mut wire, link, id);
        let before = ALLOCATIONS.get() + MAPPINGS.get();
        wire.frames.iter().for_each(|kept| pipeline.frame(&kept.frame()));
        allocations[usize::from(id > WARM)] += ALLOCATIONS.get() + MAPPINGS.get() - before;
        wire.frames.clear();
        if id % PUBLISH_EVERY == 0 {
            pipeline.publish(wire.now);
            collector.run_until(Instant::now());
        }
    }
    let tally = collector.take();
    let cells = tally.sheets.iter().flat_map(|sheet| &sheet.cells);
    let counted: i64 = cells.filter(|cell| cell.column == column).map(|cell| cell.count).sum();
    assert_eq!(counted as u64, orders * (WARM + MEASURED));
    assert!(allocations[0] > 0, "the counter sees the warming up");
    assert_eq!(allocations[1], 0);
}

#[test]
fn a_prepared_pipeline_maps_no_memory_for_a_burst_of_open_orders_and_fills() {
    let mut wire = Wire::quoted();
    let link = &mut wire.connect(15_000);
    for id in 1..=20_000 {
        wire.buy(link, id, 990);
        wire.send(link, OUT, &executed(id, b'A', wire.stamp()));
    }
    let mappings = [false, true].map(|prepares| {
        let mut run = Run::start(&Config::default(), []);
        let (first, rest) = wire.frames.split_first().unwrap();
        run.pipeline.frame(&first.frame());
        run.pipeline.flush();
        if prepares {
            run.pipeline.prepare();
        }
        let before = MAPPINGS.get();
        rest.iter().for_each(|kept| run.pipeline.frame(&kept.frame()));
        MAPPINGS.get() - before
    });
    assert!(mappings[0] > 0 && mappings[1] == 0, "{mappings:?}");
}

#[test]
fn ouch_4_2_with_fills_reported_repricings_and_split_segments() {
    is_steady(&Config::default(), (Column::Executed, 1), |wire, link, id| {
        wire.udp(group(0), &mold("S", id, &[qbbo("ZVZZT", 1000 + id % 7)]));
        wire.buy(link, id, 1050);
        let (timestamp, order_token) = (wire.stamp(), token(id));
        let cancel =
            ouch42::CanceledFields { timestamp, order_token, decrement_shares: 90, reason: b'U' };
        let cancel = soup(b'S', |out| cancel.encode(out));
        let rest = [priority(id, 1050, timestamp), executed(id, b'A', timestamp), cancel].concat();
        rest.chunks(50).for_each(|piece| wire.send(link, OUT, piece));
    });
}

#[test]
fn ouch_5_0_against_both_lines_of_cqs() {
    is_steady(&Config::default(), (Column::Repriced, 1), |wire, link, id| {
        let quote = block((2, b'O', id, id), &[cqs("ZVZZT", 1000 + id % 7)]);
        (0..2).for_each(|line| wire.udp(group(line), &quote));
        // The lines are paired after this long.
        wire.wait(if id == 1 { 200 } else { 0 });
        let (user_ref_num, symbol, price, quantity) = (id as u32, stock("ZVZZT"), price(1050), 100);
        let enter = ouch50::EnterOrderFields {
            user_ref_num,
            symbol,
            price,
            quantity,
            ..Default::default()
        };
        let order = ouch50::OrderFields {
            user_ref_num,
            symbol,
            price,
            quantity,
            order_reference_number: id,
            ..Default::default()
        };
        let (timestamp, tags) = (wire.stamp(), [ouch50::Tag::Firm(ABCD)]);
        let accepted = ouch50::AcceptedFields { timestamp, order };
        let cancel =
            ouch50::CanceledFields { timestamp, user_ref_num, decrement_shares: 100, reason: b'U' };
        wire.send(link, IN, &soup(b'U', |out| enter.encode_with(&tags, out)));
        wire.send(link, OUT, &soup(b'S', |out| accepted.encode_with(&tags, out)));
        wire.send(link, OUT, &soup(b'S', |out| cancel.encode_with(&[], out)));
    });
}

#[test]
fn rash_with_modelled_repricings() {
    is_steady(&Config::default(), (Column::Modelled, 2), |wire, link, id| {
        let (timestamp, order_token, version) = (0, token(id), rash::Version::V1_1);
        let order = rash::OrderFields {
            order_token,
            shares: 100,
            symbol: stock("ZVZZT"),
            price: price(1050),
            time_in_force: 99_998,
            ..Default::default()
        };
        let cancel =
            rash::CanceledFields { timestamp, order_token, decrement_shares: 100, reason: b'U' };
        wire.udp(group(0), &mold("S", 3 * id - 2, &[qbbo("ZVZZT", 1000)]));
        wire.send(link, IN, &soup(b'U', |out| order.encode_enter(version, out)));
        wire.send(link, OUT, &soup(b'S', |out| order.encode_accepted(version, timestamp, id, out)));
        wire.udp(group(0), &mold("S", 3 * id - 1, &[qbbo("ZVZZT", 1001), qbbo("ZVZZT", 1002)]));
        wire.send(link, OUT, &soup(b'S', |out| cancel.encode(out)));
    });
}

#[test]
fn fix_with_long_ids_against_uqdf() {
    is_steady(&Config::default(), (Column::Executed, 1), |wire, link, id| {
        wire.udp(group(0), &mold("S", id, &[uqdf("ZVZZT", 1000 + id % 7, b'4')]));
        let order = format!("11={id:040} 55=ZVZZT 54=1 38=100 44=9.90");
        wire.send(link, IN, &fix(&format!("D 49=FIRM 56=INET {order}")));
        wire.send(link, OUT, &fix(&format!("8 34={} {order} 37={id} 150=0", 2 * id)));
        wire.send(link, OUT, &fix(&format!("8 34={} {order} 17={id} 150=2 151=0", 2 * id + 1)));
    });
}

#[test]
fn itch_books_and_their_orders() {
    let config = Config { orders_from_feed: true, ..Config::default() };
    is_steady(&config, (Column::Unpriced, 1), |wire, _, id| {
        let messages = [
            add(2 * id, 1000),
            add(2 * id + 1, 900 + id % 200),
            delete(2 * id),
            delete(2 * id + 1),
        ];
        wire.udp(group(0), &mold("S", 4 * id - 3, &messages));
    });
}
