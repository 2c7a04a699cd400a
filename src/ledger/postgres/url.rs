//! `postgres://` URLs, completed from the environment as libpq does.
//!
//! A password with unescaped punctuation can end up in any part of a malformed URL, so an error
//! here never quotes its input.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;

use super::connect::Target;
use super::passfile::DEFAULT_SOCKET_FOLDER;
use super::tls::{Mode, Tls};

/// Each setting that a URL can have, and the environment variable that stands in for it.
const SETTINGS: [(&str, &str); 15] = [
    ("host", "PGHOST"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
];

const DEFAULTS: [(&str, &str); 2] =
    [("host", DEFAULT_SOCKET_FOLDER), ("application_name", "ordertap")];

type Settings = BTreeMap<&'static str, String>;

#[derive(Clone)]
pub(in crate::ledger) struct Url {
    /// In the order to try them, each with one host.
    pub(super) servers: Vec<Config>,
    pub(super) target: Target,
    pub(super) tls: Tls,
    pub(super) passfile: Option<PathBuf>,
    shown: String,
}

impl Url {
    /// `rest` is what follows the scheme's `://`.
    pub fn parse(rest: &str, env: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let mut settings = split(rest)?;
        settings.retain(|_, value| !value.is_empty());
        let misplaced = |(key, value): (&&str, &String)| {
            *key != "password" && value.to_ascii_lowercase().contains("password=")
        };
        if settings.iter().any(misplaced) {
            return Err("the URL's settings must follow a `?`, with `&` between them".into());
        }
        for (key, variable) in SETTINGS {
            let default = || DEFAULTS.iter().find(|d| d.0 == key).map(|d| d.1.to_string());
            if let Some(value) = env(variable).filter(|value| !value.is_empty()).or_else(default) {
                settings.entry(key).or_insert(value);
            }
        }

        let mut path = |key| settings.remove(key).map(PathBuf::from);
        let (roots, certificate, key) = (path("sslrootcert"), path("sslcert"), path("sslkey"));
        let passfile = path("passfile").or_else(|| Some(std::env::home_dir()?.join(".pgpass")));
        let mode = Mode::choose(settings.remove("sslmode").as_deref(), roots.as_deref())?;
        let target = settings.remove("target_session_attrs").map_or(Ok(Target::Any), |t| t.parse());
        let target = target.map_err(|e| format!("target_session_attrs must be {}", e.expected))?;
        let servers = servers(&settings)?;

        let mut shown = String::from("postgres://");
        for (before, key, after) in
            [("", "user", "@"), ("", "host", ""), (":", "port", ""), ("/", "dbname", "")]
        {
            if let Some(value) = settings.get(key) {
                let _ = write!(shown, "{before}{}{after}", value.escape_debug());
            }
        }
        Ok(Self { servers, target, tls: Tls { mode, roots, certificate, key }, passfile, shown })
    }
}

/// The settings of each listed host. One port serves them all.
fn servers(settings: &Settings) -> Result<Vec<Config>, String> {
    let list = |key| settings.get(key).map_or("", String::as_str).split(',').collect::<Vec<_>>();
    let (hosts, ports) = (list("host"), list("port"));
    if ports.len() != 1 && ports.len() != hosts.len() {
        return Err(format!("there are {} ports for {} hosts", ports.len(), hosts.len()));
    }
    let server = |(host, port): (&str, &str)| {
        let host = if host.is_empty() { DEFAULT_SOCKET_FOLDER } else { host };
        let mut settings = settings.clone();
        settings.extend([("host", host.into()), ("port", port.into())]);
        let mut pairs = String::new();
        for (key, value) in settings.iter().filter(|(_, value)| !value.is_empty()) {
            let pair = format!("{key}='{}' ", value.replace('\\', "\\\\").replace('\'', "\\'"));
            if pair.parse::<Config>().is_err() {
                return Err(format!("the URL's {key} is not valid; {ESCAPE_HINT}"));
            }
            pairs += &pair;
        }
        pairs.parse().map_err(|_| "the URL is not valid".into())
    };
    hosts.into_iter().zip(ports.into_iter().cycle()).map(server).collect()
}

/// The user, the server and the database, and nothing else.
impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.shown)
    }
}

const ESCAPE_HINT: &str = "write a password's punctuation as %XX, or give it in PGPASSWORD";

