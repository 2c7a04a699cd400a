//! A ledger and a spool file of each released format, which every later release must read to the
//! same contents. The files are never made again.

use std::fs;

use super::*;

on_both_stores!(version_1_reads_as_it_was_written, version_1_can_be_written_to);

fn restore_version_1(store: &Store) {
    let file = include_bytes!("../../../tests/fixtures/ledger-v1.db");
    match store.cluster {
        Some(_) => store.tamper(include_str!("../../../tests/fixtures/ledger-v1.sql")),
        None => fs::write(store.file(), file).unwrap(),
    }
}

/// The replay that is run 1.
fn monday() -> Tally {
    let mut tally = traffic("04 09:30", "04 16:00", &[1], &[]);
    let column = |index| cell("AAPL", Column::from_index(index).unwrap(), 1 << index);
    let odd = SheetKey { venue: Venue::Bx, hours: Hours::Extended, ..key(june(4), b"A \\\xff") };
    let unknown = SheetKey { firm: Firm::Unknown, ..odd };
    tally.sheets = vec![
        Sheet { key: key(june(4), "ABCD"), cells: (0..30).map(column).collect() },
        Sheet { key: unknown, cells: vec![cell("", Column::Marketable, 3)] },
        Sheet { key: odd, cells: vec![cell("BRK.A", Column::Unpriced, 2)] },
    ];
    let coverage = &mut tally.coverage;
    coverage.bases.insert((june(4), Venue::Nasdaq, Basis::Sip));
    coverage.bases.insert((june(4), Venue::Bx, Basis::ExchangeFeeds));
    coverage.registrations.insert(registration(4, "AAPL"));
    coverage.quality.insert((june(4), Quality::TcpBytesLost), 52);
    coverage.notes.push((june(4), "a hole".into()));
    tally
}

fn version_1_reads_as_it_was_written(store: &Store) {
    restore_version_1(store);
    let (mut expected, live) =
        (monday(), traffic("05 09:00", "06 11:00", &[1], &[(5, 15), (6, 6)]));
    expected.sheets.extend(live.sheets);
    expected.coverage.merge(live.coverage);
    expected.coverage.quality.insert((june(6), Quality::RunsInterrupted), 1);
    let mut read = store.read();
    let (_, interruption) = read.coverage.notes.pop().unwrap();
    assert_says(interruption, &["run 3", "2012-06-06 11:00:00"]);
    assert_eq!(read, expected);

    let runs = Ledger::open_existing(&store.location).unwrap().runs(None).unwrap();
    let runs = runs.iter().map(|run| (run.id, &*run.tap, run.live, run.state, run.orders));
    let expected = [
        (1, "east", false, State::Closed, 132),
        (2, "east", true, State::Closed, 15),
        (3, "east", true, State::Interrupted, 6),
    ];
    assert_eq!(runs.collect::<Vec<_>>(), expected);
}

fn version_1_can_be_written_to(store: &Store) {
    restore_version_1(store);
    assert_eq!(store.store("east", &monday()), Stored::Unchanged(1));
    let spool = store.dir.path().join("host/tap-east");
    fs::create_dir_all(&spool).unwrap();
    let batch = include_bytes!("../../../tests/fixtures/ledger-v1.batch");
    fs::write(spool.join("0000000000-0.batch"), batch).unwrap();
    let status = store.tap("east", "08 09:00").close(at("08 10:00")).unwrap();
    assert_eq!((status.run, &store.totals()[1..]), (Some(4), &[(5, 15), (6, 6), (7, 9)][..]));
    assert_eq!(store.losses(), [(4, Quality::TcpBytesLost), (7, Quality::RunsInterrupted)]);
}
