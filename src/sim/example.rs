//! The `example` scenario: the worked example of the filings, order by order.
//!
//! 10,000,000 orders at the NBBO and 5,000,000 at 1.50% away, of which 90,000 execute, give a
//! Weighted Order Total of 10,000,000 and a fee of $5,000. On Nasdaq, 20,000,000 more in a security
//! in which the member is a registered market maker change nothing.

use std::io;

use jiff::civil::date;

use super::exchange::{Exchange, share};
use super::feed::Stock;
use super::port::{Order, Token};
use super::prices::{CENT, DOLLAR, Quote};
use super::{Accident, Accidents, Dialect, FeedKind, Options, Outcome, Output};
use crate::model::{Column, Day, Mpid, Tier, Timestamp, calendar};

const MEMBER: Mpid = Mpid::from_bytes(*b"ABCD");
const BID: u64 = 20 * DOLLAR;
/// As many acknowledgements as fill a segment.
const BATCH: u64 = 20;

/// Bids that are all alike.
struct Flow {
    stock: Stock,
    price: u64,
    tier: Tier,
    orders: u64,
    executed: u64,
}

pub(super) fn run(options: &Options, output: Output<'_>) -> io::Result<Outcome> {
    let stocks @ [ordinary, made] = [Stock::new(0, "ZVZZT"), Stock::new(1, "ZXZZT")];
    let flows = [
        Flow {
            stock: ordinary,
            price: BID,
            tier: Tier::Zero,
            orders: 10_000_000,
            executed: 90_000,
        },
        Flow {
            stock: ordinary,
            price: BID - 30 * CENT,
            tier: Tier::Two,
            orders: 5_000_000,
            executed: 0,
        },
        Flow {
            stock: made,
            price: BID - DOLLAR,
            tier: Tier::Three,
            orders: 20_000_000,
            executed: 0,
        },
    ];
    let coalesced = Accidents::from_iter([Accident::Coalesce]);
    let mut exchange =
        Exchange::new(options, output, coalesced, [Dialect::Ouch42], &[FeedKind::Itch50]);
    let days: Vec<Day> = calendar::US.trading_days(Day(date(2012, 6, 1)).month()).collect();
    let mut batch = Vec::new();
    for (number, &day) in (0..options.days.map_or(u64::MAX, u64::from)).zip(&days) {
        exchange.open(day, &stocks)?;
        exchange.register(MEMBER, made);
        for stock in stocks {
            exchange.quote(stock, Quote { bid: Some(BID), offer: Some(BID + CENT) });
        }
        let today = |total| share(options.scaled(total), number, days.len() as u64);
        let rounds = today(flows[2].orders).div_ceil(2 * BATCH);
        let hours = calendar::US.regular_hours(day);
        for round in 0..rounds {
            let pace = (hours.end.0 - hours.start.0) / (rounds + 1);
            exchange.network.wait_until(Timestamp(hours.start.0 + round * pace))?;
            for flow in &flows {
                let order = Order::plain(
                    Token::default(),
                    flow.stock.symbol,
                    true,
                    flow.price,
                    Some(MEMBER),
                );
                let count = share(today(flow.orders), round, rounds);
                batch.clear();
                batch.extend((0..count).map(|_| exchange.draft(0, order, Some(flow.tier))));
                let Some(first) = batch.first() else { continue };
                exchange.intend(first, Column::Tier(flow.tier), count);
                let filled = share(today(flow.executed), round, rounds).min(count);
                exchange.enter(&batch);
                exchange.remove(&mut batch, filled as usize);
            }
        }
        exchange.close();
    }
    exchange.finish()
}
