//! libpq's password file: lines of `host:port:database:user:password`, of which the first that fits
//! gives the password. `*` fits anything, and a backslash makes the next character plain.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use tokio_postgres::Config;
use tokio_postgres::config::Host;

/// Where the server's socket is when no host is named. The file calls that `localhost`.
pub(super) const DEFAULT_SOCKET_FOLDER: &str = "/var/run/postgresql";
const DEFAULT_PORT: u16 = 5432;
const MAX_BYTES: u64 = 1 << 20;

/// The password that the file at `path` lists for a connection to one host.
pub(super) fn password(path: &Path, config: &Config) -> Option<Vec<u8>> {
    let text = read(path)?;
    let login = std::env::var("USER").unwrap_or_default();
    let user = config.get_user().unwrap_or(&login);
    let (host, port) = host_and_port(config);
    let host = if host == DEFAULT_SOCKET_FOLDER { "localhost" } else { host };
    let wanted = [host, &port.to_string(), config.get_dbname().unwrap_or(user), user];
    text.split(|&byte| byte == b'\n').find_map(|line| listed(line, wanted))
}

/// As in libpq, a file that others can read or write is not used.
fn read(path: &Path) -> Option<Vec<u8>> {
    let metadata = fs::metadata(path).ok().filter(|it| it.is_file() && it.len() <= MAX_BYTES)?;
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&metadata) & 0o077 != 0 {
        return None;
    }
    let mut text = Vec::new();
    File::open(path).ok()?.take(metadata.len()).read_to_end(&mut text).ok()?;
    Some(text)
}

pub(super) fn host_and_port(config: &Config) -> (&str, u16) {
    let host = match &config.get_hosts()[0] {
        Host::Tcp(name) => name,
        #[cfg(unix)]
        Host::Unix(folder) => folder.to_str().unwrap_or_default(),
    };
    (host, config.get_ports().first().copied().unwrap_or(DEFAULT_PORT))
}

/// The password on a line whose first four fields fit. No host starts with a comment's `#`.
fn listed(line: &[u8], wanted: [&str; 4]) -> Option<Vec<u8>> {
    let mut rest = line.strip_suffix(b"\r").unwrap_or(line);
    for value in wanted {
        let is_wildcard = rest.starts_with(b"*:");
        if take_field(&mut rest) != value.as_bytes() && !is_wildcard {
            return None;
        }
    }
    Some(take_field(&mut rest)).filter(|password| !password.is_empty())
}

fn take_field(rest: &mut &[u8]) -> Vec<u8> {
    let mut field = Vec::new();
    while let Some(&byte) = rest.split_off_first().filter(|&&byte| byte != b':') {
        let escaped = if byte == b'\\' { rest.split_off_first() } else { None };
        field.push(*escaped.unwrap_or(&byte));
    }
    field
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    const FILE: &str = "\
        # db:5432:fees:tap:commented\n\
        db:5432:fees\n\
        db:5432:fees:tap:first\r\n\
        db:5432:fees:tap:second\n\
        standby:*:fees:tap:first\n\
        db:6:*:tap:a\\:b\\\\c:ignored\n\
        db:*:clerk:clerk:own\n\
        \\:\\:1:*:*:*:six\n\
        \\*:*:*:*:star\n\
        localhost:*:*:tap:socket\n";

    fn found(connection: &str, mode: u32) -> Option<String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, FILE).unwrap();
        fs::set_permissions(&file, PermissionsExt::from_mode(mode)).unwrap();
        password(file.path(), &connection.parse().unwrap()).map(|p| String::from_utf8(p).unwrap())
    }

    #[test]
    fn the_first_line_that_fits_gives_the_password() {
        for (connection, expected) in [
            ("host=db dbname=fees user=tap", Some("first")),
            ("host=db port=6 dbname=other user=tap", Some("a:b\\c")),
            ("host=db user=clerk", Some("own")),
            ("host=::1 user=tap", Some("six")),
            ("host=/var/run/postgresql user=tap", Some("socket")),
            ("host=standby port=7 dbname=fees user=tap", Some("first")),
            ("host=elsewhere dbname=fees user=tap", None),
            ("host=db dbname=fees user=clerk", None),
        ] {
            assert_eq!(found(connection, 0o600).as_deref(), expected, "{connection}");
        }
    }

    #[test]
    fn a_file_that_others_can_read_is_not_used() {
        assert_eq!(found("host=db dbname=fees user=tap", 0o640), None);
    }
}
