//! Embeds the tap: `cargo run --example embed -- CAPTURE...`.
//!
//! A program with its own source of packets calls `Tap::ethernet_frame` for each instead.

use ordertap::Tap;

fn main() -> Result<(), ordertap::Error> {
    let mut tap = Tap::new();
    for path in std::env::args_os().skip(1) {
        tap.read_capture(path)?;
    }
    let statement = tap.finish();
    for entry in statement.entries() {
        let (mpid, venue, month) = (entry.mpid, entry.venue, entry.month);
        println!(
            "{mpid} on {venue} in {month}: ratio {}, fee ${}",
            entry.order_entry_ratio, entry.fee
        );
    }
    if !statement.is_complete() {
        println!("Incomplete: {:?}", statement.quality().collect::<Vec<_>>());
    }
    Ok(())
}
