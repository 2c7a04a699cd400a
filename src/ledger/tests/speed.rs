//! The measurements in docs/performance.md. They check the sums, and only print the times.

use std::time::Instant;

use super::*;

/// Sheets of three cells for each symbol, in no order.
fn load(day: Day, firms: usize, symbols: usize) -> Tally {
    let mut random = fastrand::Rng::with_seed(day.0.day().cast_unsigned().into());
    let mut sheet = |firm: usize| {
        let columns = [Column::Tier(Tier::Zero), Column::Tier(Tier::Two), Column::Executed];
        let row = |symbol| columns.map(|column| cell(&format!("S{symbol}"), column, 100));
        let mut cells: Vec<_> = (0..symbols).flat_map(row).collect();
        random.shuffle(&mut cells);
        Sheet { key: key(day, firm.to_string()), cells }
    };
    Tally { sheets: (0..firms).map(&mut sheet).collect(), ..Tally::default() }
}

fn timed<T>(what: &str, work: impl FnOnce() -> T) -> T {
    let began = Instant::now();
    let result = work();
    eprintln!("{what}: {:.3} s", began.elapsed().as_secs_f64());
    result
}

fn sum(store: &Store) -> i64 {
    let sum = |sheet: Sheet| sheet.cells.iter().map(|cell| cell.count).sum::<i64>();
    store.open().read(None).unwrap().map(|sheet| sum(sheet.unwrap())).sum()
}

#[test]
#[ignore = "needs PostgreSQL, and --release for the full size"]
fn measure() {
    let scale = if cfg!(debug_assertions) { 2 } else { 200 };
    let cells = |per_firm: i64| per_firm * scale as i64;
    for (name, new) in [("SQLite", Store::sqlite as fn() -> _), ("PostgreSQL", Store::postgres)] {
        let (store, tally) = (new(), load(june(5), scale, 1250));
        timed(&format!("{name}: store {} cells", cells(3750)), || store.store("a", &tally));
        assert_eq!(sum(&store), cells(3750) * 100);

        let store = new();
        for day in 1..=20 {
            store.store("a", &load(june(day), scale, 5000));
        }
        let total = timed(&format!("{name}: read {} rows", cells(100_000)), || sum(&store));
        assert_eq!(total, cells(100_000) * 300);

        let (store, tally) = (new(), load(june(5), scale, 500));
        let mut tap = store.tap("a", "05 09:00");
        let mut commit = |_| {
            let (tally, began) = (tally.clone(), Instant::now());
            tap.commit(tally, at("05 10:00"));
            began.elapsed()
        };
        let mut times: Vec<_> = (0..256).map(&mut commit).collect();
        times.sort();
        eprintln!(
            "{name}: commit {} cells: median {:?}, most {:?}",
            cells(1500),
            times[128],
            times[255]
        );
        assert_eq!(sum(&store), cells(1500) * 100 * 256);
    }
}
