//! A throw-away PostgreSQL cluster on a free loopback port, which a test can stop and start.
#![allow(dead_code, reason = "each test file uses a part of this")]

use std::fs;
use std::io::Write;
use std::net::TcpListener;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

/// The password of the role `tap`, which owns the cluster.
pub const PASSWORD: &str = "open-sesame";
/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

pub struct Cluster {
    dir: TempDir,
    pub port: u16,
}

impl Cluster {
    /// A running cluster whose database `postgres` is empty.
    pub fn new() -> Self {
        Self::start_from(|cluster| {
            fs::write(cluster.dir().join("password"), PASSWORD).unwrap();
            let options =
                "-D data -U tap --pwfile password -A scram-sha-256 -E UTF8 --no-locale -N";
            run(cluster.program("initdb").args(options.split(' ')));
        })
    }

    /// A running standby of this cluster.
    pub fn standby(&self) -> Self {
        Self::start_from(|standby| {
            let options = "-D data --write-recovery-conf --checkpoint fast --no-sync -d";
            run(standby.program("pg_basebackup").args(options.split(' ')).arg(self.url()));
        })
    }

    fn start_from(make_data: impl FnOnce(&Self)) -> Self {
        let dir = TempDir::new().unwrap();
        if dir.path().metadata().unwrap().uid() == 0 {
            std::os::unix::fs::chown(dir.path(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let cluster = Self { dir, port };
        make_data(&cluster);
        // Stopping the server never loses what the kernel already has, so syncing only costs time.
        cluster.configure(&format!(
            "port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\nfsync = off"
        ));
        cluster.start();
        cluster
    }

    /// The folder that holds `data`, and in which commands run.
    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    pub fn url(&self) -> String {
        format!("postgres://tap:{PASSWORD}@127.0.0.1:{}/postgres", self.port)
    }

    /// Adds to the settings for the next start.
    pub fn configure(&self, lines: &str) {
        let path = self.dir().join("data/postgresql.conf");
        writeln!(fs::File::options().append(true).open(path).unwrap(), "{lines}").unwrap();
    }

    /// Starts it again with TLS and these settings, and `server.crt` of X.509 version 1, whose key
    /// is of this kind and whose issuer is `ca.crt`.
    pub fn restart_with_a_version_1_certificate(&self, key: &str, settings: &str) {
        for arguments in [
            "req -x509 -newkey ed25519 -nodes -subj /CN=ca -keyout ca.key -out ca.crt",
            &format!("req -newkey {key} -nodes -subj /CN=localhost -keyout server.key -out csr"),
            "x509 -req -in csr -CA ca.crt -CAkey ca.key -out server.crt",
        ] {
            run(self.command("openssl").args(arguments.split(' ')));
        }
        self.stop();
        self.configure("ssl = on\nssl_cert_file = '../server.crt'\nssl_key_file = '../server.key'");
        self.configure(settings);
        self.start();
    }

    pub fn start(&self) {
        run(self.program("pg_ctl").args(["start", "-D", "data", "-l", "log"]));
    }

    /// Stops it as a crash would, with no checkpoint and no goodbye to its clients.
    pub fn stop(&self) {
        run(&mut self.stop_command());
    }

    /// Runs SQL, and gives any rows a line each.
    pub fn sql(&self, statements: &str) -> String {
        let options = ["-X", "-qAt", "-v", "ON_ERROR_STOP=1", "-c", statements];
        run(self.program("psql").args(options).arg(self.url()))
    }

    /// One of PostgreSQL's programs, run by the cluster's owner.
    pub fn program(&self, name: &str) -> Command {
        self.command(bin().join(name))
    }

    /// Any program, run by the cluster's owner.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let owner = self.dir().metadata().unwrap();
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.dir()).env("HOME", self.dir()).uid(owner.uid()).gid(owner.gid());
        command
    }

    fn stop_command(&self) -> Command {
        let mut command = self.program("pg_ctl");
        command.args(["stop", "-D", "data", "-m", "immediate"]);
        command
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // It fails if the test left the server stopped.
        let _ = self.stop_command().output();
    }
}

/// `$ORDERTAP_TEST_POSTGRES_BIN`, or where Debian puts the programs.
fn bin() -> PathBuf {
    std::env::var_os("ORDERTAP_TEST_POSTGRES_BIN").map(PathBuf::from).unwrap_or_else(|| {
        let versions = fs::read_dir("/usr/lib/postgresql").expect("PostgreSQL is installed");
        versions.map(|version| version.unwrap().path().join("bin")).max().unwrap()
    })
}

/// Runs a command that must succeed, and gives its output.
pub fn run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim_end().into()
}
