//! The `load` scenario: a busy venue's order entry and quotes, one message in each packet.

use std::io;
use std::time::Duration;

use super::dice::Dice;
use super::exchange::{Exchange, Placed};
use super::port::{Order, Token};
use super::universe::{Universe, firm, scatter, take};
use super::{Accidents, Dialect, FeedKind, Options, Outcome, Output};

const PACKETS: u64 = 4_000_000;
const CONNECTIONS: usize = 64;
const FIRMS: u64 = 200;
/// Past this, orders leave as fast as they come.
const MOST_RESTING: usize = 200_000;

pub(super) fn run(options: &Options, output: Output<'_>) -> io::Result<Outcome> {
    let ports = options.protocols.iter().copied().cycle().take(CONNECTIONS);
    let mut exchange =
        Exchange::new(options, output, Accidents::default(), ports, &[FeedKind::Qbbo]);
    let mut universe = Universe::new(&mut exchange.rng);
    exchange.open(options.date, &[])?;
    for (index, &stock) in universe.stocks.iter().enumerate() {
        exchange.quote(stock, universe.quote(index));
        exchange.network.flush();
    }
    let mut resting: Vec<Placed> = Vec::new();
    while exchange.network.frames() < options.scaled(PACKETS) {
        let rng = &mut exchange.rng;
        let (stock, roll) = (universe.some_stock(rng), rng.u8(..100));
        if roll < 40 {
            universe.drift(stock, rng);
            exchange.quote(universe.stocks[stock], universe.quote(stock));
        } else if resting.is_empty() || roll < if resting.len() < MOST_RESTING { 76 } else { 69 } {
            // A few firms send most of the orders.
            let (member, buys) = (((rng.u64(..1 << 16).pow(3) * FIRMS) >> 48) as usize, rng.bool());
            let (symbol, price) =
                (universe.stocks[stock].symbol, universe.some_price(stock, buys, rng));
            let order = Order::plain(Token::default(), symbol, buys, price, Some(firm(member)));
            let mut placed = exchange.draft(member % CONNECTIONS, order, None);
            if options.arbitrary_ids {
                scatter_ids(&mut placed, exchange.ports[member % CONNECTIONS].dialect);
            }
            exchange.enter(&[placed]);
            exchange.intend(&placed, universe.quote(stock).seen_by(buys).fate(price), 1);
            resting.push(placed);
        } else {
            let (placed, filled) = (take(&mut resting, rng), rng.chance(3));
            exchange.remove(&mut [placed], filled.into());
        }
        exchange.network.wait(Duration::ZERO)?;
    }
    exchange.close();
    exchange.finish()
}

/// Scatters the token and the reference as far as the protocol has room for.
fn scatter_ids(Placed { order, terms, .. }: &mut Placed, dialect: Dialect) {
    let number = order.token.number;
    order.token.number = match dialect {
        // A UserRefNum must rise, so only its steps can vary.
        Dialect::Ouch50 => number * 64 + scatter(terms.reference, 64) % 64,
        _ => scatter(terms.reference, 64),
    };
    let nine_digits = matches!(dialect, Dialect::Rash10 | Dialect::Rash11);
    terms.reference = scatter(terms.reference, if nine_digits { 29 } else { 63 });
}
