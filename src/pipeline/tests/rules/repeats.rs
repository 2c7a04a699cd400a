//! Resends, replays, mirrored hosts and drop copies: each order and fill counts once.

use super::{Desk, Summary, check};

#[test]
#[rustfmt::skip]
fn resends_and_replays() {
    check(&[
        ("an order sent twice",
         "buy A 9.90 sent; quote 9.90 10.10; resend A; ack A", "tier2 repeated_messages"),
        ("sent again once accepted",
         "buy A 9.90; resend A; fill A", "tier2 executed repeated_messages"),
        ("a replace sent twice",
         "buy A 9.90; replace B 9.80 of=A sent; quote 9.80 10.10; resend B; ack B",
         "tier2 tier3 repeated_messages"),
        ("a replay of everything",
         "buy A 10.50; fill A; priority A 10.50; fill A; break A; login; replay",
         "tier0*2 repriced*2 executed repeated_messages*5"),
        ("of an order long gone",
         "buy A 9.90; priority A 9.90; fill A shares=100; churn; login; replay",
         "tier2*2 repriced executed repeated_messages*3"),
        ("resent, and long gone",
         "buy A 9.90; cancel A; churn; login; resend A; replay", "tier2 repeated_messages"),
        ("a partial cancel is applied once",
         "buy A 9.90; cancel A shares=50; login; replay; churn; fill A",
         "tier2 executed repeated_messages*2"),
        ("one that was missed is applied",
         "buy A 9.90; cancel A shares=100 doubtful; churn; fill A", "tier2 orphan_fills"),
        ("a full cancel needs no proof",
         "buy A 9.90; cancel A replayed stamp=09:00; churn; fill A", "tier2 orphan_fills"),
        ("a replay brings a missed answer",
         "buy A 9.90 sent; quote 9.90 10.10; login; ack A replayed", "tier2"),
        ("references of zero prove nothing",
         "buy A 9.90 reference=0 doubtful; buy B 9.90 reference=0 doubtful", "tier2*2"),
        ("a FIX reduction is replayed",
         "port fix; buy A 9.90; replace B 9.90 of=A shares=50; fill B; login; replay",
         "tier2 executed repeated_messages*3"),
        ("counted at the start, then resent",
         "buy A 9.90 unseen; cancel A; churn; port other; login; resend A; replay",
         "tier2 orders_without_entry repeated_messages"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_login_that_continues_another() {
    check(&[
        ("its orders go on",
         "buy A 9.90; port other; resumes ouch; fill A; replace B 9.80 of=A",
         "tier2 executed tier3"),
        ("its unanswered ones too",
         "buy A 9.90 sent; quote 9.90 10.10; port other; resumes ouch; ack A", "tier2"),
        ("a replay",
         "buy A 9.90; fill A; port other; resumes ouch; replay",
         "tier2 executed repeated_messages*2"),
        ("a replay of an order long gone",
         "buy A 9.90; fill A shares=100; churn; port other; resumes ouch; replay",
         "tier2 executed repeated_messages*2"),
        ("a break", "buy A 9.90; fill A; port other; resumes ouch; break A", "tier2"),
        ("a break of one side",
         "buy A 9.90; port other; resumes ouch; sell B 10.10 firm=WXYZ; fill B n=1; fill A n=1;
          break A",
         "tier2 WXYZ:tier0 WXYZ:executed"),
        ("a resend that the replay answers",
         "buy A 9.90; port other; resumes ouch; resend A; replay; fill A",
         "tier2 executed repeated_messages"),
        ("a resend that nothing answers",
         "buy A 9.90; port other; resumes ouch; resend A; fill A",
         "tier2 executed repeated_messages"),
        ("likewise on FIX",
         "port fix; buy A 9.90; port fix2; resumes fix; resend A; fill A",
         "tier2 executed repeated_messages"),
        ("another order under the same id",
         "port fix; buy A 9.90; port fix2; resumes fix; buy A 9.80 sent; fill A took",
         "tier2 marketable"),
        ("with the same match number too",
         "buy A 9.90; fill A n=1; port other; resumes ouch; buy A 9.80; fill A n=1",
         "tier2 tier3 executed*2"),
        ("not while the other still talks",
         "port other; resumes ouch; port ouch; buy A 9.90; port other; fill A",
         "tier2 orphan_fills"),
        ("an unanswered order keeps its first sending",
         "buy A 9.90 sent; quote 9.90 10.10; port other; resumes ouch; resend A; ack A",
         "tier2 repeated_messages"),
    ]);
}

#[test]
#[rustfmt::skip]
fn mirrored_hosts() {
    check(&[
        ("the mirror is second",
         "buy A 10.50; priority A 10.50; fill A; port other; echo",
         "tier0*2 repriced*2 executed repeated_messages*3"),
        ("the mirror is first",
         "buy A 9.90 sent; quote 9.90 10.10; port other; ack A; fill A; port ouch; echo",
         "tier2 executed repeated_messages*2"),
        ("the mirror is before the order",
         "port other; buy A 9.90 unseen; port ouch; resend A; ack A",
         "tier2 orders_without_entry repeated_messages"),
        ("a late mirror catches up",
         "buy A 9.90; fill A shares=100; churn; port other; login; replay",
         "tier2 executed repeated_messages*2"),
        ("with fills that were never seen",
         "buy A 9.90; port other; login; replay; fill B replayed stamp=09:45",
         "tier2 repeated_messages*2"),
        ("but not with new ones",
         "buy A 9.90; port other; login; replay; fill B", "tier2 repeated_messages orphan_fills"),
        ("another member's id is no mirror",
         "buy A 9.90 sent; port other; buy A 9.80 unseen",
         "tier3 orders_without_entry unanswered_orders"),
    ]);
}

#[test]
#[rustfmt::skip]
fn drop_copies() {
    check(&[
        ("second",
         "port fix; buy A 9.90; fill A; port fix2; echo", "tier2 executed drop_copy_reports*2"),
        ("first",
         "port fix; buy A 9.90 sent; port fix2; ack A; fill A; port fix; echo",
         "tier2 executed drop_copy_reports*2"),
        ("first, with an order from before the capture",
         "port fix2; buy A 9.90 unseen; port fix; ack A; buy B 9.80; port fix2; ack B; port fix;
          fill A",
         "tier2 tier3 executed orders_without_entry drop_copy_reports repeated_messages"),
        ("of an OUCH port",
         "buy A 9.90; fill A; port fix; echo", "tier2 executed drop_copy_reports*2"),
        ("of a port that the tap cannot see",
         "port fix; login; buy A 9.90 unseen; fill A", "drop_copy_reports*2"),
        ("a session heard one way is none",
         "port fix; buy A 9.90 unseen", "tier2 orders_without_entry"),
        ("nor one that has sent an order",
         "port fix; login; buy A 9.90; buy B 9.90 unseen", "tier2*2 orders_without_entry"),
        ("nor one that is catching up",
         "port fix; login; buy A 9.90 unseen replayed stamp=09:45",
         "unpriced orders_without_entry"),
        ("a wrong guess is owned up to",
         "port fix; login; buy A 9.90 unseen; fill A; buy B 9.90 unseen; buy C 9.80; buy D 9.80",
         "tier3*2 drop_copy_reports*3 orders_taken_for_copies*2"),
        ("a right one is not",
         "buy A 9.90; port fix; login; echo; buy B 9.80", "tier2 tier3 drop_copy_reports"),
        ("nor are its later reports",
         "buy A 9.90; buy B 9.90; port fix; login; echo; buy C 9.80",
         "tier2*2 tier3 drop_copy_reports*2"),
        ("nor one that answers another session's order",
         "port fix; buy A 9.90 sent; port fix2; ack A; buy B 9.80",
         "tier3 drop_copy_reports unanswered_orders"),
    ]);
}

#[test]
#[rustfmt::skip]
fn an_exchange_clock_that_is_stopped_or_slow() {
    check(&[
        ("its repricings are live",
         "buy A 10.50 replayed stamp=00:00; priority A 10.50 replayed stamp=00:00;
          priority A 10.50 replayed stamp=00:00",
         "tier0*3 repriced*3"),
        ("but not older ones",
         "buy A 10.50 replayed stamp=09:00; priority A 10.50 replayed stamp=09:02;
          priority A 10.50 replayed stamp=09:01",
         "tier0*2 repriced*2 repeated_messages"),
        ("one reference for every order",
         "buy A 9.90 reference=1 replayed stamp=09:30;
          buy B 9.90 reference=1 replayed stamp=09:30",
         "tier2*2"),
        ("each port numbers for itself",
         "buy A 9.90 reference=1 replayed stamp=00:00; port other;
          buy A 9.90 reference=1 replayed stamp=00:00",
         "tier2*2"),
        ("a true resend is still found",
         "buy A 9.90 stamp=09:00; port other; resumes ouch; resend A; replay",
         "tier2 repeated_messages"),
        ("a stamp in whole seconds is not slow",
         "port fix; buy A 9.90 stamp=10:00; port fix2; login; resend A; replay",
         "tier2 repeated_messages"),
        ("nor is one in whole milliseconds",
         "port rash; time 10:01:00.0005; buy A 9.90 replayed stamp=10:01:00.001; untimed", "tier2"),
    ]);
}

#[test]
fn a_session_joined_late_is_a_drop_copy_after_32_orders_that_it_never_sent() {
    let mut desk = Desk::new();
    desk.run("port fix; joined");
    (0..34).for_each(|name| desk.run(&format!("buy {name} 9.90 unseen")));
    assert_eq!(desk.finish(), Summary::of("tier2*32 orders_without_entry*32 drop_copy_reports*2"));
}
