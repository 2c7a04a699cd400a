//! What happens at the limits on unanswered orders and on MPIDs.

use super::{Desk, Summary};
use crate::orders::counters::MAX_MPIDS;
use crate::orders::store::MAX_UNANSWERED;

#[test]
fn an_order_past_the_limit_on_unanswered_ones_still_counts_at_its_acknowledgement() {
    let mut desk = Desk::new();
    for name in 0..=MAX_UNANSWERED {
        desk.run(&format!("buy {name} 9.90 sent"));
    }
    desk.run(&format!("ack {MAX_UNANSWERED}; fill {MAX_UNANSWERED}; ack 0; buy A 9.80"));
    let left = MAX_UNANSWERED - 1;
    let counted = "tier2*2 tier3 executed orders_without_entry over_order_limit";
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
