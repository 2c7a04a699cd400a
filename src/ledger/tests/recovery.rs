//! Replays in place of live runs: no counted order is lost, and no downtime is hidden.

use super::*;

on_both_stores!(
    a_replay_that_lacks_some_of_a_live_runs_orders_is_refused,
    orders_from_another_time_are_kept,
    a_taps_own_recording_replaces_it_with_no_warning,
    a_replay_in_a_live_runs_place_is_guarded_like_it,
    another_taps_ports_are_not_given_up,
    a_dead_taps_recording_leaves_the_rest_of_the_day_missing,
    a_tap_that_died_out_of_hours_missed_nothing,
    the_time_between_two_runs_needs_a_replay_across_it,
    a_spool_that_comes_after_the_replay_adds_only_what_that_lacks,
    a_commit_that_was_left_out_must_be_replayed,
    losses_stand_unless_the_replay_spans_the_session,
    a_live_runs_registrations_outlast_its_counters,
);

/// Traffic on port 1 that was captured over `span`, and whose orders came within `counted`.
fn capture(span: [&str; 2], counted: [&str; 2], orders: i64) -> Tally {
    let [first, last] = counted.map(at);
    let mut tally = traffic(span[0], span[1], &[1], &[(first.day().0.day(), orders)]);
    tally.coverage.counted.insert(first.day(), Span { first, last });
    tally
}

/// A tap that has counted 1 order at 10:00 and 2 at 11:00.
fn morning(store: &Store) -> Journal {
    let mut tap = store.tap("a", "05 09:00");
    commit(&mut tap, "05 10:00", 1);
    commit(&mut tap, "05 11:00", 2);
    tap
}

fn recording() -> Tally {
    capture(["05 09:00:01", "05 11:00:00.4"], ["05 10:00", "05 11:00"], 3)
}

fn whole_day(orders: i64) -> Tally {
    capture(["05 09:00", "05 15:59"], ["05 10:00", "05 15:00"], orders)
}

fn a_replay_that_lacks_some_of_a_live_runs_orders_is_refused(store: &Store) {
    let refuses_all = || {
        let before = store.read();
        for (tally, lack) in [
            (traffic("05 09:00", "05 10:30", &[1], &[(5, 1)]), "less time"),
            (traffic("05 10:30", "05 16:00", &[1], &[(5, 900)]), "less time"),
            (traffic("05 09:00", "05 10:59:59.9", &[1], &[(5, 900)]), "less time"),
            // The feeds, or the next day's files, go on where the orders' files end.
            (capture(["05 04:00", "05 20:00"], ["05 10:00", "05 10:30"], 1), "less time"),
            (capture(["05 04:00", "06 20:00"], ["05 10:00", "05 10:59:59.9"], 2), "less time"),
            (traffic("05 09:00", "05 16:00", &[2], &[(5, 900)]), "192.0.2.10:1"),
        ] {
            let remedy = "runs --remove 1 --day 2012-06-05";
            assert_fails(store.try_store("a", &tally, true), &["live run 1", lack, remedy]);
        }
        assert_eq!(store.read(), before);
    };
    let tap = morning(store);
    refuses_all();
    drop(tap);
    eventually(|| store.states() == [State::Interrupted]);
    refuses_all();

    // Closing a run merges its blocks.
    let mut tap = store.tap("a", "06 09:00");
    commit(&mut tap, "06 10:00", 4);
    commit(&mut tap, "06 11:00", 8);
    tap.close(at("06 21:00")).unwrap();
    let short = traffic("06 09:00", "06 10:30", &[1], &[(6, 4)]);
    assert_fails(store.try_store("a", &short, true), &["live run 2", "12 orders"]);
    store.open().remove_run(2, Some(june(6))).unwrap();
    store.replace("a", &short);
    assert_eq!(store.totals(), [(5, 3), (6, 4)]);
}

fn orders_from_another_time_are_kept(store: &Store) {
    let mut tap = morning(store);
    let stored = store.replace("a", &traffic("05 04:00", "05 09:30", &[1], &[(5, 10)]));
    assert_says(&stored.warnings()[0], &["divides 2012-06-05 with live run 1"]);
    commit(&mut tap, "05 12:00", 100);
    assert_eq!((store.totals(), store.losses()), (vec![(5, 113)], vec![]));
}

