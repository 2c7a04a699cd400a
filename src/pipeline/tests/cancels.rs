//! The facts that a meter is told about cancels: their sizes, and their reasons.

use ordertap_protocols::ouch42::{CancelOrderFields, CanceledFields};

use super::messages::*;
use super::wire::*;
use crate::identity::Identity;
use crate::market::Market;
use crate::model::Config;
use crate::net::packet::{self, Transport};
use crate::orders::{Accepted, Change, Context, Entered, Meter, Orders, Repriced};
use crate::session::event::CancelReason::{self, *};
use crate::session::event::{Event, Fill};
use crate::session::{Connections, Output};

#[derive(Default)]
struct Recorder(Vec<Change>);

impl Meter for Recorder {
    type Entry = ();
    type Order = ();
    type Fill = ();

    fn entered(&mut self, _: &Entered, _: &mut Context<'_>) {}
    fn accepted(&mut self, _: &Accepted<'_>, _: &(), _: &mut Context<'_>) {}
    fn repriced(&mut self, _: &mut (), _: &Repriced, _: &mut Context<'_>) {}
    fn filled(&mut self, _: &mut (), _: &Fill, _: u32) {}
    fn broken(&mut self, _: (), _: u64) {}

    fn changed(&mut self, _: &mut (), change: Change) {
        self.0.push(change);
    }
}

fn changes(wire: &Wire) -> Vec<Change> {
    let (mut connections, mut out) = (Connections::new(&Config::default()), Output::default());
    out.start_day(wire.now.day());
    for kept in &wire.frames {
        out.now = kept.time;
        packet::plain(&kept.frame(), |packet| {
            if let Transport::Tcp(tcp) = packet.transport {
                connections.segment(&packet, tcp, &mut out);
            }
        });
    }
    connections.finish(&mut out);
    let (mut identity, mut orders) = (Identity::default(), Orders::new(Recorder::default()));
    let (accounts, market) = (connections.accounts(), &mut Market::default());
    let cx = &mut Context { time: wire.now, accounts, market, quality: &mut out.quality };
    out.queue.drain(|events| {
        for timed in events {
            match &timed.event {
                Event::Entry(entry) => identity.entry(entry, None, &mut orders, cx),
                Event::Report(report, outcome) => identity.report(report, outcome, &mut orders, cx),
                _ => {}
            }
        }
    });
    orders.meter.0
}

fn request(wire: &mut Wire, link: &mut Link, id: u64) {
    let request = CancelOrderFields { order_token: token(id), shares: 0 };
    wire.send(link, IN, &soup(b'U', |out| request.encode(out)));
}

fn cancel(wire: &mut Wire, link: &mut Link, id: u64, decrement_shares: u32, reason: u8) {
    let (timestamp, order_token) = (wire.stamp(), token(id));
    let canceled = CanceledFields { timestamp, order_token, decrement_shares, reason };
    wire.send(link, OUT, &soup(b'S', |out| canceled.encode(out)));
}

fn cancelled(reason: CancelReason) -> Change {
    Change::Cancelled { shares: 100, reason }
}

#[test]
fn an_ouch_cancel_is_the_members_only_if_it_answers_a_request() {
    #[derive(PartialEq)]
    enum Request {
        Captured,
        Overtaken,
        Lost,
        ForAnother,
    }
    for (sent, code, expected) in [
        (Request::Captured, b'U', Requested),
        (Request::Overtaken, b'U', Requested),
        (Request::Lost, b'U', Requested),
        (Request::ForAnother, b'U', Venue),
        (Request::Captured, b'?', Requested),
        (Request::ForAnother, b'?', Unknown),
        (Request::Captured, b'I', Immediate),
        (Request::Captured, b'T', Expired),
        (Request::ForAnother, b'Q', SelfMatch),
        (Request::Lost, b'S', Venue),
    ] {
        let mut wire = Wire::new();
        let link = &mut wire.log_in(15_000, "USER", 1);
        wire.buy(link, 1, 990);
        request(&mut wire, link, if sent == Request::ForAnother { 2 } else { 1 });
        let late = wire.frames.pop_if(|_| matches!(sent, Request::Overtaken | Request::Lost));
        cancel(&mut wire, link, 1, 100, code);
        wire.frames.extend(late.filter(|_| sent == Request::Overtaken));
        assert_eq!(changes(&wire), [cancelled(expected)], "{}", char::from(code));
    }
}

#[test]
fn requests_are_each_answered_once_even_out_of_turn() {
    let mut wire = Wire::new();
    let link = &mut wire.log_in(15_000, "USER", 1);
    (1..=2).for_each(|id| drop(wire.buy(link, id, 990)));
    (1..=2).for_each(|id| request(&mut wire, link, id));
    for (id, shares) in [(2, 100), (1, 30), (1, 70)] {
        cancel(&mut wire, link, id, shares, b'U');
    }
    let reduced = Change::Resized { from: 100, to: 70, reason: Requested };
    let rest = Change::Cancelled { shares: 70, reason: Venue };
    assert_eq!(changes(&wire), [cancelled(Requested), reduced, rest]);
}

#[test]
fn a_fix_cancel_is_judged_by_its_request_and_else_by_its_tags() {
    for (script, expected) in [
        ("F 11=B 41=A; 8 11=B 41=A 150=4", Requested),
        ("F 41=A; 8 11=A 150=4", Requested),
        ("8 11=B 41=A 150=4", Venue),
        ("F 11=B 41=A; 9 11=B 41=A; 8 11=A 150=4", Unknown),
        ("8 11=A 150=4 59=3", Immediate),
        ("8 11=A 150=C", Expired),
    ] {
        let opening = "D 11=A ORDER; 8 11=A 37=1 150=0 ORDER";
        let wire = super::fix::session("INET", &format!("{opening}; {script}"));
        assert_eq!(changes(&wire), [cancelled(expected)], "{script}");
    }
    let outbound_alone = super::fix::session("INET", "8 11=A 37=1 150=0 ORDER; 8 11=B 41=A 150=4");
    assert_eq!(changes(&outbound_alone), [cancelled(Requested)]);
}
