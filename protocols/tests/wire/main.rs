//! Every layout, decoded from and encoded to the same made-up bytes, and cut short at every point.

#[macro_use]
mod support;

mod any_bytes;
mod cqs;
mod fix;
mod framing;
mod itch;
mod ouch42;
mod ouch50;
mod qbbo;
mod rash;
mod symbols;
mod uqdf;
