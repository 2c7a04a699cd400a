//! Market data messages as events.

use ordertap_protocols::sip::{self, Best};
use ordertap_protocols::{DecodeError, Decoded, cqs, itch41, itch50, qbbo, uqdf};

use super::FeedInfo;
use crate::model::{FeedProtocol, Mpid, Price, Quality, Symbol};
use crate::session::event::{BookChange, Event, FeedId, Side, Upset};
use crate::session::output::erased;
use crate::session::{Output, note};

/// Calls `then` with a message decoded as `protocol`.
pub(super) fn decode<T>(
    protocol: FeedProtocol,
    bytes: &[u8],
    then: impl FnOnce(Result<&dyn Decoded, DecodeError>) -> T,
) -> T {
    match protocol {
        FeedProtocol::Itch50 => then(erased(&itch50::Message::decode(bytes))),
        FeedProtocol::Itch41 => then(erased(&itch41::Message::decode(bytes))),
        FeedProtocol::Qbbo => then(erased(&qbbo::Message::decode(bytes))),
        FeedProtocol::Uqdf => then(erased(&uqdf::Message::decode(bytes))),
        FeedProtocol::Cqs => then(erased(&cqs::Message::decode(bytes))),
    }
}

/// ITCH prices are 32 bits on the wire.
#[inline]
fn narrow(price: Price) -> u32 {
    price.units() as u32
}

/// By arithmetic, since no branch predictor can guess the side of an order.
#[inline(always)]
fn side(code: u8) -> Result<Side, DecodeError> {
    let is_odd = code & 1;
    if code != b'B' + is_odd * (b'S' - b'B') {
        return Err(DecodeError::BadField("side"));
    }
    Ok(if is_odd == 0 { Side::Buy } else { Side::Sell })
}

/// The two versions of ITCH have the same messages under the same names.
macro_rules! itch_events {
    ($name:ident, $version:ident) => {
        #[inline(always)]
        pub(super) fn $name(
            feed: FeedId,
            message: $version::Message<'_>,
            out: &mut Output,
        ) -> Result<(), DecodeError> {
            use $version::Message;
            // Each arm queues its own event, so that no field waits on the stack for a common end.
            match message {
                Message::AddOrder(m) => {
                    let change = BookChange::Add {
                        symbol: m.stock(),
                        side: side(m.side())?,
                        price: narrow(m.price()),
                        shares: m.shares(),
                        firm: m.attribution().unwrap_or(Mpid::BLANK),
                    };
                    out.push(Event::Book { feed, reference: m.order_reference_number(), change });
                }
                Message::OrderDelete(m) => {
                    let change = BookChange::Delete;
                    out.push(Event::Book { feed, reference: m.order_reference_number(), change });
                }
                Message::OrderReplace(m) => {
                    let (reference, price) = (m.new_order_reference_number(), narrow(m.price()));
                    let change = BookChange::Replace { reference, price, shares: m.shares() };
                    let reference = m.original_order_reference_number();
                    out.push(Event::Book { feed, reference, change });
                }
                Message::OrderExecuted(m) => {
                    let change = BookChange::Execute { shares: m.executed_shares() };
                    out.push(Event::Book { feed, reference: m.order_reference_number(), change });
                }
                Message::OrderCancel(m) => {
                    let change = BookChange::Cancel { shares: m.canceled_shares() };
                    out.push(Event::Book { feed, reference: m.order_reference_number(), change });
                }
                Message::ParticipantPosition(m) if m.market_participant_state() == b'A' => {
                    out.push(Event::Registered { feed, mpid: m.mpid(), symbol: m.stock() });
                }
                _ => {}
            }
            Ok(())
        }
    };
}

itch_events!(itch50_events, itch50);
itch_events!(itch41_events, itch41);

