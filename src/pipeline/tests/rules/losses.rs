//! What is counted, timed and doubted when part of an order's story is missing.

use super::check;

#[test]
#[rustfmt::skip]
fn fix_replaces_after_a_loss() {
    check(&[
        ("of an order that was never seen, in a chain that has counted",
         "port fix; buy A 9.90; loss; replace C 9.90 of=B chain=1; fill C",
         "tier2 replaces_in_doubt"),
        ("the next link is judged as usual",
         "port fix; buy A 9.90; loss; replace C 9.90 of=B chain=1; replace D 9.80 of=C chain=1",
         "tier2 tier3 replaces_in_doubt"),
        ("in a chain that has not counted",
         "port fix; buy A 9.90; loss; replace C 9.80 of=B chain=7", "tier2 tier3"),
        ("with no chain to go by",
         "port fix; buy A 9.90 reference=0; loss; replace C 9.80 of=B", "tier2 tier3"),
        ("with no loss", "port fix; buy A 9.90; replace C 9.80 of=B chain=1", "tier2 tier3"),
        ("with a loss on the day before",
         "port fix; loss; time 06-06T10:00; buy A 9.90; replace C 9.80 of=B chain=1",
         "06-06:tier2 06-06:tier3"),
        ("a new price for a link that was sent but not answered",
         "port fix; buy A 9.90; replace B 9.90 of=A sent; loss; replace C 9.80 of=B chain=1",
         "tier2 tier3 unanswered_orders"),
        ("a reduction of an order whose report comes again after it",
         "port fix; buy A 9.90 unseen sent; replace B 9.90 of=A shares=50 chain=1 sent; loss;
          ack A; ack B",
         "tier2 orders_without_entry"),
        ("likewise, but no reduction",
         "port fix; buy A 9.90 unseen sent; replace B 9.80 of=A chain=1 sent; loss; ack A; ack B",
         "tier2 tier3 orders_without_entry"),
    ]);
}

#[test]
#[rustfmt::skip]
fn only_a_live_answer_to_a_captured_order_is_timed() {
    check(&[
        ("live", "buy A 9.90; timed", "tier2"),
        ("not captured", "buy A 9.90 unseen; untimed", "tier2 orders_without_entry"),
        ("resent", "buy A 9.90 doubtful; untimed", "tier2"),
        ("from a stopped clock", "buy A 9.90 replayed stamp=09:00; timed", "tier2"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_replace_counts_whether_or_not_its_order_is_known() {
    check(&[
        ("known", "buy A 9.90; replace B 9.80 of=A", "tier2 tier3"),
        ("unknown", "port fix; replace B 9.80 of=A", "tier3"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_reduction_is_judged_by_what_was_sent() {
    check(&[
        ("not by the price acknowledged",
         "port fix; buy A 9.90 sent; ack A price=9.80; replace B 9.90 of=A shares=50",
         "tier3 repriced"),
        ("nor by the size acknowledged",
         "port fix; buy A 9.90 sent; ack A shares=40; replace B 9.90 of=A shares=50", "tier2"),
        ("an unseen OUCH replace is always new",
         "buy A 9.90; replace B 9.90 of=A shares=50 unseen", "tier2*2 orders_without_entry"),
        ("so is an unseen FIX one at another price",
         "port fix; buy A 9.90; replace B 9.80 of=A shares=50 unseen",
         "tier2 tier3 orders_without_entry"),
    ]);
}

#[test]
#[rustfmt::skip]
fn only_a_doubtful_report_can_be_a_repeat() {
    check(&[
        ("two cancels in one tick",
         "buy A 9.90; cancel A shares=10 stamp=10:01; cancel A shares=10 stamp=10:01", "tier2"),
        ("a stamp of midnight is the new day's",
         "buy A 9.90; time 06-06T00:00:01; buy B 9.90 reference=1 doubtful stamp=06-06T00:00",
         "tier2 06-06:extended:tier2"),
        ("on a fill too",
         "buy A 9.90; fill A n=1; time 06-06T10:00; buy A 9.90; fill A n=1 stamp=06-06T00:00",
         "tier2 executed 06-06:tier2 06-06:executed"),
        ("a mirror's fill from the moment of its login is not catching up",
         "buy A 9.90; port other; time 10:01; login; echo; fill Z stamp=10:01:00.001",
         "tier2 repeated_messages orphan_fills"),
        ("a fill that is read again is no orphan",
         "buy A 9.90 sent; fill A; restart; ack A; fill A", "tier2 executed"),
    ]);
}

#[test]
#[rustfmt::skip]
fn an_order_that_was_counted_from_a_copy() {
    check(&[
        ("is reduced by its own session",
         "port fix2; buy A 9.90 unseen; port fix; replace B 9.90 of=A shares=50",
         "tier2 orders_without_entry"),
        ("but not in another symbol",
         "port fix2; buy A 9.90 unseen; port fix; replace B 9.90 of=A shares=50 symbol=ZXZZT",
         "tier2 unpriced uncertain0 unquoted_orders orders_without_entry"),
        ("nor if the other session sends orders",
         "port fix2; buy A 9.90 unseen; buy C 9.80; port fix; replace B 9.90 of=A shares=50",
         "tier2*2 tier3 orders_without_entry"),
        ("nor from another protocol",
         "buy A 9.90 unseen; port fix; replace B 9.90 of=A shares=50",
         "tier2*2 orders_without_entry"),
        ("is filled by its own session after a loss",
         "port fix2; buy A 9.90 unseen; port fix; resend A; loss; fill A",
         "tier2 executed orders_without_entry unanswered_orders"),
        ("with no loss, that is another order",
         "port fix2; buy A 9.90 unseen; port fix; resend A; fill A",
         "tier2*2 executed orders_without_entry"),
    ]);
}

#[test]
#[rustfmt::skip]
fn an_order_whose_inbound_message_is_missing() {
    check(&[
        ("was in flight as the capture began", "buy A 9.90 unseen", "tier2 orders_without_entry"),
        ("or was lost", "inbound_loss; buy A 9.90 unseen",
         "tier2 uncertain2 orders_without_entry entries_lost"),
        ("or came by a way that is not captured", "buy A 10.00; time 10:01; buy B 9.90 unseen",
         "tier0 tier2 uncertain2 orders_without_entry entries_lost"),
        ("is replayed from before the capture",
         "buy A 10.00; time 10:01; buy B 9.90 unseen replayed stamp=09:45",
         "tier0 unpriced orders_without_entry"),
        ("or from within it", "buy A 10.00; time 10:01; buy B 9.90 unseen replayed stamp=10:00:30",
         "tier0 unpriced uncertain0 orders_without_entry entries_lost"),
    ]);
}
