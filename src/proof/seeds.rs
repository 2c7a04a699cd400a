//! The seeded simulation test: on random days with random accidents, the tap must find the
//! simulator's counts, cell by cell.
//!
//! `ORDERTAP_TEST_SEEDS=0..100000` chooses the seeds.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::ops::Range;
use std::panic::catch_unwind;

use anyhow::{Context, ensure};

use crate::capture::Captures;
use crate::model::{Column, Config, Quality, SheetKey, Symbol, Tally};
use crate::pipeline::{Run, read_days};
use crate::sim::{self, Accident, Dialect, Options, Outcome, Output};

const USUAL_SEEDS: Range<u64> = 0..300;
/// Later seeds, one for each kind of fault that a long run has shown.
const HARD_SEEDS: [u64; 16] = [
    1908, 1923, 2296, 9365, 11_939, 12_856, 16_725, 18_116, 22_284, 27_119, 27_518, 38_386, 46_832,
    50_427, 89_589, 97_225,
];
const MOST_FAILURES_SHOWN: usize = 20;

fn seeds() -> Vec<u64> {
    let Ok(text) = std::env::var("ORDERTAP_TEST_SEEDS") else {
        return USUAL_SEEDS.chain(HARD_SEEDS).collect();
    };
    let range = |(from, to): (&str, &str)| Some(from.parse().ok()?..to.parse().ok()?);
    let range: Option<Range<u64>> = text.split_once("..").and_then(range);
    range.expect("ORDERTAP_TEST_SEEDS is written as FROM..TO").collect()
}

/// Neither the number of cores nor how events are batched may change the result, so the seed
/// chooses them.
fn replay(outcome: &Outcome, config: &Config, seed: u64) -> anyhow::Result<Tally> {
    let captures = Captures::open(&outcome.files, None)?;
    if !seed.is_multiple_of(4) {
        return Ok(read_days(config, captures, seed as usize % 4)?.tally);
    }
    let mut run = Run::start(config, captures.names());
    run.pipeline.explain(Box::new(|_| true));
    captures.read(&mut run.pipeline)?;
    Ok(run.finish().0)
}

/// Adds up counts by key, leaving out those that come to nothing.
fn totals<K: Ord>(counts: impl Iterator<Item = (K, i64)>) -> BTreeMap<K, i64> {
    let mut totals = BTreeMap::new();
    counts.for_each(|(key, count)| *totals.entry(key).or_default() += count);
    totals.retain(|_, total| *total != 0);
    totals
}

fn cells(tally: &Tally) -> BTreeMap<(SheetKey, Symbol, Column), i64> {
    totals(tally.sheets.iter().flat_map(|sheet| {
        sheet.cells.iter().map(|cell| ((sheet.key, cell.symbol, cell.column), cell.count))
    }))
}

fn quality(tally: &Tally, wanted: impl Fn(Quality) -> bool) -> BTreeMap<Quality, i64> {
    let counts = tally.coverage.quality.iter().map(|(&(_, quality), &count)| (quality, count));
    totals(counts.filter(|&(quality, _)| wanted(quality)))
}

/// Orders that were on the wire, whatever became of them, in each day's and venue's symbols.
fn orders(tally: &Tally) -> BTreeMap<impl Ord + Debug + use<>, i64> {
    totals(cells(tally).into_iter().map(|((key, symbol, column), count)| {
        let orders = match column {
            Column::Tier(_) | Column::Unpriced | Column::Marketable | Column::NotDisplayed => count,
            Column::Modelled => -count,
            _ => 0,
        };
        ((key.day, key.venue, symbol), orders)
    }))
}

/// Fails on the first key whose two counts do not stand in `relation`.
fn compare<K: Ord + Debug>(
    found: &BTreeMap<K, i64>,
    intended: &BTreeMap<K, i64>,
    relation: fn(&i64, &i64) -> bool,
) -> anyhow::Result<()> {
    for key in found.keys().chain(intended.keys()).collect::<BTreeSet<_>>() {
        let [found, intended] = [found, intended].map(|counts| counts.get(key).unwrap_or(&0));
        ensure!(relation(found, intended), "found {found} and intended {intended} of {key:?}");
    }
    Ok(())
}

fn check(
    found: &Tally,
    intended: &Tally,
    options: &Options,
    configured: bool,
) -> anyhow::Result<()> {
    // A connection joined late can be silent one way for all the rest of the capture.
    let is_exact = |quality| {
        quality != Quality::OneWayConnections || !options.accidents.has(Accident::MidStream)
    };
    let losses = quality(intended, Quality::is_loss);
    if losses.is_empty() {
        compare(&cells(found), &cells(intended), i64::eq)?;
        ensure!(found.coverage.registrations == intended.coverage.registrations, "registrations");
        let known = |quality: Quality| {
            (quality.is_loss() && is_exact(quality))
                || (quality == Quality::RepricingsOnSinglePort && configured)
        };
        compare(&quality(found, known), &quality(intended, known), i64::eq)?;
        // The tap forgets an order that is gone, so a resend of it looks like one never answered.
        let resends = options.accidents.has(Accident::ResentOrders)
            || options
                .protocols
                .iter()
                .any(|dialect| matches!(dialect, Dialect::Fix | Dialect::FixLite));
        let unanswered = |tally| quality(tally, |quality| quality == Quality::UnansweredOrders);
        return compare(
            &unanswered(found),
            &unanswered(intended),
            if resends { i64::ge } else { i64::eq },
        );
    }
    compare(&orders(found), &orders(intended), i64::le).context("an order was counted twice")?;
    if configured {
        return compare(&quality(found, |quality| losses.contains_key(&quality)), &losses, i64::eq);
    }
    // A loss can keep a connection from being recognised, and so from being measured.
    let complete = quality(found, Quality::is_loss).is_empty();
    ensure!(!complete || cells(found) == cells(intended), "complete, though counts differ");
    Ok(())
}

fn try_seed(seed: u64) -> anyhow::Result<()> {
    let (options, folder) = (Options::random(seed), tempfile::tempdir()?);
    let outcome = sim::run(&options, Output::Folder(folder.path()))?;
    let found = replay(&outcome, &outcome.config, seed)?;
    check(&found, &outcome.intended, &options, true).context("with the configuration")?;
    if let ([venue], false) = (&options.venues[..], options.default_firms) {
        let found =
            replay(&outcome, &Config { fallback_venue: *venue, ..Config::default() }, seed)?;
        check(&found, &outcome.intended, &options, false)
            .with_context(|| format!("with only --venue {venue}"))?;
    }
    Ok(())
}

#[test]
fn the_tap_finds_what_the_simulator_intended() {
    let failure = |seed| {
        let outcome = catch_unwind(|| try_seed(seed)).unwrap_or(Err(anyhow::anyhow!("a panic")));
        let error = outcome.err()?;
        let accidents: Vec<_> = Options::random(seed).accidents.iter().map(|a| a.name()).collect();
        Some(format!(
            "seed {seed}, {error:#}\n  accidents: {}\n  \
             ordertap simulate --scenario day --random --seed {seed} --out seed-{seed}",
            accidents.join(",")
        ))
    };
    let failures: Vec<_> =
        seeds().into_iter().filter_map(failure).take(MOST_FAILURES_SHOWN).collect();
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}