#[inline(always)]
fn qbbo_events(feed: FeedId, message: qbbo::Message<'_>, out: &mut Output) {
    if let qbbo::Message::Quotation(quote) = message {
        let side = |price, size| Some(if size == 0 { Price::ZERO } else { price });
        let bid = side(quote.bid_price(), quote.bid_size());
        let ask = side(quote.offer_price(), quote.offer_size());
        out.push(Event::Quote { feed, symbol: quote.stock(), bid, ask });
    }
}

#[inline]
fn sip_events(feed: FeedId, quote: Option<sip::Quote>, out: &mut Output) {
    let Some(quote) = quote else { return };
    let Some(symbol) = quote.symbol() else {
        return out.oddities.count(Quality::UntranslatedSymbols);
    };
    let side = |best| match best {
        Best::Unchanged => None,
        Best::Absent => Some(Price::ZERO),
        Best::At { price, .. } => Some(price),
    };
    let mut push = |symbol| match quote.nbbo {
        Ok(nbbo) => {
            out.push(Event::Quote { feed, symbol, bid: side(nbbo.bid), ask: side(nbbo.offer) })
        }
        Err(_) => out.push(Event::Unreadable { feed, symbol }),
    };
    push(symbol);
    // CQS writes both units and a class U as `.U`, and it cannot list both under one root.
    if symbol.to_bytes().contains(&b'=') {
        Symbol::new(quote.raw_symbol.trim_ascii_end()).filter(|&class| class != symbol).map(push);
    }
    if let Err(error) = quote.nbbo {
        note!(out, Quality::FeedMessagesUnsupported, 1, "the NBBO of {symbol} is unknown: {error}");
    }
}

/// Queues the events of one message.
#[inline(always)]
pub(super) fn events(feed: &FeedInfo, bytes: &[u8], out: &mut Output) {
    let id = feed.id;
    out.expect_event();
    let read = match feed.protocol {
        FeedProtocol::Itch50 => itch50::Message::decode(bytes).and_then(
            #[inline(always)]
            |m| itch50_events(id, m, out),
        ),
        FeedProtocol::Qbbo => qbbo::Message::decode(bytes).map(|m| qbbo_events(id, m, out)),
        _ => other_events(feed, bytes, out),
    };
    if let Err(error) = read {
        undecoded(feed, error, bytes, out);
    }
}

#[inline(never)]
fn other_events(feed: &FeedInfo, bytes: &[u8], out: &mut Output) -> Result<(), DecodeError> {
    match feed.protocol {
        FeedProtocol::Uqdf => {
            uqdf::Message::decode(bytes).map(|m| sip_events(feed.id, m.quote(), out))
        }
        FeedProtocol::Cqs => {
            cqs::Message::decode(bytes).map(|m| sip_events(feed.id, m.quote(), out))
        }
        _ => itch41::Message::decode(bytes).and_then(|m| itch41_events(feed.id, m, out)),
    }
}

#[cold]
pub(super) fn undecoded(feed: &FeedInfo, error: DecodeError, bytes: &[u8], out: &mut Output) {
    let is_quote = match feed.protocol {
        FeedProtocol::Uqdf => uqdf::is_quote(bytes),
        FeedProtocol::Cqs => cqs::is_quote(bytes),
        _ => false,
    };
    let upset = match error {
        DecodeError::Empty => return,
        _ if is_quote => {
            note!(
                out,
                Quality::FeedMessagesUnsupported,
                1,
                "{feed}: {error}, so its prices are unknown"
            );
            Upset::Unreadable
        }
        DecodeError::UnknownType(_) => return out.oddities.count(Quality::UnknownMessages),
        DecodeError::Unsupported(_) => {
            note!(out, Quality::FeedMessagesUnsupported, 1, "{feed}: {error}");
            Upset::Gap
        }
        _ => {
            note!(out, Quality::MalformedMessages, 1, "{feed}: {error}");
            Upset::Gap
        }
    };
    out.push(Event::Upset { feed: feed.id, upset });
}
