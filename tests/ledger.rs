//! Captures into a ledger and out again as a bill, as a user would do it, and with faults.

#[path = "common/postgres.rs"]
mod postgres;

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};
use std::time::Instant;

use assert_cmd::assert::{Assert, OutputAssertExt};
use flate2::{Compression, write::GzEncoder};
use serde_json::Value;
use tempfile::TempDir;

const ORDERTAP: &str = env!("CARGO_BIN_EXE_ordertap");

/// A folder with simulated days in `tuesday` and `wednesday`, and other traffic of Tuesday in `other`.
struct Desk {
    dir: TempDir,
    ledger: String,
}

impl Desk {
    fn new() -> Self {
        let desk = Self { dir: TempDir::new().unwrap(), ledger: "june.db".into() };
        for day in ["tuesday", "wednesday --date 2012-06-06", "other --seed 2"] {
            let simulate = format!("simulate --scenario day --orders 300 --out {day}");
            desk.command(&simulate).assert().success();
        }
        desk
    }

    fn command(&self, args: &str) -> Command {
        let mut command = Command::new(ORDERTAP);
        command.current_dir(&self.dir).args(args.split(' '));
        command
    }

    fn store(&self, args: &str) -> Command {
        self.command(&format!("replay --ledger {} {args}", self.ledger))
    }

    fn statements(&self, args: &str) -> Value {
        let assert = self.command(&format!("{args} --format json")).assert().success();
        let json: Value = serde_json::from_slice(&assert.get_output().stdout).unwrap();
        assert!(!json["statements"].as_array().unwrap().is_empty());
        json["statements"].clone()
    }

    fn bill(&self) -> Value {
        self.statements(&format!("fee --ledger {}", self.ledger))
    }

    /// The bill that these days' captures give with no ledger.
    fn bill_of(&self, days: &[&str]) -> Value {
        let captures: Vec<_> = days.iter().map(|day| format!("{day}/capture.pcap")).collect();
        self.statements(&format!("replay {}", captures.join(" ")))
    }
}

#[track_caller]
fn says(assert: Assert, words: &[&str]) {
    let text = str::from_utf8(&assert.get_output().stderr).unwrap();
    assert!(words.iter().all(|word| text.contains(word)), "{words:?} are not all in: {text}");
}

fn nothing_is_billed_twice(desk: &Desk) {
    let both = "tuesday/capture.pcap wednesday/capture.pcap";
    says(desk.store(both).assert().success(), &["stored as run 1"]);
    let bill = desk.bill_of(&["tuesday", "wednesday"]);
    assert_eq!(desk.bill(), bill);

    let renamed = fs::File::create(desk.dir.path().join("renamed.gz")).unwrap();
    let capture = fs::read(desk.dir.path().join("tuesday/capture.pcap")).unwrap();
    GzEncoder::new(renamed, Compression::fast()).write_all(&capture).unwrap();
    for again in [both, "wednesday/capture.pcap renamed.gz"] {
        says(desk.store(again).assert().success(), &["already stored as run 1"]);
    }
    fs::write(desk.dir.path().join("west.toml"), "tap = \"west\"").unwrap();
    for overlap in ["other/capture.pcap", "--config west.toml other/capture.pcap"] {
        let refusal = desk.store(overlap).assert().code(1).stdout("");
        says(refusal, &["run 1", "tuesday/capture.pcap", "other/capture.pcap", "--replace"]);
    }
    assert_eq!(desk.bill(), bill);

    let replaced = desk.store("--replace other/capture.pcap").assert().success();
    says(replaced, &["in place of 2012-06-05 of run 1"]);
    assert_eq!(desk.bill(), desk.bill_of(&["other", "wednesday"]));
}

