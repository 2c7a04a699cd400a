//! Market data messages as events.

use ordertap_protocols::sip::{self, Best};
use ordertap_protocols::{DecodeError, Decoded, Value, cqs, itch41, itch50, qbbo, uqdf};

use super::FeedInfo;
use crate::model::{FeedProtocol, Mpid, Price, Quality, Symbol, Timestamp};
use crate::session::event::{BookChange, Event, FeedId, FeedStatus, Heard, Side};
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

/// The exchange's time on a message. A CQS message has it on its block, and in ITCH 4.1 only the
/// message that begins a second has all of it.
#[inline]
pub(super) fn stamp(protocol: FeedProtocol, bytes: &[u8], out: &Output) -> Option<Timestamp> {
    let time_of_day = match protocol {
        FeedProtocol::Itch50 => itch50::Message::decode(bytes).ok()?.timestamp(),
        FeedProtocol::Qbbo => qbbo::Message::decode(bytes).ok()?.timestamp(),
        FeedProtocol::Itch41 => match itch41::Message::decode(bytes).ok()? {
            seconds @ itch41::Message::Seconds(_) => u64::from(seconds.timestamp()) * 1_000_000_000,
            _ => return None,
        },
        FeedProtocol::Uqdf => {
            let stamp = uqdf::Message::decode(bytes).ok()?.sip_timestamp();
            return (stamp != 0).then_some(Timestamp(stamp));
        }
        FeedProtocol::Cqs => return None,
    };
    (time_of_day != 0).then(|| out.stamp(time_of_day))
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

#[inline(never)]
fn mention(symbol: Symbol, out: &mut Output) {
    out.push(Event::Mentioned(symbol));
}

#[inline(never)]
fn mention_any(message: &dyn Decoded, out: &mut Output) {
    message.fields(&mut |_, value| {
        if let Value::Symbol(symbol) = value {
            mention(symbol, out);
        }
    });
}

/// In ITCH and QBBO, event `C` is the last message of the day.
#[cold]
fn system_event(feed: FeedId, code: u8, out: &mut Output) {
    if code == b'C' {
        out.push(Event::Heard(feed, Heard::End));
    }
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
                Message::SystemEvent(m) => system_event(feed, m.event_code(), out),
                Message::StockDirectory(m) => mention(m.stock(), out),
                Message::TradingAction(m) => mention(m.stock(), out),
                Message::RegSho(m) => mention(m.stock(), out),
                Message::ParticipantPosition(m) => mention(m.stock(), out),
                Message::Trade(m) => mention(m.stock(), out),
                Message::CrossTrade(m) => mention(m.stock(), out),
                Message::Imbalance(m) => mention(m.stock(), out),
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
    match message {
        qbbo::Message::Quotation(quote) => {
            let side = |price, size| Some(if size == 0 { Price::ZERO } else { price });
            let bid = side(quote.bid_price(), quote.bid_size());
            let ask = side(quote.offer_price(), quote.offer_size());
            out.push(Event::Quote { feed, symbol: quote.stock(), bid, ask });
        }
        qbbo::Message::SystemEvent(event) => system_event(feed, event.event_code(), out),
        other => mention_any(&other, out),
    }
}

#[inline]
fn sip_events(feed: FeedId, quote: sip::Quote, out: &mut Output) {
    let Some(symbol) = quote.symbol() else {
        return out.quality.count(Quality::UntranslatedSymbols);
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
        FeedProtocol::Uqdf => uqdf::Message::decode(bytes).map(|m| match (m.quote(), m) {
            (Some(quote), _) => sip_events(feed.id, quote, out),
            (_, uqdf::Message::EndOfTransmissions(_)) => {
                out.push(Event::Heard(feed.id, Heard::End))
            }
            _ => mention_any(&m, out),
        }),
        FeedProtocol::Cqs => cqs::Message::decode(bytes).map(|m| match (m.quote(), m) {
            (Some(quote), _) => sip_events(feed.id, quote, out),
            (_, cqs::Message::EndOfDay(_)) => out.push(Event::Heard(feed.id, Heard::End)),
            _ => mention_any(&m, out),
        }),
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
    let status = match error {
        DecodeError::Empty => return,
        _ if is_quote => {
            note!(
                out,
                Quality::FeedMessagesUnsupported,
                1,
                "{feed}: {error}, so its prices are unknown"
            );
            FeedStatus::Unreadable
        }
        DecodeError::UnknownType(_) => return out.quality.count(Quality::UnknownMessages),
        DecodeError::Unsupported(_) => {
            note!(out, Quality::FeedMessagesUnsupported, 1, "{feed}: {error}");
            FeedStatus::Gap
        }
        _ => {
            note!(out, Quality::MalformedMessages, 1, "{feed}: {error}");
            FeedStatus::Gap
        }
    };
    out.push(Event::FeedStatus { feed: feed.id, status });
}
