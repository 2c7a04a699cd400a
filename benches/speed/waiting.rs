//! What a quote costs while Price to Comply orders wait for the offer to rise.
//!
//! RASH buy orders lock the offer, so each is displayed a tick under it. The offer then dips and
//! returns, again and again, which moves none of them. The last quote lifts it, and moves them all:
//! the totals hold only if every one of them was waiting.

use std::fs::File;
use std::io::{BufWriter, Write};

use anyhow::Result;
use etherparse::PacketBuilder;
use ordertap_protocols::rash::{OrderFields, Version};
use ordertap_protocols::soup::Framing;
use ordertap_protocols::{Mpid, Price, Symbol, mold, pad, qbbo};

use crate::Bench;
use crate::loads::{Load, Totals};
use crate::table::Bound::AtMost;
use crate::table::Row;
use crate::tools::scratch;

const FEW: u64 = 10;
const MANY: u64 = 100_000;
const QUOTES: u64 = 4_000_000;

/// 10:00 in New York on 2012-06-05, since the epoch and since midnight.
const START_SECONDS: u32 = 1_338_904_800;
const START_NANOS: u64 = 36_000_000_000_000;

const MEMBER: ([u8; 4], u16) = ([198, 51, 100, 1], 50_001);
const EXCHANGE: ([u8; 4], u16) = ([192, 0, 2, 10], 15_001);
const FEED: ([u8; 4], u16) = ([233, 252, 0, 1], 26_477);

fn stock() -> Symbol {
    Symbol::new("ZVZZT").expect("it fits")
}

fn cents(cents: u64) -> Price {
    Price::from_units(cents * 100)
}

/// A pcap file of one RASH connection and one QBBO feed, with a packet each microsecond.
struct Capture {
    file: BufWriter<File>,
    packets: u32,
    quotes: u64,
    /// Bytes sent by the member and by the exchange.
    sent: [u32; 2],
}

impl Capture {
    fn new(file: File) -> Result<Self> {
        let mut file = BufWriter::new(file);
        let header = [0xa1b2_c3d4_u32, 0x0004_0002, 0, 0, 65_535, 1];
        file.write_all(header.map(u32::to_le_bytes).as_flattened())?;
        Ok(Self { file, packets: 0, quotes: 0, sent: [0; 2] })
    }

    fn start_record(&mut self, len: usize) -> Result<()> {
        let (seconds, micros) = (self.packets / 1_000_000, self.packets % 1_000_000);
        let header = [START_SECONDS + seconds, micros, len as u32, len as u32];
        self.packets += 1;
        Ok(self.file.write_all(header.map(u32::to_le_bytes).as_flattened())?)
    }

    fn send(&mut self, outbound: bool, message: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        let (from, to, kind) =
            if outbound { (EXCHANGE, MEMBER, b'S') } else { (MEMBER, EXCHANGE, b'U') };
        let (sent, mut payload) = (&mut self.sent[usize::from(outbound)], Vec::new());
        Framing::Binary.encode(kind, &mut payload, message);
        let headers = PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4(from.0, to.0, 64);
        let headers = headers.tcp(from.1, to.1, *sent, u16::MAX);
        *sent += payload.len() as u32;
        self.start_record(headers.size(payload.len()))?;
        Ok(headers.write(&mut self.file, &payload)?)
    }

    fn order(&mut self, number: u64) -> Result<()> {
        let order = OrderFields {
            order_token: pad(number.to_string()).expect("it fits"),
            side: b'B',
            shares: 100,
            symbol: stock(),
            price: cents(1_100 + number % 500),
            time_in_force: 99_998,
            firm: Mpid::new("ACME").expect("it fits"),
            ..Default::default()
        };
        self.send(false, |out| order.encode_enter(Version::V1_1, out))?;
        self.send(true, |out| order.encode_accepted(Version::V1_1, START_NANOS, number, out))
    }

    fn quote(&mut self, offer_cents: u64) -> Result<()> {
        self.quotes += 1;
        let (session, mut payload) = (*b"0000000001", Vec::new());
        mold::PacketFields { session, sequence_number: self.quotes, message_count: 1 }
            .encode(&mut payload);
        let quote = qbbo::QuotationFields {
            timestamp: START_NANOS,
            stock: stock(),
            bid_price: cents(1_000),
            bid_size: 100,
            offer_price: cents(offer_cents),
            offer_size: 100,
            ..Default::default()
        };
        mold::encode_block(&mut payload, |out| quote.encode(out));
        let headers = PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4(EXCHANGE.0, FEED.0, 64);
        let headers = headers.udp(FEED.1, FEED.1);
        self.start_record(headers.size(payload.len()))?;
        Ok(headers.write(&mut self.file, &payload)?)
    }
}

fn load(waiting: u64, quotes: u64) -> Result<Load> {
    let folder = scratch()?;
    let mut capture = Capture::new(File::create(folder.path().join("capture.pcap"))?)?;
    capture.quote(1_005)?;
    (1..=waiting).try_for_each(|number| capture.order(number))?;
    (0..quotes).try_for_each(|number| capture.quote(1_004 + number % 2))?;
    capture.quote(1_006)?;
    capture.file.flush()?;
    Load::made(folder, "capture.pcap", Totals { orders: 2 * waiting, executed: 0 })
}

pub fn measure(bench: &Bench) -> Result<Vec<Row>> {
    let (many, quotes) = (bench.scaled(MANY), bench.scaled(QUOTES));
    // The runs without quotes take the orders' own cost out.
    let loads = [load(many, quotes)?, load(many, 0)?, load(FEW, quotes)?, load(FEW, 0)?];
    let laps = bench.race(loads.each_ref().map(|load| bench.replay(&[load])))?;
    let nanos = |at: usize| (laps[at].seconds - laps[at + 1].seconds) * 1e9 / quotes as f64;
    let names =
        [format!("a quote, {many} Price to Comply orders waiting"), format!("{FEW} waiting")];
    let row = Row::ratio((&names[0], nanos(0)), (&names[1], nanos(2)), "ns");
    Ok(vec![row.target(AtMost(1.1))])
}