#[test]
fn nothing_is_billed_twice_on_sqlite() {
    nothing_is_billed_twice(&Desk::new());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn nothing_is_billed_twice_on_postgres() {
    let cluster = postgres::Cluster::new();
    let desk = Desk { ledger: cluster.url(), ..Desk::new() };
    nothing_is_billed_twice(&desk);

    let runs = format!("runs --ledger {}", desk.ledger.replace(postgres::PASSWORD, ""));
    let passfile = tempfile::NamedTempFile::new().unwrap();
    let mut runs = desk.command(&runs);
    runs.env_remove("PGPASSWORD").env("PGPASSFILE", passfile.path());
    says(runs.assert().code(1), &["set PGPASSWORD"]);
    let line = format!("127.0.0.1:{}:*:tap:{}", cluster.port, postgres::PASSWORD);
    std::fs::write(&passfile, line).unwrap();
    runs.assert().success();
    std::fs::write(&passfile, "*:*:*:*:wrong").unwrap();
    says(runs.assert().code(1), &["authentication failed"]);
    runs.env("PGPASSWORD", postgres::PASSWORD).assert().success();
}

/// How often a command that succeeds says `words` on standard error.
fn times_said(command: &mut Command, words: &str) -> usize {
    let assert = command.assert().success();
    str::from_utf8(&assert.get_output().stderr).unwrap().matches(words).count()
}

#[test]
#[ignore = "needs PostgreSQL and openssl"]
fn falling_back_to_plain_text_is_said_once() {
    let cluster = postgres::Cluster::new();
    let desk = Desk { ledger: cluster.url(), ..Desk::new() };
    let warnings = || times_said(&mut desk.store("tuesday/capture.pcap"), "is in plain text");
    assert_eq!(warnings(), 0, "the server offers no TLS");
    cluster.restart_with_a_version_1_certificate("rsa:2048", "");
    assert_eq!(warnings(), 0, "TLS works");
    let no_cipher_in_common = "ssl_max_protocol_version = 'TLSv1.2'\nssl_ciphers = 'AES128-SHA'";
    cluster.restart_with_a_version_1_certificate("rsa:2048", no_cipher_in_common);
    assert_eq!(warnings(), 1);
    let mut required = desk.store("tuesday/capture.pcap");
    says(required.env("PGSSLMODE", "require").assert().code(1), &["TLS handshake"]);
}

#[test]
fn a_ledger_that_all_can_read_is_warned_of_once_and_left_so() {
    let desk = Desk::new();
    let warnings = || times_said(&mut desk.store("tuesday/capture.pcap"), "readable by all");
    assert_eq!(warnings(), 0);
    let path = desk.dir.path().join("june.db");
    for (mode, expected) in [(0o640, 0), (0o644, 1)] {
        fs::set_permissions(&path, PermissionsExt::from_mode(mode)).unwrap();
        assert_eq!(warnings(), expected);
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, mode);
    }
}

#[test]
fn writers_at_once_store_each_day_once() {
    let desk = Desk::new();
    let writers = ["tuesday", "wednesday", "tuesday", "wednesday"].map(|day| {
        let mut store = desk.store(&format!("{day}/capture.pcap"));
        store.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
    });
    for writer in writers {
        writer.wait_with_output().unwrap().assert().success();
    }
    assert_eq!(desk.bill(), desk.bill_of(&["tuesday", "wednesday"]));
}

#[test]
fn a_killed_replacement_leaves_one_day_or_the_other() {
    let desk = Desk::new();
    let bills = [desk.bill_of(&["tuesday"]), desk.bill_of(&["other"])];
    let began = Instant::now();
    desk.store("tuesday/capture.pcap").assert().success();
    let whole = began.elapsed();
    for day in ["other", "tuesday"].repeat(5) {
        let mut store = desk.store(&format!("--replace {day}/capture.pcap"));
        let mut child = store.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        // Storing comes last.
        std::thread::sleep(whole.mul_f64(0.5 + fastrand::f64() / 2.0));
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(bills.contains(&desk.bill()));
    }
}

#[test]
fn a_full_disk_leaves_the_ledger_as_it_was() {
    let desk = Desk::new();
    desk.store("tuesday/capture.pcap").assert().success();
    let limited = "ulimit -f 16 && exec \"$0\" replay --ledger june.db wednesday/capture.pcap";
    let mut shell = Command::new("sh");
    let refusal = shell.current_dir(&desk.dir).args(["-c", limited, ORDERTAP]).assert().code(1);
    says(refusal, &["june.db", "the disk is full", "free some space"]);
    assert_eq!(desk.bill(), desk.bill_of(&["tuesday"]));
    desk.store("wednesday/capture.pcap").assert().success();
    assert_eq!(desk.bill(), desk.bill_of(&["tuesday", "wednesday"]));
}

#[test]
fn a_damaged_ledger_gives_no_bill_and_says_what_to_do() {
    let desk = Desk::new();
    desk.store("tuesday/capture.pcap").assert().success();
    let path = desk.dir.path().join("june.db");
    let sound = fs::read(&path).unwrap();
    let mut altered = sound.clone();
    let count = sound.windows(9).position(|bytes| bytes == b"\"orders\":").unwrap() + 9;
    altered[count] ^= 1;
    for damaged in [&altered[..], &sound[..sound.len() / 2]] {
        fs::write(&path, damaged).unwrap();
        for mut command in [desk.command("fee --ledger june.db"), desk.store("other/capture.pcap")]
        {
            says(command.assert().code(1).stdout(""), &["june.db", "damaged", "backup"]);
        }
        assert!(fs::read(&path).unwrap() == damaged);
    }
}

#[test]
fn bad_input_makes_no_ledger() {
    let desk = Desk::new();
    desk.store("tuesday/tap.toml").assert().code(1);
    desk.command("fee --ledger june.db").assert().code(1);
    assert!(!desk.dir.path().join("june.db").exists());
}
