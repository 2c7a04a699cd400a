//! Taps that are killed and ledgers that fail, at random moments under load. Each test prints its
//! seed.
#![cfg(target_os = "linux")]

#[path = "common/live.rs"]
mod common;
#[path = "common/postgres.rs"]
mod postgres;

use std::net::TcpListener;
use std::time::Duration;

use common::{Counts, Lab, wait_for};
use postgres::{Cluster, PASSWORD};

/// 20,000 packets, with one message in each.
const LOAD: &str = "--scenario load --scale 0.005 --venue bx";
const CAPTURE: &str = "one/capture.pcap";
/// At which the load takes two and a half seconds.
const RATE: u32 = 8000;

/// A lab with a cable and a load for the tap `one`, and the orders that `replay` finds in that.
fn lab() -> (Lab, Counts) {
    let seed = fastrand::u64(..);
    eprintln!("seed {seed}");
    fastrand::seed(seed);
    let lab = Lab::new();
    lab.cable("eth-one");
    lab.simulate("one", LOAD);
    let replayed = replayed(&lab, "one", CAPTURE);
    assert!(replayed.total() > 1000);
    (lab, replayed)
}

fn replayed(lab: &Lab, tap: &str, capture: &str) -> Counts {
    Counts::orders_of(&lab.statement(&format!("replay --config {tap}/tap.toml {capture}")))
}

fn stored(lab: &Lab, ledger: &str) -> Counts {
    Counts::orders_of(&lab.statement(&format!("fee --ledger {ledger}")))
}

fn tap(name: &str, ledger: &str) -> String {
    format!("-i eth-{name} --config {name}/tap.toml --ledger {ledger}")
}

fn pause_up_to(millis: u64) {
    std::thread::sleep(Duration::from_millis(fastrand::u64(..millis)));
}

/// The counts of the load's first so many orders.
fn first_orders(lab: &Lab, orders: i64) -> Counts {
    let counts = |packets| {
        lab.slice(CAPTURE, ..packets, "start.pcap");
        replayed(lab, "one", "start.pcap")
    };
    let lengths: Vec<_> = (1..=lab.slice(CAPTURE, ..0, "start.pcap")).collect();
    counts(1 + lengths.partition_point(|&packets| counts(packets).total() < orders))
}

fn kill_under_load(lab: &Lab, ledger: &str) {
    let mut before = Counts::default();
    for round in 1..=2 {
        let tap = lab.tap(&tap("one", ledger));
        let sending = lab.start_sending("eth-one", CAPTURE, RATE);
        wait_for(&true, || stored(lab, ledger) != before);
        pause_up_to(1000);
        let committed = stored(lab, ledger);
        pause_up_to(500);
        drop((tap, sending));

        let fee = format!("fee --ledger {ledger}");
        wait_for(&round.into(), || lab.statement(&fee)["quality"]["runs_interrupted"].clone());
        assert_eq!(lab.statement(&fee)["complete"], false);
        let after = stored(lab, ledger);
        assert!(after.total() >= committed.total());
        // Any commit lost or doubled would make this differ from every start of the load.
        let added = after.clone().plus(&before, -1);
        assert_eq!(added, first_orders(lab, added.total()));
        before = after;
    }
}

#[test]
#[ignore = "needs root and tcpreplay"]
fn a_killed_tap_leaves_sqlite_with_every_commit_once() {
    kill_under_load(&lab().0, "fees.db");
}

#[test]
#[ignore = "needs root, tcpreplay and PostgreSQL"]
fn a_killed_tap_leaves_postgres_with_every_commit_once() {
    let (lab, _) = lab();
    let server = Cluster::new();
    kill_under_load(&lab, &server.url());
}