fn a_taps_own_recording_replaces_it_with_no_warning(store: &Store) {
    // A commit's span runs from tick to tick, so it begins before its packets and ends after them.
    let (packets, orders) = (["05 10:00:00.2", "05 10:00:00.3"], ["05 10:00:00.25"; 2]);
    let mut tap = store.tap("a", "05 09:00");
    tap.commit(capture(["05 10:00", "05 10:00:00.5"], orders, 3), at("05 10:00:00.5"));
    let mut restated = traffic("05 10:00:00.5", "05 10:00:00.6", &[], &[(5, 1)]);
    restated.sheets[0].cells[0].column = Column::Uncertain(Tier::Two);
    tap.commit(restated, at("05 10:00:00.6"));
    let stored = store.replace("a", &capture(packets, orders, 3));
    assert_eq!(stored, Stored::Replaced { id: 2, removed: vec![(1, june(5))], warnings: vec![] });

    tap.commit(capture(["05 10:00:00.3", "05 10:00:01"], ["05 10:00:00.9"; 2], 4), at("05 10:01"));
    tap.close(at("05 21:00")).unwrap();
    assert_eq!((store.totals(), store.losses()), (vec![(5, 7)], vec![]));

    // Another host's capture, by a clock that is a little ahead.
    let other = capture(["05 09:00", "05 16:00"], ["05 10:00:00.26", "05 10:00:00.91"], 7);
    assert_eq!(store.replace("a", &other).warnings(), [""; 0]);
    assert_eq!((store.totals(), store.states()), (vec![(5, 7)], vec![State::Closed]));
}

fn a_replay_in_a_live_runs_place_is_guarded_like_it(store: &Store) {
    morning(store).close(at("05 21:00")).unwrap();
    store.replace("a", &recording());
    assert_eq!(store.replace("a", &recording()), Stored::Unchanged(2));
    let short = capture(["05 09:00", "05 10:30"], ["05 10:00"; 2], 1);
    assert_fails(store.try_store("a", &short, true), &["less time than run 2"]);
    assert_eq!((store.totals(), store.losses()), (vec![(5, 3)], vec![]));
}

fn another_taps_ports_are_not_given_up(store: &Store) {
    store.store("b", &traffic("05 09:00", "05 16:00", &[1, 2], &[(5, 50)]));
    assert_fails(store.try_store("a", &whole_day(7), true), &["tap \"b\"", "lacks 192.0.2.10:2"]);

    let mut tap = store.tap("c", "06 09:00");
    tap.commit(traffic("06 10:00", "06 10:00", &[2], &[(6, 5)]), at("06 10:00"));
    store.replace("a", &traffic("06 09:00", "06 16:00", &[1], &[(6, 7)]));
    tap.commit(traffic("06 11:00", "06 11:00", &[2], &[(6, 5)]), at("06 11:00"));
    assert_eq!((store.totals(), store.losses()), (vec![(5, 50), (6, 17)], vec![]));
}

fn a_dead_taps_recording_leaves_the_rest_of_the_day_missing(store: &Store) {
    drop(morning(store));
    eventually(|| store.states() == [State::Interrupted]);
    let orders = ["05 10:00", "05 11:00"];
    for (tap, tally) in [
        ("a", recording()),
        ("renamed", recording()),
        ("a", capture(["05 09:00", "05 20:00"], orders, 3)),
        ("a", capture(["05 09:00", "05 13:00"], ["05 10:00", "05 13:00"], 3)),
        ("a", capture(["05 09:00", "06 20:00"], ["05 10:00", "05 13:00"], 3)),
    ] {
        store.replace(tap, &tally);
        assert_eq!(store.losses(), [(5, Quality::RunsInterrupted)], "{tally:?}");
        assert_eq!(store.totals(), [(5, 3)]);
        assert_says(store.notes(), &["stored from 2012-06-05 11:00:00", "own recording lacks it"]);
    }
    store.replace("a", &whole_day(9));
    assert_eq!((store.totals(), store.losses()), (vec![(5, 9)], vec![]));
    assert_eq!(store.notes(), "");
}

