//! Every protocol's order ids in 14 bytes, and back to text.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::quality::RandomState;
use ordertap_protocols::Value;

use crate::model::PortProtocol;
use crate::session::event::OrderId;

/// An OUCH 5.0 UserRefNum within its UserRefIdx.
#[inline]
pub(super) fn user_ref(index: u8, number: u32) -> OrderId {
    let [a, b, c, d] = number.to_le_bytes();
    OrderId([a, b, c, d, index, 0, 0, 0, 0, 0, 0, 0, 0, 0])
}

/// The ids that OUCH or RASH would spell as `text`.
pub(crate) fn spelled_as(text: &str) -> impl Iterator<Item = OrderId> + use<> {
    let (index, number) = text.split_once('/').unwrap_or(("0", text));
    let numbered =
        index.parse().ok().zip(number.parse().ok()).map(|(index, number)| user_ref(index, number));
    let token = (text.len() <= 14)
        .then(|| OrderId(std::array::from_fn(|at| *text.as_bytes().get(at).unwrap_or(&b' '))));
    numbered.into_iter().chain(token)
}

#[derive(Default)]
pub(super) struct Ids {
    /// Random keys, so that nobody can make two ClOrdIDs collide.
    hashers: [RandomState; 2],
    /// The ClOrdIDs that were hashed, while explaining.
    long: HashMap<OrderId, Box<[u8]>>,
}

impl Ids {
    /// A ClOrdID as a token if it fits, and else as a 112-bit hash.
    #[inline]
    pub fn cl_ord_id(&mut self, text: &[u8], remember: bool) -> OrderId {
        let mut id = [b' '; 14];
        if text.len() <= id.len() && text.last() != Some(&b' ') {
            id[..text.len()].copy_from_slice(text);
            return OrderId(id);
        }
        id[6..].copy_from_slice(&self.hashers[0].hash_one(text).to_le_bytes());
        id[..8].copy_from_slice(&self.hashers[1].hash_one(text).to_le_bytes());
        if remember {
            self.long.entry(OrderId(id)).or_insert_with(|| text.into());
        }
        OrderId(id)
    }

    /// An OUCH 5.0 id is `NUMBER`, or `INDEX/NUMBER` where the index is not zero.
    pub fn spell(&self, protocol: PortProtocol, id: OrderId) -> String {
        match (protocol, id.0) {
            (PortProtocol::Ouch50, [a, b, c, d, 0, ..]) => {
                u32::from_le_bytes([a, b, c, d]).to_string()
            }
            (PortProtocol::Ouch50, [a, b, c, d, index, ..]) => {
                format!("{index}/{}", u32::from_le_bytes([a, b, c, d]))
            }
            _ => Value::Text(self.long.get(&id).map_or(&id.0, |text| text)).to_string(),
        }
    }
}
