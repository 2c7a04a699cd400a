//! Counters files for the tests of the statement, and a way to price them.

use std::fmt::Write;

use assert_cmd::Command;
use assert_cmd::assert::Assert;

/// The filings' example, with the market-maker orders that Nasdaq leaves out.
pub const EXAMPLE: &str = "\
date,venue,mpid,symbol,market_maker,tier0,tier1,tier2,tier3,executed
2012-06-05,nasdaq,ABCD,AAA,false,10000000,0,5000000,0,90000
2012-06-05,nasdaq,ABCD,MMM,true,20000000,0,0,0,7
";

/// Markup, a formula, a terminal escape and the largest counts, wherever a file can put them.
pub const HOSTILE: &str = r#"date,venue,mpid,symbol,tier0,tier1,tier2,tier3,executed,day_notes
2012-06-05,bx,<\x62>,<\x69\x6d\x67>,1,2,3,9000000,4,<img src=x> \x1b[2J
2012-06-06,bx,\x3d1+1,\x40A1\x3b=1,1,2,3,4,5,
2012-06-09,bx,\x1b[2J,\x22\x2c\x27&\x0a,1,2,3,4,5,
2012-06-07,bx,\x00\x01\x02\xff,\x00\x01\x02\x03\x04\x05\x06\xff,999999999999,999999999999,999999999999,999999999999,0,
"#;

/// The first 11 trading days of June 2012 for `members` firms, from a capture that lost traffic.
/// `M000`, and every hundredth firm after it, owes a fee; `M001` will at this pace.
pub fn half_month(members: u64) -> String {
    let mut csv = String::from(
        "date,venue,mpid,symbol,tier0,tier1,tier2,tier3,executed,unpriced,marketable,not_displayed,\
         repriced,modelled,uncertain3,ours0_theirs0,ours2_theirs2,ours2_theirs1,basis,day_quality,\
         day_notes\n",
    );
    let mut about_the_day = "exchange_feeds,tcp_bytes_lost=1460 feed_messages_lost=12 \
                             repeated_messages=977,192.0.2.10:15001 lost 1460 bytes";
    let mut random = fastrand::Rng::with_seed(1);
    for day in [1, 4, 5, 6, 7, 8, 11, 12, 13, 14, 15] {
        for member in 0..members {
            for (rank, symbol) in (1..).zip(["KITE", "LARK", "WREN", "BRK.B", "TERN"]) {
                let (orders, per_execution) = match member {
                    1 => (10_000, 500),
                    _ if member % 100 == 0 => (60_000, 10 * day),
                    _ => (9_000, 2 + member % 40),
                };
                let [t0, t1, t2, t3] =
                    [4, 2, 2, 1].map(|k| k * random.u64(orders..2 * orders) / rank / 3);
                let (executed, few) = (t0 / per_execution, t0 / 200);
                writeln!(
                    csv,
                    "2012-06-{day:02},nasdaq,M{member:03},{symbol},{t0},{t1},{t2},{t3},{executed},3,\
                     {executed},{t3},{few},1,{few},{t0},{},2,{about_the_day}",
                    t2 - 2,
                )
                .unwrap();
                about_the_day = ",,";
            }
        }
    }
    csv
}

pub fn ordertap() -> Command {
    Command::new(env!("CARGO_BIN_EXE_ordertap"))
}

/// Runs `ordertap fee` on a counters file with this content.
pub fn fee(counters: &str, args: &[&str]) -> Assert {
    let file = saved(counters);
    ordertap().args(["fee", "--counters"]).arg(file.path()).args(args).assert()
}

pub fn saved(content: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    file
}

/// What a command that must succeed printed.
pub fn stdout(command: Assert) -> String {
    String::from_utf8(command.success().get_output().stdout.clone()).unwrap()
}
