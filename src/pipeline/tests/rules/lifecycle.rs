//! Distance, what is an order, and what fills, breaks and replaces do to one.

use super::check;

#[test]
#[rustfmt::skip]
fn an_order_is_measured_against_the_nbbo_that_it_met() {
    check(&[
        ("buys", "buy A 10.00; buy B 9.98; buy C 9.90; buy D 9.80", "tier0 tier1 tier2 tier3"),
        ("sells",
         "sell A 10.12; sell B 10.13; sell C 10.21; sell D 10.31", "tier0 tier1 tier2 tier3"),
        ("a later quote is too late", "buy A 9.90 sent; quote 9.90 10.10; ack A", "tier2"),
        ("the accepted price holds", "buy A 9.00 sent; ack A price=9.90", "tier2"),
        ("the accepted display holds", "buy A 9.90 comply sent; ack A hidden", "not_displayed"),
        ("the accepted time in force holds", "buy A 9.90 day sent; ack A ioc", "not_displayed"),
        ("the accepted firm holds", "buy A 9.90 sent; ack A firm=WXYZ", "WXYZ:tier2"),
        ("no inbound message", "quote 9.90 10.10; buy A 9.90 unseen", "tier0 orders_without_entry"),
        ("a replay with no inbound message",
         "buy A 9.90 unseen replayed stamp=09:45; fill A",
         "unpriced executed orders_without_entry"),
        ("a replay takes its hours from its stamp",
         "buy A 9.90 unseen replayed stamp=09:00", "extended:unpriced orders_without_entry"),
        ("no bid", "quote 0 10.10; buy A 9.90; fill A; sell B 10.10", "unpriced executed tier0"),
        ("after a feed gap",
         "gap; buy A 9.90; buy B 9.90 hidden", "tier2 uncertain2 not_displayed"),
        ("unpriced after a gap", "quote 0 0; gap; buy A 9.90", "unpriced uncertain0"),
        ("healed by a quote", "gap; quote 10.00 10.10; buy A 9.90", "tier2"),
        ("a gap after entry", "buy A 9.90 sent; gap; ack A", "tier2"),
        ("the exchange's own indicator", "buy A 9.90 theirs=1", "tier2 ours2_theirs1"),
        ("an indicator with no tier of ours", "quote 0 0; buy A 9.90 theirs=1", "unpriced"),
    ]);
}

#[test]
#[rustfmt::skip]
fn pegs_are_measured_once() {
    check(&[
        ("primary", "buy A 0 primary_peg cents=-10", "tier2"),
        ("a sell's offset is signed too", "sell A 0 primary_peg cents=21", "tier3"),
        ("capped by its limit", "buy A 9.80 primary_peg", "tier3"),
        ("capped by the limit that was sent",
         "buy A 11 primary_peg sent; ack A price=9.00", "tier0"),
        ("market", "buy A 0 market_peg cents=-15", "tier1"),
        ("market, with no offer", "quote 10.00 0; buy A 9.90 market_peg", "tier2"),
        ("no reference and no limit", "quote 10.00 0; buy A 0 market_peg", "unpriced"),
        ("market maker", "buy A 10.00 maker_peg sent; ack A price=9.20", "tier3"),
        ("a later move", "buy A 0 primary_peg; quote 10.02 10.10; restated A 10.02", "tier0"),
        ("a replace keeps the peg", "buy A 0 primary_peg cents=-10; replace B 11 of=A", "tier2*2"),
    ]);
}

#[test]
#[rustfmt::skip]
fn an_order_takes_the_first_row_that_fits() {
    check(&[
        ("hidden", "buy A 10.10 hidden; fill A took", "not_displayed"),
        ("midpoint", "buy A 11 midpoint_peg; fill A", "not_displayed"),
        ("for a cross", "buy A 0 cross; fill A", "not_displayed"),
        ("retail programme", "buy A 9.90 retail", "not_displayed"),
        ("an unknown display code", "buy A 9.90 odd", "not_displayed unknown_codes"),
        ("market order", "buy A 0; fill A", "marketable"),
        ("market order accepted at a price", "buy A 0 sent; ack A price=9.90", "marketable"),
        ("locking IOC", "buy A 10.10 ioc; sell B 10.00 ioc", "marketable*2"),
        ("locking and dead on arrival", "buy A 10.10 dead", "marketable"),
        ("other IOC", "buy A 10.09 ioc; sell B 10.01 ioc; fill B", "not_displayed*2"),
        ("dead on arrival", "buy A 9.90 dead", "not_displayed"),
        ("locking and meant to rest", "buy A 10.10; sell B 9.00 shown", "tier0*2 repriced*2"),
        ("rejected", "buy A 9.90 sent; reject A", ""),
        ("a rejection of a counted order", "buy A 9.90; reject A; fill A", "tier2 executed"),
        ("never answered", "buy A 9.90 sent; buy B 9.90 sent; ack B", "tier2 unanswered_orders"),
        ("no side anywhere",
         "buy A 9.90 unseen sideless", "malformed_messages orders_without_entry"),
    ]);
}

