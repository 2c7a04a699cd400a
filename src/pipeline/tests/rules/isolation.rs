//! What one member, session or day does changes no count of another's.

use super::check;

#[test]
#[rustfmt::skip]
fn other_members() {
    check(&[
        ("their cancels do not orphan a fill that crosses one",
         "buy A 9.90; cancel A; port other; churn; port ouch; fill A", "tier2 executed"),
        ("their Saturday does not age Friday's orders",
         "time 06-08T10:00; buy A 9.90; buy B 9.90; fill B; time 06-09T10:00; port other;
          buy A 10.00 firm=WXYZ; time 06-11T10:00; port ouch; fill A; break B",
         "06-08:tier2*2 06-08:executed 06-09:WXYZ:extended:tier0 orders_on_closed_days"),
        ("the same id and reference make no mirror",
         "port fix; buy A 9.90 reference=9; port fix2; buy A 9.90 reference=9 firm=WXYZ; cancel A;
          churn; port fix; fill A",
         "tier2 executed WXYZ:tier2"),
        ("nor does an answer to the same terms",
         "buy A 9.90 sent; quote 9.90 10.10; port other; buy A 9.90 unseen firm=WXYZ",
         "WXYZ:tier0 orders_without_entry unanswered_orders"),
        ("their loss puts no FIX replace in doubt",
         "port fix2; buy Z 10.00 firm=WXYZ; loss; port fix; buy A 9.90 reference=7;
          replace B 9.80 of=GONE chain=7",
         "tier2 tier3 WXYZ:tier0"),
        ("their earlier orders do not make a slow clock's look like replays",
         "time 09:00; port other; buy Z 10.00 firm=WXYZ; time 10:00; port ouch;
          buy A 9.90 reference=5 replayed stamp=09:30; buy B 9.90 reference=5 replayed stamp=09:30",
         "tier2*2 WXYZ:extended:tier0"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_new_session_may_use_ids_references_and_match_numbers_again() {
    check(&[
        ("an open order's",
         "buy A 9.90 reference=1; fill A n=1; afresh; buy A 9.80 reference=1 doubtful; fill A n=1",
         "tier2 tier3 executed*2"),
        ("an unanswered order's", "buy A 9.90 sent; afresh; buy A 9.80", "tier3"),
        ("its own repeats are still caught",
         "afresh; buy A 9.90; fill A; login; replay", "tier2 executed repeated_messages*2"),
        ("the old session's orders can still trade",
         "buy A 9.90; buy B 9.90; fill B n=1; afresh; fill A n=2; break B n=1", "tier2*2 executed"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_clock_that_leaves_the_day_and_comes_back_forgets_no_order() {
    check(&[
        ("nor what it has counted",
         "buy A 9.90; buy B 9.90; fill B; time 09-05T10:00; buy C 9.90; time 06-05T10:01; fill A;
          break B; fill C; login; ack A replayed stamp=10:00",
         "tier2*2 executed 09-05:tier2 09-05:executed repeated_messages"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_link_between_accounts_lasts_a_week_unless_it_is_confirmed() {
    check(&[
        ("within the week",
         "buy A 9.90; port other; echo; time 06-11T10:00; port ouch; buy B 9.90; port other; fill B",
         "tier2 06-11:tier2 06-11:executed repeated_messages"),
        ("after it",
         "buy A 9.90; port other; echo; time 06-13T10:00; port ouch; buy B 9.90; port other; fill B",
         "tier2 06-13:tier2 repeated_messages orphan_fills"),
    ]);
}
