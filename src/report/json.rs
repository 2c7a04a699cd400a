//! The statement as JSON. A key that has been released keeps its name and its meaning.
//!
//! Counts are numbers. Ratios and money are strings, so that no reader takes them for floats.

use std::fmt::Display;
use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::{By, PortLatency, words};
use crate::fee::{self, Charge, Period, Statement};
use crate::model::{Basis, Quality};

pub(crate) fn write_json(
    out: &mut impl Write,
    statement: &Statement,
    by: Option<By>,
) -> io::Result<()> {
    write_json_with_latency(out, statement, by, None)
}

pub(crate) fn write_json_with_latency(
    out: &mut impl Write,
    statement: &Statement,
    by: Option<By>,
    latency: Option<&[PortLatency]>,
) -> io::Result<()> {
    let count = |quality| {
        statement.quality.iter().find(|o| o.quality == quality).map_or(Some(0), |o| o.count)
    };
    let document = Document {
        statements: statement.entries().map(|(period, e)| EntryJson::new(period, e, by)).collect(),
        complete: statement.is_complete(),
        quality: Object(Quality::ALL.map(|quality| (quality.name(), count(quality)))),
        notes: words::notes(statement),
        latency,
    };
    write_pretty(out, &document)
}

pub(crate) fn write_pretty(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, value)?;
    writeln!(out)
}

/// An object with these keys, in this order.
pub(super) struct Object<T, const N: usize>(pub [(&'static str, T); N]);

impl<T: Serialize, const N: usize> Serialize for Object<T, N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

fn text(value: impl Display) -> String {
    value.to_string()
}

#[derive(Serialize)]
struct Document<'a> {
    statements: Vec<EntryJson<'a>>,
    complete: bool,
    quality: Object<Option<u64>, { Quality::ALL.len() }>,
    notes: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    latency: Option<&'a [PortLatency]>,
}

#[derive(Serialize)]
struct EntryJson<'a> {
    venue: &'static str,
    month: String,
    mpid: String,
    #[serde(flatten)]
    orders: Orders,
    trading_days: u32,
    excess_weighted_orders: u128,
    rate: String,
    fee: String,
    no_fee_reason: Option<&'static str>,
    explanation: String,
    daily_average: String,
    days_seen: u32,
    provisional: bool,
    estimate: bool,
    nbbo: Vec<&'static str>,
    repriced: u64,
    modelled_repricings: u64,
    uncertain: u128,
    fee_low: String,
    fee_high: String,
    registrations_unapplied: bool,
    schedule: Schedule<'a>,
    reconciliation: Reconciliation,
    forecast: Option<Forecast>,
    #[serde(skip_serializing_if = "Option::is_none")]
    by_day: Option<Vec<DayRow>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    by_symbol: Option<Vec<SymbolRow>>,
}

impl<'a> EntryJson<'a> {
    fn new(period: &'a Period, entry: &fee::MonthEntry, by: Option<By>) -> Self {
        let Charge { daily_average, excess, rate, fee, no_fee, .. } = entry.charge;
        let day = |day: &fee::DayEntry| DayRow {
            date: text(day.day),
            orders: Orders::new(&day.orders),
            ratio_to_date: text(day.to_date.ratio()),
        };
        let symbol =
            |(name, orders): &(_, _)| SymbolRow { symbol: text(name), orders: Orders::new(orders) };
        Self {
            venue: period.venue.name(),
            month: text(period.month),
            mpid: text(entry.firm),
            orders: Orders::new(&entry.orders),
            trading_days: period.trading_days,
            excess_weighted_orders: excess,
            rate: text(rate),
            fee: text(fee),
            no_fee_reason: no_fee.map(fee::NoFee::name),
            explanation: words::reason(&entry.charge, &period.schedule),
            daily_average: text(daily_average),
            days_seen: period.days_seen,
            provisional: period.is_provisional(),
            estimate: period.is_estimate(),
            nbbo: period.bases.iter().copied().map(Basis::name).collect(),
            repriced: entry.repriced,
            modelled_repricings: entry.modelled_repricings,
            uncertain: entry.uncertain,
            fee_low: text(entry.fee_low),
            fee_high: text(entry.fee_high),
            registrations_unapplied: entry.registrations_unapplied,
            schedule: Schedule::new(&period.schedule),
            reconciliation: Reconciliation::new(&entry.reconciliation),
            forecast: entry.forecast.as_ref().map(Forecast::new),
            by_day: (by == Some(By::Day)).then(|| entry.by_day.iter().map(day).collect()),
            by_symbol: (by == Some(By::Symbol))
                .then(|| entry.by_symbol.iter().map(symbol).collect()),
        }
    }
}

#[derive(Serialize)]
struct Orders {
    orders_by_tier: [u64; 4],
    unpriced: u64,
    executed: u128,
    excluded: Object<u64, 4>,
    weighted_order_total: u128,
    order_entry_ratio: String,
}

impl Orders {
    fn new(orders: &fee::Orders) -> Self {
        Self {
            orders_by_tier: orders.by_tier,
            unpriced: orders.unpriced,
            executed: orders.totals.executed,
            excluded: Object(orders.excluded()),
            weighted_order_total: orders.totals.weighted,
            order_entry_ratio: text(orders.totals.ratio()),
        }
    }
}

#[derive(Serialize)]
struct DayRow {
    date: String,
    #[serde(flatten)]
    orders: Orders,
    ratio_to_date: String,
}

#[derive(Serialize)]
struct SymbolRow {
    symbol: String,
    #[serde(flatten)]
    orders: Orders,
}

/// With the keys of a schedule file.
#[derive(Serialize)]
pub(super) struct Schedule<'a> {
    name: &'a str,
    weights: [u64; 4],
    threshold: u64,
    rate: String,
    high_threshold: u64,
    high_rate: String,
    min_daily_average: u64,
    exclude_market_makers: bool,
    hours: &'static str,
}