fn a_tap_that_died_out_of_hours_missed_nothing(store: &Store) {
    // The 2nd is a Saturday, so its orders keep to no hours.
    for day in ["02", "05"] {
        let [start, order, death] = ["09:00", "10:00", "22:00"].map(|time| format!("{day} {time}"));
        let mut tap = store.tap("a", &start);
        commit(&mut tap, &order, 1);
        tap.commit(Tally::default(), at(&death));
        drop(tap);
        store.replace("a", &capture([&start, &death], [&order; 2], 1));
    }
    eventually(|| store.states() == [State::Interrupted, State::Closed, State::Closed]);
    assert_eq!(store.losses(), [(2, Quality::RunsInterrupted)]);
}

fn the_time_between_two_runs_needs_a_replay_across_it(store: &Store) {
    morning(store).close(at("05 11:01")).unwrap();
    let mut tap = store.tap("a", "05 11:30");
    commit(&mut tap, "05 15:00", 4);
    tap.close(at("05 21:00")).unwrap();
    for half in [recording(), capture(["05 11:30", "05 21:00"], ["05 15:00"; 2], 4)] {
        store.replace("a", &half);
        assert_eq!((store.totals(), store.losses()), (vec![(5, 7)], vec![(5, Quality::LiveGaps)]));
    }
    store.replace("a", &whole_day(8));
    assert_eq!((store.totals(), store.losses()), (vec![(5, 8)], vec![]));
}

fn a_spool_that_comes_after_the_replay_adds_only_what_that_lacks(store: &Store) {
    let mut tap = store.tap("a", "05 09:00");
    store.go_down();
    for (now, orders) in [("05 10:00", 1), ("05 11:00", 2), ("05 12:00", 4)] {
        commit(&mut tap, now, orders);
    }
    drop(tap);
    store.come_back();
    store.replace("a", &recording());
    assert_eq!(store.losses(), [(5, Quality::RunsInterrupted)]);
    store.tap("a", "06 01:00").close(at("06 02:00")).unwrap();
    assert_eq!(store.totals(), [(5, 7)]);
    assert_eq!(store.losses(), [(5, Quality::RunsInterrupted)]);
    assert_says(store.notes(), &["nothing is stored from 2012-06-05 12:00:00"]);
}

fn a_commit_that_was_left_out_must_be_replayed(store: &Store) {
    let mut tap = morning(store);
    store.replace("a", &recording());
    tap.commit(traffic("05 11:00:00.1", "05 11:00:00.6", &[1], &[(5, 4)]), at("05 11:00:00.6"));
    tap.close(at("05 11:01")).unwrap();
    assert_fails(store.try_store("a", &recording(), true), &["less time than live run 1"]);
    assert_eq!((store.totals(), store.losses()), (vec![(5, 3)], vec![(5, Quality::LiveGaps)]));
    store.replace("a", &whole_day(7));
    assert_eq!((store.totals(), store.losses()), (vec![(5, 7)], vec![]));
}

fn losses_stand_unless_the_replay_spans_the_session(store: &Store) {
    let (mut tap, mut outage) = (morning(store), Tally::default());
    outage.coverage.quality.insert((june(5), Quality::InterfaceOutages), 1);
    tap.commit(outage, at("05 11:01"));
    tap.close(at("05 21:00")).unwrap();
    store.replace("a", &recording());
    assert_eq!(store.losses(), [(5, Quality::InterfaceOutages)]);
    store.replace("a", &whole_day(7));
    assert_eq!((store.totals(), store.losses()), (vec![(5, 7)], vec![]));
}

fn a_live_runs_registrations_outlast_its_counters(store: &Store) {
    let (mut tap, mut makers) = (morning(store), Tally::default());
    makers.coverage.registrations.insert(registration(5, "AAPL"));
    tap.commit(makers.clone(), at("05 11:01"));
    tap.close(at("05 21:00")).unwrap();
    assert_eq!(store.replace("a", &whole_day(7)).warnings(), [""; 0]);
    assert_eq!(store.read().coverage.registrations, makers.coverage.registrations);
    assert_eq!(store.totals(), [(5, 7)]);
}
