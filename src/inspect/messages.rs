//! Decoded messages, one to a line, as text or JSON.
//!
//! Fields come from the decoders' visitors, which never yield a password.

use std::fmt::Write as _;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::str::FromStr;
use std::sync::Arc;

use foldhash::HashSet;
use ordertap_protocols::{Decoded, Value};
use serde_json::{Map, json};

use crate::capture::Origin;
use crate::model::{Mpid, Symbol, Timestamp};
use crate::session::{Carrier, Route, Sight};

/// Orders followed for a filter. Past it the list starts afresh, and older orders' messages are
/// shown only if they name the symbol or firm themselves.
const MAX_FOLLOWED: usize = 1 << 23;

/// A port number, or a whole address.
#[derive(Clone, Copy)]
pub(crate) enum PortFilter {
    Number(u16),
    Address(SocketAddr),
}

impl FromStr for PortFilter {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = text.parse().map(Self::Number).ok();
        number.or(text.parse().map(Self::Address).ok()).ok_or("give a port number, or ADDRESS:PORT")
    }
}

impl PortFilter {
    pub fn matches(self, address: SocketAddr) -> bool {
        match self {
            Self::Number(port) => address.port() == port,
            Self::Address(wanted) => address == wanted,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct MessageFilter {
    pub port: Option<PortFilter>,
    pub symbol: Option<Symbol>,
    pub mpid: Option<Mpid>,
}

pub(crate) struct MessagePrinter {
    filter: MessageFilter,
    json: bool,
    sources: Arc<[String]>,
    /// The ids of orders that passed the filter, since their cancels and fills name only those.
    followed: HashSet<(Option<SocketAddr>, String)>,
}

/// Whether a field holds an id by which later messages name the order.
fn names_an_order(carrier: Carrier, field: &str) -> bool {
    match carrier {
        Carrier::Feed(_) => field.ends_with("order_reference_number"),
        _ if carrier.name().contains("fix") => field.ends_with("cl_ord_id"),
        _ => field.ends_with("order_token") || field.ends_with("user_ref_num"),
    }
}

impl MessagePrinter {
    pub fn new(filter: MessageFilter, json: bool, sources: Arc<[String]>) -> Self {
        Self { filter, json, sources, followed: HashSet::default() }
    }

    fn passes(&mut self, route: &Route, message: Option<&dyn Decoded>) -> bool {
        let MessageFilter { port, symbol, mpid } = self.filter;
        if port.is_some_and(|port| {
            !route.address.into_iter().chain(route.peer).any(|end| port.matches(end))
        }) {
            return false;
        }
        if symbol.is_none() && mpid.is_none() {
            return true;
        }
        let (mut its_symbol, mut its_mpid, mut ids) = (None, None, Vec::new());
        message.inspect(|message| {
            message.fields(&mut |field, value| match value {
                Value::Symbol(own) => its_symbol = its_symbol.or(Some(own)),
                Value::Mpid(own) if own != Mpid::BLANK => its_mpid = Some(own),
                _ if names_an_order(route.carrier, field) => {
                    ids.push((route.address, value.to_string()))
                }
                _ => {}
            });
        });
        // What a message leaves unsaid, it inherits from an order that it names.
        let inherits = ids.iter().any(|id| self.followed.contains(id));
        let passes = symbol.is_none_or(|wanted| its_symbol.map_or(inherits, |own| own == wanted))
            && mpid.is_none_or(|wanted| its_mpid.map_or(inherits, |own| own == wanted));
        if passes && self.followed.len() >= MAX_FOLLOWED {
            self.followed.clear();
        }
        for id in ids {
            match passes {
                true => self.followed.insert(id),
                false => self.followed.remove(&id),
            };
        }
        passes
    }

    pub fn print(
        &mut self,
        out: &mut impl Write,
        (time, origin): (Timestamp, Origin),
        route: &Route,
        sight: Sight<'_>,
    ) -> io::Result<()> {
        let (message, sequence, fault) = match sight {
            Sight::Message { decoded: Ok(message), sequence, .. } => {
                (Some(message), sequence, None)
            }
            Sight::Message { decoded: Err(error), sequence, .. } => {
                (None, sequence, Some(("undecoded", "cause", error.to_string())))
            }
            Sight::Loss(count) => {
                let unit =
                    if matches!(route.carrier, Carrier::Feed(_)) { "messages" } else { "bytes" };
                (None, None, Some(("gap", "lost", format!("{count} {unit}"))))
            }
        };
        if !self.passes(route, message) {
            return Ok(());
        }
        let name =
            message.map_or_else(|| fault.as_ref().map_or("", |fault| fault.0), Decoded::name);
        let fields = |visit: &mut dyn FnMut(&str, Value<'_>)| {
            message.inspect(|message| message.fields(visit));
            fault.iter().for_each(|(_, field, text)| visit(field, Value::Text(text.as_bytes())));
        };
        let is_server = route.outbound && !matches!(route.carrier, Carrier::Feed(_));
        let (source, destination) =
            if is_server { (route.address, route.peer) } else { (route.peer, route.address) };
        if self.json {
            let mut values = Map::new();
            fields(&mut |field, value| {
                let value = if let Value::Number(number) = value {
                    json!(number)
                } else {
                    json!(value.to_string())
                };
                values.insert(field.into(), value);
            });
            let line = json!({
                "time": time.to_string(),
                "time_unix_ns": time.0,
                "file": self.sources.get(origin.source as usize),
                "frame": origin.number,
                "source": source,
                "destination": destination,
                "protocol": route.carrier.name(),
                "direction": if route.outbound { "outbound" } else { "inbound" },
                "sequence": sequence,
                "type": name,
                "fields": values,
            });
            return writeln!(out, "{line}");
        }
        let mut line = format!("{time} #{}", origin.number);
        if let (Some(source), Some(destination)) = (source, destination) {
            let _ = write!(line, " {source} > {destination}");
        }
        let _ = write!(line, " {} {name}", route.carrier.name());
        sequence.inspect(|number| drop(write!(line, " sequence={number}")));
        fields(&mut |field, value| {
            let _ = match value.to_string() {
                text if text.contains(' ') => write!(line, " {field}=\"{text}\""),
                text => write!(line, " {field}={text}"),
            };
        });
        writeln!(out, "{line}")
    }
}
