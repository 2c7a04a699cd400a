//! What happens at the limits on orders, fills, symbols and MPIDs.

use super::{Desk, Summary};
use crate::market::MAX_SYMBOLS;
use crate::meters::MAX_MPIDS;
use crate::orders::MAX_FILLS;
use crate::orders::{MAX_ORDERS, MAX_UNANSWERED};

#[test]
fn an_order_past_the_limit_on_unanswered_ones_still_counts_at_its_acknowledgement() {
    let mut desk = Desk::new();
    for name in 0..=MAX_UNANSWERED {
        desk.run(&format!("buy {name} 9.90 sent"));
    }
    desk.run(&format!("ack {MAX_UNANSWERED}; fill {MAX_UNANSWERED}; ack 0; buy A 9.80"));
    let left = MAX_UNANSWERED - 1;
    let counted =
        "tier2*2 tier3 executed uncertain2 orders_without_entry entries_lost over_order_limit";
    assert_eq!(desk.finish(), Summary::of(&format!("{counted} unanswered_orders*{left}")));
}

#[test]
fn firms_past_the_limit_are_unknown_until_the_next_day() {
    let (mut desk, mut expected) = (Desk::new(), String::new());
    for firm in (0..MAX_MPIDS).map(|firm| format!("{firm:04x}")) {
        desk.run(&format!("buy {firm} 9.90 firm={firm}"));
        expected += &format!("{firm}:tier2 ");
    }
    desk.run("buy A 9.90; buy B 9.90; time 17:00; buy C 9.90 firm=0000");
    desk.run("time 06-06T10:00; buy D 9.90");
    expected += "(unknown):tier2*2 over_mpid_limit*2 0000:extended:tier2 06-06:tier2";
    assert!(desk.finish() == Summary::of(&expected));
}

#[test]
fn an_order_past_the_limit_on_open_ones_counts_but_its_fill_cannot() {
    let mut desk = Desk::new();
    (0..MAX_ORDERS).for_each(|name| desk.run(&format!("buy {name} 9.90")));
    desk.run("buy A 9.80; fill A; fill 0");
    let rest = "tier3 executed over_order_limit*2 uncertain3 orders_without_entry entries_lost orphan_fills";
    assert_eq!(desk.finish(), Summary::of(&format!("tier2*{MAX_ORDERS} {rest}")));
}

#[test]
fn fills_past_the_limit_are_left_out_until_the_next_day() {
    let mut desk = Desk::new();
    desk.run("buy A 9.90; buy B 9.90");
    (0..MAX_FILLS).for_each(|_| desk.run("fill A shares=0"));
    desk.run("fill B; time 06-06T10:00; buy C 9.90; fill C");
    let expected = "tier2*2 executed over_order_limit 06-06:tier2 06-06:executed";
    assert_eq!(desk.finish(), Summary::of(expected));
}

#[test]
fn rejected_orders_cannot_use_up_the_symbols() {
    let mut desk = Desk::new();
    for name in 0..MAX_SYMBOLS {
        desk.run(&format!("buy {name} 9.90 symbol={name} sent; reject {name}"));
    }
    desk.run("buy A 9.90; buy B 9.90 symbol=NEW; buy C 9.90 symbol=NEW");
    assert_eq!(desk.finish(), Summary::of("tier2 unpriced*2 uncertain0*2 unquoted_orders*2"));
}
