//! Which messages to print.
//!
//! A cancel or a fill names no symbol and no firm, so it is matched through the order that it names.

use std::net::SocketAddr;
use std::str::FromStr;

use foldhash::{HashMap, HashSet};
use ordertap_protocols::{Decoded, Value};

use crate::model::{Mpid, PortProtocol, Symbol};
use crate::session::{Carrier, Route};

/// Orders, logins and stock locates remembered. Past it the list starts afresh, and messages about
/// older orders are shown only if they name the symbol or firm themselves.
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
    fn matches(self, address: SocketAddr) -> bool {
        match self {
            Self::Number(port) => address.port() == port,
            Self::Address(wanted) => address == wanted,
        }
    }
}

/// What a message says about the orders that it concerns.
#[derive(Default)]
struct Mentions {
    symbol: Option<Symbol>,
    mpid: Option<Mpid>,
    ids: Vec<String>,
    /// Each OUCH 5.0 index has numbers of its own.
    index: u64,
    locate: Option<u64>,
    login: Option<String>,
}

impl Mentions {
    fn new(route: &Route, message: &dyn Decoded) -> Self {
        let names_an_order = |field: &str| match route.carrier {
            Carrier::Feed(_) | Carrier::SoupFeed(_) => field.ends_with("order_reference_number"),
            Carrier::Port(PortProtocol::Fix) | Carrier::OtherFix => field.ends_with("cl_ord_id"),
            _ => field.ends_with("order_token") || field.ends_with("user_ref_num"),
        };
        let member = if route.outbound { "target_comp_id" } else { "sender_comp_id" };
        let mut all = Self::default();
        message.fields(&mut |field, value| match (field, value) {
            (_, Value::Symbol(symbol)) => all.symbol = all.symbol.or(Some(symbol)),
            (_, Value::Mpid(mpid)) if mpid != Mpid::BLANK => all.mpid = Some(mpid),
            ("user_ref_idx", Value::Number(index)) => all.index = index,
            ("stock_locate", Value::Number(locate @ 1..)) => all.locate = Some(locate),
            _ if field == "username" || field == member => {
                all.login = Some(value.to_string().to_uppercase())
            }
            _ if names_an_order(field) => all.ids.push(value.to_string()),
            _ => {}
        });
        all
    }
}

/// A message passes if every part that is given holds.
pub(crate) struct MessageFilter {
    port: Option<PortFilter>,
    symbol: Option<Symbol>,
    mpid: Option<Mpid>,
    /// The account on each connection. Members that share a port may use the same ids, and a
    /// member's orders outlive its connection.
    logins: HashMap<[Option<SocketAddr>; 2], String>,
    /// The orders that passed, by port or channel.
    orders: HashSet<(Option<SocketAddr>, String)>,
    /// The symbol's stock locate on each channel.
    locates: HashSet<(Option<SocketAddr>, u64)>,
}

impl MessageFilter {
    pub fn new(port: Option<PortFilter>, symbol: Option<Symbol>, mpid: Option<Mpid>) -> Self {
        let (logins, orders, locates) = Default::default();
        Self { port, symbol, mpid, logins, orders, locates }
    }

    /// `message` is `None` for a gap or for bytes that did not decode.
    pub(super) fn passes(&mut self, route: &Route, message: Option<&dyn Decoded>) -> bool {
        let mut ends = route.address.into_iter().chain(route.peer);
        // An order may have come on another line or connection, so every message is followed.
        let is_about = (self.symbol.is_none() && self.mpid.is_none())
            || message.is_some_and(|message| self.follow(route, Mentions::new(route, message)));
        is_about && self.port.is_none_or(|port| ends.any(|end| port.matches(end)))
    }

    fn follow(&mut self, route: &Route, mentions: Mentions) -> bool {
        if self.orders.len() + self.logins.len() + self.locates.len() >= MAX_FOLLOWED {
            *self = Self::new(self.port, self.symbol, self.mpid);
        }
        let (place, ends) = (route.channel.or(route.address), [route.address, route.peer]);
        self.logins.extend(mentions.login.map(|login| (ends, login)));
        let account = match (route.carrier, self.logins.get(&ends)) {
            (Carrier::Feed(_), _) => String::new(),
            (_, Some(login)) => login.clone(),
            (_, None) => format!("{:?}", route.peer),
        };
        let order = |id| (place, format!("{account}\n{}\n{id}", mentions.index));
        let orders: Vec<_> = mentions.ids.iter().map(order).collect();
        let inherits = orders.iter().any(|order| self.orders.contains(order));
        let locate = mentions.locate.map(|locate| (place, locate));
        let has_symbol = self.symbol.is_none_or(|wanted| match mentions.symbol {
            Some(own) => own == wanted,
            None => inherits || locate.is_some_and(|locate| self.locates.contains(&locate)),
        });
        if mentions.symbol.is_some() {
            remember(&mut self.locates, locate, has_symbol);
        }
        let has_mpid =
            self.mpid.is_none_or(|wanted| mentions.mpid.map_or(inherits, |own| own == wanted));
        remember(&mut self.orders, orders, has_symbol && has_mpid);
        has_symbol && has_mpid
    }
}

/// Keys are reused from day to day, so one that now means something else is forgotten.
fn remember<K: Eq + std::hash::Hash>(
    set: &mut HashSet<K>,
    keys: impl IntoIterator<Item = K>,
    is_wanted: bool,
) {
    for key in keys {
        if is_wanted {
            set.insert(key);
        } else {
            set.remove(&key);
        }
    }
}
