//! A passive tap that computes the Excess Order Fee from order entry and market data.

mod capture;
#[doc(hidden)]
pub mod cli;
mod export;
mod fee;
mod input;
mod ledger;
mod live;
mod market;
mod model;
mod net;
mod orders;
mod pipeline;
mod report;
mod session;
mod sim;
mod table;
