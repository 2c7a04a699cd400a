//! A scratch folder to run `ordertap` in, and ways to read what it prints.

#![allow(dead_code, reason = "each test file uses a part")]

use std::fs;

use assert_cmd::Command;
use serde_json::Value;
use tempfile::TempDir;

pub struct Folder(pub TempDir);

impl Folder {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With a simulated day: `capture.pcap`, `tap.toml` and `expected.json`.
    pub fn day(flags: &str) -> Self {
        let folder = Self::empty();
        folder.text(&format!("simulate --scenario day --out . {flags}"));
        folder
    }

    /// With a link called `in` to a path among the reference files, which lie beside the checkout.
    #[cfg(unix)]
    pub fn reference(path: &str) -> Self {
        let folder = Self::empty();
        let target = format!("{}/../shared/{path}", env!("CARGO_MANIFEST_DIR"));
        assert!(fs::exists(&target).unwrap(), "{target} is missing");
        std::os::unix::fs::symlink(target, folder.0.path().join("in")).unwrap();
        folder
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ordertap"));
        command.current_dir(&self.0).args(words.split_whitespace());
        command
    }

    /// Standard output and standard error of a command that must exit with `code`.
    pub fn exits(&self, code: i32, words: &str) -> (String, String) {
        let output = self.command(words).assert().code(code).get_output().clone();
        (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
    }

    pub fn text(&self, words: &str) -> String {
        self.exits(0, words).0
    }

    pub fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{words} --format json"))).unwrap()
    }

    pub fn json_lines(&self, words: &str) -> Vec<Value> {
        let text = self.text(&format!("{words} --format json"));
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    /// The names in a subfolder, sorted.
    pub fn list(&self, name: &str) -> Vec<String> {
        let entries = fs::read_dir(self.0.path().join(name)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}

pub fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap()
}

pub fn number(value: &Value) -> u64 {
    value.as_u64().unwrap()
}

pub fn string(value: &Value) -> &str {
    value.as_str().unwrap()
}

/// Each key of `expected` must have the same value in `found`, which may have more.
#[track_caller]
pub fn assert_has(found: &Value, expected: &Value, context: &str) {
    match (found, expected) {
        (Value::Object(_), Value::Object(keys)) => keys
            .iter()
            .for_each(|(key, value)| assert_has(&found[key], value, &format!("{context}.{key}"))),
        (Value::Array(found), Value::Array(expected)) if found.len() == expected.len() => {
            for (at, (found, expected)) in found.iter().zip(expected).enumerate() {
                assert_has(found, expected, &format!("{context}[{at}]"));
            }
        }
        _ => assert_eq!(found, expected, "{context}"),
    }
}

/// Whether `text` has these words in a row, however they are spaced or wrapped.
pub fn says(text: &str, words: &str) -> bool {
    let plain = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    plain(text).contains(&plain(words))
}
