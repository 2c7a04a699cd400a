//! How feeds name a security.

use ordertap_protocols::pad;

use crate::model::Symbol;

/// A security, under each name that a feed has for it.
#[derive(Clone, Copy)]
pub(in crate::sim) struct Stock {
    pub locate: u16,
    pub symbol: Symbol,
    /// As the SIPs spell it.
    pub sip_symbol: [u8; 11],
}

impl Stock {
    /// For messages that are about no stock.
    pub const NONE: Self = Self { locate: 0, symbol: Symbol::BLANK, sip_symbol: [b' '; 11] };

    /// The `index`th stock of a directory, from 0. All feeds spell its name alike.
    pub fn new(index: usize, name: impl AsRef<[u8]>) -> Self {
        let (symbol, sip_symbol) =
            Symbol::new(&name).zip(pad(&name)).expect("a name of up to 8 bytes");
        Self { locate: index as u16 + 1, symbol, sip_symbol }
    }
}