/// `[user[:password]@][host[:port][,...]][/dbname][?key=value[&...]]`
fn split(rest: &str) -> Result<Settings, String> {
    let decode = |text: &str| match percent_decode_str(text).decode_utf8() {
        Ok(text) => Ok(text.into_owned()),
        Err(_) => Err(format!("the URL has a %XX escape that is not UTF-8; {ESCAPE_HINT}")),
    };
    // People leave `?`, `/` and `@` unescaped in passwords. So the query begins only where a
    // setting does, and the host after the last `@` before that.
    let begins_query = |&at: &usize| {
        let name = rest[at + 1..].split_once('=').map(|(name, _)| name);
        name.is_some_and(|name| name.bytes().all(|b| b.is_ascii_alphabetic() || b == b'_'))
    };
    let query_at = rest.match_indices('?').map(|(at, _)| at).find(begins_query);
    let (base, query) = query_at.map_or((rest, ""), |at| (&rest[..at], &rest[at + 1..]));
    let (login, place) = base.rsplit_once('@').unwrap_or(("", base));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let place = place.trim_end_matches('?');
    let (servers, dbname) = place.split_once('/').unwrap_or((place, ""));
    if user.contains(['/', '?']) || place.contains('?') {
        return Err(format!("the URL is malformed; {ESCAPE_HINT}"));
    }

    let (mut hosts, mut ports) = (Vec::new(), Vec::new());
    for server in servers.split(',') {
        let (host, port) = match server.strip_prefix('[').and_then(|ipv6| ipv6.split_once(']')) {
            Some((host, port)) => (host, port.strip_prefix(':').unwrap_or(port)),
            None => server.split_once(':').unwrap_or((server, "")),
        };
        hosts.push(host);
        ports.push(port);
    }
    if ports.iter().all(|port| port.is_empty()) {
        ports.clear();
    }
    let mut settings = Settings::from([
        ("user", decode(user)?),
        ("password", decode(password)?),
        ("host", decode(&hosts.join(","))?),
        ("port", ports.join(",")),
        ("dbname", decode(dbname)?),
    ]);
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let known = |(name, value)| Some((SETTINGS.iter().find(|s| s.0 == name)?.0, value));
        let (key, value) = pair.split_once('=').and_then(known).ok_or_else(|| {
            let known = SETTINGS.map(|(key, _)| key).join(", ");
            format!("the URL has a setting that is not one of {known}; {ESCAPE_HINT}")
        })?;
        settings.insert(key, decode(value)?);
    }
    Ok(settings)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ledger::postgres::passfile::host_and_port;

    #[test]
    fn a_password_is_found_wherever_it_stands() {
        for (rest, password, shown) in [
            ("u:p%40w@h:6/d", "p@w", "postgres://u@h:6/d"),
            ("u:p@w/x?y#'\\ z@h/d?sslmode=require", "p@w/x?y#'\\ z", "postgres://u@h/d"),
            ("h:6/d?user=u&password=p@w", "p@w", "postgres://u@h:6/d"),
            ("u@[::1]:6/d", "from env", "postgres://u@::1:6/d"),
            ("/d?host=%2Frun%2Fpg", "from env", "postgres:///run/pg/d"),
        ] {
            let env = |name: &str| (name == "PGPASSWORD").then(|| "from env".into());
            let url = Url::parse(rest, env).unwrap();
            assert_eq!(url.servers[0].get_password(), Some(password.as_bytes()), "{rest}");
            assert_eq!(url.to_string(), shown);
        }
    }

    #[test]
    fn the_url_outranks_the_environment() {
        let env = |name: &str| match name {
            "PGHOST" => Some("elsewhere".into()),
            "PGPORT" => Some("7".into()),
            "PGSSLMODE" => Some("verify-full".into()),
            _ => None,
        };
        let url = Url::parse("a,b/d", env).unwrap();
        assert_eq!(Vec::from_iter(url.servers.iter().map(host_and_port)), [("a", 7), ("b", 7)]);
        assert_eq!(url.tls.mode, Mode::VerifyFull);
    }

    /// Parses a URL with `query`, under `variables` in the same form.
    fn parse(query: &str, variables: &str) -> Result<Url, String> {
        let env = |name: &str| {
            let mut pairs = variables.split('&').filter_map(|pair| pair.split_once('='));
            pairs.find(|pair| pair.0 == name).map(|pair| pair.1.into())
        };
        Url::parse(&format!("h/d?{query}"), env)
    }

    #[test]
    fn the_systems_roots_mean_verify_full_and_nothing_weaker() {
        for (query, variables, mode) in [
            ("", "", Some(Mode::Prefer)),
            ("sslrootcert=ca.crt", "", Some(Mode::Prefer)),
            ("sslrootcert=system", "", Some(Mode::VerifyFull)),
            ("", "PGSSLROOTCERT=system", Some(Mode::VerifyFull)),
            ("sslrootcert=system&sslmode=verify-full", "PGSSLMODE=allow", Some(Mode::VerifyFull)),
            ("sslrootcert=system&sslmode=verify-ca", "", None),
            ("sslrootcert=system&sslmode=prefer", "", None),
            ("sslrootcert=system", "PGSSLMODE=require", None),
            ("sslmode=disable", "PGSSLROOTCERT=system", None),
        ] {
            let parsed = parse(query, variables).map(|url| url.tls.mode);
            assert_eq!(parsed.clone().ok(), mode, "{query} {variables}");
            assert!(parsed.err().is_none_or(|error| error.contains("use verify-full")));
        }
    }

    #[test]
    fn the_choice_of_a_host_is_read_from_the_url_or_the_environment() {
        let url = parse("host=a,b&port=6,", "PGTARGETSESSIONATTRS=primary&PGCONNECT_TIMEOUT=9");
        let Url { servers, target, .. } = url.unwrap();
        assert_eq!(Vec::from_iter(servers.iter().map(host_and_port)), [("a", 6), ("b", 5432)]);
        let limit = servers[1].get_connect_timeout().map(|limit| limit.as_secs());
        assert_eq!((target, limit), (Target::Primary, Some(9)));
        for (query, why) in
            [("target_session_attrs=master", "prefer-standby"), ("port=1,2", "2 ports for 1 hosts")]
        {
            assert!(parse(query, "").err().unwrap().contains(why), "{query}");
        }
    }
}
