//! Measurements as a table or JSON.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;

use super::{Measurement, Method};
use crate::report::{
    Grid, Latencies, Percentiles, grouped, paragraph, write_percentiles, write_pretty,
};

#[derive(Serialize)]
struct Document<'a> {
    timer_ns: u128,
    rate: Option<u64>,
    loads: Vec<Load<'a>>,
}

#[derive(Serialize)]
struct Load<'a> {
    name: &'a str,
    packets: usize,
    bytes: usize,
    orders: i64,
    seconds: f64,
    packets_per_second: u64,
    orders_per_second: u64,
    bytes_per_second: u64,
    latency: BTreeMap<&'static str, Percentiles>,
    idle: Option<Percentiles>,
}

impl<'a> From<&'a Measurement> for Load<'a> {
    fn from(measured: &'a Measurement) -> Self {
        let seconds = measured.elapsed.as_secs_f64();
        let per_second = |count: f64| (count / seconds) as u64;
        Self {
            name: &measured.name,
            packets: measured.packets,
            bytes: measured.bytes,
            orders: measured.orders,
            seconds,
            packets_per_second: per_second(measured.packets as f64),
            orders_per_second: per_second(measured.orders as f64),
            bytes_per_second: per_second(measured.bytes as f64),
            latency: measured
                .latencies
                .iter()
                .map(|(&name, times)| (name, times.percentiles()))
                .collect(),
            idle: measured.idle.as_ref().map(Latencies::percentiles),
        }
    }
}

pub(crate) fn write_json(
    out: &mut impl Write,
    method: Method,
    measured: &[Measurement],
) -> io::Result<()> {
    let loads = measured.iter().map(Load::from).collect();
    write_pretty(out, &Document { timer_ns: method.timer.as_nanos(), rate: method.rate, loads })
}

pub(crate) fn write_table(
    out: &mut impl Write,
    method: Method,
    measured: &[Measurement],
) -> io::Result<()> {
    let loads: Vec<_> = measured.iter().map(Load::from).collect();
    writeln!(out, "Throughput of the packet thread, from memory")?;
    let mut grid =
        Grid::new(&["Load", "Packets", "Orders", "Packets/s", "Orders/s", "MB/s", "ns/packet"], "");
    for load in &loads {
        let figures =
            [load.packets_per_second, load.orders_per_second, load.bytes_per_second / 1_000_000];
        let counts =
            [load.name.escape_debug().to_string(), grouped(load.packets), grouped(load.orders)];
        let each = format!("{:.1}", load.seconds * 1e9 / load.packets as f64);
        grid.row(counts.into_iter().chain(figures.map(grouped)).chain([each]), "");
    }
    grid.write(out)?;
    let pace = match method.rate {
        Some(rate) => format!("from its intended arrival, at {} packets a second", grouped(rate)),
        None => "one packet at a time".into(),
    };
    let mut rows: Vec<_> = loads
        .iter()
        .flat_map(|load| &load.latency)
        .map(|(&name, p)| (name.to_owned(), p))
        .collect();
    if rows.is_empty() {
        return writeln!(
            out,
            "\nThere is no order in this traffic, so there is no latency to give."
        );
    }
    let idle = loads.last().and_then(|load| load.idle.as_ref());
    rows.extend(idle.map(|idle| ("(idle)".into(), idle)));
    writeln!(out, "\nFrom an order's packet to its classification, {pace}")?;
    write_percentiles(out, "Protocol", rows)?;
    writeln!(out)?;
    let timer = method.timer.as_nanos();
    paragraph(
        out,
        "Timer",
        &format!("Reading the clock takes {timer} ns. Each sample includes that once."),
    )?;
    if idle.is_some() {
        let text = "Paced arrivals that need no work. Their tail is the host's interrupts and pauses, which every other row includes.";
        paragraph(out, "Idle", text)?;
    }
    if let Some(load) = loads.iter().find(|load| method.rate > Some(load.packets_per_second)) {
        let text = format!(
            "{} cannot keep this rate, so its latency is the time spent in the queue.",
            load.name.escape_debug()
        );
        paragraph(out, "Overload", &text)?;
    }
    Ok(())
}
