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
    OrderId::from_le(u128::from(index) << 32 | u128::from(number))
}

/// The ids that OUCH or RASH would spell as `text`.
pub(crate) fn spelled_as(text: &str) -> impl Iterator<Item = OrderId> + use<> {
    let (index, number) = text.split_once('/').unwrap_or(("0", text));
    let numbered =
        index.parse().ok().zip(number.parse().ok()).map(|(index, number)| user_ref(index, number));
    let token = (text.len() <= 14)
        .then(|| OrderId::new(std::array::from_fn(|at| *text.as_bytes().get(at).unwrap_or(&b' '))));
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
    #[inline(always)]
    pub fn cl_ord_id(&mut self, text: &[u8], remember: bool) -> OrderId {
        if text.len() > 14 || text.last() == Some(&b' ') {
            return self.hashed(text, remember);
        }
        // In registers, since words that are read back from a copy of any length wait for it.
        let word = match (text.first_chunk(), text.last_chunk()) {
            (Some(&head), Some(&tail)) => {
                let [head, tail] = [head, tail].map(|half| u128::from(u64::from_le_bytes(half)));
                head | tail << (8 * (text.len() - 8))
            }
            _ => text.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)).into(),
        };
        OrderId::from_le(word | u128::from_le_bytes([b' '; 16]) << (8 * text.len()))
    }

    #[inline(never)]
    fn hashed(&mut self, text: &[u8], remember: bool) -> OrderId {
        let [high, low] = self.hashers.each_ref().map(|hasher| u128::from(hasher.hash_one(text)));
        let id = OrderId::from_le(high << 64 | low);
        if remember {
            self.long.entry(id).or_insert_with(|| text.into());
        }
        id
    }

    /// An OUCH 5.0 id is `NUMBER`, or `INDEX/NUMBER` where the index is not zero.
    pub fn spell(&self, protocol: PortProtocol, id: OrderId) -> String {
        let bytes = id.to_bytes();
        match (protocol, bytes) {
            (PortProtocol::Ouch50, [a, b, c, d, 0, ..]) => {
                u32::from_le_bytes([a, b, c, d]).to_string()
            }
            (PortProtocol::Ouch50, [a, b, c, d, index, ..]) => {
                format!("{index}/{}", u32::from_le_bytes([a, b, c, d]))
            }
            _ => Value::Text(self.long.get(&id).map_or(&bytes, |text| text)).to_string(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cl_ord_id_of_any_length_is_spelled_as_it_was_written() {
        let mut ids = Ids::default();
        for len in 1..=20 {
            let text = &"ABCDEFGHIJKLMNOPQRST"[..len];
            let id = ids.cl_ord_id(text.as_bytes(), true);
            assert_eq!(ids.spell(PortProtocol::Fix, id), text);
            assert_eq!(spelled_as(text).next(), (len <= 14).then_some(id));
        }
    }
}
