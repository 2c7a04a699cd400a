//! What only PostgreSQL has: roles, TLS, and a server that can vanish or hang.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

use super::cluster::{PASSWORD, run};
use super::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn a_role_that_can_only_select_can_read() {
    let mut store = Store::postgres();
    let mut tap = store.tap("a", "05 09:00");
    commit(&mut tap, "05 10:00", 1);
    store.tamper(
        "CREATE ROLE clerk LOGIN PASSWORD 'x'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO clerk",
    );
    let url = store.cluster.as_ref().unwrap().url();
    store.location = format!("{url}?user=clerk&password=x").parse().unwrap();
    assert_eq!((store.totals(), store.losses()), (vec![(5, 1)], vec![]));
    assert_fails(Ledger::check(&store.location), &["not allowed"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_ledger_can_have_a_schema_in_a_shared_database() {
    let mut store = Store::postgres();
    store.tamper("CREATE TABLE runs (lap BIGINT); CREATE SCHEMA fees");
    let url = store.cluster.as_ref().unwrap().url();
    store.location = format!("{url}?options=-csearch_path%3Dfees").parse().unwrap();
    Ledger::check(&store.location).unwrap();
    store.store("a", &traffic("05 09:30", "05 16:00", &[1], &[(5, 7)]));
    assert_eq!(store.totals(), [(5, 7)]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_wrong_login_stops_a_tap_and_a_stopped_server_does_not() {
    let mut store = Store::postgres();
    let url = store.cluster.as_ref().unwrap().url();
    for (wrong, why) in [("password=SECRET", "authentication failed"), ("dbname=x", "createdb")] {
        store.location = format!("{url}?{wrong}").parse().unwrap();
        let error = store.try_tap("host", "a", &[], "05 09:00").err().unwrap();
        assert!(["SECRET", PASSWORD].iter().all(|word| !format!("{error:?}").contains(word)));
        assert_says(error, &[why]);
    }
    store.cluster.as_ref().unwrap().stop();
    assert_fails(Ledger::check(&store.location), &["no answer from the server"]);
    assert_eq!(store.tap("a", "05 09:00").status().spooled_batches, 1);
}

#[test]
#[ignore = "needs PostgreSQL and openssl"]
fn each_sslmode_checks_what_it_should() {
    let cluster = Cluster::new();
    let check = |host: &str, mode: &str, root: &str| {
        let url = cluster.url().replace("127.0.0.1", host);
        let root = if root.is_empty() { PathBuf::new() } else { cluster.dir().join(root) };
        Ledger::check(
            &format!("{url}?sslmode={mode}&sslrootcert={}", root.display()).parse().unwrap(),
        )
    };
    check("127.0.0.1", "prefer", "").unwrap();
    assert_fails(check("127.0.0.1", "require", ""), &["does not support TLS"]);

    let leaf = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    let signed = format!("{leaf} -CA ca.crt -CAkey ca.key");
    for (name, options) in [("ca", ""), ("other", ""), ("server", &*signed)] {
        let request = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} \
             -keyout {name}.key -out {name}.crt {options}"
        );
        run(cluster.command("openssl").args(request.split_whitespace()));
    }
    cluster.stop();
    cluster.configure("ssl = on\nssl_cert_file = '../server.crt'\nssl_key_file = '../server.key'");
    let only_tls = "hostssl all all 127.0.0.1/32 scram-sha-256\n";
    std::fs::write(cluster.dir().join("data/pg_hba.conf"), only_tls).unwrap();
    cluster.start();
    for (host, mode, root, refusal) in [
        ("127.0.0.1", "disable", "", Some("no encryption")),
        ("127.0.0.1", "allow", "", None),
        ("127.0.0.1", "prefer", "", None),
        ("127.0.0.1", "require", "", None),
        ("127.0.0.1", "require", "other.crt", Some("UnknownIssuer")),
        ("localhost", "verify-ca", "ca.crt", None),
        ("127.0.0.1", "verify-ca", "other.crt", Some("UnknownIssuer")),
        ("127.0.0.1", "verify-full", "ca.crt", None),
        ("127.0.0.1", "verify-full", "server.crt", None),
        ("localhost", "verify-full", "ca.crt", Some("not valid for name")),
        ("127.0.0.1", "verify-full", "", Some("UnknownIssuer")),
        ("127.0.0.1", "verify-full", "absent.crt", Some("cannot read the PEM file")),
    ] {
        match (check(host, mode, root), refusal) {
            (outcome, Some(why)) => assert_fails(outcome, &[why]),
            (outcome, None) => outcome.unwrap(),
        }
    }
    let system = format!("{}?sslrootcert=system", cluster.url()).parse().unwrap();
    assert_fails(Ledger::check(&system), &["UnknownIssuer"]);
}

/// The one value that a query gives on a new connection, as text.
fn ask(url: &str, query: &str) -> Result<String, LedgerError> {
    let location: Location = url.parse().unwrap();
    let mut sql = location.connect(sql::Intent::Existing, PATIENCE).map_err(|f| f.at(&location))?;
    Ok(String::from_utf8_lossy(sql.run(query, &[]).unwrap()[0].bytes(0).unwrap()).into())
}

#[test]
#[ignore = "needs PostgreSQL and openssl"]
fn a_version_1_certificate_encrypts_but_is_not_taken_for_verified() {
    let cluster = Cluster::new();
    let version = |query: &str| {
        let own = "SELECT coalesce(version, 'plain') FROM pg_stat_ssl WHERE pid = pg_backend_pid()";
        ask(&format!("{}?{query}", cluster.url()), own)
    };
    let root = |file| format!("sslrootcert={}", cluster.dir().join(file).display());
    let curve = "ec -pkeyopt ec_paramgen_curve:P-256";
    for (key, protocol) in
        [("rsa:2048", "TLSv1.3"), ("rsa:2048", "TLSv1.2"), (curve, "TLSv1.3"), (curve, "TLSv1.2")]
    {
        let setting = format!("ssl_max_protocol_version = '{protocol}'");
        cluster.restart_with_a_version_1_certificate(key, &setting);
        for query in ["", "sslmode=require", &format!("sslmode=verify-ca&{}", root("server.crt"))] {
            assert_eq!(version(query).unwrap(), protocol, "{key} {query}");
        }
    }
    let text = run(cluster.command("openssl").args(["x509", "-text", "-in", "server.crt"]));
    // Since 3.2, OpenSSL makes version 3 here.
    if text.contains("Version: 1") {
        for mode in ["require", "verify-ca", "verify-full"] {
            assert_fails(version(&format!("sslmode={mode}&{}", root("ca.crt"))), &["version 1"]);
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_first_host_that_answers_and_is_of_the_right_kind_is_chosen() {
    let primary = Cluster::new();
    let standby = primary.standby();
    // The kernel completes its connections, and nothing ever reads them.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (silent, first, second) =
        (listener.local_addr().unwrap().port(), primary.port, standby.port);
    let chosen = |ports: &[u16], query: &str| {
        let hosts = Vec::from_iter(ports.iter().map(|port| format!("127.0.0.1:{port}"))).join(",");
        let url = format!("postgres://tap:{PASSWORD}@{hosts}/postgres?{query}");
        ask(&url, "SELECT current_setting('port')").map(|port| port.parse::<u16>().unwrap())
    };
    for (ports, target, expected) in [
        (&[silent, first][..], "any", Some(first)),
        (&[second, first], "any", Some(second)),
        (&[second, first], "read-write", Some(first)),
        (&[second, first], "primary", Some(first)),
        (&[first, second], "read-only", Some(second)),
        (&[first, second], "standby", Some(second)),
        (&[first, second], "prefer-standby", Some(second)),
        (&[first], "prefer-standby", Some(first)),
        (&[first], "standby", None),
        (&[second], "primary", None),
    ] {
        match (chosen(ports, &format!("target_session_attrs={target}")), expected) {
            (outcome, Some(port)) => assert_eq!(outcome.unwrap(), port, "{target}"),
            (outcome, None) => assert_fails(outcome, &["no answer", &format!("is not {target}")]),
        }
    }
    let read_only = "options=-cdefault_transaction_read_only%3Don&target_session_attrs";
    assert_eq!(chosen(&[first], &format!("{read_only}=primary")).unwrap(), first);
    assert_fails(chosen(&[first], &format!("{read_only}=read-write")), &["is not read-write"]);
    assert_fails(
        chosen(&[silent], "connect_timeout=1"),
        &[&format!(":{silent}: it was silent for 1 s")],
    );
}

const RELAY: u8 = 0;
const SWALLOW_THE_NEXT_COMMITS_ANSWER: u8 = 1;
const SWALLOW: u8 = 2;

/// Relays two connections to the cluster, and gives its own port.
fn relay(to: u16, state: &Arc<AtomicU8>) -> u16 {
    fn pump(mut from: TcpStream, mut to: TcpStream, state: Arc<AtomicU8>, is_answer: bool) {
        let mut buffer = [0; 65536];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let bytes = &buffer[..length];
            if !is_answer && bytes.ends_with(b"COMMIT\0") {
                let _ = state.compare_exchange(
                    SWALLOW_THE_NEXT_COMMITS_ANSWER,
                    SWALLOW,
                    SeqCst,
                    SeqCst,
                );
            }
            if !is_answer || state.load(SeqCst) != SWALLOW {
                let _ = to.write_all(bytes);
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    }

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (port, state) = (listener.local_addr().unwrap().port(), state.clone());
    std::thread::spawn(move || {
        for client in listener.incoming().take(2) {
            let ends = [client.unwrap(), TcpStream::connect(("127.0.0.1", to)).unwrap()];
            for from in [0, 1] {
                let [source, sink] = [from, 1 - from].map(|end| ends[end].try_clone().unwrap());
                let state = state.clone();
                std::thread::spawn(move || pump(source, sink, state, from == 1));
            }
        }
    });
    port
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_commit_that_is_never_answered_counts_once() {
    let store = Store::postgres();
    let cluster = store.cluster.as_ref().unwrap();
    let state = Arc::new(AtomicU8::new(RELAY));
    let relayed =
        format!("{}?port={}", cluster.url(), relay(cluster.port, &state)).parse().unwrap();
    let mut tap = Journal::open(&relayed, "a", [], store.dir.path(), at("05 09:00")).unwrap();

    state.store(SWALLOW_THE_NEXT_COMMITS_ANSWER, SeqCst);
    commit(&mut tap, "05 10:00", 1);
    assert_says(tap.status().error.unwrap(), &["silent"]);
    assert_eq!((tap.status().spooled_batches, store.totals()), (1, vec![(5, 1)]));

    state.store(RELAY, SeqCst);
    commit(&mut tap, "05 10:01", 2);
    assert_eq!(tap.close(at("05 11:00")).unwrap().spooled_batches, 0);
    assert_eq!((store.totals(), store.losses()), (vec![(5, 3)], vec![]));
}
