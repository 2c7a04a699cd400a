//! The whole pipeline on packets built by hand, for what the simulator never makes.

mod allocations;
mod arbitration;
mod days;
mod feeds;
mod fix;
mod holes;
mod messages;
mod soup;
mod wire;
