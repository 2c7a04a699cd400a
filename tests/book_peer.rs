//! Our ITCH book against that of the `itch-book` Python package, on a real morning of AAPL.
#![cfg(unix)]

#[path = "common/folder.rs"]
mod folder;

use std::collections::BTreeMap;

use assert_cmd::Command;
use folder::{Folder, number};
use serde_json::Value;

/// In 1/10,000 of a dollar, or 0 for none.
fn units(price: &Value) -> u64 {
    price.as_str().map_or(0, |price| price.replace('.', "").parse().unwrap())
}

#[test]
#[ignore = "needs the itch-book Python package, and the reference files beside the checkout"]
fn every_order_met_the_best_bid_and_offer_that_itch_book_has() {
    let folder = Folder::reference("data/itch/nasdaq-20200130-aapl-10k.itch50");
    let mut peer =
        Command::new(std::env::var_os("ORDERTAP_TEST_PYTHON").unwrap_or("python3".into()));
    peer.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/speed/itch_book_peer.py"));
    let printed = peer.current_dir(&folder.0).args(["in", "2020-01-30", "--changes"]).assert();
    let printed = String::from_utf8(printed.success().get_output().stdout.clone()).unwrap();
    let change = |line: &str| {
        let numbers: Vec<u64> = line.split(' ').map(|word| word.parse().unwrap()).collect();
        (numbers[0], [numbers[1], numbers[2]])
    };
    let after_message: BTreeMap<_, _> = printed.lines().map(change).collect();

    let orders = folder.json_lines("explain --date 2020-01-30 in");
    assert_eq!(orders.len(), 4_767);
    for order in orders {
        let theirs = after_message.range(..number(&order["frame"])).next_back();
        let ours = [units(&order["bid"]), units(&order["offer"])];
        assert_eq!(ours, theirs.map_or([0; 2], |(_, &prices)| prices), "{order}");
    }
}