#[test]
#[ignore = "needs root, tcpreplay and PostgreSQL"]
fn two_taps_add_up_through_crashes_of_the_server() {
    let (lab, one) = lab();
    lab.cable("eth-two");
    lab.simulate("two", "--scenario day --date 2024-06-05 --venue bx --accident ipv6");
    let both = one.plus(&replayed(&lab, "two", "two/capture.pcap"), 1);
    let server = Cluster::new();
    let taps = ["one", "two"].map(|name| lab.tap(&tap(name, &server.url())));
    let mut senders = ["one", "two"].map(|name| {
        lab.start_sending(&format!("eth-{name}"), &format!("{name}/capture.pcap"), RATE / 3)
    });
    while !senders.iter_mut().all(|sender| sender.has_ended()) {
        pause_up_to(1500);
        server.stop();
        taps[0].wait_for_problem("no answer from the server");
        pause_up_to(1000);
        server.start();
    }
    for tap in &taps {
        tap.wait_until_healthy();
        wait_for(&both, || Counts::orders_of(&tap.json("/statement")));
    }
    for log in taps.map(|tap| tap.stop()) {
        assert!(!log.contains(PASSWORD), "{log}");
    }
    let statement = lab.statement(&format!("fee --ledger {}", server.url()));
    assert_eq!((Counts::orders_of(&statement), &statement["complete"]), (both, &true.into()));
}

#[test]
#[ignore = "needs root, tcpreplay and PostgreSQL"]
fn what_is_spooled_survives_kills_before_and_while_it_is_stored() {
    let (lab, replayed) = lab();
    let server = Cluster::new();
    let arguments = tap("one", &server.url());
    let first = lab.tap(&arguments);
    let mut sending = lab.start_sending("eth-one", CAPTURE, RATE);
    pause_up_to(1500);
    server.stop();
    sending.wait();
    wait_for(&(replayed.total() as f64), || first.metric("ordertap_orders{"));
    wait_for(&true, || first.metric("ordertap_ledger_spool_bytes") > 0.0);
    drop(first);

    let second = lab.tap(&arguments);
    second.wait_for_log("counters are waiting in the spool");
    server.start();
    pause_up_to(700);
    drop(second);

    let third = lab.tap(&arguments);
    third.wait_until_healthy();
    wait_for(&replayed, || Counts::orders_of(&third.json("/statement")));
    third.stop();
    assert_eq!(stored(&lab, &server.url()), replayed);
}

#[test]
#[ignore = "needs root and tcpreplay"]
fn a_locked_ledger_shows_in_health_and_costs_no_packet() {
    let (lab, replayed) = lab();
    let tap = lab.tap(&tap("one", "fees.db"));
    let rival = rusqlite::Connection::open(lab.path("fees.db")).unwrap();
    rival.execute_batch("BEGIN IMMEDIATE").unwrap();
    lab.send("eth-one", CAPTURE);
    wait_for(&20_000.0, || tap.metric("ordertap_packets_total").min(20_000.0));
    tap.wait_for_problem("locked by another writer");
    drop(rival);
    assert!(tap.stop().contains("counters are waiting in the spool"));
    assert_eq!(stored(&lab, "fees.db"), replayed);
}

#[test]
#[ignore = "needs root and tcpreplay"]
fn a_server_that_never_answers_does_not_hold_up_the_end() {
    let (lab, replayed) = lab();
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("postgres://tap@{}/fees?connect_timeout=2", mute.local_addr().unwrap());
    let arguments = |ledger| format!("{} --spool spool", tap("one", ledger));
    let tap = lab.tap(&arguments(&url));
    lab.send("eth-one", CAPTURE);
    assert!(tap.stop().contains("wait in the spool until this tap next starts"));
    lab.tap(&arguments("fees.db")).stop();
    assert_eq!(stored(&lab, "fees.db"), replayed);
}

#[test]
#[ignore = "needs root"]
fn a_second_signal_ends_the_wait_for_the_ledger() {
    let lab = Lab::new();
    let mut tap = lab.tap("-i lo --ledger fees.db");
    let rival = rusqlite::Connection::open(lab.path("fees.db")).unwrap();
    rival.execute_batch("BEGIN IMMEDIATE").unwrap();
    while !tap.process.has_ended() {
        tap.process.signal(libc::SIGINT);
        pause_up_to(100);
    }
    assert_eq!(tap.process.wait().code(), Some(1));
    assert!(tap.log().contains("on a second signal"), "{}", tap.log());
}
