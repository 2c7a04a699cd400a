//! What reports and `explain` ask of a reducer and of its statement.

use super::*;

#[test]
fn who_owes_who_will_and_how_much_in_all() {
    let firm = |name: &[u8; 4]| Firm::Mpid(Mpid::from_bytes(*name));
    let sheets = [(b"LESS", 2_100_000), (b"MORE", 3_000_000), (b"NONE", 10), (b"SOON", 100_000)]
        .map(|(name, orders)| {
            sheet(SheetKey { firm: firm(name), ..on("2012-06-05") }, "AAA", &[(TIERS[1], orders)])
        });
    let period = &as_filed(&sheets).periods[0];
    let owing: Vec<_> = period.owing().iter().map(|entry| entry.firm).collect();
    assert_eq!(owing, [b"MORE", b"LESS"].map(firm));
    assert_eq!(period.total_fee().to_string(), "50998.00");
    let facing: Vec<_> = period.entries.iter().map(MonthEntry::faces_a_fee).collect();
    assert_eq!(facing, [true, true, false, true]);
}

#[test]
fn each_order_that_is_left_out_has_one_reason() {
    let (regular, extended) = (on("2012-06-05"), SheetKey { hours: Extended, ..on("2012-06-05") });
    let sheets = [
        sheet(extended, "MMM", &[(TIERS[1], 1), (Marketable, 2), (NotDisplayed, 3)]),
        sheet(extended, "AAA", &[(TIERS[1], 4)]),
    ];
    let tally = Tally { sheets: sheets.into(), coverage: registration(regular, "MMM") };
    let reducer = reducer("hours = 'regular'", Options::default()).with(&tally);
    assert_eq!(
        only(reducer.statement()).orders.excluded(),
        [("market_maker", 1), ("marketable", 2), ("not_displayed", 3), ("outside_hours", 4)]
    );
    for (key, name, expected) in [
        (regular, "AAA", None),
        (regular, "MMM", Some(Exclusion::MarketMaker)),
        (extended, "AAA", Some(Exclusion::OutsideHours)),
        (extended, "MMM", Some(Exclusion::MarketMaker)),
    ] {
        assert_eq!(reducer.exclusion(key, symbol(name)), expected, "{:?} {name}", key.hours);
    }
}

#[test]
fn a_registration_excuses_nothing_where_market_makers_pay() {
    let key = SheetKey { venue: Venue::Bx, ..on("2012-06-05") };
    let mut reducer = reducer("", Options::default());
    reducer.cover(&registration(key, "MMM"));
    assert_eq!(reducer.exclusion(key, symbol("MMM")), None);
}

#[test]
fn a_narrowed_statement_has_only_its_month_and_member_but_knows_every_month() {
    let (june, july) = (on("2012-06-29"), on("2012-07-02"));
    let options =
        Options { month: Some(july.day.month()), member: Some(july.firm), ..Options::default() };
    let mut reducer = reducer("", options);
    for (key, orders) in [(june, 1), (july, 10), (SheetKey { firm: WXYZ, ..july }, 100)] {
        reducer.add(&sheet(key, "AAA", &[(TIERS[1], orders)]));
    }
    assert_eq!(only(reducer.statement()).orders.by_tier, [0, 10, 0, 0]);
    assert_eq!(reducer.months(), [june.day.month(), july.day.month()].into());
}

#[test]
fn a_symbol_has_its_own_executions() {
    let options = Options { by_symbol: true, ..Options::default() };
    let sheets = [sheet(on("2012-06-05"), "AAA", &[(TIERS[3], 5), (Executed, 2)])];
    let entry = only(reduce(reducer("", options), &Coverage::default(), &sheets));
    assert_eq!(entry.by_symbol, [(symbol("AAA"), entry.orders)]);
}

#[test]
fn the_last_column_is_summed_like_the_rest() {
    let last = Column::Indicated { ours: Tier::Three, theirs: Tier::Three };
    let entry = only(as_filed(&[sheet(on("2012-06-05"), "AAA", &[(TIERS[3], 5), (last, 5)])]));
    assert_eq!(entry.reconciliation.agreed(), 5);
}