impl<'a> Schedule<'a> {
    pub fn new(schedule: &'a fee::Schedule) -> Self {
        Self {
            name: &schedule.name,
            weights: schedule.weights,
            threshold: schedule.threshold,
            rate: text(schedule.rate),
            high_threshold: schedule.high_threshold,
            high_rate: text(schedule.high_rate),
            min_daily_average: schedule.min_daily_average,
            exclude_market_makers: schedule.exclude_market_makers,
            hours: schedule.hours.name(),
        }
    }
}

#[derive(Serialize)]
struct Reconciliation {
    compared: u128,
    agreed: u128,
    agreement_percent: Option<String>,
    ours_by_theirs: [[u128; 4]; 4],
    caveat: &'static str,
}

impl Reconciliation {
    fn new(table: &fee::Reconciliation) -> Self {
        Self {
            compared: table.compared(),
            agreed: table.agreed(),
            agreement_percent: table.agreement_percent().map(text),
            ours_by_theirs: table.0,
            caveat: words::INDICATOR_CAVEAT,
        }
    }
}

#[derive(Serialize)]
struct Forecast {
    projected_weighted_order_total: u128,
    projected_executed: u128,
    projected_ratio: String,
    projected_fee: String,
    weighted_orders_left: Option<u128>,
    executions_to_cancel: Option<u128>,
    executions_to_cancel_projected: Option<u128>,
}

impl Forecast {
    fn new(forecast: &fee::Forecast) -> Self {
        let Charge { totals, fee, .. } = forecast.projected;
        Self {
            projected_weighted_order_total: totals.weighted,
            projected_executed: totals.executed,
            projected_ratio: text(totals.ratio()),
            projected_fee: text(fee),
            weighted_orders_left: forecast.weighted_orders_left,
            executions_to_cancel: forecast.executions_to_cancel,
            executions_to_cancel_projected: forecast.executions_to_cancel_projected,
        }
    }
}