#[test]
#[rustfmt::skip]
fn whose_order_it_is() {
    check(&[
        ("the firm that was sent", "buy A 9.90 firm=WXYZ sent; ack A nameless", "WXYZ:tier2"),
        ("else the port's", "port owned; buy A 9.90 nameless; buy B 9.90", "PORT:tier2 tier2"),
        ("else nobody's", "buy A 9.90 nameless; fill A", "(unknown):tier2 (unknown):executed"),
        ("a replace inherits it",
         "buy A 9.90 firm=WXYZ; replace B 9.80 of=A nameless", "WXYZ:tier2 WXYZ:tier3"),
        ("each venue apart", "buy A 9.90; port bx; buy A 9.90 reference=1", "tier2 bx:tier2"),
        ("one id on two ports",
         "buy A 9.90; port other; buy A 9.80 firm=WXYZ; fill A", "tier2 WXYZ:tier3 WXYZ:executed"),
    ]);
}

#[test]
#[rustfmt::skip]
fn fills_and_breaks() {
    check(&[
        ("many fills count once", "buy A 9.90; fill A; fill A; fill A shares=80", "tier2 executed"),
        ("the first takes", "buy A 9.90; fill A took; fill A", "marketable"),
        ("the first is routed", "buy A 9.90; fill A routed; fill A", "marketable"),
        ("every column goes with it", "gap; buy A 10.10 theirs=0; fill A took", "marketable"),
        ("a later one takes", "buy A 9.90; fill A; fill A took", "tier2 executed"),
        ("an unknown liquidity flag", "buy A 9.90; fill A odd", "tier2 executed unknown_codes"),
        ("a self-match cancel", "buy A 9.90; cancel A shares=100", "tier2"),
        ("a fill that crossed the cancel", "buy A 9.90; cancel A; fill A", "tier2 executed"),
        ("a partial cancel", "buy A 9.90; cancel A shares=99; churn; fill A", "tier2 executed"),
        ("a Modify",
         "buy A 9.90; modify A 500; fill A shares=499; churn; fill A", "tier2 executed"),
        ("cancelled long ago",
         "buy A 9.90; cancel A shares=100; churn; fill A", "tier2 orphan_fills"),
        ("filled long ago",
         "buy A 9.90; fill A shares=100; churn; fill A", "tier2 executed orphan_fills"),
        ("the shares that a fill says are open",
         "buy A 9.90; fill A open=0; churn; fill A", "tier2 executed orphan_fills"),
        ("dead long ago", "buy A 9.90 dead; churn; fill A", "not_displayed orphan_fills"),
        ("never seen", "fill A", "orphan_fills"),
        ("never accepted", "buy A 9.90 sent; fill A", "orphan_fills unanswered_orders"),
        ("the only fill is broken", "buy A 9.90; fill A; break A", "tier2"),
        ("one of two", "buy A 9.90; fill A; fill A; break A", "tier2 executed"),
        ("both", "buy A 9.90; fill A; fill A; break A n=2; break A n=1", "tier2"),
        ("a fill after a break", "buy A 9.90; fill A; break A; fill A", "tier2 executed"),
        ("a routed fill does not stand in", "buy A 9.90; fill A; fill A routed; break A", "tier2"),
        ("a taking fill does", "buy A 9.90; fill A; fill A took; break A", "tier2 executed"),
        ("a break leaves it marketable", "buy A 9.90; fill A took; break A", "marketable"),
        ("a break long after the close", "buy A 9.90; fill A shares=100; churn; break A", "tier2"),
        ("a break of no known fill",
         "buy A 9.90; fill A; break A n=7", "tier2 executed orphan_breaks"),
        ("both sides of one match",
         "buy A 9.90; sell B 10.10 firm=WXYZ; fill A n=1; fill B n=1; break B",
         "tier2 executed WXYZ:tier0"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_replace_is_a_new_order() {
    check(&[
        ("measured afresh", "buy A 9.90; quote 9.90 10.10; replace B 9.90 of=A", "tier2 tier0"),
        ("against the NBBO that it met",
         "buy A 9.90; replace B 9.80 of=A sent; quote 9.80 10.10; ack B", "tier2 tier3"),
        ("each can execute",
         "buy A 9.90; fill A; replace B 9.80 of=A; fill B", "tier2 tier3 executed*2"),
        ("with its own first fill",
         "buy A 9.90; fill A; replace B 9.80 of=A; fill B took", "tier2 executed marketable"),
        ("only smaller, on OUCH", "buy A 9.90; replace B 9.90 of=A shares=50", "tier2*2"),
        ("it ends the old order",
         "buy A 9.90; replace B 9.80 of=A; churn; fill A", "tier2 tier3 orphan_fills"),
        ("a break under the new id",
         "buy A 9.90; fill A; replace B 9.80 of=A; break B", "tier2 tier3"),
        ("rejected",
         "buy A 9.90; replace B 9.80 of=A sent; reject B; churn; fill A", "tier2 executed"),
        ("sent before the first answer",
         "buy A 9.90 sent; replace B 9.80 of=A sent; ack A; ack B", "tier2 tier3"),
        ("of an order never seen", "replace B 9.80 of=A", "tier3"),
        ("which meets the NBBO of its own moment",
         "replace B 9.80 of=A sent; quote 9.81 9.90; quote 9.80 9.90; ack B", "tier3"),
        ("unless its answer takes too long",
         "buy C 10.00; replace B 9.80 of=A sent; time 10:00:06; quote 9.80 9.90; ack B",
         "tier0*2 uncertain0 orders_without_entry entries_lost"),
        ("ignored, so its id is free",
         "buy A 9.90; replace B 9.00 of=A sent; quote 9.80 10.10; buy B 9.80", "tier2 tier0"),
        ("of an order that is gone",
         "buy A 9.90; replace B 9.80 of=A sent; cancel A; churn", "tier2"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_fix_replace_that_only_lowers_the_size_is_the_same_order() {
    check(&[
        ("smaller",
         "port fix; buy A 9.90; fill A; replace B 9.90 of=A shares=50; fill B", "tier2 executed"),
        ("twice",
         "port fix; buy A 9.90; replace B 9.90 of=A shares=50; replace C 9.90 of=B shares=40",
         "tier2"),
        ("smaller, then larger",
         "port fix; buy A 9.90; replace B 9.90 of=A shares=50; replace C 9.90 of=B shares=60",
         "tier2*2"),
        ("its inbound message was not captured",
         "port fix; buy A 9.90; replace B 9.90 of=A shares=50 unseen",
         "tier2 orders_without_entry"),
        ("it has the new size",
         "port fix; buy A 9.90; replace B 9.90 of=A shares=10; fill B; churn; fill B",
         "tier2 executed orphan_fills"),
        ("the same size", "port fix; buy A 9.90; replace B 9.90 of=A shares=100", "tier2*2"),
        ("only to trade now",
         "port fix; buy A 9.90; replace B 9.90 of=A shares=100 trade_now", "tier2"),
        ("larger, to trade now",
         "port fix; buy A 9.90; replace B 9.90 of=A shares=101 trade_now", "tier2*2"),
        ("another price", "port fix; buy A 9.90; replace B 9.89 of=A shares=50", "tier2*2"),
        ("another peg",
         "port fix; buy A 9.90; replace B 9.90 of=A shares=50 primary_peg", "tier2*2"),
        ("another offset",
         "port fix; buy A 0 primary_peg; replace B 0 of=A shares=50 cents=-10", "tier0 tier2"),
        ("another reserve",
         "port fix; buy A 9.90 extras=1; replace B 9.90 of=A shares=50 extras=2", "tier2*2"),
        ("the same reserve, said or not",
         "port fix; buy A 9.90 extras=1; replace B 9.90 of=A shares=50;
          replace C 9.90 of=B shares=40 extras=1",
         "tier2"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_fix_fill_can_be_the_only_answer() {
    check(&[
        ("it accepts the order", "port fix; buy A 9.90 sent; fill A", "tier2 executed"),
        ("an acknowledgement follows",
         "port fix; buy A 9.90 sent; fill A; ack A", "tier2 executed repeated_messages"),
        ("but never a replace",
         "port fix; buy A 9.90; replace B 9.80 of=A sent; fill B",
         "tier2 orphan_fills unanswered_orders"),
    ]);
}

#[test]
#[rustfmt::skip]
fn what_stays_in_memory() {
    check(&[
        ("the last 64 orders that closed, and under a batch more", "churn; holds 76", ""),
        ("for a fill that crosses a cancel",
         "churn; buy A 9.90; cancel A; buy B 9.90; cancel B; fill A", "tier2*2 executed"),
        ("a closed order is not opened again",
         "buy A 9.90; cancel A; modify A 50; churn; fill A", "tier2 orphan_fills"),
        ("open orders of two days",
         "buy A 9.90; time 06-06T10:00; buy B 9.90; buy C 9.90; holds 3", "tier2 06-06:tier2*2"),
    ]);
}
