//! Wire formats of Nasdaq order entry and US equity market data.

mod types;

pub use types::{Mpid, Price, Symbol};
