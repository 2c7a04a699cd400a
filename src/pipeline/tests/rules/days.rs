//! Hours, days and midnight.

use super::{Desk, Summary, check};

#[test]
#[rustfmt::skip]
fn hours_and_days_are_those_of_entry() {
    check(&[
        ("before the open", "time 09:29:59.998999; buy A 9.90", "extended:tier2"),
        ("at the open", "time 09:29:59.999; buy A 9.90", "tier2"),
        ("answered after the close",
         "time 15:59:59; buy A 9.90 sent; time 16:00:01; ack A; fill A", "tier2 executed"),
        ("at the close", "time 15:59:59.999; buy A 9.90", "extended:tier2"),
        ("a half day", "time 07-03T13:00; buy A 9.90", "07-03:extended:tier2"),
        ("a closed day",
         "time 06-09T10:00; buy A 9.90", "06-09:extended:tier2 orders_on_closed_days"),
        ("a repricing has its own hours",
         "buy A 9.90; time 17:00; priority A 9.90; fill A",
         "tier2 extended:tier2 extended:repriced extended:executed"),
    ]);
}

#[test]
#[rustfmt::skip]
fn orders_over_midnight() {
    check(&[
        ("a fill on the next day", "buy A 9.90; time 06-06T10:00; fill A", "tier2 executed"),
        ("after days with no order",
         "time 06-08T10:00; buy A 9.90; time 06-09T10:00; time 06-10T10:00; time 06-11T10:00;
          fill A",
         "06-08:tier2 06-08:executed"),
        ("two trading days later",
         "buy A 9.90; time 06-06T10:00; buy B 9.90; time 06-07T10:00; fill A",
         "tier2 06-06:tier2 orphan_fills"),
        ("a first fill that takes", "buy A 9.90; time 06-06T10:00; fill A took", "marketable"),
        ("fills on three days",
         "buy A 9.90; fill A; time 06-06T10:00; fill A; time 06-07T10:00; fill A",
         "tier2 executed"),
        ("a break on the next day", "buy A 9.90; fill A; time 06-06T10:00; break A", "tier2"),
        ("two trading days later",
         "buy A 9.90; fill A; time 06-06T10:00; buy B 9.90; time 06-07T10:00; break A",
         "tier2 executed 06-06:tier2 orphan_breaks"),
        ("a replace on the next day",
         "buy A 9.90; time 06-06T10:00; replace B 9.80 of=A", "tier2 06-06:tier3"),
        ("ids and numbers start afresh",
         "buy A 9.90; fill A n=1; time 06-06T10:00; buy A 9.80 reference=1 doubtful; fill A n=1",
         "tier2 executed 06-06:tier3 06-06:executed"),
        ("even the id of an order in use",
         "buy A 9.90; time 06-06T10:00; fill A; buy A 9.80; fill A",
         "tier2 executed 06-06:tier3 06-06:executed"),
        ("a replay of yesterday",
         "buy A 9.90; fill A; time 06-06T10:00; login; replay",
         "tier2 executed repeated_messages*2"),
        ("resent after midnight",
         "time 23:59:59; buy A 9.90; time 06-06T00:00:01; login; resend A; replay",
         "extended:tier2 repeated_messages"),
        ("a replay too old to check",
         "buy A 9.90; time 06-06T10:00; buy B 9.90; time 06-07T10:00; login; replay",
         "tier2 06-06:tier2 repeated_messages unverifiable_replays"),
        ("answered just after midnight",
         "time 23:59:59; buy A 9.90 sent; time 06-06T00:00:01; ack A", "extended:tier2"),
        ("answered the next morning",
         "buy A 9.90 sent; time 06-06T10:00; ack A",
         "06-06:tier2 unanswered_orders orders_without_entry"),
        ("modelled through midnight",
         "port rash; time 23:59:59; buy A 10.50; time 06-06T00:00:01; quote 10.00 10.20;
          cancel A; quote 10.00 10.30",
         "extended:tier0 extended:repriced 06-06:extended:tier0 06-06:extended:repriced 06-06:extended:modelled"),
        ("but not after a night's silence",
         "port rash; buy A 10.50; time 06-06T10:00; quote 10.00 10.20; cancel A", "tier0 repriced"),
        ("answered a full minute after midnight",
         "time 23:59:59; buy A 9.90 sent; time 06-06T00:00:59.999; ack A",
         "06-06:extended:uncertain2 entries_lost 06-06:extended:tier2 unanswered_orders orders_without_entry"),
        ("a loss at midnight may hide today's order of that id",
         "buy A 9.90; time 23:59:59.999; loss; fill A", "tier2 orphan_fills"),
        ("today's fill stands when yesterday's is broken",
         "buy A 9.90; fill A; time 06-06T10:00; fill A; break A n=1", "tier2 executed"),
        ("a first fill on the third day",
         "buy A 9.90; time 06-06T10:00; modify A 50; time 06-07T10:00; fill A", "tier2 executed"),
        ("a fresh answer is never too old to check",
         "buy A 9.90; time 06-06T10:00; buy B 9.90; time 06-07T10:00;
          buy C 9.90 unseen stamp=09:00",
         "tier2 06-06:tier2 06-07:tier2 orders_without_entry"),
    ]);
}

#[test]
fn an_order_leaves_yesterdays_unanswered_replace_behind() {
    let mut desk = Desk::new();
    (0..100).for_each(|name| desk.run(&format!("buy {name} 9.90")));
    desk.run("replace B 9.80 of=0 sent; time 06-06T10:00; cancel 0; churn");
    assert_eq!(desk.finish(), Summary::of("tier2*100 unanswered_orders"));
}
