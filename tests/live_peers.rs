//! Sessions on loopback between other people's protocol engines, found with no configuration.
//!
//! Both drivers play a member and an exchange, and enter the same orders in a stock that is quoted
//! 100.00 to 100.10.
#![cfg(target_os = "linux")]

#[path = "common/live.rs"]
mod common;

use std::fs;
use std::net::UdpSocket;
use std::process::Command;

use common::{Counts, Lab, output};

const DRIVERS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/drivers");
const PASSWORD: &str = "opensesame";

/// The side, the price in cents, the display, and what the exchange does.
const ORDERS: [&str; 8] = [
    "B,10000,Y,fill",   // at the bid
    "B,9981,Y,accept",  // 0.19% away
    "B,9980,Y,accept",  // 0.20%
    "S,10160,Y,fill",   // 1.50%
    "B,9800,Y,accept",  // 2%
    "S,11000,Y,accept", // 9.89%
    "B,9000,N,accept",  // hidden
    "B,9000,Y,reject",
];

/// One QBBO quotation in MoldUDP64.
fn quotation() -> Vec<u8> {
    let header = [&b"SESSION001"[..], &1_u64.to_be_bytes(), &[0, 1, 0, 34]].concat();
    let numbers = [1_000_000, 100, 1_001_000, 100].map(u32::to_be_bytes);
    [&header, &b"Q\0\0\x20\0\0\0\0\0KITE    Q"[..], numbers.as_flattened()].concat()
}

fn is_counted_right(lab: &Lab, driver: &mut Command) {
    let tap = lab.tap("-i lo --ledger fees.db --record captures");
    let feed = UdpSocket::bind("127.0.0.1:26477").unwrap();
    feed.send_to(&quotation(), feed.local_addr().unwrap()).unwrap();
    output(driver.args(["15001", PASSWORD]).args(ORDERS).current_dir(lab.path("")));
    assert!(!tap.stop().contains(PASSWORD));

    let expected = [
        ("orders_by_tier/0", 2),
        ("orders_by_tier/1", 1),
        ("orders_by_tier/2", 1),
        ("orders_by_tier/3", 2),
        ("excluded/not_displayed", 1),
        ("executed", 2),
    ];
    let expected = Counts(expected.map(|(name, n)| (format!("nasdaq ACME {name}"), n)).into());
    for statement in ["fee --ledger fees.db", "replay captures"].map(|from| lab.statement(from)) {
        assert_eq!(Counts::of(&statement), expected, "{statement:#}");
        assert_eq!(statement["complete"], true, "{statement:#}");
        assert_eq!(statement["quality"]["tcp_bytes_repeated"], 0, "each packet is read once");
    }
    let files = fs::read_dir(lab.path("captures")).unwrap();
    let recorded: Vec<_> = files.flat_map(|file| fs::read(file.unwrap().path()).unwrap()).collect();
    let recorded = String::from_utf8_lossy(&recorded);
    assert!(recorded.contains("**********") && !recorded.contains(PASSWORD));
}

#[test]
#[ignore = "needs root and the Python package nasdaq-protocols"]
fn ouch_from_nasdaqs_own_package() {
    let python = std::env::var_os("ORDERTAP_TEST_PYTHON").unwrap_or_else(|| "python3".into());
    is_counted_right(&Lab::new(), Command::new(python).arg(format!("{DRIVERS}/ouch_session.py")));
}

#[test]
#[ignore = "needs root, g++ and libquickfix-dev"]
fn fix_from_quickfix() {
    let lab = Lab::new();
    let driver = lab.path("fix_session");
    let mut compiler = Command::new("g++");
    // QuickFIX's headers have exception specifications, which C++17 forbids.
    compiler.args(["-std=c++14", "-Wno-deprecated", &format!("{DRIVERS}/fix_session.cpp")]);
    output(compiler.args(["-lquickfix", "-pthread", "-o"]).arg(&driver));
    is_counted_right(&lab, &mut Command::new(driver));
}
